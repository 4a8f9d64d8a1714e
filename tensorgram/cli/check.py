"""`tensorgram check`."""

from collections import Counter

from tensorgram.alignments.export import SKIPPED
from tensorgram.alignments.tables import write_skipped
from tensorgram.checking.files import findings_page, write_findings
from tensorgram.checking.interface import check_text
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.review_config import CheckConfig
from tensorgram.staging import staged_files

LINES, TABLE, PAGE = "findings.jsonl", "findings.tsv", "view.html"


def writes(config: CheckConfig) -> list[str]:
    return [LINES, TABLE, PAGE, SKIPPED]


def run(config: CheckConfig, job: Job) -> Outcome:
    data, options = config.data, config.options()
    checked = check_text(
        job.text(data), config.glossary, config.threshold, config.model, options, job.context
    )
    findings, text, _, _, skipped = checked
    names = {"source": data.source, "target": data.target, "data": data.bitext}
    names |= {"glossary": config.glossary, "links": str(job.folder)}
    facts = {key: name for key, name in names.items() if name}
    with staged_files(job.folder) as create:
        write_findings(create(LINES), create(TABLE), findings)
        write_skipped(create(SKIPPED), skipped, text.ids)
        create(PAGE).write(findings_page(checked, facts).encode(errors="backslashreplace"))
    kinds = Counter(finding.kind for finding in findings)
    listed = ", ".join(f"{kind} {count:,}" for kind, count in kinds.most_common())
    summary = [f"Checked {len(text.pairs):,} pairs. Findings: {listed or 'none'}."]
    if skipped:
        summary.append(f"{len(skipped):,} got no links, and are listed in {job.folder / SKIPPED}")
    summary += [f"Table: {job.folder / TABLE}", f"Open in a browser: {job.folder / PAGE}"]
    counts = {"pairs": len(text.pairs) - len(skipped), "skipped": len(skipped)}
    return Outcome(counts | {"findings": len(findings), "kinds": dict(kinds)}, summary).about(text)
