"""`backend=numba`: the CPU kernels."""

import numpy as np
import torch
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
    batch, n, m, _ = weights.pair.shape
    arrays = RuleArrays(*(part.detach().contiguous().numpy() for part in weights))
    job = Job(
        weights=arrays,
        lengths=lengths.contiguous().numpy(),
        log_z=np.empty(batch),
        counts=RuleArrays(*(np.zeros((batch * counts, *a.shape[1:]), a.dtype) for a in arrays)),
        nodes=np.full((batch * best, node_limit(n, m), 5), NO_RULE, np.int32),
        wants_counts=counts,
        wants_best=best,
    )
    if search.beam is None:
        grammar.module("cpu_exact").run(job)
    else:
        grammar.module("cpu_beam").run(job, _useful_beam(n, m, search.beam), search.lookahead)
    return Parse(
        torch.from_numpy(job.log_z),
        Rules(*map(torch.from_numpy, job.counts)) if counts else None,
        torch.from_numpy(job.nodes) if best else None,
    )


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
