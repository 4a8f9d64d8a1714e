"""Choose the two columns of sentences in a table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tensorgram.corpus.formats import header, statuses
from tensorgram.corpus.languages import find_language, language_code, tagged_language
from tensorgram.errors import TensorgramError

_METADATA = {"id", "index", "key", "score", "date", "url", "domain", "note", "notes", "comment"}
_URL = re.compile(r"(?:[a-z][a-z0-9+.-]*://|www\.|mailto:|/)\S+", re.IGNORECASE)
_ID = re.compile(r"(?=.*(?:[0-9]|[A-Za-z][_./:#][A-Za-z]))[!-~]+")
_LETTER = re.compile(r"[^\W\d_]")
_ENOUGH_ROWS, _ENOUGH_FOR_A_CONSTANT = 3, 5  # to overrule a table that has only two columns
LANGUAGES, NOTHING, CONSTANT = "language codes", "nothing", "one constant"


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    cells: list[str]  # those of the sample that are not empty

    @cached_property
    def content(self) -> str | None:
        """What it holds in place of text."""
        cells, distinct = self.cells, set(self.cells)
        if not cells:
            return NOTHING
        if len(distinct) < len(cells) and self._are_codes(distinct):
            return LANGUAGES
        if self._has_statuses():
            return "statuses"
        for name, pattern in (("URLs", _URL), ("ids", _ID)):
            if self._share(pattern.fullmatch) >= 0.9:
                return name
        if self._share(_LETTER.search) <= 0.5:
            return "numbers"
        return CONSTANT if len(distinct) == 1 < len(cells) else None

    @property
    def has_sentences(self) -> bool:
        return self._share(lambda cell: " " in cell or max(cell) > "\u0e00") > 0.3

    @property
    def language(self) -> str | None:
        return tagged_language(header.label(self.heading))

    def has_role(self, role: set[str]) -> bool:
        return bool(header.words(self.heading) & role)

    def _share(self, test: Callable[[str], object]) -> float:
        return sum(bool(test(cell)) for cell in self.cells) / max(1, len(self.cells))

    def _has_statuses(self) -> bool:
        """As a glossary's third column has."""
        is_named = self.heading in ("status", "usage") or statuses.forbids(self.heading)
        return self.place > 1 and (is_named or self._share(statuses.is_status) == 1)

    def _are_codes(self, distinct: set[str]) -> bool:
        is_tag = tagged_language if 2 * len(distinct) <= len(self.cells) else language_code
        return all(len(cell) < 20 and is_tag(cell) for cell in distinct)


@dataclass(frozen=True)
class Choice:
    source: Column
    target: Column
    follows_pair: bool = False


def choose_columns(
    columns: list[Column], wanted: tuple[str, ...], name: str, barred: bool
) -> Choice:
    """Of several columns of text, a `barred` file gives its first two."""
    if wanted and all(key.isdecimal() for key in wanted):
        if not all(1 <= int(key) <= len(columns) for key in wanted):
            raise TensorgramError(
                f"{name} has {len(columns)} columns. Give two of them, from 1, as in `pair='1-2'`."
            )
        return Choice(columns[int(wanted[0]) - 1], columns[int(wanted[1]) - 1], True)
    texts = _texts(columns, name, barred)
    found = [_find(key, texts) or _find(key, columns) for key in wanted]
    if found and found[0] and found[1] and found[0] != found[1]:
        return Choice(found[0], found[1], True)
    choice = _unaided(texts, barred)
    if choice and wanted:
        choice = _following(wanted, choice, columns)
    if choice is None:
        listed = ", ".join(column.heading for column in columns if column.heading)
        raise TensorgramError(
            f"Cannot tell which of the {len(columns)} columns of {name}"
            f"{f' ({listed[:200]})' * bool(listed)} to align. "
            "Give their names or numbers, as in `pair='fr-en'` or `pair='1-2'`."
        )
    return choice


def languages_of(choice: Choice, columns: list[Column]) -> tuple[str | None, str | None]:
    """By the headings, or else by two columns of one code each."""
    codes = [c for c in columns if c.content == LANGUAGES and len(set(c.cells)) == 1]
    texts = [column for column in columns if column.content is None]
    sides, beside = [choice.source, choice.target], {}
    if len(codes) == 2 and (len(texts) == 2 or any(c.has_role(header.SOURCE) for c in sides)):
        pairs = zip(_in_order(sorted(sides, key=lambda c: c.place)), _in_order(codes), strict=True)
        beside = {text.place: tagged_language(code.cells[0]) for text, code in pairs}
    source, target = (column.language or beside.get(column.place) for column in sides)
    return source, target


def _in_order(two: list[Column]) -> list[Column]:
    is_reversed = two[1].has_role(header.SOURCE) and not two[0].has_role(header.SOURCE)
    return two[::-1] if is_reversed else two


def _texts(columns: list[Column], name: str, barred: bool) -> list[Column]:
    texts = [column for column in columns if column.content is None]
    filled = [column for column in columns if column.content != NOTHING]
    for more in ({CONSTANT}, {CONSTANT, "numbers"}):  # a pair may recur, and a token be a number
        alike = [c for c in filled if c.content in more and (c.has_sentences or len(filled) == 2)]
        if not texts and len(alike) == 2 and (more == {CONSTANT} or alike[0].has_sentences):
            return alike
    if len(texts) >= 2:
        return texts
    if len(filled) <= 2 and all(_may_be_text(column, filled, barred) for column in filled):
        return filled if len(filled) == 2 else columns[:2]
    constant = [c for c in filled if c.content == CONSTANT and _may_be_text(c, filled, barred)]
    if len(texts + constant) == 2:
        return sorted(texts + constant, key=lambda column: column.place)
    held = "; ".join(f"column {c.place + 1} holds {c.content}" for c in filled if c.content)
    raise TensorgramError(
        f"{name} lacks two columns of sentences: {held[:300]}. Check the file, or name the "
        "columns all the same, as in `pair='1-2'`."
    )


def _may_be_text(column: Column, filled: list[Column], barred: bool) -> bool:
    if column.content == CONSTANT:
        return len(column.cells) < _ENOUGH_FOR_A_CONSTANT
    are_made_up = barred and all(each.content in ("ids", "numbers") for each in filled)
    return column.content is None or len(column.cells) < _ENOUGH_ROWS or are_made_up


def _find(key: str, columns: list[Column]) -> Column | None:
    for names in ([c.heading for c in columns], [header.label(c.heading) for c in columns]):
        if key in names:
            return columns[names.index(key)]
    place = find_language(key, [header.label(column.heading) for column in columns])
    return None if place is None else columns[place]


def _unaided(texts: list[Column], barred: bool) -> Choice | None:
    named = [column for column in texts if header.names_a_side(column.heading)]
    sources, targets = ([c for c in named if c.has_role(r)] for r in (header.SOURCE, header.TARGET))
    if len(sources) == len(targets) == 1 and sources != targets:
        return Choice(sources[0], targets[0])
    if len(named) == 2 and len(targets) == 1:  # such as Term and Translation
        return Choice(named[named[0] == targets[0]], targets[0])
    tests: tuple[Callable[[Column], object], ...] = (
        lambda column: column.has_sentences or language_code(column.heading),
        lambda column: column in named or column.language,
        lambda column: not column.has_role(_METADATA),
    )
    for test in tests:
        if len(kept := list(filter(test, texts))) >= 2:
            texts = kept
    source, target = _in_order(texts[:2])
    return Choice(source, target) if len(texts) == 2 or barred else None


def _following(wanted: tuple[str, ...], choice: Choice, columns: list[Column]) -> Choice | None:
    """None if the table names other languages than data.pair does."""
    declared, named = languages_of(choice, columns), tuple(map(tagged_language, wanted))
    if not any(declared):
        return choice
    if declared[0] == declared[1]:  # two regions, of which data.pair names neither
        return None
    for step, sides in ((1, (choice.source, choice.target)), (-1, (choice.target, choice.source))):
        if all(own in (None, other) for own, other in zip(declared[::step], named, strict=True)):
            return Choice(*sides, True)
    return None
