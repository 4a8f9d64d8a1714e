"""A translation system in its folder.

It keeps the linked corpus rather than a phrase table, which would be ten times the size, and
extracts the phrases that each text needs.
"""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from tensorgram.alignments.moses import escape_words
from tensorgram.alignments.staging import write_text
from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.translation import storage
from tensorgram.translation.lm.automaton import Automaton, build_automaton
from tensorgram.translation.phrase.decoder import PhraseDecoder
from tensorgram.translation.phrase.features import FEATURES
from tensorgram.translation.preparation import Preparation, escaped, sentences_of, unescape
from tensorgram.translation.settings import SYSTEMS, SearchSettings
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.moses_reader import read_tables
from tensorgram.translation.tables.moses_writer import PHRASE_TABLE, REORDERING_TABLE
from tensorgram.translation.tables.phrase_table import PhraseTable, build_phrase_table

MODEL = "model"
RECORD, CORPUS, LANGUAGE_MODEL = "system.json", "corpus.safetensors", "lm.safetensors"
TABLES = (PHRASE_TABLE, REORDERING_TABLE)
_FORMAT = 1


@dataclass
class System:
    folder: Path
    kind: str
    discount: float | None  # None if the folder holds Moses's tables in place of the corpus
    preparation: Preparation
    writes_escapes: bool
    search: SearchSettings
    weights: dict[str, float]

    def files(self) -> list[Path]:
        tables = TABLES if self.discount is None else (CORPUS,)
        return [self.folder / name for name in (LANGUAGE_MODEL, *tables)]

    def decoder(self, text: Side, progress: Progress = SILENT) -> PhraseDecoder:
        with progress.task("Collecting phrases", None, "phrase pairs") as advance:
            text = escaped(text)
            table = self._phrase_table(text)
            advance(len(table))
            return PhraseDecoder(text, table, *self._language_model, self.search)

    def translate(self, text: Side, progress: Progress = SILENT) -> list[str]:
        """One line for each sentence of a text that `preparation` has read."""
        if len(text.tokens) == 0:
            return [""] * (len(text.offsets) - 1)
        decoder = self.decoder(text, progress)
        weights = np.array([self.weights[name] for name in FEATURES])
        with progress.task("Translating", len(decoder), "sentences") as advance:
            lists = decoder.decode(weights, 1, advance)
        return [self.line(nbest.spell(decoder.output_words)[0]) for nbest in lists]

    def line(self, escaped_words: list[str]) -> str:
        line = " ".join(escaped_words)
        return line if self.writes_escapes else unescape(line)

    @cached_property
    def _language_model(self) -> tuple[list[str], Automaton]:
        model = storage.load_language_model(self.folder / LANGUAGE_MODEL)
        return escape_words(model.words), build_automaton(model)

    def _phrase_table(self, text: Side) -> PhraseTable:
        if self.discount is not None:
            bitext = storage.load_bitext(self.folder / CORPUS)
            return build_phrase_table(bitext, lexical_tables(bitext), text, self.discount)
        raw = replace(text, words=[unescape(word) for word in text.words])
        table = read_tables(self.folder, sentences_of(text) + sentences_of(raw))
        return replace(table, sources=escaped(table.sources), targets=escaped(table.targets))

    def record(self) -> dict[str, object]:
        record = {"format": _FORMAT, **asdict(self)}
        del record["folder"]
        return record

    def save(self) -> None:
        write_text(self.folder / RECORD, json.dumps(self.record(), indent=2) + "\n")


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
        weights = {name: float(record["weights"][name]) for name in FEATURES}
        known = record["format"] == _FORMAT and record["kind"] in SYSTEMS
        if not (known and np.isfinite(list(weights.values())).all()):
            raise ValueError
        search = SearchSettings(**record["search"])
        search.check()
        return System(
            folder,
            record["kind"],
            None if record["discount"] is None else float(record["discount"]),
            Preparation(**record["preparation"]),
            record["writes_escapes"],
            search,
            weights,
        )
    except (ValueError, KeyError, TypeError):
        raise TensorgramError(
            f"{path} is damaged or from a newer Tensorgram. Upgrade, or train the system again."
        ) from None
