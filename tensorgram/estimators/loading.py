"""Read a model of any format, and refuse one whose parts do not fit each other."""

import math
import os
from pathlib import Path
from typing import Any

from tensorgram.corpus.preparation import Preparation
from tensorgram.errors import TensorgramError
from tensorgram.estimators.model import (
    FORMAT_VERSION,
    HEADER,
    STORED_SETTINGS,
    Model,
    trained_as,
    unpacked,
)
from tensorgram.estimators.table import ESTIMATORS
from tensorgram.estimators.upgrading import from_format_1
from tensorgram.settings import Settings
from tensorgram.storage import Arrays, Damaged, read_header, read_stored


def load_model(folder: str | os.PathLike[str]) -> Model:
    path = Path(folder, HEADER)
    if not path.is_file():
        path = Path(folder, "model", HEADER)  # a run folder will do
    if not path.is_file():
        raise TensorgramError(
            f"There is no model in {folder}: {HEADER} is missing. Give the model/ folder of a run."
        )
    try:
        _check_version(read_header(path).get("format_version"), folder)
        return _assembled(*read_stored(path))
    except Damaged as error:
        raise TensorgramError(
            f"The model in {folder} is damaged: {error}. Copy it again, or train it anew."
        ) from error


def _check_version(version: object, folder: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise Damaged(f"{HEADER} has no format version")
    if version > FORMAT_VERSION:
        raise TensorgramError(
            f"The model in {folder} has format version {version}, which is newer than this "
            f"Tensorgram reads ({FORMAT_VERSION}). Upgrade Tensorgram."
        )


def _assembled(header: dict[str, Any], tables: Arrays) -> Model:
    try:
        stored = {key: header["settings"][key] for key in STORED_SETTINGS}
        stored["b"] = math.inf if stored["b"] == "inf" else stored["b"]
        encoder = header.get("constants", {}).get("encoder", {"name": None, "layer": None})
        settings = Settings(**stored, encoder=encoder["name"], layer=encoder["layer"])
        if tables.pop("trained_as").tobytes() != trained_as(settings).tobytes():
            raise ValueError("its tensors are of another grammar or estimator")
        words = [unpacked(tables.pop(f"{side}_words")) for side in ("source", "target")]
        preparation, constants = _preparation(header["preparation"]), header.get("constants", {})
        model = Model(settings, words[0], words[1], tables, constants, *preparation)
        if header["format_version"] == 1:
            model = from_format_1(model)
        ESTIMATORS[settings.estimator].check(model)
        return model
    except TensorgramError as error:
        raise Damaged(f"{HEADER} holds a setting that is not valid") from error
    except ValueError as error:
        raise Damaged(str(error)) from error
    except (AttributeError, LookupError, TypeError) as error:
        raise Damaged(f"{HEADER} does not describe its tensors") from error


def _preparation(record: Any) -> tuple[Preparation, str | None]:
    preparation, pair = Preparation.stored_in(record), record.get("pair")
    is_raw = preparation.languages is not None
    if record.get("tokenize", False) is not is_raw or not (
        pair is None or is_raw and isinstance(pair, str)
    ):
        raise ValueError("it does not say how to prepare text")
    return preparation, pair
