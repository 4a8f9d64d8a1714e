"""All that shapes a guided model's links beside its counts, and its place in the model's files."""

from dataclasses import dataclass
from typing import Any

import torch

from tensorgram.constants import read_constants
from tensorgram.estimators.model import Model, check_shapes
from tensorgram.evidence.guide import interface, words
from tensorgram.evidence.guide.constants import MOST_COMPARED_LETTERS, GuideConstants
from tensorgram.evidence.planes import blank
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.linking import Linking, read_linking, shipped_linking
from tensorgram.storage import Arrays, prefixed, under


@dataclass(frozen=True)
class Recipe:
    guide: GuideConstants
    linking: Linking

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """The model's `constants`, and its tables."""
        header, arrays = self.linking.stored()
        return {"guide": self.guide._asdict(), "linking": header}, prefixed("scorer", arrays)


def shipped_recipe() -> Recipe:
    return Recipe(GuideConstants(), shipped_linking("guide"))


def read_recipe(model: Model) -> Recipe:
    guide = read_constants(GuideConstants, model.constants["guide"])
    linking = read_linking(model.constants["linking"], under("scorer", model.tables))
    return Recipe(guide, linking)


def check(model: Model) -> None:
    """Kernels index unchecked, so refuse whatever would lead them astray."""
    recipe = read_recipe(model)
    guide = recipe.guide
    check_shapes(model, pair=(len(model.tables["keys"]), 1), jumps=guide.jump_shape)
    numbers = (n for value in guide for n in (value if isinstance(value, tuple) else [value]))
    rates = guide.null_probability, guide.least_rate
    if min(numbers) <= 0 or max(rates) >= 1 or guide.compared_letters > MOST_COMPARED_LETTERS:
        raise ValueError("a constant of its guide is out of range")
    evidence = blank(torch.ones(1, 2, dtype=torch.int64), 1, 1, interface.PLANES, words.FEATURES)
    for name in recipe.linking.scorer.inputs:
        try:
            read_inputs(evidence, [name])
        except (KeyError, ValueError, AttributeError, RuntimeError) as error:
            raise ValueError(f"its scorer asks for the unknown input {name!r}") from error
