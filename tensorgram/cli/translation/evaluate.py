"""`tensorgram evaluate`."""

from typing import Any

from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.translation.configs import EvaluateConfig
from tensorgram.cli.translation.inputs import paths
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.translation.reading import check_line_counts
from tensorgram.translation.scoring.bootstrap import SIGNIFICANT, p_values
from tensorgram.translation.scoring.metrics import METRICS, measure, summary


def writes(config: EvaluateConfig) -> list[str]:
    return []


def run(config: EvaluateConfig, job: Job) -> Outcome:
    sets = paths(config.reference)
    if not sets:
        raise TensorgramError("reference is empty. Give a file of translations.")
    references = [list(read_lines(path, progress=job.progress)) for path in sets]
    for path, lines in zip(sets, references, strict=True):
        if not any(line.strip() for line in lines):
            raise TensorgramError(f"{path} is empty. Give one translation per line.")
    files = paths(config.hypothesis)
    if not files:
        raise TensorgramError("hypothesis is empty. Give a file of translations.")
    outputs = [list(read_lines(path, progress=job.progress)) for path in files]
    for path, lines in zip(files + sets, outputs + references, strict=True):
        check_line_counts([path, sets[0]], [len(lines), len(references[0])])
    first, *others = (
        measure(lines, references, tokenize=config.tokenize, progress=job.progress)
        for lines in outputs
    )
    metrics = {**summary(first), "sentences": len(references[0])}
    lines = [f"{files[0]}: {score_line(metrics)}"]
    for path, other in zip(files[1:], others, strict=True):
        chances = {
            name: p_values([first[name], other[name]], config.samples, config.seed)[0][1]
            for name in other
            if name in first
        }
        scores = summary(other)
        metrics.setdefault("others", []).append({"hypothesis": str(path), **scores, "p": chances})
        lines.append(f"{path}: {score_line(scores, chances)}")
    if others:
        lines.append(f"* differs from {files[0]} at p <= {SIGNIFICANT}")
    lines += [f"{name.upper()}: {text}" for name, text in metrics["signatures"].items()]
    return Outcome(metrics, [*lines, f"Written to {job.folder / 'metrics.json'}"])


def score_line(scores: dict[str, Any], chances: dict[str, float] | None = None) -> str:
    parts = []
    for name in METRICS:
        if scores.get(name) is not None:
            parts.append(f"{name.upper()} {scores[name]:.{4 if name == 'nist' else 2}f}")
            if chances and name in chances:
                parts[-1] += f"{'*' * (chances[name] <= SIGNIFICANT)} (p={chances[name]:.3f})"
    return ", ".join(parts)
