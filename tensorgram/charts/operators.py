"""The charts as torch operators, so that `torch.compile` and `torch.vmap` can pass through them.

Whatever must read a tensor's values happens inside an operator, where no tracer looks. Every tensor
here has the batch as its first axis, and rules lie in the order of `Rules.flatten()`. None of the
operators has a gradient: `derivatives.py` adds those.
"""

import logging
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import psutil
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from tensorgram.charts.chart import Chart, choose_backend
from tensorgram.charts.grammars import CHART_GRAMMARS
from tensorgram.charts.rules import Rules, Search, node_limit
from tensorgram.compiling.clock import COMPILE_CLOCK
from tensorgram.errors import TensorgramError

#: [batch, n + 1, m + 1]: whether a pair has at least i source and j target tokens. Unlike lengths,
#: it also tells a tracer the padded shape.
Grid = Bool[Tensor, "batch source_cuts target_cuts"]
Flat = Float[Tensor, "batch rules"]


class Setup(NamedTuple):
    """A chart, in the types that an operator can take."""

    grammar: str  # a key of CHART_GRAMMARS
    beam: int  # 0 for the exact chart
    lookahead: bool
    backend: str  # may be "auto"


_SETUP = "str grammar, int beam, bool lookahead, str backend"
# `torch.library.custom_op` would import the compiler on an operator's first call.
_LIBRARY = torch.library.Library("tensorgram", "DEF")


def grid_of(lengths: Int[Tensor, "batch 2"], n: int, m: int) -> Grid:
    i, j = torch.arange(n + 1, device="cpu")[:, None], torch.arange(m + 1, device="cpu")
    return (i <= lengths[:, 0, None, None]) & (j <= lengths[:, 1, None, None])


def lengths_of(grid: Grid) -> Int[Tensor, "batch 2"]:
    return torch.stack([grid[:, :, 0].sum(1), grid[:, 0].sum(1)], dim=1) - 1


def rules_of(flat: Float[Tensor, "... batch rules"], grid: Grid, grammar: str) -> Rules:
    return CHART_GRAMMARS[grammar].layout.unflatten(flat, grid.shape[1] - 1, grid.shape[2] - 1)


def untraced(function: Callable[..., Any]) -> Callable[..., Any]:
    """After a graph break, `torch.compile` would try to trace each Python function that runs.

    `torch.compiler.disable` prevents that, but imports the compiler, so it waits until another has.
    """
    disabled: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if "torch._dynamo" not in sys.modules:
            return function(*arguments)
        if not disabled:
            disabled.append(torch.compiler.disable(function))
        return disabled[0](*arguments)

    return call


@untraced
def chart_for(setup: Setup, grid: Grid, device: torch.device) -> Chart:
    """Chooses the back end, and refuses a batch that the machine's memory cannot hold."""
    grammar, backend = CHART_GRAMMARS[setup.grammar], choose_backend(setup.backend, device)
    if grammar.layout.has_spans and setup.backend != "torch" and (setup.beam or backend != "numba"):
        backend = "torch"
        warnings.warn(
            "Only the exact chart on a CPU has a kernel for `span`, so this one uses the torch "
            "definition, which needs far more time and memory. "
            'Pass `backend="torch"` to accept that without this warning.',
            RuntimeWarning,
            stacklevel=1,  # one place, so that Python shows it once
        )
    chart = Chart(grammar, Search(setup.beam or None, setup.lookahead), backend)
    batch, n, m = len(grid), grid.shape[1] - 1, grid.shape[2] - 1
    if device.type == "cpu" and (needed := chart.bytes_needed(n, m, batch)) > _total_memory():
        raise TensorgramError(
            f"{batch} charts of {n} x {m} tokens need about {needed / 2**30:.0f} GiB with the "
            f"{backend} back end. Use a smaller batch or a narrower beam, such as b=25."
        )
    return chart


@untraced
def check_room(derivations: int, weights: Flat, grid: Grid) -> None:
    """Refuse more derivations than the machine's memory can hold as counts and nodes."""
    nodes = node_limit(grid.shape[1] - 1, grid.shape[2] - 1)
    needed = derivations * len(weights) * (weights.shape[1] * weights.itemsize + 100 * nodes)
    if needed > _total_memory():
        raise TensorgramError(
            f"{derivations:,} derivations for each of {len(weights)} pairs need about "
            f"{needed / 2**30:,.0f} GiB. Ask for fewer at a time."
        )


@cache
def _total_memory() -> int:
    return psutil.virtual_memory().total


@cache
def _announce_compiling() -> None:
    logging.getLogger("tensorgram").warning(
        "Tensorgram is compiling chart kernels on their first use, which can take a minute. "
        "They are kept on disk for later runs."
    )


def _operator(schema: str, shapes: Callable[..., Any]) -> Callable[..., Any]:
    """Register a function. `shapes` takes the same arguments and returns empty results."""

    def register(function: Callable[..., Any]) -> Any:
        def run(*arguments: Any) -> Any:
            # Results are cached, and autograd could not save one made in inference mode.
            with (
                torch.inference_mode(False),
                torch.no_grad(),
                COMPILE_CLOCK.watched(_announce_compiling),
            ):
                return function(*arguments)

        name = function.__name__
        _LIBRARY.define(name + schema)
        _LIBRARY.impl(name, untraced(run), "CompositeExplicitAutograd")
        operator = getattr(torch.ops.tensorgram, name).default
        torch.library.register_fake(operator, shapes, lib=_LIBRARY)
        torch.library.register_vmap(operator, _as_one_batch(operator), lib=_LIBRARY)
        return operator

    return register


def _as_one_batch(operator: Any) -> Callable[..., Any]:
    """Under vmap, join the mapped axis to the batch, and part the results again."""

    def mapped(info: Any, axes: tuple[int | None, ...], *arguments: Any) -> Any:
        def joined(value: Any, axis: int | None) -> Any:
            if not isinstance(value, Tensor):
                return value
            if axis is None:
                return value.expand(info.batch_size, *value.shape).flatten(0, 1)
            return value.movedim(axis, 0).flatten(0, 1)

        def parted(result: Tensor) -> Tensor:
            return result.unflatten(0, (info.batch_size, len(result) // info.batch_size))

        found = operator(*map(joined, arguments, axes))
        if isinstance(found, Tensor):
            return parted(found), 0
        return tuple(map(parted, found)), (0,) * len(found)

    return mapped


def _opened(
    weights: Flat, grid: Grid, options: tuple[Any, ...]
) -> tuple[Chart, Rules, Int[Tensor, "batch 2"]]:
    setup, lengths = Setup(*options), lengths_of(grid)
    rules = rules_of(weights, grid, setup.grammar)
    if rules.has_spans:  # their kernel takes only float64, and reads the padding
        rules = rules.without_padding(lengths.to(weights.device)).double()
    return chart_for(setup, grid, weights.device), rules, lengths


def _moments_shapes(
    weights: Flat, grid: Grid, ranked: Any, direction: Any, counts: bool, *_: Any
) -> tuple[Tensor, ...]:
    batch, rules = weights.shape
    widths = rules if counts else 0, 0 if direction is None else rules
    log_z = weights.new_empty(batch, dtype=torch.float64)
    return log_z, *(weights.new_empty(batch, width) for width in widths)


@_operator(
    f"(Tensor weights, Tensor grid, Tensor? ranked, Tensor? direction, bool counts, {_SETUP})"
    " -> (Tensor, Tensor, Tensor)",
    _moments_shapes,
)
def moments(
    weights: Flat,
    grid: Grid,
    ranked: Flat | None,
    direction: Flat | None,
    counts: bool,
    *options: Any,
) -> tuple[Tensor, ...]:
    """log Z in float64, the counts, and the Hessian times the direction: see `Chart.moments`.

    Those not asked for have no columns. The direction is not read where a rule is forbidden.
    """
    chart, rules, lengths = _opened(weights, grid, options)
    if ranked is None and direction is None and not rules.has_spans:
        found = chart.parse(rules, lengths, counts=counts)
    else:
        if direction is not None:
            allowed = rules.without_padding(lengths.to(weights.device)).flatten() > -torch.inf
            direction = direction.where(allowed, 0.0)
        others = (
            None if flat is None else rules.unflatten(flat.double()) for flat in (direction, ranked)
        )
        found = chart.moments(rules.double(), lengths, counts, *others)
    expected, product = (
        weights.new_empty(len(weights), 0) if part is None else part.flatten().to(weights.dtype)
        for part in (found.counts, found.product)
    )
    if counts:  # no derivation uses a terminal rule twice, but rounding could say otherwise
        expected[:, : -rules.structure.shape[1]].clamp_(max=1.0)
    return found.log_z.double().contiguous(), expected, product


def _derivations_shapes(weights: Flat, grid: Grid, draws: Any, k: int, *_: Any) -> Tensor:
    limit = node_limit(grid.shape[1] - 1, grid.shape[2] - 1)
    return weights.new_empty(weights.shape[0], k, limit, 5, dtype=torch.int32)


@_operator(
    f"(Tensor weights, Tensor grid, Tensor? draws, SymInt k, {_SETUP}) -> Tensor",
    _derivations_shapes,
)
def derivations(
    weights: Flat, grid: Grid, draws: Tensor | None, k: int, *options: Any
) -> Int[Tensor, "batch k node_limit 5"]:
    """The k best derivations, or k samples: see `Chart.derivations`."""
    chart, rules, lengths = _opened(weights, grid, options)
    if k == 1 and draws is None and not rules.has_spans:
        return chart.parse(rules, lengths, best=True).nodes[:, None].contiguous()  # type: ignore[index]
    return chart.derivations(rules.double(), lengths, k, draws).contiguous()


def _flag_shapes(first: Tensor, *_: Any) -> Tensor:
    return first.new_empty(first.shape[0], dtype=torch.bool)


@_operator(f"(Tensor weights, Tensor grid, Tensor marked, {_SETUP}) -> Tensor", _flag_shapes)
def reaches(
    weights: Flat, grid: Grid, marked: Bool[Tensor, "batch rules"], *options: Any
) -> Bool[Tensor, "batch"]:
    """Whether some derivation uses a marked rule.

    It counts derivations and does not weigh them, since a probability can round to zero. With a
    bonus for marked rules that exceeds the log of any count, log Z reaches the bonus just if so.
    """
    if not marked.any():
        return marked.new_zeros(len(marked))
    chart, rules, lengths = _opened(weights, grid, options)
    allowed = rules.without_padding(lengths.to(weights.device)).flatten() > -torch.inf
    found = (marked & allowed).any(1)
    rows = found.nonzero()[:, 0].cpu()
    if len(rows):
        bonus = 2.0 * node_limit(*rules.pair.shape[1:3])
        counted = rules.unflatten((bonus * marked.double()).where(allowed, -torch.inf)).rows(rows)
        ranked = rules.rows(rows).double()
        found[rows] = chart.moments(counted, lengths[rows], False, None, ranked).log_z > bonus - 0.5
    return found


@_operator("(Tensor links, str grammar) -> Tensor", _flag_shapes)
def orderable(links: Bool[Tensor, "batch n m"], grammar: str) -> Bool[Tensor, "batch"]:
    """Whether the grammar can put each pair's one-to-one links in their order."""
    can_order = CHART_GRAMMARS[grammar].module("definition").can_order
    orders = (row.nonzero()[:, 1].argsort().argsort().tolist() for row in links.cpu())
    return links.new_tensor(list(map(can_order, orders)))


@_operator(
    "(Tensor value, Tensor wrong, str message) -> Tensor",
    lambda value, *_: value.new_empty(value.shape),
)
def unless_wrong(value: Tensor, wrong: Bool[Tensor, "..."], message: str) -> Tensor:
    """A copy of the value, which the caller must go on with, or a compiler would drop the check."""
    if wrong.any():
        raise TensorgramError(message)
    return value.clone(memory_format=torch.contiguous_format)
