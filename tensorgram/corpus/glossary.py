"""Read a glossary: a table, TBX, or any other file of pairs. Its entries may be forbidden."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

from tensorgram.corpus.formats import sniffing, statuses
from tensorgram.corpus.formats.pairs import Languages, Table
from tensorgram.corpus.formats.tbx import Concept, Name, Tbx
from tensorgram.corpus.languages import find_language
from tensorgram.corpus.opening import open_text
from tensorgram.corpus.raw_pairs import pairs_in
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import TextFile, line_text, normalise
from tensorgram.errors import TensorgramError, without_options
from tensorgram.progress import Progress

MOST_CHARACTERS = 500  # of a term; an entry with a longer one is passed over
TARGET_FORMS = "target_forms"  # the column of further inflections in the table that `terms` writes
_FEW_WORDS, _FEW_TERMS = 1000, 10  # so few may well have nothing in common
_MOST_NAMES = 100  # of one concept in one language
_WORD = re.compile(r"\w+")
Words = Sequence[Collection[str]]  # of the text's source and target, by `words_in`


class GlossaryEntry(NamedTuple):
    source: str  # empty where the target is forbidden whatever it translates
    target: str
    is_forbidden: bool = False


def words_in(texts: Iterable[str]) -> set[str]:
    pieces = {piece for text in texts for piece in text.split()}
    return set(_WORD.findall(normalise(" ".join(pieces), lowercase=True)))


def read_glossary(
    given: Any, languages: Languages, words: Words, progress: Progress
) -> list[GlossaryEntry]:
    """Return the entries in the direction of a text that has these languages and words.

    `given` is a path, a dict from source terms to target terms, or rows of a source term, a target
    term and perhaps a status such as "forbidden".
    """
    is_file = isinstance(given, str | os.PathLike)
    name = os.fspath(given) if is_file else "the glossary"
    if is_file and is_tbx(name):
        concepts = Tbx().concepts(TextFile(name).chunks(), name)
        entries = _of_concepts(concepts, name, languages, words)
    else:
        entries = _of_file(name, languages, progress) if is_file else list(_of_rows(given))
        if 2 * sum(statuses.is_status(entry.target) for entry in entries) > max(len(entries), 2):
            raise TensorgramError(
                f"{name if is_file else 'The glossary'} has statuses where the translations should "
                "be. Give a source term, a target term and a status in each row. The source term "
                "of a forbidden word may be empty."
            )
        crossed = [entry._replace(source=entry.target, target=entry.source) for entry in entries]
        if sum(_known(crossed, words)) > sum(_known(entries, words)):
            progress.note(f"{name} has the target's terms first, and is read so.")
            entries = crossed
    usable = [
        entry
        for entry in entries
        if entry.target and (entry.source or entry.is_forbidden)
        if max(len(entry.source), len(entry.target)) <= MOST_CHARACTERS
    ]
    if not usable:
        raise TensorgramError(
            f"{name if is_file else 'The glossary'} is empty. Give terms and their translations."
        )
    note = f"Taking {len(entries):,} entries from {name}"
    if len(usable) < len(entries):
        note += f", less {len(entries) - len(usable):,} that are empty or too long"
    forbidden = sum(entry.is_forbidden for entry in usable)
    progress.note(f"{note}; {forbidden:,} of them forbidden." if forbidden else f"{note}.")
    return usable


def report_unknown_words(
    entries: Sequence[GlossaryEntry], words: Words, progress: Progress
) -> None:
    """Warn if the text lacks all words of one side's terms, where that can hardly be chance."""
    allowed = [entry for entry in entries if not entry.is_forbidden]
    known = _known(allowed, words)
    for side, name in enumerate(("source", "target")):
        is_long = len(words[side]) > _FEW_WORDS and len(allowed) > _FEW_TERMS
        if not known[side] and (is_long or known[1 - side] > _FEW_TERMS):
            progress.warn(f"No {name} word of the glossary is in the text. Check its languages.")
            return
    if allowed and not known[0]:
        progress.note("The text has no source term of the glossary as it is written there.")


def _known(entries: Sequence[GlossaryEntry], words: Words) -> list[int]:
    """For each side, how many words of its terms the text has."""
    return [_shared((entry[side] for entry in entries), words[side]) for side in (0, 1)]


def _shared(terms: Iterable[Any], words: Collection[str]) -> int:
    own = words_in(terms)
    # Where a script has no spaces, the text's "words" are whole clauses.
    unspaced = [word for word in own if word[0] >= "\u0e00" and word not in words][:100]
    text = " ".join(word for word in words if not word.isascii()) if unspaced else ""
    return sum(word in words for word in own) + sum(word in text for word in unspaced)


def _of_rows(given: Any) -> Iterator[GlossaryEntry]:
    if not isinstance(given, Iterable):
        raise TensorgramError("A glossary is a path, a dict, or a list of (source, target) pairs.")
    for number, row in enumerate(given.items() if isinstance(given, Mapping) else given):
        match row:
            case [source, target, *status] if len(status) < 2 and _is_term(source, target):
                is_forbidden = any(each is True or statuses.forbids(str(each)) for each in status)
                yield GlossaryEntry(_joined(source), _joined(target), is_forbidden)
            case _:
                raise TensorgramError(
                    f"Entry {number} of the glossary is not two terms. Give rows such as "
                    '("house", "maison") or ("house", "baraque", "forbidden").'
                )


def _is_term(*terms: Any) -> bool:
    return all(isinstance(t, Sequence) and all(isinstance(s, str) for s in t) for t in terms)


def _joined(term: Sequence[str]) -> str:
    return " ".join(term.split() if isinstance(term, str) else term)


def is_tbx(path: str) -> bool:
    """A pipe cannot be looked at twice, so it never is."""
    file = TextFile(path)
    if file.size is None or file.signature().startswith((b"PK", b"PAR1")):
        return False
    return sniffing.structured_format(next(file.chunks(), b"")) == sniffing.TBX


def _of_concepts(
    concepts: list[Concept], name: str, languages: Languages, words: Words
) -> list[GlossaryEntry]:
    """Each source term with each target term. A deprecated source term still has translations."""
    tags = list(dict.fromkeys(tag for concept in concepts for tag in concept))
    if not tags:
        return []

    def names(concept: Concept, own: Iterable[str]) -> list[Name]:
        return [each for tag in own for each in concept.get(tag, ())][:_MOST_NAMES]

    # A side takes all variants of its language, or else the tag whose terms fit its words best.
    sides = [
        [tag for tag in tags if language and find_language(language, [tag]) is not None]
        for language in (languages if languages[0] != languages[1] else (None, None))
    ]
    if not all(sides) and len(tags) > 1:
        fits = {
            tag: [
                _shared((n.text for c in concepts for n in names(c, [tag])), own) for own in words
            ]
            for tag in tags[:100]
        }
        best = max(permutations(fits, 2), key=lambda two: fits[two[0]][0] + fits[two[1]][1])
        sides = [own or [tag] for own, tag in zip(sides, best, strict=True)]
    if len(tags) == 1:  # a list of words to avoid
        sides = [[], tags]
    entries = [
        GlossaryEntry(source.text, target.text, target.is_forbidden)
        for concept in concepts
        for source, target in product(
            names(concept, sides[0]) or [Name("", False)], names(concept, sides[1])
        )
    ]
    is_missing = any(lang and find_language(lang, tags) is None for lang in languages)
    if not any(e.is_forbidden if len(tags) == 1 else not is_missing for e in entries):
        wanted = " and ".join(language or "another language" for language in languages)
        raise TensorgramError(
            f"{name} has terms in {', '.join(tags)[:200]}, but no entry in both {wanted}. "
            "Export the text's two languages."
        )
    return entries


class _Notes(Progress):
    def __init__(self) -> None:
        self.lines: list[str] = []

    def note(self, message: str) -> None:
        self.lines.append(message)

    warn = note  # or Python would print it, with a line of this code


def _of_file(path: str, languages: Languages, progress: Progress) -> list[GlossaryEntry]:
    """The readers advise options, which describe the corpus alone, so that advice is left out."""
    source, target = languages
    # A glossary may hold further languages.
    pairs = [None, f"{source}:{target}"] if source and target and source != target else [None]
    failures = []
    for pair in pairs:
        notes = _Notes()
        try:
            text = open_text(DataSettings("files", bitext=path, pair=pair), notes)
            bitext = text.parts[0].bitext
            if bitext and bitext.table:
                entries = list(_of_table(bitext.table))
            else:
                entries = list(_of_rows(raw.texts for raw in pairs_in(text)))
        except TensorgramError as error:
            failures.append(str(error))
            continue
        for line in notes.lines:
            progress.note(without_options(line))
        return entries
    advice = f"Save {path} as two columns in UTF-8, with a header like en,fr."
    raise TensorgramError(without_options(failures[0], advice))


def _of_table(table: Table) -> Iterator[GlossaryEntry]:
    """A row is forbidden by a status in any other column, or by a tick under such a heading.

    Any other text under a heading such as "forbidden" lists forbidden translations.
    """
    width = len(table.header)
    others = [place for place in range(width) if place not in table.sides]
    is_banning = [statuses.forbids(heading) for heading in table.header]
    for row in table.rows:
        cells = [_joined(line_text(cell)) for cell in row] + [""] * width
        if not any(cells):
            continue
        source, target = (cells[place] for place in table.sides)
        is_forbidden, banned = is_banning[table.sides[1]], list[str]()
        for place in others:
            mark = statuses.plain(cells[place])
            if statuses.forbids(cells[place]) or is_banning[place] and mark in statuses.YES:
                is_forbidden = True
            elif is_banning[place] and mark not in statuses.NO:
                banned += _listed(cells[place])
            elif table.header[place] == "allowed" and mark in statuses.NO:
                is_forbidden = True
        # A term with a stray separator has shifted the row's cells, which cannot be trusted.
        is_shifted = any(cells[width:]) and not any(map(statuses.is_status, cells[width:]))
        is_forbidden |= any(map(statuses.forbids, cells[width : len(row)]))
        if target or not banned:
            yield GlossaryEntry(source, "" if is_shifted else target, is_forbidden)
        yield from (GlossaryEntry(source, each, True) for each in banned)
        if TARGET_FORMS in table.header and not is_shifted:
            forms = _listed(cells[table.header.index(TARGET_FORMS)])
            yield from (GlossaryEntry(source, each, is_forbidden) for each in forms)


def _listed(cell: str) -> list[str]:
    return list(filter(None, map(str.strip, re.split("[;|]", cell))))
