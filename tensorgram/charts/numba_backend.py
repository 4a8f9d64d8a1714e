"""`backend=numba`: the CPU kernels."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.cpu.job import Job, RuleArrays
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import NO_RULE, Parse, Rules, Search, node_limit
from tensorgram.compiling.jit import thread_count
from tensorgram.compiling.simd import LANES


def parse(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, counts: bool, best: bool
) -> Parse:
    """A pair that leaves the kernels' float range gets log Z = NaN."""
    _, n, m, _ = weights.pair.shape
    job = _job(_arrays(weights), lengths.contiguous().numpy(), counts, best)
    if search.beam is None:
        grammar.module("cpu_exact").run(job)
    else:
        grammar.module("cpu_beam").run(job, _useful_beam(n, m, search.beam), search.lookahead)
    return Parse(
        torch.from_numpy(job.log_z),
        Rules(*map(torch.from_numpy, job.counts)) if counts else None,
        torch.from_numpy(job.nodes) if best else None,
    )


def moments(
    grammar: Grammar,
    weights: Rules,
    lengths: Tensor,
    search: Search,
    counts: bool,
    direction: Rules | None,
    ranked: Rules | None,
) -> Parse:
    """A pair that leaves the kernels' float range gets log Z = NaN."""
    if direction is None and (ranked is None or search.beam is None):
        return parse(grammar, weights, lengths, search, counts, False)
    if direction is not None and search.beam is None:
        return _parse_duals(grammar, weights, lengths, direction)
    from tensorgram.charts.cpu.collectors import Sums

    sums = Sums(weights, counts, direction)
    _visit_beams(grammar, ranked or weights, lengths, search, sums.add)
    return sums.result()


def derivations(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, k: int, draws: Tensor | None
) -> Parse:
    """A pair that leaves the kernels' float range gets log Z = NaN, as does any with spans."""
    from tensorgram.charts.cpu.collectors import Derivations

    found = Derivations(weights, k, draws)
    if search.beam is not None:
        _visit_beams(grammar, weights, lengths, search, found.add)
    elif not grammar.layout.has_spans:
        job = _job(_arrays(weights), lengths.contiguous().numpy(), False, draws is None)
        grammar.module("cpu_exact").run(job, found.lane_visitor(grammar, job.lengths, job.log_z))
    return found.result()


def _arrays(rules: Rules) -> RuleArrays:
    return RuleArrays(*(part.detach().contiguous().numpy() for part in rules))


def _job(weights: RuleArrays, lengths: NDArray[np.int64], counts: bool, best: bool) -> Job:
    batch, n, m, _ = weights.pair.shape
    return Job(
        weights=weights,
        lengths=lengths,
        log_z=np.empty(batch),
        counts=RuleArrays(*(np.zeros((batch * counts, *a.shape[1:]), a.dtype) for a in weights)),
        nodes=np.full((batch * best, node_limit(n, m), 5), NO_RULE, np.int32),
        wants_counts=counts,
        wants_best=best,
    )


def _parse_duals(grammar: Grammar, weights: Rules, lengths: Tensor, direction: Rules) -> Parse:
    """Each pair takes two rows of the job: one for its counts, and one for their derivatives."""
    batch = len(lengths)
    twice = RuleArrays(*(np.concatenate([part, part]) for part in _arrays(weights)))
    factors = RuleArrays(*(np.concatenate([np.ones_like(g), g]) for g in _arrays(direction)))
    job = _job(twice, np.tile(lengths.numpy(), (2, 1)), True, False)
    grammar.module("cpu_duals").run_duals(job, factors)
    counts, product = zip(
        *(torch.from_numpy(part).split(batch) for part in job.counts), strict=True
    )
    log_z = job.log_z.reshape(2, batch).max(axis=0)  # they are equal, unless one overflowed to NaN
    return Parse(torch.from_numpy(log_z), Rules(*counts), None, Rules(*product))


def _visit_beams(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, visit: Callable[..., None]
) -> None:
    assert search.beam is not None
    _, n, m, _ = weights.pair.shape
    job = _job(_arrays(weights), lengths.contiguous().numpy(), False, False)
    grammar.module("cpu_beam").run(job, _useful_beam(n, m, search.beam), search.lookahead, visit)


def bytes_needed(grammar: Grammar, n: int, m: int, search: Search, pairs: int) -> int:
    if search.beam is None:
        # In float64, which long pairs fall back to.
        chart = grammar.module("cpu_exact").chart_size(n, m) * LANES * 8
        charts = -(-pairs // LANES)
    else:
        chart = grammar.module("cpu_beam").beam_bytes(n, m, _useful_beam(n, m, search.beam))
        charts = pairs
    return chart * min(charts, thread_count()) + pairs * n * m * grammar.layout.pair_kinds * 8


def _useful_beam(n: int, m: int, beam: int) -> int:
    """No bucket holds more items than this."""
    return min(beam, (n + 1) * (m + 1) * (min(n, m) + 1))
