"""Rescaling: the look-ahead of the beam.

Every derivation consumes each token once, so scaling all the weights that consume a token
changes no posterior. Sinkhorn balancing scales them to sum to about one, after which an item no
longer loses to its bucket for having consumed rare words. `cpu/balance.py` is the twin kernel.
"""

import torch
from torch import Tensor

from tensorgram.charts.rules import Rules

ROUNDS = 3


def balanced(weights: Rules) -> Rules:
    """Rescale log weights whose padding is -inf. Each terminal counts as its strongest kind."""
    pair, source, target = (part.amax(-1) for part in weights[:3])
    # Start with each word pair's weight split evenly between its tokens. A few rounds cannot undo
    # a lopsided start, under which the beam would favour skipping the tokens of one side.
    y = _negated(torch.cat([pair / 2, target[:, None]], dim=1).amax(1))
    for _ in range(ROUNDS):
        x = _negated(source.logaddexp((pair + y[:, None]).logsumexp(2)))
        y = _negated(target.logaddexp((pair + x[:, :, None]).logsumexp(1)))
    return Rules(
        weights.pair + x[:, :, None, None] + y[:, None, :, None],
        weights.source + x[:, :, None],
        weights.target + y[:, :, None],
        weights.structure,
    )


def _negated(log_total: Tensor) -> Tensor:
    return (-log_total).nan_to_num(posinf=0.0)
