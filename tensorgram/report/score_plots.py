"""Plots of all pairs' scores, as inline SVG: by their place in the text, and as a histogram."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.drawing import text
from tensorgram.alignments.verdict import Verdict
from tensorgram.report.plot import round_ticks

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 760, 70, 720, 10, 150
_MOST_PARTS, _PAIRS_IN_A_PART = 160, 20
_BARS = 40


class _Frame:
    """Two axes. The horizontal one runs from 0 to `end`."""

    def __init__(self, end: float, low: float, high: float) -> None:
        self._end, (self._ticks, self._decimals) = end, round_ticks(low, high)

    def x(self, value: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * float(value) / self._end, 1)

    def y(self, value: float) -> float:
        share = (float(value) - self._ticks[0]) / (self._ticks[-1] - self._ticks[0])
        return round(_BOTTOM - (_BOTTOM - _TOP) * share, 1)

    def figure(self, title: str, axis: str, behind: list[str], shapes: list[str]) -> str:
        steps, decimals = round_ticks(0, self._end)
        rules = [
            f'<path class="rule" d="M{_LEFT} {self.y(tick)}H{_RIGHT}"/><text x="{_LEFT - 6}" '
            f'y="{self.y(tick)}" dy="4" text-anchor="end">{tick:,.{self._decimals}f}</text>'
            for tick in self._ticks
        ]
        labels = [(self.x(k), 16, f"{k:,.{decimals}f}") for k in steps if k <= self._end]
        shapes = shapes + [
            f'<text x="{x}" y="{_BOTTOM + down}" text-anchor="middle">{text(label)}</text>'
            for x, down, label in [*labels, ((_LEFT + _RIGHT) / 2, 32, axis)]
        ]
        return (
            f'<figure class="plot"><figcaption>{text(title)}</figcaption>'
            f'<svg role="img" aria-label="{text(title)}" width="{_WIDTH}" height="{_BOTTOM + 38}">'
            f"{''.join(behind + rules + shapes)}</svg></figure>"
        )


def position_plot(
    title: str, lines: NDArray[np.int64], scores: NDArray[np.floating], verdict: Verdict
) -> str:
    """The quartiles of the scores along their 0-based `lines`, over the verdict's bad runs."""
    if not len(scores):
        return ""
    count = min(_MOST_PARTS, max(len(scores) // _PAIRS_IN_A_PART, min(len(scores), 10)))
    quartiles = np.array([np.quantile(p, (0.25, 0.5, 0.75)) for p in np.array_split(scores, count)])
    frame = _Frame(verdict.lines, quartiles.min(), quartiles.max())
    parts = np.array_split(lines, count)

    def points(column: int) -> list[str]:
        """A step for each part."""
        levels = zip(parts, quartiles[:, column], strict=True)
        return [f"{frame.x(k)},{frame.y(y)}" for part, y in levels for k in (part[0], part[-1] + 1)]

    bad_runs = [
        f'<rect class="bad-run" x="{frame.x(run.first - 1)}" y="{_TOP}" height="{_BOTTOM - _TOP}" '
        f'width="{max(2, frame.x(run.last) - frame.x(run.first - 1)):.1f}">'
        f"<title>lines {run.first:,} to {run.last:,}</title></rect>"
        for run in verdict.runs
    ]
    band = f'<polygon class="spread" points="{" ".join(points(0) + points(2)[::-1])}"/>'
    median = f'<polyline class="median" points="{" ".join(points(1))}"/>'
    return frame.figure(f"{title} by line", "line", bad_runs, [band, median])


def histogram(kept: NDArray[np.float64], rejected: NDArray[np.float64]) -> str:
    """Of probabilities. In a bar that holds both kinds, the kept stand on the rejected."""
    edges = np.linspace(0, 1, _BARS + 1)
    lower, upper = (np.histogram(scores, edges)[0] for scores in (rejected, kept))
    frame, bars = _Frame(1, 0, max(4, (lower + upper).max())), []
    for bar, (below, above) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        for kind, foot, count in (("rejected", 0, below), ("kept", below, above)):
            if count:
                height = max(1, frame.y(foot) - frame.y(foot + count))
                top = frame.y(foot) - height
                bars.append(
                    f'<rect class="{kind}" x="{frame.x(edges[bar])}" y="{top:.1f}" '
                    f'width="{(_RIGHT - _LEFT) / _BARS - 1:.1f}" height="{height:.1f}"><title>'
                    f"{edges[bar]:.3f} to {edges[bar + 1]:.3f}: {count:,} {kind}</title></rect>"
                )
    return frame.figure("Pairs by score", "score", [], bars)
