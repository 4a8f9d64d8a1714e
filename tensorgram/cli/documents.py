"""`tensorgram documents`."""

import shlex
from typing import Any

from tensorgram.cli.documents_config import DocumentsConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.overrides import split_paths
from tensorgram.documents.interface import align_documents
from tensorgram.documents.results import FILES, write_all


def writes(config: DocumentsConfig) -> list[str]:
    return list(FILES)


def run(config: DocumentsConfig, job: Job) -> Outcome:
    found = align_documents(
        config.data.source,
        config.data.target,
        pair=config.data.pair,
        split=config.split,
        encoder=config.encoder.model,
        layer=config.encoder.layer,
        model=config.model,
        prior=split_paths(config.prior) if config.prior else None,
        threshold=config.threshold,
        gold=config.gold,
        encoding=config.data.encoding,
        device=config.device,
        threads=None if config.threads == "auto" else config.threads,  # type: ignore[arg-type]
        progress=job.progress,
    )
    write_all(found, job.folder)
    copy_to_output(job.folder / FILES[0], config.output)
    beads = [bead for pair in found.documents for bead in pair.beads]
    kept, paired = (sum(bead.is_kept(least) for bead in beads) for least in (found.threshold, 0))
    metrics: dict[str, Any] = {
        "documents": len(found.documents),
        "pairs": kept,
        "below_threshold": paired - kept,
        "left_alone": len(beads) - paired,
        "skipped_files": len(found.skipped),
        "warnings": sum(len(pair.warnings) for pair in found.documents),
    }
    summary = [
        f"Found {kept:,} pairs. Another {paired - kept:,} are below the threshold, and "
        f"{len(beads) - paired:,} sentences are left alone."
    ]
    if found.skipped:
        summary.append(f"Skipped {len(found.skipped):,} files, listed in {job.folder}/skipped.tsv")
    if score := found.score:
        metrics |= score._asdict()
        summary.append(
            f"Strict F1 {score.f1:.3f}, precision {score.precision:.3f}, recall {score.recall:.3f}"
        )
    memory = shlex.quote(f"data.bitext={job.folder / 'pairs.tmx'}")
    summary.append(f"Report: {job.folder / 'report.html'}")
    if kept:
        summary.append(f"For word links, run: tensorgram train {memory} data.tokenize=true")
    return Outcome(metrics, summary)
