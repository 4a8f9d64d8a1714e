"""Both charts as distributions over derivations, in the manner of torch-struct's."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import psutil
import torch
from jaxtyping import Bool, Float, Int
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

Lengths = Int[Tensor, "batch"] | Sequence[int] | None


class LtgParts(NamedTuple):
    """A number for each rule of the SBLTG, in the shapes of its weights.

    >>> SBLTG(torch.zeros(1, 2, 3, 4), 0.0, 0.0).marginals.source.shape
    torch.Size([1, 2, 2])
    """

    pair: Float[Tensor, "... batch n m 4"]
    source: Float[Tensor, "... batch n 2"]
    target: Float[Tensor, "... batch m 2"]
    stop: Float[Tensor, "... batch"]

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        """The four corners summed."""
        return self.pair.sum(-1)


class ItgParts(NamedTuple):
    """A number for each rule of the SBITG, in the shapes of its weights.

    >>> SBITG(torch.zeros(1, 2, 3), 0.0, 0.0).marginals.target.shape
    torch.Size([1, 3])
    """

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
        """[batch]: log Z, or -inf for a pair without a derivation.

        >>> SBITG(torch.ones(1, 2, 2), -torch.inf, -torch.inf).partition  # log(2 e^2)
        tensor([2.6931])
        """
        return self._chart.log_partition(self._weights, self._lengths).to(self._weights.pair.dtype)

    @cached_property
    def marginals(self) -> Parts:
        """Each rule's expected count, in the weights' shapes. It is the gradient of `partition`.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.marginals.links
        tensor([[[0.0180, 0.9820],
                 [0.9820, 0.0180]]])
        """
        return self._as_parts(self._chart.marginals(self._weights, self._lengths).flatten())

    @cached_property
    def argmax(self) -> Parts:
        """How often the best derivation uses each rule, in the weights' shapes.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.argmax.links.tolist(), chart.argmax.inverted
        ([[[0.0, 1.0], [1.0, 0.0]]], tensor([1.]))
        """
        return self._as_parts(self._tally(self._best_nodes))

    @cached_property
    def entropy(self) -> Float[Tensor, "batch"]:
        """[batch]: the entropy over derivations, in nats.

        >>> SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf).entropy  # log 2
        tensor([0.6931])
        """
        return self._forest().inside(semirings.Entropy)[1]

    @cached_property
    def log_count(self) -> Float[Tensor, "batch"]:
        """[batch]: the log of the number of derivations that are neither forbidden nor pruned.

        Its gradient is zero.

        >>> SBITG(torch.zeros(1, 1, 1), 0.0, 0.0).log_count.exp()  # a link, or 4 ways without
        tensor([5.])
        """
        ones = Rules(*(part.where(part == -torch.inf, 0.0) for part in self._weights))
        return self._log_sums([ones])[0].to(self._weights.pair.dtype)

    def cross_entropy(self, other: "_Distribution[Parts]") -> Float[Tensor, "batch"]:
        """[batch]: the mean of -log other(derivation) under this distribution, in nats.

        It is inf where `other` forbids one of these derivations, and 0 where there is none.

        Args:
            other: Of the same grammar, shapes, lengths and device, and without a beam.

        >>> p = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> q = SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf)
        >>> p.cross_entropy(q)
        tensor([0.6931])
        """
        return self._divergence(other, less_entropy=False)

    def kl(self, other: "_Distribution[Parts]") -> Float[Tensor, "batch"]:
        """[batch]: KL(self || other) over derivations, which is `cross_entropy` less `entropy`.

        Args:
            other: Of the same grammar, shapes, lengths and device, and without a beam.

        >>> p = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> q = SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf)
        >>> p.kl(q)
        tensor([0.6031])
        """
        return self._divergence(other, less_entropy=True)

    def topk(self, k: int) -> Parts:
        """[k, batch, ...]: the best derivations' rule counts, best first.

        Args:
            k: How many. Those past a pair's last derivation are all zero.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.topk(3).straight.tolist()
        [[0.0], [1.0], [0.0]]
        """
        if not isinstance(k, int) or k < 1:
            raise TensorgramError(f"k={k} is not valid. Give a whole number from 1.")
        return self._as_parts(self._tally(self._forest().derivations(semirings.k_max(k))))

    def sample(self, sample_shape: Sequence[int] = ()) -> Parts:
        """[*sample_shape, batch, ...]: the rule counts of independent derivations.

        Args:
            sample_shape: How many to draw for each pair, from torch's global generator.

        >>> SBITG(torch.zeros(1, 2, 3), 0.0, 0.0).sample([5]).links.shape
        torch.Size([5, 1, 2, 3])
        """
        shape = torch.Size(sample_shape)
        nodes = self._forest().derivations(semirings.Sampled, max(1, shape.numel()))
        tally = self._tally(nodes[: shape.numel()])
        return self._as_parts(tally.view(*shape, *tally.shape[1:]))

    def log_prob(self, value: Parts) -> Float[Tensor, "... batch"]:
        """[..., batch]: the log probability of one derivation.

        Args:
            value: Its rule counts, as `argmax`, `topk` and `sample` give them. That they are a
                derivation's, and that a beam kept it, is not checked.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.log_prob(chart.argmax).exp()
        tensor([0.9820])
        """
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

    def log_prob_of_links(self, links: Bool[Tensor, "... batch n m"]) -> Float[Tensor, "... batch"]:
        """[..., batch]: the log of the summed probability of the derivations with just these links.

        It is -inf, with a zero gradient, where there is none: a token has two links, the grammar
        cannot make their order, a rule is forbidden, or a beam lost them. So train without a beam.

        Args:
            links: [..., batch, n, m], booleans or 0 and 1. Padding may hold anything.

        >>> chart = SBITG(torch.zeros(1, 1, 1), 0.0, 0.0)
        >>> chart.log_prob_of_links(torch.tensor([[[False]]])).exp()  # 4 derivations of the 5
        tensor([0.8000])
        """
        sets = self._checked_links(links)
        if not len(sets):
            return self._weights.pair.new_empty(links.shape[:-2])
        weightings, possible = zip(*map(self._restricted, sets), strict=True)
        log_sums = self._log_sums(weightings).to(self.partition.dtype)
        found = torch.stack(possible) & (log_sums > -torch.inf)
        return (log_sums - self.partition).where(found, -torch.inf).view(links.shape[:-2])

    def parses(self) -> list[Tree | None]:
        """The best derivation of each pair, or None where there is none.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.parses()[0].format(["chat", "noir"], ["black", "cat"])
        '< chat/cat noir/black >'
        """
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

    def _restricted(self, links: Bool[Tensor, "batch n m"]) -> tuple[Rules, Bool[Tensor, "batch"]]:
        """Weights that allow only these links, and the pairs for which they may be possible.

        The other pairs keep their weights. Gold is often impossible, and a kernel cannot tell
        Z = 0 from underflow: it would hand each such pair to the far costlier torch definition.
        """
        lengths = self._lengths.to(links.device)
        only = self._weights.restricted_to(links).without_padding(lengths)
        pair, source, target = ((part > -torch.inf).any(-1) for part in only[:3])
        with_rule = (source | pair.any(2)).sum(1) + (target | pair.any(1)).sum(1)
        can_order = self._chart.grammar.module("definition").can_order
        orders = (row.nonzero()[:, 1].argsort().argsort().tolist() for row in links.cpu())
        possible = (with_rule == lengths.sum(1)) & links.new_tensor(list(map(can_order, orders)))
        parts = zip(only, self._weights, strict=True)
        chosen = (new.where(possible.view(-1, *[1] * (new.dim() - 1)), old) for new, old in parts)
        return Rules(*chosen), possible

    def _log_sums(self, weightings: Iterable[Rules]) -> Float[Tensor, "weightings batch"]:
        """log Z of this distribution's derivations under each of some other weights."""
        if self._chart.search.beam is None:
            return torch.stack([self._chart.log_partition(w, self._lengths) for w in weightings])
        # A kernel would search again, and other weights would make it keep other bispans.
        forest = self._forest()
        edges = (self._on_edges(forest, weights) for weights in weightings)
        return torch.cat([forest.inside(semirings.Log, weights) for weights in edges])

    def _on_edges(self, forest: Forest, weights: Rules) -> Float[Tensor, "batch edges"]:
        return forest.edge_weights(weights.without_padding(self._lengths.to(weights.pair.device)))

    def _divergence(
        self, other: "_Distribution[Parts]", less_entropy: bool
    ) -> Float[Tensor, "batch"]:
        """In float64, since the result may be a small difference of large sums."""
        self._check_comparable(other)
        forest = self._forest()
        own, theirs = forest.edge_weights().double(), self._on_edges(forest, other._weights)
        allowed, missing = own > -torch.inf, theirs == -torch.inf
        cost = (own if less_entropy else 0.0) - theirs.double()
        edges = torch.stack([own, cost.where(allowed & ~missing, 0.0)])
        log_z, mean_cost = forest.inside(semirings.Expectation, edges)
        their_log_z = other._chart.log_partition(other._weights.double(), other._lengths)
        value = mean_cost + their_log_z - (log_z if less_entropy else 0.0)
        # Counted and not weighed, since a derivation's probability can round to zero.
        most_missing = forest.inside(semirings.Max, missing.float().where(allowed, -torch.inf))[0]
        value = value.where(log_z > -torch.inf, 0.0).masked_fill(most_missing > 0, torch.inf)
        return value.to(torch.promote_types(self._weights.pair.dtype, other._weights.pair.dtype))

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

    def _checked_links(self, links: Tensor) -> Bool[Tensor, "sets batch n m"]:
        if not isinstance(links, Tensor):
            raise TensorgramError(
                f"links is a {type(links).__name__}. Give a [batch, n, m] tensor of 0 and 1."
            )
        pair = self._weights.pair
        batch, n, m, _ = pair.shape
        if links.shape[-3:] != (batch, n, m):
            _refuse_shape("links", links, ["...", batch, n, m])
        rows, columns = self._lengths[:, :, None, None].to(pair.device).unbind(1)
        i, j = torch.arange(n, device=pair.device)[:, None], torch.arange(m, device=pair.device)
        links, within = links.to(pair.device), (i < rows) & (j < columns)
        if (within & (links != 0) & (links != 1)).any():
            raise TensorgramError(
                "links holds values other than 0 and 1. Give a mask, such as links > 0.5."
            )
        return (within & (links == 1)).reshape(links.shape[:-3].numel(), batch, n, m)

    def _check_comparable(self, other: "_Distribution[Parts]") -> None:
        if not isinstance(other, _Distribution) or other._grammar_name != self._grammar_name:
            raise TensorgramError(
                f"other is of type {type(other).__name__}, so it has other derivations. "
                f"Give an {self._grammar_name.upper()}."
            )
        own, theirs = self._given[0], other._given[0]
        if theirs.shape != own.shape:
            _refuse_shape("other's pair", theirs, own.shape)
        if theirs.device != own.device:
            raise TensorgramError(f"other is on {theirs.device}. Move its weights to {own.device}.")
        if not other._lengths.equal(self._lengths):
            raise TensorgramError(
                "other has different lengths. Give both the same source_lengths and target_lengths."
            )
        if other._chart.search.beam is not None:
            raise TensorgramError(
                "other has a beam, and any derivation that it prunes would make the result "
                "infinite. Build other with b=None."
            )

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

    The grammar is from Saers (2011), "Translation as Linear Transduction", §7.5, and the interface
    follows Rush (2020), "Torch-Struct: Deep Structured Prediction Library".

    A weight of -inf forbids its rule. All weights but `pair` may be one number.

    Args:
        pair: [batch, n, m, 4], float32 or float64: `[ e/f A ]`, `< e/f A >`, `< A e/f >` and
            `[ A e/f ]`, for source token e and target token f.
        source: [batch, n, 2]: `[ e/ε A ]` and `[ A e/ε ]`.
        target: [batch, m, 2]: `[ ε/f A ]` and `[ A ε/f ]`.
        stop: [batch]: `ε/ε`, which ends every derivation.
        source_lengths, target_lengths: [batch], n and m unless given. Padding may hold anything.
        b: The beam's width, or None for the exact chart. With a beam, the distribution is over
            the derivations that it keeps.
        ranking: How the beam ranks bispans: "lookahead" or "plain".
        backend: "auto", "numba", "triton" or "torch".

    >>> import torch
    >>> from tensorgram import SBLTG
    >>> pair = 4 * torch.eye(2)[None, :, :, None].expand(1, 2, 2, 4)
    >>> SBLTG(pair, source=-1.0, target=-1.0).parses()[0].links()
    [(0, 0), (1, 1)]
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

    The grammar is from Wu (1997), "Stochastic Inversion Transduction Grammars and Bilingual Parsing
    of Parallel Corpora", and the beam from Saers (2011), "Translation as Linear Transduction". The
    interface follows Rush (2020), "Torch-Struct: Deep Structured Prediction Library".

    A weight of -inf forbids its rule. All weights but `pair` may be one number.

    Args:
        pair: [batch, n, m], float32 or float64: `e/f`, for source token e and target token f.
        source: [batch, n]: `e/ε`.
        target: [batch, m]: `ε/f`.
        straight, inverted: [batch]: `[ A A ]` and `< A A >`.
        source_lengths, target_lengths: [batch], n and m unless given. Padding may hold anything.
        b: The beam's width, or None for the exact chart. With a beam, the distribution is over
            the derivations that it keeps.
        ranking: How the beam ranks bispans: "lookahead" or "plain".
        backend: "auto", "numba", "triton" or "torch".

    >>> import torch
    >>> from tensorgram import SBITG
    >>> pair = torch.tensor([[[0.0, 4], [4, 0]]])
    >>> SBITG(pair, source=-1.0, target=-1.0, inverted=-1.0).parses()
    [Tree('< 0/1 1/0 >')]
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
