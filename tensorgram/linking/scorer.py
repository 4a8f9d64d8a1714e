"""Link scorers: modules that name their inputs, and give each cell the logit of a link."""

from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

from tensorgram.evidence.planes import Evidence
from tensorgram.linking.inputs import read_inputs


class LinkScorer(nn.Module):
    """`inputs.py` has the names. Each input is standardised by `centre` and `spread`."""

    centre: Float[Tensor, "inputs"]
    spread: Float[Tensor, "inputs"]
    cpu_cells = 1 << 14  # scored at once, so that their channels stay in the cache

    def __init__(self, inputs: Sequence[str], **options: Any) -> None:
        """`options` are the subclass's other arguments, which a model stores."""
        super().__init__()
        self.inputs, self.options = tuple(inputs), options
        self.register_buffer("centre", torch.zeros(len(inputs)))
        self.register_buffer("spread", torch.ones(len(inputs)))

    def forward(self, evidence: Evidence) -> Float[Tensor, "batch n m"]:
        """-inf in the padding, and wherever else no link is considered."""
        return self.estimates(evidence)[-1].where(self.considered(evidence), -torch.inf)

    def estimates(self, evidence: Evidence) -> list[Float[Tensor, "batch n m"]]:
        """Logits to fit: any first guesses, then the final ones."""
        raise NotImplementedError

    def considered(self, evidence: Evidence) -> Bool[Tensor, "batch n m"]:
        return evidence.real

    def read(self, layer: nn.Linear, evidence: Evidence) -> Float[Tensor, "batch n m units"]:
        """The layer on the standardised inputs. Folding that into its weights saves two passes."""
        inputs, weight = read_inputs(evidence, self.inputs), layer.weight / self.spread
        bias, each = layer.bias - weight @ self.centre, weight.T.expand(len(inputs), -1, -1)
        return torch.baddbmm(bias, inputs.flatten(2).mT, each).view(*evidence.shape, -1)


class CellScorer(LinkScorer):
    """One hidden layer on the guide's evidence at a cell and around it.

    It mainly decides which function words join a neighbour's link. It considers a cell whose mean
    posterior is above `least_posterior`, or that lies beside one above `least_neighbour`. That is
    about one cell in seven, and the twin in `cpu_scorer.py` skips the rest.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        units: int = 32,
        least_posterior: float = 0.02,
        least_neighbour: float = 0.3,
    ) -> None:
        self.least = float(least_posterior), float(least_neighbour)
        super().__init__(
            inputs, units=units, least_posterior=least_posterior, least_neighbour=least_neighbour
        )
        self.hidden, self.output = nn.Linear(len(inputs), units), nn.Linear(units, 1)

    def estimates(self, evidence: Evidence) -> list[Float[Tensor, "batch n m"]]:
        return [self.output(self.read(self.hidden, evidence).relu())[..., 0]]

    def considered(self, evidence: Evidence) -> Bool[Tensor, "batch n m"]:
        names = [f"forward+reverse{step}" for step in ("", "@-1,0", "@0,-1", "@0,1", "@1,0")]
        mean = read_inputs(evidence, names) / 2
        wanted = (mean[:, 0] > self.least[0]) | (mean[:, 1:].amax(1) > self.least[1])
        return wanted & evidence.real
