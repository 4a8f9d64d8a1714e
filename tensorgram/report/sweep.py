"""The table and the page that compare the runs of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tensorgram.report.page import Link, figures, headline, page, section, table, tiles
from tensorgram.report.plot import line_plot

_TITLES = {"seconds": "Time in seconds", "log_likelihood": "Log-likelihood", "aer": "AER in %"}
_TABLE_ONLY = ("precision", "recall")
_SHARES = ("aer", *_TABLE_ONLY)  # stored from 0 to 1, and shown in per cent
#: The measures that choose a run, in order: the name to show, whether higher is better, and the
#: difference that is too small to choose by.
_GOALS = {
    "aer": ("AER", False, 0.003),
    "dev_bleu": ("BLEU on dev", True, 0.3),
    "bleu": ("BLEU", True, 0.3),
}


@dataclass(frozen=True)
class SweepRun:
    folder: str
    swept: Mapping[str, str]  # the values of the keys that the sweep varies
    metrics: Mapping[str, Any]  # empty if the run failed
    corpus: str = ""  # its files or its preset
    has_report: bool = False

    def measures(self) -> dict[str, float]:
        found = {"seconds": self.metrics.get("seconds")}
        if self.metrics.get("iterations"):
            found["log_likelihood"] = self.metrics["iterations"][-1]["log_likelihood"]
        return {k: v for k, v in {**found, **self.metrics}.items() if isinstance(v, float)}

    def shown_measures(self) -> dict[str, float]:
        """With shares in per cent, and without a guided grammar's log Z, which is no likelihood."""
        shown = {k: 100 * value if k in _SHARES else value for k, value in self.measures().items()}
        if self.metrics.get("estimator") == "guided":
            shown.pop("log_likelihood", None)
        return shown

    def __str__(self) -> str:
        settings = " ".join(f"{key}={value}" for key, value in self.swept.items())
        return f"run {self.folder} ({settings})" if settings else f"run {self.folder}"


def sweep_table(runs: Sequence[SweepRun], for_people: bool = False) -> list[list[str]]:
    """A header, then a row for each run. The numbers are metrics.json's, unless `for_people`."""
    measured = [run.shown_measures() if for_people else run.measures() for run in runs]
    names = list(dict.fromkeys(name for measures in measured for name in measures))

    def written(name: str, value: float) -> str:
        if for_people and name in _SHARES:
            return f"{value:.2f}%"
        return f"{value:.2f}" if name in ("seconds", "log_likelihood") else f"{value:.4f}"

    rows = [["run", *runs[0].swept, *names]]
    for run, measures in zip(runs, measured, strict=True):
        blank = "" if run.metrics else "failed"
        cells = [written(name, measures[name]) if name in measures else blank for name in names]
        rows.append([run.folder, *run.swept.values(), *cells])
    return rows


def recommendation(runs: Sequence[SweepRun]) -> str:
    """Which run to pick: the quickest of those that are level with the best."""
    for name, (title, higher_is_better, margin) in _GOALS.items():
        scored = [(run.measures()[name], run) for run in runs if name in run.measures()]
        if len(scored) < 2:
            continue
        if len({run.corpus for _, run in scored}) > 1:
            return f"The runs read different text, so their {title} does not say which to pick."
        values = [value for value, _ in scored]
        best = max(values) if higher_is_better else min(values)
        level = [(value, run) for value, run in scored if abs(value - best) <= margin]
        value, pick = min(level, key=lambda each: each[1].measures().get("seconds", 0))
        form = ".2%" if name in _SHARES else ".2f"
        if len(level) == len(scored):
            spread = f"{min(values):{form}} to {max(values):{form}}"
            return (
                f"The runs are level: {title} goes only from {spread}. Pick the quickest, {pick}."
            )
        if len(level) > 1:
            return (
                f"Pick {pick}, with {title} {value:{form}}. It is the quickest of the "
                f"{len(level)} runs that are level with the best, {best:{form}}."
            )
        return f"Pick {pick}, which has the best {title}: {best:{form}}."
    return "Nothing here says which run is better: that takes two runs with gold to measure them."


def sweep_page(runs: Sequence[SweepRun]) -> str:
    header, *rows = sweep_table(runs, for_people=True)
    linked = [
        [Link(run.folder, f"{run.folder}/report.html") if run.has_report else run.folder, *row[1:]]
        for run, row in zip(runs, rows, strict=True)
    ]
    labels = 1 + len(runs[0].swept)
    corpora = "; ".join(dict.fromkeys(run.corpus for run in runs if run.corpus))
    sections = [headline(recommendation(runs)), tiles({"corpus": corpora}) if corpora else ""]
    if runs[0].swept:
        axis = "b" if "b" in runs[0].swept else next(iter(runs[0].swept))
        plots = figures(_plot(runs, n, axis) for n in header[labels:] if n not in _TABLE_ONLY)
        explanation = "Times leave out start-up and loading kernels."
        sections.append(section(f"Against {axis}", explanation, plots))
    listed = table(header, linked, range(labels, len(header)))
    sections.append(section("Runs", "Each has a folder of that name.", listed))
    return page("Tensorgram sweep", sections)


def _plot(runs: Sequence[SweepRun], name: str, axis: str) -> str:
    steps = list(dict.fromkeys(run.swept[axis] for run in runs))
    if axis == "b":
        steps.sort(key=float)
    series: dict[str, dict[int, float | None]] = {}
    for run in runs:
        label = " ".join(f"{key}={value}" for key, value in run.swept.items() if key != axis)
        series.setdefault(label, {})[steps.index(run.swept[axis])] = run.shown_measures().get(name)
    # An axis that starts at the lowest value would draw a tiny difference as a peak.
    return line_plot(_TITLES.get(name, name), axis, steps, series, name != "log_likelihood")
