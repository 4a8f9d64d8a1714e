"""`backend=triton`: the CUDA kernels. A batch takes one launch if exact, and two with a beam."""

import torch
from torch import Tensor

from tensorgram.charts.cuda import buckets, passes, products
from tensorgram.charts.cuda.items import all_items, exact_slot, exact_slots
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import Parse, Rules, Search
from tensorgram.errors import TensorgramError

#: The kernels index one pair's arrays with int32, some at twice this.
MOST_SLOTS = 1 << 29


def parse(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, counts: bool, best: bool
) -> Parse:
    """A pair whose beam outgrows the search's pool gets log Z = NaN. Nothing is read back."""
    return _parse(grammar, weights, lengths, search, counts, best, None, None)


def moments(
    grammar: Grammar,
    weights: Rules,
    lengths: Tensor,
    search: Search,
    counts: bool,
    direction: Rules | None,
    ranked: Rules | None,
) -> Parse:
    """A direction takes one more launch than `parse`."""
    if direction is None and ranked is None:
        return parse(grammar, weights, lengths, search, counts, False)
    return _parse(grammar, weights, lengths, search, counts, False, direction, ranked)


def _parse(
    grammar: Grammar,
    weights: Rules,
    lengths: Tensor,
    search: Search,
    counts: bool,
    best: bool,
    direction: Rules | None,
    ranked: Rules | None,
) -> Parse:
    batch, n, m, _ = weights.pair.shape
    if max(_sizes(grammar, n, m, search)) > MOST_SLOTS:
        raise TensorgramError(
            f"A chart of {n} x {m} tokens is too large for backend=triton. "
            "Use a narrower beam, such as b=25."
        )
    weights = Rules(*(part.detach() for part in weights))
    lengths = lengths.int().contiguous().to(weights.pair.device, non_blocking=True)
    if search.beam is None:
        slot_of, items, gave_up = exact_slot, all_items(batch, n, m, lengths.device), None
    else:
        beam = grammar.module("cuda_beam")
        slot_of = beam.slot_of
        items, gave_up = beam.search(
            (ranked or weights).without_padding(lengths).double(),
            lengths,
            _useful_beam(n, m, search.beam),
            search.lookahead,
        )
    given = grammar.module("cuda_edges"), slot_of, items, weights, lengths
    found, chart = passes.parse(*given, counts, best)
    if direction is not None:
        assert found.counts is not None
        found = found._replace(product=products.product(*given, chart, found.counts, direction))
    if gave_up is None:
        return found
    return found._replace(log_z=found.log_z.masked_fill(gave_up, torch.nan))


def bytes_needed(grammar: Grammar, n: int, m: int, search: Search, pairs: int) -> int:
    """An upper bound on the device memory of `parse`, beside the weights."""
    slots, capacity = _sizes(grammar, n, m, search)
    layout = grammar.layout
    rules = n * m * layout.pair_kinds + (n + m) * layout.singleton_kinds + layout.structural_kinds
    # Copies of the weights for rescaling and for the kernels, the tally, the counts and the nodes
    each = 40 * rules + 64 * (n + m + 1) + passes.SLOT_BYTES * slots
    if search.beam is None:
        return pairs * each + 48 * slots  # the batch's keys, and sorting them
    return pairs * (each + 8 * slots + buckets.pool_bytes(capacity))


def _sizes(grammar: Grammar, n: int, m: int, search: Search) -> tuple[int, int]:
    """One pair's slots, and the proposals that its search has room for."""
    if search.beam is None:
        return exact_slots(n, m), 0
    beam, width = grammar.module("cuda_beam"), _useful_beam(n, m, search.beam)
    return beam.slot_count(n, m, width), beam.pool_capacity(n, m, width)


def _useful_beam(n: int, m: int, beam: int) -> int:
    """No bucket holds more items than this."""
    return min(beam, (n + 1) * (m + 1) * (min(n, m) + 1))
