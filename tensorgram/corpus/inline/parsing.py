"""Part a segment into its text and its codes."""

import html
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from tensorgram.corpus.inline import markdown, tags
from tensorgram.corpus.inline.codes import HIDDEN, MOST_CODES, Code, Content, Kind, Role
from tensorgram.corpus.inline.icu import icu_in
from tensorgram.corpus.inline.nesting import partners, unpaired_tag
from tensorgram.corpus.inline.placeholders import Placeholders

MAY_HAVE_CODES = re.compile(r"[<{%$*_~`\]]")  # one class is searched several times faster than two
#: What may stand raised as a mark: a number, a letter or a sign, perhaps in brackets.
RAISED_MARK = re.compile(r"\s*[\[(]?(?:[0-9][0-9,–\s-]{0,9}|[a-z]|TM|[^\w\s]{1,3})[\])]?\s*")
_BASE = re.compile(r"(?<![^\W\d])[^\W\d]{1,3}$|[0-9)]$")
_TOO_MANY = f"it has over {MOST_CODES:,} tags and placeholders"


class RaisedMark(NamedTuple):
    """A superscript or subscript that holds no word."""

    element: str
    before: str  # the end of the text before it
    text: str
    is_link: bool


def is_footnote(mark: RaisedMark) -> bool:
    """Whether it refers to a note, unlike the 2 after a number or a short unit such as km."""
    is_power = mark.text.strip("+-− ").isalnum() or mark.text.strip() in "+-−"
    return mark.element == "sup" and (mark.is_link or not (is_power and _BASE.search(mark.before)))


@dataclass(frozen=True)
class Syntax:
    """What counts as a code.

    Tags are "embedded" in the text of a translation file, where they may lack their partners and
    a tag that ends a line or a block leaves a space. In a line of markup they are "strict".
    """

    tags: Literal["embedded", "strict", "text"] = "embedded"
    markdown: bool = True
    placeholders: Placeholders = Placeholders()
    is_note: Callable[[RaisedMark], bool] = is_footnote  # and so no text of the sentence


def content_of(written: str, known: Sequence[Code] = (), syntax: Syntax | None = None) -> Content:
    """`known` are the codes that the file's own format has marked."""
    syntax = syntax or Syntax()
    if not known and not syntax.placeholders.own and not MAY_HAVE_CODES.search(written):
        return Content(written, written, [], [(len(written), len(written))])
    search, problem = _Search(written, known), None
    try:
        search.find_all(syntax)
    except ValueError as error:
        problem = str(error)
    codes = search.codes
    paired = partners(codes)
    if syntax.tags == "strict":
        problem = problem or unpaired_tag(codes, paired, written)
    codes = [c for k, c in enumerate(codes) if k in paired or not _is_text(c, written, syntax)]
    codes = list(_folded(codes, written, syntax))
    return _content(written, codes, syntax, problem)


class _Search:
    """Each search sees the string with the codes of the earlier ones hidden."""

    def __init__(self, written: str, known: Sequence[Code]) -> None:
        self.rest, self.codes = written, list[Code]()
        self._written, self._known = written, known

    def find_all(self, syntax: Syntax) -> None:
        self._add(self._known)
        # Each search costs a bounded look ahead from every such sign.
        if sum(map(self._written.count, "<{[*_`")) > 4 * MOST_CODES:
            raise ValueError(_TOO_MANY)
        self._add(syntax.placeholders.own_in(self.rest))
        if syntax.markdown:
            spans = self._add(markdown.code_spans_in(self.rest))
            for opening, closing in zip(spans[::2], spans[1::2], strict=True):
                inner = re.sub(r"[<>*~\[\]]|\b_|_\b", " ", self.rest[opening.stop : closing.start])
                self.rest = self.rest[: opening.stop] + inner + self.rest[closing.start :]
        if syntax.tags != "text" and "<" in self.rest:
            self._add(tags.tags_in(self.rest))
        self._add(icu_in(self.rest))
        self._add(syntax.placeholders.usual_in(self.rest))
        if syntax.markdown:
            self._add(markdown.links_in(self.rest))
            self._add(markdown.emphases_in(self.rest))

    def _add(self, found: Iterable[Code]) -> list[Code]:
        """A code takes in the lone ones within it, such as a placeholder in a link's address."""
        new = list(islice(found, MOST_CODES + 1))
        if not new:
            return new
        if len(new) + len(self.codes) > MOST_CODES:
            self.codes = list(self._known) if len(self._known) <= MOST_CODES else []
            raise ValueError(_TOO_MANY)
        merged: list[Code] = []
        for code in sorted([*new, *self.codes], key=lambda code: (code.start, -code.stop)):
            if merged and code.start < merged[-1].stop:
                if code.role is Role.ALONE and code.stop <= merged[-1].stop:
                    continue
                merged.pop()
            merged.append(code)
        pieces, done = list[str](), 0
        for code in merged:
            pieces += self.rest[done : code.start], HIDDEN * (code.stop - code.start)
            done = code.stop
        self.codes, self.rest = merged, "".join([*pieces, self.rest[done:]])
        return new


def _is_text(lone: Code, written: str, syntax: Syntax) -> bool:
    """Whether a code without a partner only looks like one, as <file> does."""
    if lone.kind is Kind.TAG and syntax.tags == "embedded" and lone.role is Role.OPENS:
        is_bare = "=" not in written[lone.start : lone.stop]
        return is_bare and lone.name.lower() not in tags.SURELY_TAGS | tags.NO_TEXT
    return lone.kind is Kind.MARKDOWN


def _folded(codes: list[Code], written: str, syntax: Syntax) -> Iterator[Code]:
    """Make one code of each element that holds no text of the sentence, with all that it holds."""
    paired, done, before = partners(codes), 0, ""
    for number, code in enumerate(codes):
        if code.start < done:
            continue
        before = (before + written[done : code.start])[-20:]
        name, stop = code.name.lower(), None
        if code.role is Role.OPENS and number in paired and name in tags.NO_TEXT | tags.RAISED:
            inner = codes[number : paired[number] + 1]
            text = "".join(
                written[a.stop : b.start] for a, b in zip(inner, inner[1:], strict=False)
            )
            is_link = any(each.name.lower() == "a" for each in inner)
            mark = RaisedMark(name, before, text, is_link)
            if name in tags.NO_TEXT or RAISED_MARK.fullmatch(text) and syntax.is_note(mark):
                stop = inner[-1].stop
        elif code.role is Role.OPENS and name in ("rt", "rp"):  # HTML lets the next tag end these
            stop = codes[number + 1].start if number + 1 < len(codes) else None
        if stop is not None:
            code = code._replace(stop=stop, role=Role.ALONE)
        done = code.stop
        yield code


def _content(written: str, codes: list[Code], syntax: Syntax, problem: str | None) -> Content:
    has_tags = syntax.tags == "embedded" and any(code.kind is Kind.TAG for code in codes)
    text, paired, placed, done = _Text(written, has_tags), partners(codes), [], 0
    for number, code in enumerate(codes):
        text.add(done, code.start)
        breaks = code.breaks and (syntax.tags == "embedded" or code.kind is Kind.ICU)
        opens_a_pair = code.role is Role.OPENS and number in paired
        if opens_a_pair and (breaks or text.is_parted):
            text.part(code.start)  # so that the space is no part of the pair's text
        if code.kind is Kind.PLACEHOLDER:
            text.add(code.start, code.stop, verbatim=True)
        own = code.stop - code.start if code.kind is Kind.PLACEHOLDER else 0
        placed.append(code._replace(place=text.length - own, partner=paired.get(number)))
        text.is_parted |= breaks
        done = code.stop
    text.add(done, len(written))
    return Content(written, "".join(text.pieces), placed, text.shifts, problem)


class _Text:
    """The text as it is put together, and where each piece ends in the written string."""

    def __init__(self, written: str, decodes: bool) -> None:
        self._written, self._decodes = written, decodes
        self.pieces: list[str] = []
        self.shifts: list[tuple[int, int]] = []
        self.length, self.is_parted = 0, False

    def add(self, start: int, stop: int, verbatim: bool = False) -> None:
        if start == stop:
            return
        if self.is_parted and not self._written[start].isspace():
            self.part(start)
        self.is_parted = False
        if self._decodes and not verbatim:
            for reference in tags.REFERENCE.finditer(self._written, start, stop):
                if len(character := html.unescape(reference[0])) == 1:
                    self._append(self._written[start : reference.start()], reference.start())
                    self._append(character, start := reference.end())
        self._append(self._written[start:stop], stop)

    def part(self, index: int) -> None:
        if self.pieces and not self.pieces[-1][-1].isspace():
            self._append(" ", index)

    def _append(self, piece: str, stop: int) -> None:
        if piece:
            self.pieces.append(piece)
            self.length += len(piece)
            self.shifts.append((self.length, stop))
