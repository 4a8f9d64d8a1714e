"""All that shapes a guided model's links beside its counts, and its place in the model's files."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from tensorgram.constants import read_constants
from tensorgram.estimators.model import Model, check_shapes
from tensorgram.evidence import pieces as piece_planes
from tensorgram.evidence.encoder import planes as encoder_planes
from tensorgram.evidence.encoder.encoder import Identity
from tensorgram.evidence.encoder.planes import EncoderConstants
from tensorgram.evidence.guide import interface, words
from tensorgram.evidence.guide.constants import MOST_COMPARED_LETTERS, GuideConstants
from tensorgram.evidence.guide.jumps import initial_jumps
from tensorgram.evidence.pieces import PieceConstants
from tensorgram.evidence.planes import Evidence, blank
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.linking import Linking, read_linking, shipped_linking
from tensorgram.settings import Settings
from tensorgram.storage import Arrays, prefixed, under

#: Nothing here reads these constants, but earlier releases need them in a model of format 3.
_RETIRED = {"copied_above": 0.7, "copy_cost": 10.0}
#: The encoder's switches, as a model that lacks them was trained.
_SWITCHED_OFF: dict[str, Any] = {"as_written": 0, "blended": 0, "blend_from": 1.0}


@dataclass(frozen=True)
class EncoderRecipe:
    identity: Identity
    constants: EncoderConstants
    linking: Linking  # on the guide's and the encoder's evidence
    tuned: Arrays = field(default_factory=dict)  # in place of the encoder's published weights


@dataclass(frozen=True)
class PieceRecipe:
    constants: PieceConstants
    linking: Linking  # on the guide's evidence and that of the words' pieces


@dataclass(frozen=True)
class Recipe:
    guide: GuideConstants
    linking: Linking  # on the guide's evidence alone
    encoder: EncoderRecipe | None = None
    pieces: PieceRecipe | None = None  # decodes without an encoder; a large corpus has none

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """The model's `constants`, and its tables."""
        header, arrays = self.linking.stored()
        constants: dict[str, Any] = {"guide": self.guide._asdict(), "linking": header}
        tables = prefixed("scorer", arrays)
        if pieces := self.pieces:
            header, arrays = pieces.linking.stored()
            constants["pieces"] = {"constants": pieces.constants._asdict(), "linking": header}
            tables |= prefixed("pieces_scorer", arrays)
        if encoder := self.encoder:
            header, arrays = encoder.linking.stored()
            constants["encoder"] = {
                **encoder.identity._asdict(),
                "constants": encoder.constants._asdict() | _RETIRED,
                "linking": header,
            }
            tables |= prefixed("encoder_scorer", arrays) | prefixed("encoder", encoder.tuned)
        return constants, tables

    def stored_in(self, model: Model) -> Model:
        constants, tables = self.stored()
        name, layer = (
            (self.encoder.identity.name, self.encoder.identity.layer)
            if self.encoder
            else (None, None)
        )
        settings = replace(model.settings, encoder=name, layer=layer)
        return replace(model, settings=settings, tables=model.tables | tables, constants=constants)


def shipped_recipe() -> Recipe:
    pieces = PieceRecipe(PieceConstants(), shipped_linking("pieces"))
    return Recipe(GuideConstants(), shipped_linking("guide"), pieces=pieces)


def read_recipe(constants: dict[str, Any], tables: Arrays) -> Recipe:
    """Undoes `Recipe.stored`."""
    guide = read_constants(GuideConstants, constants["guide"])
    linking = read_linking(constants["linking"], under("scorer", tables))
    pieces = None
    if "pieces" in constants:
        pieces = PieceRecipe(
            read_constants(PieceConstants, constants["pieces"]["constants"]),
            read_linking(constants["pieces"]["linking"], under("pieces_scorer", tables)),
        )
    if "encoder" not in constants:
        return Recipe(guide, linking, pieces=pieces)
    header = constants["encoder"]
    identity = Identity(*(header[name] for name in Identity._fields))
    if not all(map(isinstance, identity, (str, str | None, int, str))):
        raise ValueError("it does not name its encoder")
    numbers = {k: value for k, value in dict(header["constants"]).items() if k not in _RETIRED}
    numbers = _SWITCHED_OFF | numbers
    encoder = EncoderRecipe(
        identity,
        read_constants(EncoderConstants, numbers),
        read_linking(header["linking"], under("encoder_scorer", tables)),
        under("encoder", tables),
    )
    return Recipe(guide, linking, encoder, pieces)


def untrained_model(settings: Settings) -> Model:
    """It knows no word, so its guide goes by spelling and position."""
    recipe, nothing = Recipe(GuideConstants(), shipped_linking("guide")), np.empty(0, np.int64)
    tables: Arrays = dict.fromkeys(("keys", "source_frequency", "target_frequency"), nothing)
    tables |= {"pair": np.empty((0, 1), np.float32), "jumps": initial_jumps(recipe.guide)}
    return recipe.stored_in(Model(settings, [], [], tables, {}))


def check(model: Model) -> None:
    """Kernels index unchecked, so refuse whatever would lead them astray."""
    recipe = read_recipe(model.constants, model.tables)
    guide = recipe.guide
    check_shapes(model, pair=(len(model.tables["keys"]), 1), jumps=guide.jump_shape)
    rates = guide.null_probability, guide.least_rate
    if _least(guide) <= 0 or max(rates) >= 1 or guide.compared_letters > MOST_COMPARED_LETTERS:
        raise ValueError("a constant of its guide is out of range")
    lengths = torch.ones(1, 2, dtype=torch.int64)
    evidence = blank(lengths, 1, 1, interface.PLANES, words.FEATURES)
    _check_inputs(recipe.linking, evidence)
    if recipe.pieces:
        if _least(recipe.pieces.constants) <= 0:
            raise ValueError("a constant of its pieces of words is out of range")
        of_pieces = blank(lengths, 1, 1, piece_planes.PLANES, piece_planes.FEATURES)
        _check_inputs(recipe.pieces.linking, evidence | of_pieces)
    if recipe.encoder:
        if min(recipe.encoder.constants._replace(as_written=1, blended=1)) <= 0:
            raise ValueError("a constant of its encoder is out of range")
        evidence |= blank(lengths, 1, 1, encoder_planes.PLANES, encoder_planes.FEATURES)
        _check_inputs(recipe.encoder.linking, evidence)


def _least(constants: tuple[Any, ...]) -> float:
    return min(min(value) if isinstance(value, tuple) else value for value in constants)


def _check_inputs(linking: Linking, evidence: Evidence) -> None:
    for name in linking.scorer.inputs:
        try:
            read_inputs(evidence, [name])
        except (KeyError, ValueError, AttributeError, RuntimeError) as error:
            raise ValueError(f"its scorer asks for the unknown input {name!r}") from error
