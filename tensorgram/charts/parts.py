"""What a distribution returns: a tensor for each of its weights."""

from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor

#: A sum of marginals that exceeds one by less than this owes it to rounding.
_ROUNDING = 1e-3


class LtgParts(NamedTuple):
    """A number for each rule of the SBLTG, in the shapes of its weights.

    >>> SBLTG(torch.zeros(1, 2, 3, 4), 0.0, 0.0).marginals.source.shape
    torch.Size([1, 2, 2])
    """

    pair: Float[Tensor, "... batch n m 4"]
    source: Float[Tensor, "... batch n 2"]
    target: Float[Tensor, "... batch m 2"]
    stop: Float[Tensor, "... batch"]

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        """The four corners summed. Rounding never lifts a link's marginal above one."""
        total = self.pair.sum(-1)
        excess = (total.detach() - 1).clamp(min=0)
        return total - excess.where(excess < _ROUNDING, 0)


class ItgParts(NamedTuple):
    """A number for each rule of the SBITG, in the shapes of its weights.

    >>> SBITG(torch.zeros(1, 2, 3), 0.0, 0.0).marginals.target.shape
    torch.Size([1, 3])
    """

    pair: Float[Tensor, "... batch n m"]
    source: Float[Tensor, "... batch n"]
    target: Float[Tensor, "... batch m"]
    straight: Float[Tensor, "... batch"]
    inverted: Float[Tensor, "... batch"]

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        return self.pair


class SpanParts(NamedTuple):
    """The parts of an SBITG that was given `span`, which has a last axis of 2 if that had one.

    >>> chart = SBITG(torch.zeros(1, 2, 3), 0.0, 0.0, span=torch.zeros(1, 3, 3, 4, 4))
    >>> chart.marginals.span[0, 0, 2, 0, 3]  # the root
    tensor(1.)
    """

    pair: Float[Tensor, "... batch n m"]
    source: Float[Tensor, "... batch n"]
    target: Float[Tensor, "... batch m"]
    straight: Float[Tensor, "... batch"]
    inverted: Float[Tensor, "... batch"]
    span: Tensor

    @property
    def links(self) -> Float[Tensor, "... batch n m"]:
        return self.pair
