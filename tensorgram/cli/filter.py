"""`tensorgram filter`."""

from tensorgram.cli.filter_config import FilterConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.filtering.interface import FILES, KEPT, REJECTED, REPORT, SCORES, filter_text
from tensorgram.filtering.report import summary


def writes(config: FilterConfig) -> list[str]:
    return [*FILES]


def run(config: FilterConfig, job: Job) -> Outcome:
    text, options, folder = job.text(config.data), config.options(), job.folder
    result = filter_text(
        text, config.model, options, job.context, config.choice(), config.judged, folder
    )
    kept, reasons = int(result.kept.sum()), result.reasons
    metrics = {"pairs": len(result), "kept": kept, "rejected": len(result) - kept}
    details = {
        "threshold": result.threshold,
        "reasons": reasons,
        "verdict": result.verdict.record(),
    }
    lines = [summary(result)]
    lines += [f"{count:>11,}  {reason}" for reason, count in reasons.items() if count]
    if result.judged:
        details["judged"] = result.judged._asdict()
        lines.append(str(result.judged))
    lines += [
        f"Kept:     {' and '.join(map(str, sorted(folder.glob(KEPT))))}",
        f"Rejected: {folder / REJECTED}",
        f"Scores:   {folder / SCORES}",
        f"Report:   {folder / REPORT}",
    ]
    return Outcome(metrics | details, lines)
