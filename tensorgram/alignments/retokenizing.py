"""Carry links to another tokenisation of the same text, a block of lines at a time.

Two new tokens are linked if they share letters with two old tokens that are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.formats import parse_link
from tensorgram.alignments.lines import link_lines
from tensorgram.alignments.subwords import is_special, letters, matched
from tensorgram.corpus.vocabulary import Vocabulary

Ints = NDArray[np.int64]
LONGEST_LINE = 4095  # tokens
_BITS = 12  # of a position
_MOST_LINKS, _MOST_IN_A_LINE = 1 << 21, 1 << 16  # made at once, and for one pair
DIFFERENT = "the two tokenisations of the {} are not the same text"
TOO_LONG = f"a side has over {LONGEST_LINE:,} tokens, or the line as many links or over 1 MiB"
TOO_MANY = f"the new tokens would have over {_MOST_IN_A_LINE:,} links"


class BadLink(Exception):
    """Its arguments are the line within the block, and the problem."""


class Lines(NamedTuple):
    words: list[str]
    ids: NDArray[np.int32]
    offsets: Ints
    is_too_long: NDArray[np.bool_]

    @classmethod
    def of(cls, lines: Sequence[bytes]) -> "Lines":
        vocabulary = Vocabulary(LONGEST_LINE)
        ids, lengths = vocabulary.number(b"\n".join(lines) + b"\n")
        is_too_long = (lengths < 0) | (lengths > LONGEST_LINE)
        return cls(
            vocabulary.words(), ids, _offsets(np.where(is_too_long, 0, lengths)), is_too_long
        )

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.offsets) - 1), self.lengths)

    def tokens(self, line: int) -> list[str]:
        return [
            self.words[k] for k in self.ids[self.offsets[line] : self.offsets[line + 1]].tolist()
        ]


def retokenized(
    links: Sequence[bytes],
    old: Sequence[Sequence[bytes]],
    new: Sequence[Sequence[bytes]],
    one_source: bool = False,
) -> tuple[bytes, dict[int, str]]:
    """Return the lines of new links, and why some are empty.

    `old` and `new` hold both sides' lines. `one_source` leaves each target token one link.
    """
    given, problems = Lines.of(links), dict[int, str]()
    owners, positions = given.owners, _positions(given)
    sides = [(Lines.of(one), Lines.of(other)) for one, other in zip(old, new, strict=True)]
    is_too_long = np.any([lines.is_too_long for lines in (given, *sides[0], *sides[1])], axis=0)
    problems |= dict.fromkeys(np.flatnonzero(is_too_long).tolist(), TOO_LONG)
    images = []
    for side, name in enumerate(("source", "target")):
        is_same = sides[side][0].lengths == sides[side][1].lengths
        for line in np.flatnonzero(is_same).tolist():
            is_same[line] = old[side][line].split() == new[side][line].split()
        image, differing = _images(*sides[side], is_same)
        problems = dict.fromkeys(differing, DIFFERENT.format(name)) | problems
        images.append(image)
    kept = ~np.isin(owners, list(problems))
    owners, positions = owners[kept], positions[kept]
    lengths = np.stack([before.lengths[owners] for before, _ in sides], axis=1)
    for k in np.flatnonzero((positions >= lengths).any(1))[:1]:
        link, pair = "{}-{}".format(*positions[k]), "{} and {}".format(*lengths[k])
        raise BadLink(int(owners[k]), f"link {link} is outside a pair of {pair} tokens")
    source, target = (images[k][sides[k][0].offsets[owners] + positions[:, k]] for k in (0, 1))
    sizes = np.bincount(owners, np.diff(source)[:, 0] * np.diff(target)[:, 0], len(links))
    problems |= dict.fromkeys(np.flatnonzero(sizes > _MOST_IN_A_LINE).tolist(), TOO_MANY)
    kept, texts = sizes[owners] <= _MOST_IN_A_LINE, []
    parts = np.where(sizes > _MOST_IN_A_LINE, 0, sizes).cumsum() // _MOST_LINKS
    for part in np.unique(parts):
        lines, own = np.flatnonzero(parts == part), kept & (parts[owners] == part)
        cells = _cells(owners[own] - lines[0], source[own], target[own], one_source)
        pairs = np.stack([cells >> _BITS & LONGEST_LINE, cells & LONGEST_LINE], axis=1)
        counts = np.bincount(cells >> 2 * _BITS, minlength=len(lines))
        texts.append(link_lines(pairs.astype(np.int32), counts))
    return b"".join(texts), dict(sorted(problems.items()))


def _positions(links: Lines) -> Ints:
    found = list(map(parse_link, links.words))
    if None in found:
        word = found.index(None)
        line = int(links.owners[np.argmax(links.ids == word)])
        raise BadLink(line, f"{links.words[word][:40]!r} is not a link like 3-4")
    return np.array(found, np.int64).reshape(-1, 2)[links.ids]


def _cells(owners: Ints, source: Ints, target: Ints, one_source: bool) -> Ints:
    """Return every cell of each link's two ranges, sorted, as line, source and target in one."""
    rows = source[:, 1] - source[:, 0]
    starts = np.repeat(owners << _BITS, rows) + _ranges(source[:, 0], rows) << _BITS
    columns = np.repeat(target[:, 1] - target[:, 0], rows)
    cells = _ranges(starts + np.repeat(target[:, 0], rows), columns)
    if not one_source:
        cells.sort()
        return cells[np.diff(cells, prepend=-1) > 0]
    # A piece that stands a third into its word takes the source piece a third into its own.
    shares = (_ranges(np.zeros_like(columns), columns) + 0.5) / np.repeat(columns, columns)
    cells, first = np.unique(cells, return_index=True)
    pieces = cells & ~(LONGEST_LINE << _BITS)
    order = np.argsort(pieces, kind="stable")
    _, starts, counts = np.unique(pieces[order], return_index=True, return_counts=True)
    return np.sort(cells[order[starts + (shares[first[order[starts]]] * counts).astype(np.int64)]])


def _images(old: Lines, new: Lines, is_same: NDArray[np.bool_]) -> tuple[Ints, list[int]]:
    """[old tokens, 2]: each one's range among its line's new tokens. And the lines that differ."""
    one, other, owners = _Letters(old), _Letters(new), old.owners
    first = np.searchsorted(other.stops, one.starts, "right")
    images = np.stack([first, np.searchsorted(other.starts, one.stops)], axis=1)
    images -= new.offsets[owners, None]
    images[one.starts == one.stops] = 0
    if is_same.any():  # even tokens without letters map to themselves
        own = np.flatnonzero(is_same[owners])
        images[own] = (own - old.offsets[owners[own]])[:, None] + np.arange(2)
    differing = []
    for line in np.flatnonzero(~is_same).tolist():
        text = one.line(line)
        if text and text == other.line(line):
            continue
        found = matched(old.tokens(line), new.tokens(line))
        if found is None:
            differing.append(line)
        else:
            images[old.offsets[line] : old.offsets[line + 1]] = found
    return images, differing


class _Letters:
    """The lines' letters, and each token's among them as line << 32 | place."""

    def __init__(self, lines: Lines) -> None:
        spelled, owners = list(map(letters, lines.words)), lines.owners
        self._text = b"".join(map(spelled.__getitem__, lines.ids.tolist()))
        sizes = np.array(list(map(len, spelled)), np.int64)[lines.ids]
        places = _offsets(sizes)
        ends = places[lines.offsets]
        self._ends: list[int] = ends.tolist()
        # A token without letters, such as a lone ▁, belongs to the next letter, or the last.
        starts = np.minimum(places[:-1], ends[owners + 1] - 1).clip(ends[owners]) - ends[owners]
        specials = np.array(list(map(is_special, lines.words)), bool)[lines.ids]
        self.starts = owners << 32 | np.where(specials, places[:-1] - ends[owners], starts)
        self.stops = self.starts + np.where(specials, 0, np.maximum(sizes, 1))

    def line(self, line: int) -> bytes:
        return self._text[self._ends[line] : self._ends[line + 1]]


def _offsets(lengths: NDArray[np.integer]) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    return np.repeat(starts - _offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())
