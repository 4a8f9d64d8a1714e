"""The summed weight of the derivations that agree with gold links.

Both functions take `sure` and `possible` masks that are False in the padding, and return log sums
in float64, which are -inf where no derivation agrees.
"""

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from tensorgram.charts import operators
from tensorgram.charts.derivatives import Problem, log_partition
from tensorgram.charts.rules import Rules, node_limit

Mask = Bool[Tensor, "batch n m"]
#: `log_sum_of_nearest` takes a log weight below this for a mask, which forbids its rule.
MASKED_BELOW = -1e6


def log_sum_of_exact(problem: Problem, sure: Mask, possible: Mask) -> Float[Tensor, "batch"]:
    """Over the derivations that have every sure link, and no other link but possible ones."""
    weights = _rules(problem)
    in_source, in_target = sure.any(2, keepdim=True), sure.any(1, keepdim=True)
    # A token with two sure links keeps no rule. Else a derivation could use just one of them.
    alone = (sure.sum(2, keepdim=True) == 1) & (sure.sum(1, keepdim=True) == 1)
    allowed = sure & alone | possible & ~in_source & ~in_target
    only = Rules(
        weights.pair.where(allowed[..., None], -torch.inf),
        weights.source.masked_fill(in_source, -torch.inf),
        weights.target.masked_fill(in_target.transpose(1, 2), -torch.inf),
        weights.structure,
    )
    # Gold is often impossible, and a kernel cannot tell Z = 0 from underflow: it would try each
    # such pair again in slower ways. So the pairs that are plainly impossible keep their weights.
    pair, source, target = ((part > -torch.inf).any(-1) for part in only[:3])
    with_rule = (source | pair.any(2)).sum(1) + (target | pair.any(1)).sum(1)
    hopeful = with_rule == operators.lengths_of(problem.grid).sum(1).to(sure.device)
    hopeful = hopeful & operators.orderable(sure, problem.setup.grammar)
    chosen = only.flatten().where(hopeful[:, None], problem.weights)
    return log_partition(problem.reweighted(chosen)).where(hopeful, -torch.inf)


def log_sum_of_nearest(problem: Problem, sure: Mask, possible: Mask) -> Float[Tensor, "batch"]:
    """Over the derivations with no link but sure and possible ones, and the most sure ones.

    This is the training set of Haghighi et al. (2009). Each sure link gets a bonus so large that
    the derivations with fewer of them add nothing to a float64 sum, and the bonuses are then taken
    off again.
    """
    weights = _rules(problem.double())
    pair = weights.pair.where((sure | possible)[..., None], -torch.inf)
    allowed = Rules(pair, *weights[1:]).flatten()
    allowed = allowed.masked_fill(allowed < MASKED_BELOW, -torch.inf)
    is_sure = Rules(sure[..., None].expand_as(pair), *map(torch.zeros_like, weights[1:])).flatten()
    # No derivation's log weight exceeds `largest` times its nodes, either way, and there are fewer
    # than e^2 derivations for each node.
    largest = allowed.detach().nan_to_num(neginf=0.0).abs().amax(1)
    bonus = 2 * node_limit(*sure.shape[1:]) * (largest + 1) + 40
    boosted = problem.reweighted(allowed + bonus[:, None] * is_sure)
    found = boosted.moments(True)
    assert found.counts is not None
    most = (found.counts * is_sure).sum(1).round()
    return log_partition(boosted, found) - bonus * most


def _rules(problem: Problem) -> Rules:
    lengths = operators.lengths_of(problem.grid).to(problem.weights.device)
    rules = operators.rules_of(problem.weights, problem.grid, problem.setup.grammar)
    return rules.without_padding(lengths)
