"""Read gold links, and notice those that count from 1 or put the target first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tensorgram.alignments.formats import (
    NO_LINKS,
    Lengths,
    Link,
    LinkFile,
    LinkReader,
    MarkedLinks,
    no_sure_links,
)
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.spooled import Spooled
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

#: So many pairs that never link a first token are no accident.
_ENOUGH_PAIRS = 3


@dataclass(frozen=True)
class GoldKeys:
    """What the user says of the gold. None leaves it to be noticed."""

    base: int | None = None
    swapped: bool | None = None


class Reading(NamedTuple):
    """One way in which a file may write its links."""

    base: int
    is_swapped: bool

    def turned(self) -> "Reading":
        return Reading(self.base, not self.is_swapped)

    def applied(self, links: Iterable[Link]) -> frozenset[Link]:
        """From the file's positions to 0-based ones with the source first."""
        return _moved(links, -self.base, self.is_swapped)

    def undone(self, links: Iterable[Link]) -> frozenset[Link]:
        return _moved(links, self.base, self.is_swapped)


READINGS = [Reading(base, is_swapped) for base in (0, 1) for is_swapped in (False, True)]


class _Misfit(NamedTuple):
    line: int
    link: Link
    lengths: tuple[int, int]


class GoldSurvey:
    """Gathers, a pair at a time, what shows how the gold counts and which side it puts first."""

    def __init__(self) -> None:
        self._linked_pairs = 0
        self._has_zero = self._has_lengths = self._has_proposals = self._proposes_zero = False
        #: Under each reading, the first link that its sentences are too short for.
        self._gold_misfits: dict[Reading, _Misfit] = {}
        self._proposed_misfits: dict[Reading, _Misfit] = {}

    def add(
        self,
        line: int,
        gold: MarkedLinks,
        lengths: tuple[int, int] | None,
        proposed: MarkedLinks = NO_LINKS,
    ) -> None:
        self._linked_pairs += bool(gold.possible)
        self._has_zero = self._has_zero or _has_zero(gold)
        self._has_proposals |= bool(proposed.possible)
        self._proposes_zero = self._proposes_zero or _has_zero(proposed)
        if lengths:
            self._has_lengths = True
            _note_misfits(self._gold_misfits, line, gold, lengths)
            _note_misfits(self._proposed_misfits, line, proposed, lengths)

    def reading(
        self, path: str, keys: GoldKeys, progress: Progress, is_naacl: bool, has_own_lengths: bool
    ) -> Reading:
        """Return the reading that holds, or refuse links that cannot belong to the sentences.

        With `has_own_lengths` the sentences are the gold file's, so they may be swapped as well.
        """
        if is_naacl and keys.base == 0:
            raise TensorgramError(
                f"`gold_base=0` cannot apply: {path} is NAACL, which counts from 1."
            )
        is_swapped = bool(keys.swapped)
        fits_swapped = Reading(int(not self._has_zero), True) not in self._gold_misfits
        swaps_columns = is_swapped and has_own_lengths and not fits_swapped
        against_columns = is_swapped != swaps_columns
        base = 0 if is_naacl else self._base(path, against_columns, keys, progress)
        _check_fit(self._gold_misfits, Reading(base, against_columns), f"{path} links", keys)
        what = f"Against the sentences of {path}, the links have"
        _check_fit(self._proposed_misfits, Reading(0, swaps_columns), what, keys)
        return Reading(base, is_swapped)

    def _base(self, path: str, is_swapped: bool, keys: GoldKeys, progress: Progress) -> int:
        is_enough = self._linked_pairs >= _ENOUGH_PAIRS
        links_lack_zero = self._has_proposals and not self._proposes_zero
        if self._has_zero:
            if keys.base == 1:
                raise TensorgramError(
                    f"`gold_base=1` cannot apply: {path} has position 0. Remove the key."
                )
            if links_lack_zero and is_enough:
                progress.note(
                    "The links never have position 0. If they count from 1, the AER is wrong."
                )
            return 0
        if keys.base is not None:
            return keys.base
        if self._has_lengths:
            is_one_based = Reading(0, is_swapped) in self._gold_misfits
        else:
            is_one_based = is_enough and not links_lack_zero
        if is_one_based:
            progress.note(
                f"{path} has no position 0, so it is read as 1-based. Else set `gold_base=0`."
            )
            return 1
        progress.note(
            f"{path} has no position 0, but is read as 0-based. If it is 1-based, set "
            "`gold_base=1`."
        )
        return 0


def settled_gold(
    file: LinkFile, keys: GoldKeys, progress: Progress, corpus: Corpus
) -> list[MarkedLinks]:
    """Return the gold of this corpus, 0-based and with the source first."""
    survey, lengths = GoldSurvey(), _lengths(file.pairs, corpus, file.path)
    for line, pair in enumerate(file.pairs):
        survey.add(line, pair, lengths.get(line))
    reading = survey.reading(str(file.path), keys, progress, file.is_naacl, has_own_lengths=False)
    if reading == READINGS[0]:
        return file.pairs
    return [MarkedLinks(*map(reading.applied, pair)) for pair in file.pairs]


class SpooledGold:
    """A gold file that waits on disk, for text that streams past and so has no `Corpus`."""

    def __init__(self, path: str, scratch: Path | None) -> None:
        self._path, self._scratch = path, scratch
        self._lines = Spooled(LinkReader(path).gold_lines(), scratch)
        if not any(line.links.sure for line in self._lines):
            raise no_sure_links(path)

    def __len__(self) -> int:
        return len(self._lines)

    def settled(
        self, lengths: Iterable[tuple[int, int]], keys: GoldKeys, progress: Progress
    ) -> Sequence[MarkedLinks]:
        """Return it 0-based and with the source first, given the lengths of the first pairs."""
        survey, count = GoldSurvey(), 0
        for count, (line, own) in enumerate(zip(self._lines, lengths, strict=False), 1):
            survey.add(count - 1, line.links, own if min(own) else None)
        if count < len(self):
            raise _too_many(self._path, len(self), count)
        reading = survey.reading(
            self._path, keys, progress, self._lines[0].is_naacl, has_own_lengths=False
        )
        return Spooled(
            (MarkedLinks(*map(reading.applied, line.links)) for line in self._lines), self._scratch
        )


def _too_many(path: str | Path, gold: int, lines: int) -> TensorgramError:
    return TensorgramError(
        f"{path} has links for {gold:,} pairs and the corpus has {lines:,}. "
        "Gold links must belong to the first lines of the corpus."
    )


def swapped(gold: Iterable[MarkedLinks]) -> list[MarkedLinks]:
    return [MarkedLinks(*map(Reading(0, True).applied, pair)) for pair in gold]


def swap_note(aer: float, swapped_aer: float, keys: GoldKeys) -> str | None:
    if keys.swapped is not None or swapped_aer >= aer - 0.05:
        return None
    return (
        f"With source and target swapped the AER is {swapped_aer:.2%}. If the gold puts the "
        f"target first, add `gold_swapped=True`."
    )


def _moved(links: Iterable[Link], step: int, is_swapped: bool) -> frozenset[Link]:
    if is_swapped:
        return frozenset([(j + step, i + step) for i, j in links])
    return frozenset([(i + step, j + step) for i, j in links] if step else links)


def _has_zero(pair: MarkedLinks) -> bool:
    return any(0 in link for link in pair.possible)


def _lengths(gold: list[MarkedLinks], corpus: Corpus, path: str | Path) -> Lengths:
    if len(gold) > corpus.line_count:
        raise _too_many(path, len(gold), corpus.line_count)
    kept = int(np.searchsorted(corpus.lines, len(gold)))
    n, m = (side.lengths(0, kept).tolist() for side in (corpus.source, corpus.target))
    return dict(zip(corpus.lines[:kept].tolist(), zip(n, m, strict=True), strict=True))


def _note_misfits(
    misfits: dict[Reading, _Misfit], line: int, pair: MarkedLinks, lengths: tuple[int, int]
) -> None:
    n, m = lengths
    for reading in READINGS:
        if reading not in misfits and (
            outside := [(i, j) for i, j in reading.applied(pair.possible) if i >= n or j >= m]
        ):
            misfits[reading] = _Misfit(line, min(outside), lengths)


def _check_fit(
    misfits: dict[Reading, _Misfit], reading: Reading, what: str, keys: GoldKeys
) -> None:
    """Refuse links that cannot belong to these sentences, since their AER would mean nothing."""
    if reading not in misfits:
        return
    line, (i, j), (n, m) = misfits[reading]
    remedy = "Check that source and target are not swapped, and that the tokens are the same."
    if reading.turned() not in misfits:
        remedy = (
            "With source and target swapped, all of them fit: "
            f"set `gold_swapped={not keys.swapped}`."
        )
    raise TensorgramError(
        f"{what} {i}-{j} in pair {line + 1:,}, which has {n} source and {m} target tokens. {remedy}"
    )
