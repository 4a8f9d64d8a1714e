"""A trained model and its folder. Any change to what is stored, or its meaning, is a new format.

`model.json` holds:

    format_version  4
    settings        the STORED_SETTINGS; `b` is a number or "inf"
    preparation     `lowercase`, `tokenize`, the `tokenizer` (before format 3, always moses), its
                    two `languages`, and the run's data.pair as `pair`
    constants       every number that shapes the links. With guided: `guide`; `linking`, with the
                    scorer's kind, input names and thresholds; since format 4, after a small corpus,
                    `pieces`, with its `constants` and `linking`; and any `encoder`, with its
                    `name`, `revision`, `layer`, `checksum`, `constants` and `linking`. With em:
                    `lexicon`
    tensors         the other file's name, model-XXXXXXXX.safetensors, with its CRC-32

That file is written first, and holds:

    source_words, target_words          UTF-8, a word a line; a word's number is its line, from 0
    source_frequency, target_frequency  each word's tokens in training
    keys                                the word pairs, sorted, as source << 32 | target
    pair                                [keys, kinds]: expected links; the four corners for the
                                        SBLTG under em, and else one kind
    trained_as                          grammar and estimator, which must agree with `settings`
    source, target, structure, total    em: the other rules' expected counts, and the sum of all
    jumps                               guided: the HMM's weights [direction, word class, width]
    scorer.*                            guided: the link scorer on the guide's evidence alone
    pieces_scorer.*, encoder_scorer.*   guided: the scorers of `pieces` and of `encoder`
    encoder.*                           guided: a tuned encoder's layers, in float16
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.cooccurrence import entry_words
from tensorgram.corpus.preparation import Preparation
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings
from tensorgram.storage import Arrays, stored_files, write_stored

FORMAT_VERSION = 4
HEADER = "model.json"
#: The settings that belong to the model; the others belong to the machine that runs it.
STORED_SETTINGS = ("grammar", "estimator", "decode", "b", "ranking", "iterations", "seed")
_DICTIONARY_MINIMUM = 0.5  # expected links


@dataclass(frozen=True)
class Model:
    settings: Settings
    source_words: list[str]
    target_words: list[str]
    #: The estimator's own. Every estimator has sorted entry `keys` and their `pair` counts.
    tables: Arrays
    #: The numbers and names that shape its links, as JSON.
    constants: dict[str, Any]
    #: How the training text was tokenised and cased, so that new text can be treated alike.
    preparation: Preparation = Preparation()
    pair: str | None = None  # the data.pair of a run that tokenised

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
        path = Path(folder, HEADER)
        if os.path.lexists(path) and not stored_files(path):
            raise TensorgramError(
                f"{path} exists and is not a Tensorgram model. Move it, or save to another folder."
            )
        settings = {key: getattr(self.settings, key) for key in STORED_SETTINGS}
        settings["b"] = "inf" if self.settings.b == math.inf else self.settings.b
        header = {"format_version": FORMAT_VERSION, "settings": settings}
        preparation = {"tokenize": bool(self.preparation.languages), "pair": self.pair}
        header |= {"preparation": preparation | self.preparation.record()}
        header |= {"constants": self.constants}
        words = {"source_words": _packed(self.source_words)}
        words["target_words"] = _packed(self.target_words)
        words["trained_as"] = trained_as(self.settings)
        write_stored(path, header, self.tables | words, durable=True)


def check_shapes(model: Model, **shapes: tuple[int, ...]) -> None:
    """Of the tables that every model has, and of these. Raises KeyError or ValueError."""
    keys, words = model.tables["keys"], (len(model.source_words), len(model.target_words))
    shapes |= {"keys": (keys.size,), "source_frequency": words[:1], "target_frequency": words[1:]}
    for name, shape in shapes.items():
        if model.tables[name].shape != shape:
            found = list(model.tables[name].shape)
            raise ValueError(f"its tensor {name} has shape {found}, not {list(shape)}")
    sides = zip(entry_words(keys), words, strict=True)
    if any(((numbers < 0) | (numbers >= count)).any() for numbers, count in sides):
        raise ValueError("its keys name words that it lacks")


def trained_as(settings: Settings) -> NDArray[np.uint8]:
    """Stored among the tables, so that an edited header cannot have them misread."""
    return _packed([settings.grammar, settings.estimator])


def _packed(words: list[str]) -> NDArray[np.uint8]:
    return np.frombuffer("\n".join(words).encode(errors="surrogatepass"), np.uint8)


def unpacked(text: NDArray[np.uint8]) -> list[str]:
    return text.tobytes().decode(errors="surrogatepass").split("\n") if len(text) else []
