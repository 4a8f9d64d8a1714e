"""A line plot as inline SVG."""

import math
from collections.abc import Mapping, Sequence

from tensorgram.alignments.drawing import text
from tensorgram.report.page import shortened

_COLOURS = ("#1c6dd0", "#e8590c", "#2b8a3e", "#9c36b5", "#c2255c", "#0c8599", "#5f6b7a")
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 370, 76, 358, 10, 150
_MAX_STEP_LABELS = 10


def line_plot(
    title: str,
    axis: str,
    steps: Sequence[str],
    series: Mapping[str, Mapping[int, float | None]],
    from_zero: bool = False,
) -> str:
    """Plot each named series, a map from an index of `steps` to a value. Empty without values."""
    curves = {
        name: sorted((k, y) for k, y in points.items() if y is not None and math.isfinite(y))
        for name, points in series.items()
    }
    values = [value for points in curves.values() for _, value in points]
    if not values:
        return ""
    ticks, decimals = round_ticks(0 if from_zero else min(values), max(values))

    def x(step: int) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * (step + 0.5) / len(steps):.1f}"

    def y(value: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * (value - ticks[0]) / (ticks[-1] - ticks[0]):.1f}"

    parts = [
        f'<path class="rule" d="M{_LEFT} {y(tick)}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 6}" y="{y(tick)}" dy="4" text-anchor="end">{tick:,.{decimals}f}</text>'
        for tick in ticks
    ]
    parts += [
        f'<text x="{x(k)}" y="{_BOTTOM + 16}" text-anchor="middle">'
        f"{text(shortened(steps[k], 14))}</text>"
        for k in range(0, len(steps), -(-len(steps) // _MAX_STEP_LABELS))
    ]
    height = _BOTTOM + 32
    parts.append(
        f'<text x="{(_LEFT + _RIGHT) // 2}" y="{height}" text-anchor="middle">{text(axis)}</text>'
    )
    for index, (name, points) in enumerate(curves.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        path = " ".join(f"{x(k)},{y(value)}" for k, value in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [
            f'<circle cx="{x(k)}" cy="{y(value)}" r="3.5" fill="{colour}">'
            f"<title>{text(steps[k])}: {value:,.4f}</title></circle>"
            for k, value in points
        ]
        if name:
            height += 16
            parts.append(
                f'<circle cx="{_LEFT}" cy="{height - 4}" r="3.5" fill="{colour}"/>'
                f'<text x="{_LEFT + 10}" y="{height}">{text(shortened(name, 42))}</text>'
            )
    return (
        f'<figure class="plot"><figcaption>{text(title)}</figcaption>'
        f'<svg role="img" aria-label="{text(title)}" width="{_WIDTH}" height="{height + 6}">'
        f"{''.join(parts)}</svg></figure>"
    )


def round_ticks(low: float, high: float) -> tuple[list[float], int]:
    """At least two round values that enclose low..high, and the decimals that tell them apart."""
    if high - low <= 1e-9 * max(abs(low), 1):
        margin = abs(low) / 20 or 1
        low, high = low - margin, high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(k * power for k in (1, 2, 5, 10, 20) if 4 * k * power >= high - low)
    ticks = [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return ticks, max(0, -math.floor(math.log10(step) + 1e-9))
