"""Pairs as their file has them, with their ids and inline codes, for the jobs that quote them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tensorgram.corpus.corpus import Sentence
from tensorgram.corpus.formats.pairs import Entry
from tensorgram.corpus.inline.codes import Code, Kind
from tensorgram.corpus.inline.parsing import MAY_HAVE_CODES, content_of
from tensorgram.corpus.load import paired_lines
from tensorgram.corpus.opening import OpenText
from tensorgram.corpus.skipping import MARKER_BYTE, describe
from tensorgram.corpus.text import line_text

_ADDRESS = re.compile(
    r"(?:\b(?:https?://|ftp://|www\.)|(?<![\w.+-])[\w.+-]{1,64}@(?=[\w-]{1,63}\.))[!-~]*[\w/]",
    re.ASCII,
)


class RawPair(NamedTuple):
    """A code's `start` and `stop` count in its text. One that is kept outside it has no width."""

    texts: tuple[str, str]
    id: str = ""
    codes: tuple[Sequence[Code], Sequence[Code]] = ((), ())
    problem: str = ""  # why the file's reader passed it over

    def prose(self, side: int) -> str:
        """Return a side with spaces for its codes and addresses, so that all offsets stay."""
        text, pieces, done = self.texts[side], list[str](), 0
        for code in self.codes[side]:
            pieces += text[done : code.start], " " * (code.stop - code.start)
            done = code.stop
        text = "".join([*pieces, text[done:]]) if pieces else text
        if "://" in text or "www." in text or "@" in text:
            text = _ADDRESS.sub(lambda found: " " * len(found[0]), text)
        return text


def pairs_of_sentences(sentences: Iterable[tuple[Sentence, Sentence]]) -> Iterator[RawPair]:
    for pair in sentences:
        source, target = (side if isinstance(side, str) else " ".join(side) for side in pair)
        yield RawPair((source, target), "", (_codes_in(source), _codes_in(target)))


def pairs_in(text: OpenText) -> Iterator[RawPair]:
    for files, bitext in text.parts:
        entries = bitext.entries() if bitext else (Entry("", *pair) for pair in paired_lines(files))
        yield from map(_pair_of_entry, entries)


def _pair_of_entry(entry: Entry) -> RawPair:
    texts = line_text(entry.source), line_text(entry.target)
    for line in (entry.source, entry.target):
        if line and line[0] == MARKER_BYTE:
            return RawPair(texts, entry.id, problem=describe(line[1] - ord("0"), 0))
    source, target = (
        list(map(_placed, codes)) if codes else _codes_in(text)
        for codes, text in zip((entry.source_codes, entry.target_codes), texts, strict=True)
    )
    return RawPair(texts, entry.id, (source, target))


def _placed(code: Code) -> Code:
    """Return a code that a reader took out of its line, with the line's offsets."""
    width = len(code.name) if code.kind is Kind.PLACEHOLDER else 0
    return code._replace(start=code.place, stop=code.place + width)


def _codes_in(text: str) -> Sequence[Code]:
    return content_of(text).codes if MAY_HAVE_CODES.search(text) else ()
