"""How the states of an encoder's layers become one vector for each subword."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import linear

from tensorgram.evidence.encoder.int8 import quick_linear
from tensorgram.storage import read_stored

#: The embeddings, and then the output of each layer.
States = Sequence[Float[Tensor, "subwords size"]]
FORECAST = Path(__file__).parents[1] / "weights" / "forecast.json"


class Mean(NamedTuple):
    """The mean of the layers from `first` to `depth`."""

    first: int
    depth: int

    @staticmethod
    def of_last_third(depth: int) -> "Mean":
        return Mean(round(2 * depth / 3), depth)

    def __call__(self, states: States) -> Float[Tensor, "subwords size"]:
        first, *others = (each.float() for each in states[self.first : self.depth + 1])
        return sum(others, first) / (1 + len(others)) if others else first


class Forecast:
    """A linear guess at a `Mean`, from its first layer and the one before. No later one runs."""

    def __init__(
        self, depth: int, weight: Float[Tensor, "size twice_size"], bias: Float[Tensor, "size"]
    ) -> None:
        """The weights give what is added to layer `depth`."""
        self.depth, self._weights = depth, (weight, bias)
        self._on_the_cpu = quick_linear(weight, bias)

    def __call__(self, states: States) -> Float[Tensor, "subwords size"]:
        inputs = torch.cat([states[self.depth - 1], states[self.depth]], 1).float()
        if inputs.is_cpu:
            return self._on_the_cpu(inputs).add_(states[self.depth])
        weight, bias = (part.to(inputs, non_blocking=True) for part in self._weights)
        return linear(inputs, weight, bias) + states[self.depth]


Reading = Mean | Forecast


@cache
def shipped_forecast(checksum: str, depth: int) -> Forecast | None:
    """Return the forecast for an encoder of these weights and layers, if the package has one."""
    header, arrays = read_stored(FORECAST)
    if (header["checksum"], header["layer"]) != (checksum, depth):
        return None
    weight, bias = (torch.from_numpy(arrays[name]).float() for name in ("weight", "bias"))
    return Forecast(Mean.of_last_third(depth).first, weight, bias)
