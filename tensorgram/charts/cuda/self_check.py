"""Compare the kernels on a device with the torch definition on the CPU."""

from collections.abc import Sequence

import torch
from torch import Tensor

from tensorgram.charts import torch_backend, triton_backend
from tensorgram.charts.grammars import GRAMMARS, Grammar
from tensorgram.charts.rules import NO_RULE, Parse, Rules, Search

#: Large enough that buckets span several tiles and warps, and that the beam prunes.
SHAPES: Sequence[tuple[int, int]] = ((8, 7), (3, 8), (1, 1))
#: Between them, these run every binary and both of its precisions.
TRIALS = ((Search(None, True), torch.float32), (Search(40, True), torch.float64))
TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-9}


def first_difference(device: torch.device) -> str | None:
    """What the kernels get wrong, as the rest of a sentence about them, or None."""
    lengths = torch.tensor(SHAPES, device="cpu")
    for name, grammar in GRAMMARS.items():
        for search, dtype in TRIALS:
            weights = random_weights(grammar, lengths, dtype)
            on_device = Rules(*(part.to(device) for part in weights))
            found = triton_backend.parse(grammar, on_device, lengths, search, True, True)
            what = difference(grammar, weights, lengths, search, found)
            if what := what or _product_difference(grammar, lengths, search, device):
                chart = f"{name} with b={search.beam or 'inf'}"
                return f"differ from the torch definition in the {what} of {chart}"
    return None


def random_weights(grammar: Grammar, lengths: Tensor, dtype: torch.dtype) -> Rules:
    """The same on every call, and without a draw from torch's global generator."""
    generator = torch.Generator().manual_seed(0)
    n, m = lengths.amax(0).tolist()
    pairs, singletons, structure = grammar.layout[:3]
    shapes = ((n, m, pairs), (n, singletons), (m, singletons), (structure,))
    sizes = ((len(lengths), *shape) for shape in shapes)
    return Rules(*(torch.randn(s, generator=generator, dtype=dtype, device="cpu") for s in sizes))


def difference(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, found: Parse
) -> str | None:
    """The first result that differs from the definition of each pair on its own, in float64."""
    tolerance = TOLERANCE[weights.pair.dtype]
    assert found.counts is not None and found.nodes is not None
    for row, (n, m) in enumerate(lengths.tolist()):
        alone = _one_pair(weights, row, n, m)
        defined = torch_backend.parse(grammar, alone, lengths[row, None], search, True, True)
        assert defined.counts is not None and defined.nodes is not None
        results = {
            "log Z": (found.log_z[row].cpu(), defined.log_z[0]),
            "counts": (_one_pair(found.counts, row, n, m).flatten(), defined.counts.flatten()),
            # Derivations may tie, so compare their weights.
            "best parse": [_weigh(grammar, alone, x) for x in (found.nodes[row], defined.nodes[0])],
        }
        for what, (ours, theirs) in results.items():
            if not torch.allclose(ours, theirs, rtol=tolerance, atol=tolerance):
                return what
    return None


def _product_difference(
    grammar: Grammar, lengths: Tensor, search: Search, device: torch.device
) -> str | None:
    """The weights serve as the direction too, as they do for the entropy's gradient."""
    weights = random_weights(grammar, lengths, torch.float64)
    on_device = Rules(*(part.to(device) for part in weights))
    found = triton_backend.moments(grammar, on_device, lengths, search, True, on_device, None)
    defined = torch_backend.moments(grammar, weights, lengths, search, True, weights, None)
    assert found.product is not None and defined.product is not None
    ours, tolerance = found.product.flatten().cpu(), TOLERANCE[torch.float64]
    same = torch.allclose(ours, defined.product.flatten(), rtol=tolerance, atol=tolerance)
    return None if same else "second derivatives"


def _one_pair(rules: Rules, row: int, n: int, m: int) -> Rules:
    parts = rules.pair[row, :n, :m], rules.source[row, :n], rules.target[row, :m]
    return Rules(*(part[None].cpu().double() for part in (*parts, rules.structure[row])))


def _weigh(grammar: Grammar, weights: Rules, nodes: Tensor) -> Tensor:
    _, n, m, _ = weights.pair.shape
    rule, *bispan = nodes[nodes[:, 0] != NO_RULE].cpu().long().unbind(1)
    return weights.flatten()[0, grammar.layout.flat_index(rule, tuple(bispan), n, m)].sum()
