"""Whether a corpus is parallel from start to end, and if not, where it stops being so.

Two things speak for a pair: that its sides are about equally long, and its score. A run of lines is
called bad only if both are against it, since another subject lowers the scores of good text, and
another script upsets its lengths.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus, Side

Floats = NDArray[np.float32]
FEWEST_PAIRS = 30  # that a verdict, or a bad run, needs
#: A run is reported from this share of the corpus, or from this many pairs.
_LEAST_SHARE, _ALWAYS_ENOUGH = 0.002, 500
_MOST_RUNS = 20
_LEAST_EVIDENCE = 15.0  # nats against a run
#: `_Lengths.fit` has a mean of 0.5 for unrelated sentences, and of about 0.85 for translations.
_CHANCE_FIT = 0.62
_CHANCE_SCORE = 0.3  # the median of unrelated sentences stays below it
_NEIGHBOURS = 6  # on either side
_FURTHEST_SHIFT, _PAIRS_FOR_A_SHIFT = 100, (150, 1000)
_REACH = 500  # pairs by which a run's ends may move
_ALIKE = 0.3  # the share of their tokens that neighbours in a list have in common, beyond the usual
_PAIRS_AT_ONCE = 1 << 16


class BadRun(NamedTuple):
    """Lines that are no translations of each other. They count from 1, and include `last`."""

    first: int
    last: int
    shift: int | None  # source line k fits target line k + shift; None if no nearby line fits


@dataclass(frozen=True)
class Verdict:
    """What a run makes of its text as a whole. `str` gives it in plain words.

    Args:
        kind: "parallel", "slips", "partly parallel", "not parallel" or "too short".
        runs: The bad runs of lines, in order, each with `first`, `last` and `shift`.
        lines: How many lines the text has.
    """

    kind: Literal["parallel", "slips", "partly parallel", "not parallel", "too short"]
    runs: tuple[BadRun, ...]
    lines: int

    @property
    def is_bad(self) -> bool:
        return self.kind not in ("parallel", "too short")

    def record(self) -> dict[str, Any]:
        """Return it as metrics.json holds it."""
        return {"kind": self.kind, "runs": [run._asdict() for run in self.runs]}

    def __str__(self) -> str:
        if self.kind == "too short":
            return f"With under {FEWEST_PAIRS} translations, the text is too short for a verdict."
        if self.kind == "parallel":
            return "The text looks parallel from start to end."
        if self.kind == "not parallel":
            return (
                "The text is not parallel: the two sides of a line fit no better than by chance. "
                "Check that the files belong together, and that neither was sorted or shuffled. "
                "If they are whole documents, pair their sentences with tensorgram documents."
            )
        run = next((run for run in self.runs if run.shift), self.runs[0])
        end = "the end" if run.last == self.lines else f"line {run.last:,}"
        others = ", ".join(f"{each.first:,} to {each.last:,}" for each in self.runs if each != run)
        more = f" The same holds for lines {others}." if others else ""
        if run.shift is None:
            return (
                f"The text is not parallel from about line {run.first:,} to {end}.{more} Pair "
                "the sentences anew with tensorgram documents, or drop them with tensorgram filter."
            )
        size = f"{abs(run.shift)} line{'s' * (abs(run.shift) > 1)}"
        return (
            f"The text slips at about line {run.first:,}: a source's translation then stands "
            f"{size} {'later' if run.shift > 0 else 'earlier'} in the target. From there to {end}, "
            f"the pairs are not translations.{more} "
            "Pair the sentences anew with tensorgram documents."
        )


def verdict_on(
    corpus: Corpus, scores: Floats, are_held_out: bool = True, lines: int | None = None
) -> Verdict:
    """Judge a corpus by its pairs' scores.

    `are_held_out` says that no pair's own words were counted for its score. Unrelated sentences
    then score below 0; otherwise only a comparison between parts of the corpus means something.
    `lines` counts the input's, where the corpus has left some out without listing them.
    """
    lines = lines or corpus.line_count
    translated = corpus.copies[: len(scores)] == Copy.NONE
    if translated.sum() < FEWEST_PAIRS:
        return Verdict("too short", (), lines)
    lengths = _Lengths(corpus, translated)
    scores, whole = scores[translated], slice(0, len(lengths.lines))
    usual = float(np.quantile(scores, 0.9))
    scores_tell = are_held_out and usual > 1
    # Repeated pairs score high even where the text has slipped, so a high score counts for less.
    by_score = np.clip(1.5 * (scores - min(usual / 3, 1)), -1, 0.8) if scores_tell else 0
    evidence = _log_odds(lengths.local_fit()) + by_score

    runs: list[_Run] = []
    for start, stop in sorted(_lowest_runs(evidence)):
        if run := _confirmed(lengths, scores, start, stop, scores_tell):
            runs.append(run)
            if len(runs) > 1 and _go_on(lengths, *runs[-2:]):
                runs[-2:] = [runs[-2]._replace(stop=run.stop, shift=runs[-2].shift or run.shift)]
    if any(run.shift for run in runs):
        return Verdict("slips", _in_lines(runs, lengths, lines), lines)
    if runs and _lowest_runs(-evidence):
        return Verdict("partly parallel", _in_lines(runs, lengths, lines), lines)
    is_prose = len(corpus.source.tokens) > 3 * len(corpus)  # among single words, lengths say little
    may_be_chance = not are_held_out or np.median(scores) < _CHANCE_SCORE
    if is_prose and may_be_chance and lengths.fit(whole).mean() < _CHANCE_FIT:
        return Verdict("not parallel", (), lines)
    return Verdict("parallel", (), lines)


class _Run(NamedTuple):
    """A slice of the pairs that `_Lengths` holds."""

    start: int
    stop: int
    shift: int | None


class _Lengths:
    """The pairs' lengths in characters, as ranks from 0 to 1, which compare across scripts."""

    def __init__(self, corpus: Corpus, wanted: NDArray[np.bool_]) -> None:
        self.corpus, self.numbers = corpus, np.flatnonzero(wanted)
        self.lines = np.asarray(corpus.lines[: len(wanted)][wanted])
        self.source, self.target = (
            _ranks(_characters(side, corpus)[: len(wanted)][wanted])
            for side in (corpus.source, corpus.target)
        )

    def fit(self, pairs: slice, shift: int = 0) -> Floats:
        """For each source, the share of all targets that suit its length less well than its own.

        With `shift`, its own is the one that many lines later, and a missing one gives 0.5.
        """
        source, wanted = self.source[pairs], self.lines[pairs] + shift
        partners = np.searchsorted(self.lines, wanted).clip(max=len(self.lines) - 1)
        distance = np.abs(source - self.target[partners])
        fit = 1 - (source + distance).clip(max=1) + (source - distance).clip(0)
        return np.where(self.lines[partners] == wanted, fit, 0.5)

    def local_fit(self) -> Floats:
        """As `fit`, but among the nearby targets: a list, or sorted text, fits any of those."""
        distance, lead = np.abs(self.source - self.target), np.zeros(len(self.lines), np.float32)
        for step in range(1, _NEIGHBOURS + 1):
            for shift in (step, -step):
                lead += np.sign(np.abs(self.source - np.roll(self.target, shift)) - distance)
        return (0.5 + lead / (4 * _NEIGHBOURS + 2)).astype(np.float32, copy=False)

    def shift(self, start: int, stop: int) -> int | None:
        """By how many lines the first targets of a run must move for their lengths to fit."""
        shifts = [k * sign for k in range(1, _FURTHEST_SHIFT + 1) for sign in (1, -1)]
        for size in _PAIRS_FOR_A_SHIFT:
            pairs = slice(start, min(stop, start + size))
            # [shifts, pairs]: how much better each pair fits than it does under the other shifts
            fits = np.array([self.fit(pairs, shift) for shift in [*shifts, 0]])
            gains = fits - fits.mean(0)
            totals, spread = gains.sum(1), np.sqrt(gains.var(0).sum()) + 1e-3
            best = int(totals.argmax())
            if totals[best] > max(4.5 * spread, totals[-1] + 2.5 * spread):
                return shifts[best]
        return None


def _log_odds(fit: Floats) -> Floats:
    """How much likelier a fit is for a translation than by chance, which makes it uniform."""
    return np.log(0.3 + 2.8 * fit**3)


def _confirmed(
    lengths: _Lengths, scores: Floats, start: int, stop: int, scores_tell: bool
) -> _Run | None:
    """The run with its ends placed anew, or None if there is a harmless reason for it."""
    inside, rest = scores[start:stop], np.concatenate([scores[:start], scores[stop:]])
    shift, low = lengths.shift(start, stop), float(np.median(inside))
    if len(rest) < FEWEST_PAIRS:
        return _Run(start, stop, shift) if shift else None
    is_lower = low < np.quantile(rest, 0.25)
    is_chance = lengths.fit(slice(start, stop)).mean() < _CHANCE_FIT
    has_collapsed = scores_tell and low < _CHANCE_SCORE and np.median(rest) > low + 1.5
    if not (shift or is_lower and (is_chance or has_collapsed)):
        return None

    # Now it is known how the run's scores differ from the others, and maybe which targets fit.
    near = slice(max(0, start - _REACH), stop + _REACH)
    gap = max(float(np.quantile(rest, 0.6)) - low, 0)
    slope = 2 * gap / (inside.var() + 0.3 * gap**2 + 1e-6)
    evidence = np.clip(slope * (scores[near] - low - gap / 3), -1.5, 1.5)
    if shift:
        evidence /= 2  # the lengths then say more, and related neighbours still score well
        pairs = near.start + np.arange(len(evidence))
        is_at_an_end = (pairs < start + _REACH) | (pairs >= stop - _REACH)
        evidence[is_at_an_end] *= _unlikeness(lengths, pairs[is_at_an_end], shift)
    if shift or is_chance:
        evidence += _log_odds(lengths.fit(near))
    if shift:
        evidence -= _log_odds(lengths.fit(near, shift))
    _, first, last = _lowest_run(evidence)
    if last - first > (stop - start) / 2:
        start, stop = near.start + first, near.start + last
    # A few lines at either end of the text cannot be told from luck.
    return _Run(start if start > 5 else 0, stop if stop < len(scores) - 15 else len(scores), shift)


def _unlikeness(lengths: _Lengths, pairs: NDArray[np.int64], shift: int) -> Floats:
    """From 0 to 1, how much each pair's score says of a slip.

    In a list, a sentence may be so like the one `shift` lines on that either translation suits it.
    """
    ones, others = (lengths.numbers.take(pairs + k, mode="clip").tolist() for k in (0, shift))
    shared = np.array(
        [
            [_shared_tokens(side, one, other) for one, other in zip(ones, others, strict=True)]
            for side in (lengths.corpus.source, lengths.corpus.target)
        ]
    )
    excess = (shared - np.median(shared, 1, keepdims=True)).max(0)
    return np.clip(1 - excess / _ALIKE, 0, 1)


def _shared_tokens(side: Side, one: int, other: int) -> float:
    first, second = Counter(side.sentence(one)), Counter(side.sentence(other))
    return 2 * (first & second).total() / (first.total() + second.total())


def _go_on(lengths: _Lengths, run: _Run, following: _Run) -> bool:
    """Whether the second run is the first one's slip still, past pairs that only looked good."""
    between = slice(run.stop, following.start)
    if following.start - run.stop < FEWEST_PAIRS:
        return True
    shift = run.shift or following.shift
    return bool(shift and lengths.fit(between, shift).mean() >= lengths.fit(between).mean())


def _in_lines(runs: list[_Run], lengths: _Lengths, lines: int) -> tuple[BadRun, ...]:
    def line(pair: int) -> int:
        return int(lengths.lines[pair]) + 1

    return tuple(
        BadRun(
            line(start) if start else 1,
            line(stop - 1) if stop < len(lengths.lines) else lines,
            shift,
        )
        for start, stop, shift in runs
    )


def _characters(side: Side, corpus: Corpus) -> NDArray[np.int32]:
    sizes, totals = np.fromiter(map(len, side.words), np.int32, len(side.words)), []
    for first in range(0, len(corpus), _PAIRS_AT_ONCE):
        offsets = side.offsets[first : first + _PAIRS_AT_ONCE + 1]
        tokens = sizes.take(side.tokens[offsets[0] : offsets[-1]])
        totals.append(np.add.reduceat(tokens, offsets[:-1] - offsets[0], dtype=np.int32))
        corpus.release()
    return np.concatenate(totals).clip(max=1 << 16)


def _ranks(sizes: NDArray[np.int32]) -> Floats:
    """For each sentence, the share of sentences that are shorter; a tie counts half."""
    counts = np.bincount(sizes)
    return ((np.cumsum(counts) - counts / 2) / len(sizes)).astype(np.float32)[sizes]


def _lowest_run(evidence: Floats) -> tuple[float, int, int]:
    """The sum, start and stop of the run with the lowest sum."""
    sums = np.concatenate([[0], np.cumsum(evidence, dtype=np.float64)])
    stop = int(np.argmin(sums - np.maximum.accumulate(sums)))
    start = int(np.argmax(sums[: stop + 1]))
    return float(sums[stop] - sums[start]), start, stop


def _lowest_runs(evidence: Floats) -> list[tuple[int, int]]:
    """Runs that are long enough and clearly negative, the worst first."""
    shortest = np.clip(_LEAST_SHARE * len(evidence), FEWEST_PAIRS, _ALWAYS_ENOUGH)
    runs, parts = list[tuple[int, int]](), [(0, len(evidence))]
    while parts and len(runs) < _MOST_RUNS:
        first, last = parts.pop(0)
        total, start, stop = _lowest_run(evidence[first:last])
        if total < -_LEAST_EVIDENCE and stop - start >= shortest:
            runs.append((first + start, first + stop))
            parts += [(first, first + start), (first + stop, last)]
    return runs
