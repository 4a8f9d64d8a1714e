"""`backend=torch`: the definition itself, on any device."""

import torch
from torch import Tensor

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
    with torch.inference_mode(False), torch.set_grad_enabled(counts):
        leaves = Rules(*(part.detach().clone().requires_grad_() for part in weights))
        kept = forest(grammar, leaves, lengths.clone(), search)
        log_z = kept.inside(semirings.Log)[0]
        expected = Rules(*torch.autograd.grad(log_z.sum(), leaves)) if counts else None
        nodes = kept.derivations(semirings.Max)[0] if best else None
    return Parse(log_z.detach(), expected, nodes)


def bytes_needed(grammar: Grammar, n: int, m: int, search: Search, pairs: int) -> int:
    return pairs * grammar.module("definition").bytes_per_pair(n, m, search.beam)
