"""One direction of the guide, in torch: each generated token comes from a given one, or none.

Under Model 1 the choices are independent. Under the HMM each is a jump from the last one, whose
width depends on the word there; a token from nothing leaves the position as it was. Only the
forward pass is written: an expected count is a weight times the log-likelihood's gradient in it.
"""

from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import pad

from tensorgram.evidence.guide.constants import JUMP_UNIT, REACH, START, WIDTHS


class Expected(NamedTuple):
    log_likelihoods: Float[Tensor, "batch"]
    posteriors: Float[Tensor, "batch given generated"]
    jump_counts: Int[Tensor, "classes widths"] | None


@torch.enable_grad()
def model_one(
    emission: Float[Tensor, "batch given generated"],
    null: Float[Tensor, "batch generated"],
    lengths: Int[Tensor, "batch"],
) -> Expected:
    """In the padding, `emission` must be 0 and `null` 1. `lengths` are those of the given side."""
    emission = emission.detach().requires_grad_()
    log_likelihoods = (emission.sum(1) / lengths[:, None] + null).log().sum(1, dtype=torch.float64)
    (gradient,) = torch.autograd.grad(log_likelihoods.sum(), emission)
    return Expected(log_likelihoods.detach(), emission.detach() * gradient, None)


@torch.enable_grad()
def jump_model(
    emission: Float[Tensor, "batch given generated"],
    null: Float[Tensor, "batch generated"],
    lengths: Int[Tensor, "batch"],
    classes: Int[Tensor, "batch given"],
    jumps: Float[Tensor, "classes widths"],
    counts_jumps: bool,
) -> Expected:
    """Padded as for `model_one`. Costs O(given^2 * generated).

    A jump leaves the start or a given token, and reaches a given token or the end.
    """
    classes = pad(classes.long(), (1, 0), value=START)
    places = torch.arange(classes.shape[1], device=classes.device)
    # [batch, from, to]
    widths = (places - places[:, None] + 1).clamp(-REACH, REACH).add(REACH)
    widths = widths.expand(len(classes), -1, -1)
    reachable = (places <= lengths[:, None, None]).float().expand_as(widths)
    # The far jumps of either direction share one weight.
    sharing = _by_width(reachable, widths).gather(2, widths).clamp(min=1)
    transition = jumps[classes].gather(2, widths) * reachable / sharing
    transition = (transition / transition.sum(2, keepdim=True)).requires_grad_(counts_jumps)

    emission = emission.detach().requires_grad_()
    log_likelihoods = _forward(emission, null, lengths, transition)
    wanted = [emission, transition] if counts_jumps else [emission]
    gradients = torch.autograd.grad(log_likelihoods.sum(), wanted)
    counts = None
    if counts_jumps:
        expected = _by_width(transition.detach() * gradients[1], widths)
        counts = torch.zeros_like(jumps, dtype=torch.int64)
        counts.index_add_(0, classes.flatten(), (expected * JUMP_UNIT).long().flatten(0, 1))
    return Expected(log_likelihoods.detach(), emission.detach() * gradients[0], counts)


def _by_width(
    values: Float[Tensor, "batch from to"], widths: Int[Tensor, "batch from to"]
) -> Float[Tensor, "batch from widths"]:
    # A product, as atomic additions on a GPU would round differently from run to run.
    kinds = (widths[0, :, :, None] == torch.arange(WIDTHS, device=widths.device)).float()
    return torch.einsum("bft,ftw->bfw", values, kinds)


def _forward(
    emission: Float[Tensor, "batch given generated"],
    null: Float[Tensor, "batch generated"],
    lengths: Int[Tensor, "batch"],
    transition: Float[Tensor, "batch from to"],
) -> Float[Tensor, "batch"]:
    # [batch, 1, from]: where the last link was, rescaled to sum to one after each token
    position = pad(torch.ones_like(null[:, None, :1]), (0, emission.shape[1]))
    totals = []
    for emitting, staying in zip(emission.unbind(2), null.unbind(1), strict=True):
        arriving = (position @ transition)[..., :-1] * emitting[:, None]
        position = pad(arriving, (1, 0)) + position * staying[:, None, None]
        totals.append(position.sum(2, keepdim=True))
        position = position / totals[-1]
    totals.append((position @ transition).gather(2, lengths[:, None, None]))
    return torch.cat(totals, dim=2).log().sum((1, 2), dtype=torch.float64)
