"""What the filter found, for each input line and in sum."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.alignments.verdict import Verdict
from tensorgram.corpus.corpus import Corpus
from tensorgram.filtering.refitting import JudgedFit
from tensorgram.filtering.scoring import DECIMALS, REASONS, written

_LINES_AT_ONCE = 1 << 14


class FilteredPair(NamedTuple):
    """One input pair, as the filter judged it.

    Args:
        line: Its place in the input, from 1.
        source, target: The text as it was given; a list of tokens is joined by spaces.
        score: The probability that it is a good translation; 0 for a repeated or skipped pair.
        kept: Whether it passed.
        reasons: What is most likely wrong with it; empty if it was kept.
    """

    line: int
    source: str
    target: str
    score: float
    kept: bool
    reasons: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Filtered:
    """What `filter_pairs` returns. Iterating gives a `FilteredPair` for each input pair, in order.

    Args:
        scores: A NumPy array of each pair's probability of being a good translation.
        kept: A NumPy array that says which pairs passed.
        threshold: The one that was given; under `keep`, the lowest score that passed.
        verdict: Whether the text is parallel as a whole, and where it slips.
        judged: What the verdicts in `judged` gained on held-out pairs; None without them.
    """

    scores: NDArray[np.float64] = field(repr=False)
    kept: NDArray[np.bool_] = field(repr=False)
    threshold: float
    verdict: Verdict
    judged: JudgedFit | None
    _faults: NDArray[np.uint8] = field(repr=False)
    _corpus: Corpus = field(repr=False)

    def __len__(self) -> int:
        return len(self.scores)

    def __iter__(self) -> Iterator[FilteredPair]:
        return self.at(np.ones(len(self), bool))

    def at(self, wanted: NDArray[np.bool_]) -> Iterator[FilteredPair]:
        """Yield the pairs where a boolean array is true, as in `result.at(result.kept)`."""
        assert self._corpus.texts is not None
        skipped = iter(self._corpus.skipped)
        texts = enumerate(zip(*map(written, self._corpus.texts), strict=True))
        for line, (source, target) in compress(texts, np.asarray(wanted, bool).tobytes()):
            is_kept = bool(self.kept[line])
            reasons = () if is_kept else _named(self._faults[line])
            if not is_kept and not reasons:
                reasons = (next(each.reason for each in skipped if each.line == line),)
            yield FilteredPair(line + 1, source, target, float(self.scores[line]), is_kept, reasons)

    @property
    def reasons(self) -> dict[str, int]:
        """How many rejected pairs have each reason, commonest first. A pair may have several."""
        counts = Counter(dict.fromkeys(REASONS, 0))
        for faults, count in enumerate(np.bincount(self._faults[~self.kept]).tolist()):
            counts.update(dict.fromkeys(_named(faults), count))
        counts.update(each.reason for each in self._corpus.skipped)
        return dict(counts.most_common())


@cache
def _named(faults: int) -> tuple[str, ...]:
    return tuple(reason for bit, reason in enumerate(REASONS) if faults >> bit & 1)


def first_with_each_reason(result: Filtered, count: int) -> NDArray[np.bool_]:
    """Mark the first few rejected lines that have each of REASONS."""
    marked = np.zeros(len(result), bool)
    for bit in range(len(REASONS)):
        marked[np.flatnonzero((result._faults >> bit & 1 > 0) & ~result.kept)[:count]] = True
    return marked


def write_scores(file: BinaryIO, result: Filtered) -> None:
    for first in range(0, len(result), _LINES_AT_ONCE):
        scores = result.scores[first : first + _LINES_AT_ONCE].tolist()
        file.write((f"%.{DECIMALS}f\n" * len(scores) % tuple(scores)).encode())


def write_rejected(file: BinaryIO, result: Filtered) -> None:
    """A table that is safe to open in a spreadsheet, as the dictionary is."""
    file.write("\ufeffline\tscore\treasons\tsource\ttarget\n".encode())
    for line, source, target, score, _, reasons in result.at(~result.kept):
        texts = f"{spreadsheet_cell(source)}\t{spreadsheet_cell(target)}"
        row = f"{line}\t{score:.{DECIMALS}f}\t{', '.join(reasons)}\t{texts}\n"
        file.write(row.encode(errors="replace"))


def write_kept_lines(sources: BinaryIO, targets: BinaryIO, result: Filtered) -> None:
    """For text that came from no file of the user's."""
    for pair in result.at(result.kept):
        for file, text in ((sources, pair.source), (targets, pair.target)):
            file.write(" ".join(text.splitlines()).encode(errors="replace") + b"\n")
