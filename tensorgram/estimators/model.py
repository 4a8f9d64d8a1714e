"""A trained model and its folder. docs/python.md describes the format."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError
from tensorgram.estimators.cooccurrence import entry_words
from tensorgram.settings import Settings
from tensorgram.storage import Arrays, Damaged, read_arrays, read_header, write_stored

FORMAT_VERSION = 1
HEADER = "model.json"
#: The settings that belong to the model; the others belong to the machine that runs it.
_STORED_SETTINGS = ("grammar", "estimator", "decode", "b", "ranking", "iterations", "seed")
_DICTIONARY_MINIMUM = 0.5  # expected links


@dataclass(frozen=True)
class Model:
    settings: Settings
    source_words: list[str]
    target_words: list[str]
    #: The estimator's own. Every estimator has sorted entry `keys` and their `pair` counts.
    tables: Arrays
    #: How the training text was tokenised and cased, so that new text can be treated alike.
    preparation: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _numbers(self) -> list[dict[str, int]]:
        sides = (self.source_words, self.target_words)
        return [{word: number for number, word in enumerate(words)} for words in sides]

    def word_numbers(self, side: int, words: list[str]) -> NDArray[np.int64]:
        """The model's numbers for source (0) or target (1) words; -1 for an unknown one."""
        known = self._numbers[side]
        return np.array([known.get(word, -1) for word in words], np.int64)

    def dictionary(self) -> Iterator[tuple[str, str, float, float, float]]:
        """Source word, target word, count, p(target|source), p(source|target); frequent first."""
        counts = sum(self.tables["pair"].T, np.zeros(1))
        source, target = entry_words(self.tables["keys"])
        listed = np.flatnonzero(counts >= _DICTIONARY_MINIMUM)
        listed = listed[np.argsort(-counts[listed], kind="stable")]
        forward, reverse = (
            counts[listed] / np.bincount(words, counts)[words[listed]] for words in (source, target)
        )
        yield from zip(
            map(self.source_words.__getitem__, source[listed].tolist()),
            map(self.target_words.__getitem__, target[listed].tolist()),
            counts[listed].tolist(),
            forward.tolist(),
            reverse.tolist(),
            strict=True,
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        settings = {key: getattr(self.settings, key) for key in _STORED_SETTINGS}
        settings["b"] = "inf" if self.settings.b == math.inf else self.settings.b
        header = {"format_version": FORMAT_VERSION, "settings": settings}
        header["preparation"] = self.preparation
        words = {"source_words": _packed(self.source_words)}
        words["target_words"] = _packed(self.target_words)
        words["trained_as"] = _trained_as(self.settings)
        write_stored(Path(folder, HEADER), header, self.tables | words, durable=True)


def load_model(folder: str | os.PathLike[str]) -> Model:
    path = Path(folder, HEADER)
    if not path.is_file():
        path = Path(folder, "model", HEADER)  # a run folder will do
    if not path.is_file():
        raise TensorgramError(
            f"There is no model in {folder}: {HEADER} is missing. Give the model/ folder of a run."
        )
    try:
        header = read_header(path)
        _check_version(header.get("format_version"), folder)
        tables = read_arrays(path, header)
        return _assembled(header, tables)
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
        stored = {key: header["settings"][key] for key in _STORED_SETTINGS}
        stored["b"] = math.inf if stored["b"] == "inf" else stored["b"]
        settings = Settings(**stored)
        if tables.pop("trained_as").tobytes() != _trained_as(settings).tobytes():
            raise ValueError("another grammar or estimator")
        words = [_unpacked(tables.pop(f"{side}_words")) for side in ("source", "target")]
        return Model(settings, words[0], words[1], tables, _checked(header["preparation"]))
    except TensorgramError as error:
        raise Damaged(f"{HEADER} holds a setting that is not valid") from error
    except (KeyError, TypeError, ValueError) as error:
        raise Damaged(f"{HEADER} does not describe its tensors") from error


def _checked(preparation: Any) -> dict[str, Any]:
    preparation = dict(preparation)
    match {"lowercase": False, "tokenize": False, "pair": None, "languages": None} | preparation:
        case {"lowercase": bool(), "tokenize": False, "pair": None, "languages": None}:
            return preparation
        case {
            "lowercase": bool(),
            "tokenize": True,
            "pair": str() | None,
            "languages": [str(), str()],
        }:
            return preparation
    raise Damaged(f"{HEADER} does not say how to prepare text")


def _trained_as(settings: Settings) -> NDArray[np.uint8]:
    """Stored among the tables, so that an edited header cannot have them misread."""
    return _packed([settings.grammar, settings.estimator])


def _packed(words: list[str]) -> NDArray[np.uint8]:
    return np.frombuffer("\n".join(words).encode(errors="surrogatepass"), np.uint8)


def _unpacked(text: NDArray[np.uint8]) -> list[str]:
    return text.tobytes().decode(errors="surrogatepass").split("\n")
