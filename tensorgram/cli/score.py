"""`tensorgram score`."""

from dataclasses import asdict

from tensorgram.alignments.gold import GoldKeys
from tensorgram.alignments.scoring import score_with_notes
from tensorgram.cli.configs import ScoreConfig
from tensorgram.cli.job import Job, Outcome


def writes(config: ScoreConfig) -> list[str]:
    return []


def run(config: ScoreConfig, job: Job) -> Outcome:
    keys = GoldKeys(config.gold_base, config.gold_swapped)
    found = score_with_notes(config.links, config.gold, keys, job.progress)
    return Outcome(
        asdict(found),
        [f"{found} on {found.pairs:,} pairs. Written to {job.folder / 'metrics.json'}"],
    )
