"""A scorer with the constants that turn its probabilities into links, and how both are stored."""

import copy
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from tensorgram.constants import read_constants
from tensorgram.evidence.guide.cpu_guide import BlockEvidence
from tensorgram.evidence.planes import Evidence
from tensorgram.linking import cpu_scorer
from tensorgram.linking.context import ContextScorer
from tensorgram.linking.links import LinkingConstants
from tensorgram.linking.network import GridScorer
from tensorgram.linking.scorer import CellScorer, LinkScorer
from tensorgram.linking.sparse_network import SparseScorer
from tensorgram.storage import Arrays, read_arrays, read_header

SCORERS: dict[str, type[LinkScorer]] = {
    "cell": CellScorer,
    "context": ContextScorer,
    "grid": GridScorer,
    "sparse": SparseScorer,
}
WEIGHTS = Path(__file__).with_name("weights")


@dataclass(frozen=True)
class Linking:
    """Nothing may change the scorer's weights once it is here: fit a copy."""

    scorer: LinkScorer
    constants: LinkingConstants

    def probabilities(self, evidence: Evidence) -> Float[Tensor, "batch n m"]:
        if isinstance(evidence, BlockEvidence) and self._twin is not None:
            return cpu_scorer.link_probabilities(self._twin, evidence)
        pairs, n, m = evidence.shape
        step = max(1, self.scorer.cpu_cells // (n * m)) if evidence.lengths.is_cpu else pairs
        with torch.no_grad():
            parts = (evidence.rows(slice(k, k + step)) for k in range(0, pairs, step))
            return torch.cat([self.scorer(part) for part in parts]).sigmoid_().float()

    @cached_property
    def in_float64(self) -> "Linking":
        """A copy of a `ContextScorer` whose rounding is too fine to show in its probabilities."""
        return Linking(copy.deepcopy(self.scorer).double(), self.constants)

    @cached_property
    def _twin(self) -> cpu_scorer.Twin | None:
        return cpu_scorer.twin_of(self.scorer)

    def to(self, device: torch.device) -> "Linking":
        if self.scorer.centre.device == device:
            return self
        return Linking(copy.deepcopy(self.scorer).to(device), self.constants)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        scorer = self.scorer
        kind = next(name for name, kind in SCORERS.items() if type(scorer) is kind)
        header = {"scorer": kind, "inputs": list(scorer.inputs), "options": scorer.options}
        weights = scorer.state_dict().items()
        arrays = {name: np.ascontiguousarray(part.cpu().numpy()) for name, part in weights}
        return header | {"constants": self.constants._asdict()}, arrays


def read_linking(header: dict[str, Any], arrays: Arrays) -> Linking:
    """Raises KeyError, TypeError or ValueError where the two do not fit each other."""
    try:
        with torch.device("meta"):  # takes no memory, and no numbers from torch's generator
            scorer = SCORERS[header["scorer"]](header["inputs"], **header["options"])
        weights = {name: torch.from_numpy(part.astype(np.float32)) for name, part in arrays.items()}
        scorer.load_state_dict(weights, assign=True)
    except RuntimeError as error:
        raise ValueError("its scorer's weights do not have the shapes of its inputs") from error
    return Linking(scorer, read_constants(LinkingConstants, header["constants"]))


@cache
def shipped_checksums() -> list[str]:
    """Return the names of the shipped scorers' files, which end in their checksums."""
    return [read_header(path)["tensors"] for path in sorted(WEIGHTS.glob("*.json"))]


@cache
def shipped_linking(evidence: str) -> Linking:
    """For the `guide` alone, with words' `pieces`, or with an `encoder`. See weights/NOTICE."""
    path = WEIGHTS / f"{evidence}.json"
    header = read_header(path)
    return read_linking(header, read_arrays(path, header))
