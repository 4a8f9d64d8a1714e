"""Both charts as distributions over derivations, in the manner of torch-struct's."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import psutil
import torch
from torch import Tensor

from tensorgram.charts import semirings, torch_backend
from tensorgram.charts.bispans import MAX_TOKENS
from tensorgram.charts.chart import Chart, backend_module, choose_backend
from tensorgram.charts.forest import Forest
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import NO_RULE, Rules, Search
from tensorgram.charts.tree import Tree
from tensorgram.errors import TensorgramError
from tensorgram.settings import beam_width, check_choice
from tensorgram.shapes import Float, Int

Lengths = Int[Tensor, "batch"] | Sequence[int] | None


class LtgParts(NamedTuple):
    """A number for each rule of the SBLTG, in the shapes of its weights."""

    pair: Float[Tensor, "... batch n m 4"]
    source: Float[Tensor, "... batch n 2"]
    target: Float[Tensor, "... batch m 2"]
    stop: Float[Tensor, "... batch"]

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        """The four corners summed."""
        return self.pair.sum(-1)


class ItgParts(NamedTuple):
    """A number for each rule of the SBITG, in the shapes of its weights."""

    pair: Float[Tensor, "... batch n m"]
    source: Float[Tensor, "... batch n"]
    target: Float[Tensor, "... batch m"]
    straight: Float[Tensor, "... batch"]
    inverted: Float[Tensor, "... batch"]

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        return self.pair


Parts = TypeVar("Parts", LtgParts, ItgParts)


class _Distribution(Generic[Parts]):
    _grammar_name: ClassVar[str]
    _parts_type: type[Parts]
    _pair_axes: ClassVar[tuple[int, ...]]
    _singleton_axes: ClassVar[tuple[int, ...]]

    def __init__(
        self,
        given: Sequence[Any],
        lengths: tuple[Lengths, Lengths],
        b: float | None,
        ranking: str,
        backend: str,
    ) -> None:
        check_choice("ranking", ranking)
        check_choice("backend", backend)
        self._given: list[Tensor] = self._checked(given)
        pair, source, target, *structure = self._given
        batch, n, m = pair.shape[:3]
        grammar = GRAMMARS[self._grammar_name]
        pair_kinds, kinds = grammar.layout[:2]
        self._weights = Rules(
            pair.reshape(batch, n, m, pair_kinds),
            source.reshape(batch, n, kinds),
            target.reshape(batch, m, kinds),
            torch.stack(structure, dim=1),
        )
        sides = zip(("source_lengths", "target_lengths"), lengths, (n, m), strict=True)
        self._lengths = torch.stack([_checked_lengths(*side, batch) for side in sides], dim=1)
        search = Search(beam_width(b), ranking == "lookahead")
        self._chart = Chart(grammar, search, choose_backend(backend, pair.device))
        self._check_memory(self._chart.backend)

    @cached_property
    def partition(self) -> Float[Tensor, "batch"]:
        """log Z, or -inf for a pair without a derivation."""
        return self._chart.log_partition(self._weights, self._lengths).to(self._weights.pair.dtype)

    @cached_property
    def marginals(self) -> Parts:
        """The expected count of each rule, which is the gradient of `partition`."""
        return self._as_parts(self._chart.marginals(self._weights, self._lengths).flatten())

    @cached_property
    def argmax(self) -> Parts:
        """How often the best derivation uses each rule."""
        return self._as_parts(self._tally(self._best_nodes))

    @cached_property
    def entropy(self) -> Float[Tensor, "batch"]:
        """In nats, over derivations."""
        return self._forest().inside(semirings.Entropy)[1]

    def topk(self, k: int) -> Parts:
        """[k, batch, ...]: the k best derivations, best first; all zero past a pair's last one."""
        if not isinstance(k, int) or k < 1:
            raise TensorgramError(f"k={k} is not valid. Give a whole number from 1.")
        return self._as_parts(self._tally(self._forest().derivations(semirings.k_max(k))))

    def sample(self, sample_shape: Sequence[int] = ()) -> Parts:
        """[*sample_shape, batch, ...]: independent derivations, from torch's global generator."""
        shape = torch.Size(sample_shape)
        nodes = self._forest().derivations(semirings.Sampled, max(1, shape.numel()))
        tally = self._tally(nodes[: shape.numel()])
        return self._as_parts(tally.view(*shape, *tally.shape[1:]))

    def log_prob(self, value: Parts) -> Float[Tensor, "... batch"]:
        """The log probability of one derivation with these rule counts."""
        if len(value) != len(self._given):
            raise TensorgramError(f"log_prob takes {self._parts_type.__name__}, as argmax gives.")
        score: Any = 0.0
        used: Any = False
        weights: Tensor
        for name, counts, weights in zip(self._parts_type._fields, value, self._given, strict=True):
            if counts.shape[-weights.dim() :] != weights.shape:
                _refuse_shape(name, counts, ["...", *weights.shape])
            terms = counts * weights.where(counts != 0, 0.0)
            axes = counts.dim() - weights.dim()
            score = score + terms[..., None].flatten(axes + 1).sum(-1)
            used = used | (counts != 0)[..., None].flatten(axes + 1).any(-1)
        return (score - self.partition).where(used, -torch.inf)

    def parses(self) -> list[Tree | None]:
        """The best derivation of each pair, or None where there is none."""
        return [self._chart.tree(nodes) for nodes in self._best_nodes]

    @cached_property
    def _best_nodes(self) -> Int[Tensor, "batch nodes 5"]:
        nodes = self._chart.parse(self._weights, self._lengths, best=True).nodes
        assert nodes is not None
        return nodes

    def _forest(self) -> Forest:
        self._check_memory("torch")
        chart = self._chart
        return torch_backend.forest(chart.grammar, self._weights, self._lengths, chart.search)

    def _tally(self, nodes: Int[Tensor, "... batch nodes 5"]) -> Float[Tensor, "... batch rules"]:
        """How often the nodes use each rule."""
        rule, *bispan = nodes.long().unbind(-1)
        _, n, m, _ = self._weights.pair.shape
        index = self._chart.grammar.layout.flat_index(rule, tuple(bispan), n, m)
        rules = sum(part.shape[1:].numel() for part in self._weights)
        tally = self._weights.pair.new_zeros(*nodes.shape[:-2], rules)
        return tally.scatter_add(-1, index, (rule != NO_RULE).to(tally.dtype))

    def _as_parts(self, flat: Float[Tensor, "... batch rules"]) -> Parts:
        *terminals, structure = self._weights.unflatten(flat)
        shaped = zip(terminals, self._given, strict=False)
        parts = [part.reshape(flat.shape[:-2] + like.shape) for part, like in shaped]
        return self._parts_type(*parts, *structure.unbind(-1))

    def _checked(self, given: Sequence[Any]) -> list[Tensor]:
        pair = given[0]
        if not isinstance(pair, Tensor) or pair.dtype not in (torch.float32, torch.float64):
            raise TensorgramError("pair must be a float32 or float64 tensor of log weights.")
        if pair.dim() < 3 or pair.shape[3:] != self._pair_axes or pair.shape[0] == 0:
            _refuse_shape("pair", pair, ["batch", "n", "m", *self._pair_axes])
        batch, n, m = pair.shape[:3]
        if max(n, m) > MAX_TOKENS or n + m == 0:
            raise TensorgramError(
                f"A chart takes 1 to {MAX_TOKENS} tokens a side, not {max(n, m)}."
            )
        shapes = [(batch, n, *self._singleton_axes), (batch, m, *self._singleton_axes)]
        shapes += [(batch,)] * (len(given) - 3)
        checked = [pair]
        for name, value, shape in zip(self._parts_type._fields[1:], given[1:], shapes, strict=True):
            value = torch.as_tensor(value, dtype=pair.dtype, device=pair.device)
            if value.dim() > 0 and value.shape != shape:
                _refuse_shape(name, value, shape)
            checked.append(value.expand(shape))
        return checked

    def _check_memory(self, backend: str) -> None:
        batch, n, m, _ = self._weights.pair.shape
        chart = self._chart
        needed = backend_module(backend).bytes_needed(chart.grammar, n, m, chart.search, batch)
        if self._weights.pair.is_cpu and needed > psutil.virtual_memory().total:
            raise TensorgramError(
                f"{batch} charts of {n} x {m} tokens need about {needed / 2**30:.0f} GiB with the "
                f"{backend} back end. Use a smaller batch or a narrower beam, such as b=25."
            )


class SBLTG(_Distribution[LtgParts]):
    """Derivations of a stochastic bracketing linear transduction grammar, from log weights.

    All but pair may be scalars. docs/library.md names the rules on the last axes.
    """

    _grammar_name, _parts_type, _pair_axes, _singleton_axes = "sbltg", LtgParts, (4,), (2,)

    def __init__(
        self,
        pair: Float[Tensor, "batch n m 4"],
        source: Float[Tensor, "batch n 2"] | float,
        target: Float[Tensor, "batch m 2"] | float,
        stop: Float[Tensor, "batch"] | float = 0.0,
        *,
        source_lengths: Lengths = None,
        target_lengths: Lengths = None,
        b: float | None = None,
        ranking: str = "lookahead",
        backend: str = "auto",
    ) -> None:
        lengths = (source_lengths, target_lengths)
        super().__init__((pair, source, target, stop), lengths, b, ranking, backend)


class SBITG(_Distribution[ItgParts]):
    """Derivations of a stochastic bracketing inversion transduction grammar, from log weights.

    All but pair may be scalars.
    """

    _grammar_name, _parts_type, _pair_axes, _singleton_axes = "sbitg", ItgParts, (), ()

    def __init__(
        self,
        pair: Float[Tensor, "batch n m"],
        source: Float[Tensor, "batch n"] | float,
        target: Float[Tensor, "batch m"] | float,
        straight: Float[Tensor, "batch"] | float = 0.0,
        inverted: Float[Tensor, "batch"] | float = 0.0,
        *,
        source_lengths: Lengths = None,
        target_lengths: Lengths = None,
        b: float | None = None,
        ranking: str = "lookahead",
        backend: str = "auto",
    ) -> None:
        lengths = (source_lengths, target_lengths)
        super().__init__((pair, source, target, straight, inverted), lengths, b, ranking, backend)


def _checked_lengths(name: str, given: Lengths, most: int, batch: int) -> Int[Tensor, "batch"]:
    if given is None:
        return torch.full((batch,), most, device="cpu")
    lengths = torch.as_tensor(given, device="cpu")
    if lengths.shape != (batch,):
        _refuse_shape(name, lengths, [batch])
    if lengths.is_floating_point() or lengths.min() < 0 or lengths.max() > most:
        raise TensorgramError(f"{name} must be whole numbers from 0 to {most}, the padded length.")
    return lengths.long()


def _refuse_shape(name: str, value: Tensor, expected: Sequence[object]) -> None:
    shape = ", ".join(map(str, expected))
    raise TensorgramError(f"{name} has shape {list(value.shape)}, but [{shape}] is expected.")
