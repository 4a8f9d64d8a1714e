"""Read the terms that a user wants looked up: a list, a table's column, or a termbase's side."""

import os
import re
from collections.abc import Sequence
from typing import Any

from tensorgram.corpus.formats.delimited import fit_dialect, rows
from tensorgram.corpus.formats.pairs import Languages
from tensorgram.corpus.given import items_of
from tensorgram.corpus.glossary import MOST_CHARACTERS, is_tbx, read_glossary, words_in
from tensorgram.corpus.languages import language_code
from tensorgram.corpus.raw_pairs import RawPair
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_HEADINGS = ("term", "terms", "source", "source term", "source terms")
_TABLE = re.compile(r"\.([ct]sv)(\.\w{2,4})?$", re.IGNORECASE)  # which may be compressed
_SAMPLE = 200  # rows


def wanted_terms(
    given: Any, pairs: Sequence[RawPair], languages: Languages, progress: Progress
) -> list[str]:
    """The distinct terms, in their order. The text's pairs tell a termbase's source side."""
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        if is_tbx(name):
            words = [words_in(pair.texts[side] for pair in pairs) for side in (0, 1)]
            terms = [entry.source for entry in read_glossary(name, languages, words, progress)]
        else:
            terms = _of_file(name, languages[0], progress)
    else:
        name, terms = "`terms`", list(given if isinstance(given, set) else items_of(given, "terms"))
    for number, term in enumerate(terms, start=1):
        if not isinstance(term, str) or len(term) > MOST_CHARACTERS:
            raise TensorgramError(
                f"Item {number} of {name} is not a term. Give strings of at most "
                f"{MOST_CHARACTERS} characters, one for each term."
            )
    wanted = list(dict.fromkeys(filter(None, (" ".join(term.split()) for term in terms))))
    if not wanted:
        raise TensorgramError(f"{name} holds no terms. Give one on each line, or leave it out.")
    return wanted


def _of_file(name: str, language: str | None, progress: Progress) -> list[str]:
    """Commas and semicolons part cells only in a CSV file, and a plain list has no header."""
    lines = [line.encode() for line in read_lines(name, progress=progress)]
    lines = [line for line in lines if not line.lower().lstrip(b'"').startswith((b"sep=", b"```"))]
    suffix = _TABLE.search(name)
    delimiters = (b"\t", b";", b",") if suffix and suffix[1].lower() == "csv" else (b"\t",)
    dialect = max((fit_dialect(lines[:_SAMPLE], each) for each in delimiters), key=lambda d: d.fit)
    table = [[cell.decode().strip() for cell in row] for row in rows(lines, dialect)]
    first, column = _heading(table, language) if suffix or dialect.fit > 0.5 else (0, 0)
    if first or dialect.fit:
        progress.note(f"Taking the terms from column {column + 1} of {name}, from row {first + 1}.")
    cells = (row[column] for row in table[first:] if column < len(row))
    return [cell[1:-1] if cell[:1] == cell[-1:] == '"' else cell for cell in cells]


def _heading(table: list[list[str]], language: str | None) -> tuple[int, int]:
    """The row below the terms' heading, and its column. Only a title may stand above it."""
    for number, row in enumerate(table[:_SAMPLE]):
        is_full = sum(map(bool, row)) > 1
        for column, cell in enumerate(row if is_full or number == 0 else ()):
            if cell.lower() in _HEADINGS or language and language_code(cell) == language:
                return number + 1, column
        if is_full:
            break
    return 0, 0
