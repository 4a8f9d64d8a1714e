"""Find a table's header, and what its headings say of the columns."""

import re

from tensorgram.corpus.formats.pairs import Row
from tensorgram.corpus.languages import language_code, tagged_language
from tensorgram.corpus.skipping import Reason, marker

SOURCE = {"source", "src", "original", "input", "msgid"}
TARGET = {"target", "tgt", "trg", "translation", "translated", "output", "reference", "msgstr"}
_TEXT = {"text", "sentence", "sent", "segment", "phrase", "lang", "language", "column", "col"}
_TEXT |= {"term", "terms"}
_ROLES = SOURCE | TARGET | _TEXT
_ROLE_AT_AN_END = re.compile(
    rf"^(?:(?:{'|'.join(_ROLES)})[\W_]+)+|(?:[\W_]+(?:{'|'.join(_ROLES)}))+$"
)


def headings(row: Row) -> list[str]:
    return [cell.decode(errors="replace").strip().lower() for cell in row]


def words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", heading))


def label(heading: str) -> str:
    """`fr` for text_fr or "French (fr)"; empty for a heading that only gives a role."""
    if bracketed := re.fullmatch(r".*\(([\w-]+)\)", heading):
        heading = bracketed[1] if tagged_language(bracketed[1]) else heading
    return _ROLE_AT_AN_END.sub("", heading).strip("()[] ") if words(heading) - _ROLES else ""


def names_a_side(heading: str) -> bool:
    """By a role or by a language that is seldom a word too."""
    if language_code(heading) or language_code(label(heading)) and heading[-1] not in ".?!":
        return True
    unknown = words(heading) - _ROLES
    if not words(heading) or len(unknown) > 1 or heading[-1] in ".?!":
        return False
    return all(map(language_code, unknown))


def find_header(sample: list[Row], wanted: tuple[str, ...], barred: bool) -> tuple[int, list[str]]:
    """The number of rows above the first pair, and the columns' headings if there are any.

    A `barred` file has a title only above a header, and a doubtful header only above sentences.
    """
    for place, row in enumerate(sample[:10]):
        names, is_above_sentences = headings(row), _are_sentences(sample[place + 1 : place + 21])
        sides = {name for name in names if name in wanted and not name.isdecimal()}
        sides |= set(filter(names_a_side, names))
        if len(sides) == 1 and is_above_sentences:
            sides |= {name for name in names if tagged_language(label(name))}
        elif not sides and is_above_sentences and _are_tags(names):
            sides = set(names)
        if len(sides) >= 2 and (is_above_sentences or not barred or _are_plain(names)):
            return (0, []) if _recurs(row, sample[place + 1 :]) else (place + 1, names)
        if (place or barred) and sum(
            map(bool, names)
        ) >= 2:  # only the first row may be a title with commas
            break
    if barred or not sample or not sample[0][0].strip() or sample[0][0] == marker(Reason.OVERSIZED):
        return 0, []
    blank = [not b"".join(row).strip() for row in sample[1:10]] + [False]
    # A title has no separator, unless a spreadsheet padded it; then a blank row must follow it.
    if len(sample[0]) == 1 or (blank[0] and not b"".join(sample[0][1:]).strip()):
        return 1 + blank.index(False), []
    return 0, []


def _are_sentences(rows: list[Row]) -> bool:
    return 2 * sum(any(b" " in cell.strip() for cell in row) for row in rows) > len(rows)


def _are_tags(names: list[str]) -> bool:
    """Unlike words of three letters, such as "yes" and "oui", which are tags too."""
    return all(tagged_language(name) and (len(name) == 2 or not name.isalpha()) for name in names)


def _are_plain(names: list[str]) -> bool:
    """Whether they are far likelier as headings than as a pair of words."""
    return "en" in names or "english" in names or bool(SOURCE & set(names) and TARGET & set(names))


def _recurs(row: Row, below: list[Row]) -> bool:
    """A column of language codes looks like a heading in its first row, and goes on like that."""
    codes = [k for k, name in enumerate(headings(row)) if tagged_language(name)]
    cells = [name for k in codes for each in below[:20] for name in headings(each[k : k + 1])]
    return len(row) > 2 and 2 * sum(bool(tagged_language(cell)) for cell in cells) >= len(cells) > 0
