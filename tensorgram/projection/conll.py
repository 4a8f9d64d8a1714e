"""Tokens with BIO tags, a token a line."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice

from tensorgram.corpus.spans import token_spans
from tensorgram.corpus.text import split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.projection.marks import Annotated, Mark, ProjectedSpan

Tagged = list[tuple[str, str]]
_TAG = re.compile(r"O|([BIESLU])(?:[-_](.+))?")
_Rows = list[tuple[int, list[str]]]  # a sentence's lines: number and cells
#: CoNLL-U's lines for a contraction and for an empty node.
_NO_TOKEN = re.compile(r"[0-9]+[-.][0-9]+")
_REMARK = re.compile(r"#\s*[\w.-]+(?: [\w.-]+)?\s*=|#(?:begin|end) document|# ?new(?:doc|par)\b")
_CHUNKS = ("NP", "VP", "PP")
_BLANK = "_"


def parse(sentence: Iterable[Sequence[str]]) -> Annotated:
    """An I- tag that continues nothing begins an entity, and BIOES and BILOU are read too."""
    try:
        pairs = [(token, tag) for token, tag in sentence]
    except (TypeError, ValueError):
        raise ValueError("it is not a list of (token, tag)") from None
    plain = of_tokens([token for token, _ in pairs])
    is_open = False
    for (start, stop), (_, tag) in zip(plain.tokens or [], pairs, strict=True):
        if (found := _TAG.fullmatch(str(tag))) is None:
            raise ValueError(f"{str(tag)[:40]!r} is not a BIO tag, such as O, B-PER or I-PER")
        place, label = found[1] or "O", found[2] or ""
        if is_open and place in "IEL" and plain.marks[-1].label == label:
            plain.marks[-1] = plain.marks[-1]._replace(stop=stop)
        elif place != "O":
            plain.marks.append(Mark(start, stop, label))
        is_open = place in "BI"
    return plain


def of_tokens(tokens: str | Sequence[str]) -> Annotated:
    tokens = split_tokens(tokens) if isinstance(tokens, str) else list(tokens)
    if not all(isinstance(token, str) and token for token in tokens):
        raise ValueError("a token is empty, or not a string")
    return Annotated(" ".join(tokens), [], token_spans(tokens, None))


def tags(target: Annotated, spans: Iterable[ProjectedSpan]) -> list[str]:
    tokens = target.tokens or []
    found = ["O"] * len(tokens)
    for span in (span for span in spans if span.placed):
        for k, (start, stop) in enumerate(tokens):
            if span.start <= start < stop <= span.stop:
                found[k] = f"{'B' if start == span.start else 'I'}-{span.label}".removesuffix("-")
    return found


@dataclass
class _Column:
    """What one column holds, over the whole file."""

    rows: int = 0
    outside: int = 0  # its O tags
    tagged: int = 0  # its other BIO tags
    chunks: int = 0  # those among them that name a kind of phrase
    others: int = 0
    blank: int = 0

    def add(self, cell: str) -> None:
        tag = _TAG.fullmatch(cell)
        self.rows += 1
        self.outside += cell == "O"
        self.blank += cell == _BLANK
        self.tagged += bool(tag and tag[1])
        self.chunks += bool(tag and tag[2] in _CHUNKS)
        self.others += not tag and cell != _BLANK

    @property
    def is_runs(self) -> bool:
        """Whether its labels lack B- and I-, so that a run of one label is a span."""
        return self.others > self.tagged

    def entities(self, rows: int) -> int:
        """Return how many tokens it labels, or 0 if it does not look like a column of entities."""
        if self.is_runs:
            return self.others if 10 * (self.outside + self.blank) >= rows and self.outside else 0
        return self.tagged if 2 * self.chunks <= self.tagged else 0


@dataclass
class _Layout:
    """What a first reading of a file shows."""

    full_width: int = 0  # to which rows with tabs are filled up with empty cells
    sentences: int = 0
    rows: int = 0
    is_numbered: bool = True
    columns: dict[int, _Column] = field(default_factory=dict)  # by place, counted from the last
    widths: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, lines: Iterable[str], least_width: int, full_width: int = 0) -> "_Layout":
        """A first column that numbers the tokens counts in rows of `least_width` cells or more."""
        layout, last = cls(full_width), 0
        for sentence in _sentences(lines, full_width):
            tokens = [cells for _, cells in sentence if not _NO_TOKEN.fullmatch(cells[0])]
            numbers = [
                int(c[0]) if c[0].isdecimal() and len(c[0]) < 10 and len(c) >= least_width else -1
                for c in tokens
            ]
            first = numbers[0] if numbers and numbers[0] in (0, 1, last + 1) else 1
            layout.is_numbered &= bool(numbers) and numbers == list(
                range(first, first + len(numbers))
            )
            last = first + len(numbers) - 1
            layout.sentences += 1
            for _, cells in sentence:
                layout.rows += 1
                layout.widths[len(cells)] += 1
                for place in range(1, min(len(cells), 30)):
                    layout.columns.setdefault(-place, _Column()).add(cells[-place])
        return layout

    def tokens(self, lines: Iterable[str]) -> Iterator[_Rows]:
        """Yield each sentence's rows, from the token's cell on."""
        for sentence in _sentences(lines, self.full_width):
            if self.is_numbered:
                sentence = [
                    (k, cells[1:]) for k, cells in sentence if not _NO_TOKEN.fullmatch(cells[0])
                ]
            yield sentence


def read_tagged(
    lines: Iterable[str], name: str, column: int | None = None, progress: Progress = SILENT
) -> Iterator[Tagged]:
    """`lines` is read twice. `column` counts from 1, and without it the entities' is found."""
    tabs = max((line.strip().count("\t") for line in lines if line[:1] != "#"), default=0)
    layout = _Layout.of(lines, least_width=3, full_width=tabs + 1)
    if not layout.rows:
        raise TensorgramError(f"{name} is empty. Give a token and its tag on each line.")
    place = _tag_column(layout, name, column, progress)
    found = layout.columns.get(place, _Column())
    has_runs = found.is_runs and bool(column or found.outside)
    for sentence in layout.tokens(lines):
        for number, cells in sentence:
            cell = cells[place] if len(cells) > -place else ""
            if not (cell and has_runs or cell == _BLANK or _TAG.fullmatch(cell)):
                raise TensorgramError(
                    f"{name}, line {number}: {' '.join(cells).strip()[:60]!r} is not a token with "
                    "a BIO tag. Write a token a line, then O, B-TYPE or I-TYPE, and a blank line "
                    "after each sentence."
                )
        yield [(cells[0], _as_bio(cells[place], has_runs)) for _, cells in sentence]


def _as_bio(cell: str, has_runs: bool) -> str:
    return "O" if cell in ("O", _BLANK) else f"I-{cell}" if has_runs else cell


def _tag_column(layout: _Layout, name: str, column: int | None, progress: Progress) -> int:
    """Return its place from the end of a row, which holds even where a token has a space."""
    width = layout.widths.most_common(1)[0][0]
    places = [place for place in layout.columns if width + place > layout.is_numbered]
    if column is not None:
        if column - 1 - width not in places:
            raise TensorgramError(
                f"`column={column}` cannot apply: {name} has {width} columns, and its tokens are "
                f"in column {1 + layout.is_numbered}. Give the number of a later one."
            )
        return column - 1 - width
    entities = {place: layout.columns[place].entities(layout.rows) for place in places}
    tagged = [
        place
        for place in places
        if not layout.columns[place].others and layout.columns[place].blank < layout.rows
    ]
    best = max(places, key=lambda place: (entities[place], place in tagged), default=-1)
    rivals = {*tagged, *filter(entities.get, places)} - {best}
    if any(layout.columns[place].chunks == 0 for place in rivals):
        progress.note(
            f"{name} has tags in several columns; taking column {width + best + 1}, which has the "
            "most entities. To take another, set `column`."
        )
    return best


def read_plain(lines: Iterable[str], count: int, name: str) -> Iterator[list[str]]:
    """Yield `count` sentences, given a line each or a token a line. `lines` is read again."""
    layout, total, filled, tabbed = _Layout.of(lines, least_width=2), 0, 0, 0
    for total, line in enumerate(lines, 1):
        filled, tabbed = total if line.strip() else filled, tabbed + ("\t" in line)
    is_one_line = count == 1 == layout.rows and not tabbed
    if layout.sentences == count and (total != count or tabbed == total) and not is_one_line:
        yield from ([cells[0] for _, cells in sentence] for sentence in layout.tokens(lines))
        return
    if not filled <= count <= total:
        raise TensorgramError(
            f"The source has {count:,} sentences, and {name} has {filled:,} lines in "
            f"{layout.sentences:,} blocks. Give a translation for each, as a line or as a block."
        )
    for number, line in enumerate(islice(lines, count), 1):
        if not line.strip():
            raise TensorgramError(
                f"{name}, line {number} is empty, and CoNLL cannot hold an empty sentence. "
                "Remove that pair."
            )
        yield split_tokens(line)


def _sentences(lines: Iterable[str], full_width: int) -> Iterator[_Rows]:
    is_first = True
    for is_filled, block in groupby(enumerate(lines, 1), lambda row: bool(row[1].strip(" \t"))):
        rows = (
            [
                (number, _cells(line, full_width))
                for number, line in block
                if not _REMARK.match(line)
            ]
            if is_filled
            else []
        )
        widths = {len(cells) for _, cells in rows if cells[0][:1] != "#"}
        sentence = [row for row in rows if not _is_comment(row[1], widths)]
        if sentence and is_first:
            sentence, is_first = sentence[_is_header(sentence[0][1]) :], False
        if sentence:
            yield sentence


def _cells(line: str, full_width: int) -> list[str]:
    """Columns count from the end of a row, so one of remarks must have a cell in every row."""
    if "\t" not in line.strip():
        return split_tokens(line) or [line]
    cells = [cell.strip(" ") for cell in line.strip(" \t").split("\t")]
    return cells + [""] * (full_width - len(cells))


def _is_comment(cells: list[str], widths: set[int]) -> bool:
    """A token that starts with # has as many cells as the others, and most often a tag."""
    if cells[0][:1] != "#" or len(cells) == 1 and widths <= {1} and " " not in cells[0]:
        return cells[0] == "-DOCSTART-"
    has_tag = any(map(_TAG.fullmatch, cells[1:]))
    if not widths:
        return not has_tag or len(cells) > 4
    return len(cells) not in widths or cells[0] == "#" and not has_tag and not cells[-1].isupper()


def _is_header(cells: list[str]) -> bool:
    names = [cell.lower() for cell in cells]
    is_named = len(names) > 1 and (
        names[0] in ("token", "word")
        or names[:2] in (["id", "token"], ["id", "word"], ["id", "form"])
    )
    return is_named and not any(map(_TAG.fullmatch, cells[1:]))
