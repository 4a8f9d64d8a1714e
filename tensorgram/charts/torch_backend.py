"""`backend=torch`: the definition itself, on any device."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import torch
from torch import Tensor
from torch.autograd.graph import saved_tensors_hooks

from tensorgram.charts import semirings
from tensorgram.charts.forest import Forest
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import Parse, Rules, Search


def forest(grammar: Grammar, weights: Rules, lengths: Tensor, search: Search) -> Forest:
    lengths = lengths.to(weights.pair.device)
    return grammar.module("definition").forest(weights.without_padding(lengths), lengths, search)


def parse(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, counts: bool, best: bool
) -> Parse:
    with _own_graph(counts):
        leaves = Rules(*(part.detach().clone().requires_grad_() for part in weights))
        kept = forest(grammar, leaves, lengths.clone(), search)
        log_z = kept.inside(semirings.Log)[0]
        expected = Rules(*torch.autograd.grad(log_z.sum(), leaves)) if counts else None
        nodes = kept.derivations(semirings.Max)[0] if best else None
    return Parse(log_z.detach(), expected, nodes)


def log_partition(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, ranked: Rules | None = None
) -> Tensor:
    """Autograd can differentiate it any number of times. A beam ranks by `ranked`, if given."""
    kept = forest(grammar, ranked or weights, lengths, search)
    edges = kept.edge_weights(ranked and weights.without_padding(lengths.to(weights.pair.device)))
    return kept.inside(semirings.Log, edges)[0]


def moments(
    grammar: Grammar,
    weights: Rules,
    lengths: Tensor,
    search: Search,
    counts: bool,
    direction: Rules | None,
    ranked: Rules | None,
) -> Parse:
    with _own_graph(counts):
        leaves = Rules(*(part.detach().clone().requires_grad_() for part in weights))
        log_z = log_partition(grammar, leaves, lengths.clone(), search, ranked)
        if not counts:
            return Parse(log_z, None, None)
        expected = torch.autograd.grad(log_z.sum(), leaves, create_graph=direction is not None)
        product = direction and Rules(*torch.autograd.grad(expected, leaves, direction))
    return Parse(log_z.detach(), Rules(*(part.detach() for part in expected)), None, product)


def derivations(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, k: int, draws: Tensor | None
) -> Parse:
    """It samples from torch's global generator, and does not read `draws`."""
    with _own_graph(True):
        kept = forest(grammar, Rules(*(part.clone() for part in weights)), lengths.clone(), search)
        if draws is None:
            nodes = kept.derivations(semirings.k_max(k))
        else:
            nodes = kept.derivations(semirings.Sampled, k)
    return Parse(weights.pair.new_zeros(len(lengths)), None, nodes.transpose(0, 1))


@contextmanager
def _own_graph(enabled: bool) -> Iterator[None]:
    """Let autograd work inside the block, whatever mode the caller is in.

    The hooks of a checkpoint around the caller must not see this graph's tensors.
    """
    with ExitStack() as stack, torch.inference_mode(False), torch.set_grad_enabled(enabled):
        with suppress(RuntimeError):  # under torch.func, which allows no hooks at all
            stack.enter_context(saved_tensors_hooks(Tensor.detach, lambda saved: saved))
        yield


def bytes_needed(grammar: Grammar, n: int, m: int, search: Search, pairs: int) -> int:
    return pairs * grammar.module("definition").bytes_per_pair(n, m, search.beam)
