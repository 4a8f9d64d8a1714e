"""A translation system in its folder.

It keeps the linked corpus rather than a table of phrases or rules, which would be ten times the
size, and extracts those that each text needs.
"""

import json
from dataclasses import asdict, dataclass, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.alignments.moses import escape_words, unescape
from tensorgram.corpus.preparation import Preparation
from tensorgram.errors import TensorgramError
from tensorgram.staging import write_text
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.bitext_file import load_bitext
from tensorgram.translation.lm.automaton import Automaton, build_automaton
from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.lm.model_file import load_language_model
from tensorgram.translation.settings import SYSTEMS, SearchSettings, Variant
from tensorgram.translation.tables.moses_writer import PHRASE_TABLE, REORDERING_TABLE

MODEL, EXPORT = "model", "openfst"  # folders of a run
RECORD, CORPUS, LANGUAGE_MODEL = "system.json", "corpus.safetensors", "lm.safetensors"
TABLES, RULES = (PHRASE_TABLE, REORDERING_TABLE), "rules"
FORESTS, TRANSDUCER = "forests.safetensors", "transducer.safetensors"
#: All that a system of any kind may hold. The record comes first, as it marks a whole one.
MODEL_FILES = (RECORD, CORPUS, LANGUAGE_MODEL, *TABLES, RULES, FORESTS, TRANSDUCER)
_FORMAT = 2  # format 1 named no tokenizer


@dataclass
class System:
    folder: Path
    kind: str
    discount: float | None  # None if the folder holds finished tables in place of the corpus
    preparation: Preparation
    writes_escapes: bool
    search: SearchSettings
    variant: Variant
    weights: dict[str, float]

    def bitext(self) -> LinkedBitext:
        return load_bitext(self.folder / CORPUS)

    @cached_property
    def language_model(self) -> tuple[NgramModel, Automaton]:
        """The n-gram model, with its words escaped as for Moses, and its automaton."""
        model = load_language_model(self.folder / LANGUAGE_MODEL)
        return replace(model, words=escape_words(model.words)), build_automaton(model)

    def line(self, escaped_words: list[str]) -> str:
        line = " ".join(escaped_words)
        return line if self.writes_escapes else unescape(line)

    def record(self) -> dict[str, object]:
        record = {"format": _FORMAT, **asdict(self)}
        del record["folder"]
        return record

    def save(self) -> None:
        text = json.dumps(self.record(), indent=2).replace(": Infinity", ": 1e999")  # valid JSON
        write_text(self.folder / RECORD, text + "\n")


def load_system(folder: Path) -> System:
    if (folder / MODEL / RECORD).is_file():  # a run folder will do
        folder /= MODEL
    path = folder / RECORD
    if not path.is_file():
        raise TensorgramError(
            f"{folder} holds no tuned system. Give the model/ folder of a finished translate run."
        )
    try:
        record = json.loads(path.read_bytes())
        weights = {name: float(weight) for name, weight in record["weights"].items()}
        if record["format"] not in (1, _FORMAT) or record["kind"] not in SYSTEMS:
            raise ValueError
        if not (weights and np.isfinite(list(weights.values())).all()):
            raise ValueError
        variant = _variant(record.get("variant", {}))
        search = SearchSettings(**record["search"])
        search.check()
        return System(
            folder,
            record["kind"],
            None if record["discount"] is None else float(record["discount"]),
            Preparation.stored_in(record["preparation"]),
            record["writes_escapes"],
            search,
            variant,
            weights,
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise TensorgramError(
            f"{path} is damaged or from a newer Tensorgram. Upgrade, or train the system again."
        ) from None


def _variant(record: dict[str, Any]) -> Variant:
    variant = Variant()
    for name, value in record.items():
        default: Any = getattr(variant, name)
        setattr(variant, name, replace(default, **value) if is_dataclass(type(default)) else value)
    variant.check()
    return variant
