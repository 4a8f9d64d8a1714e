"""`tensorgram score`."""

from dataclasses import asdict

from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import read_gold, read_links
from tensorgram.cli.configs import ScoreConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.errors import TensorgramError


def run(config: ScoreConfig, job: Job) -> Outcome:
    gold = read_gold(config.gold)
    links = read_links(config.links, limit=len(gold))
    if len(links) < len(gold):
        raise TensorgramError(
            f"{config.links} has links for {len(links):,} pairs and {config.gold} for "
            f"{len(gold):,}. The gold must belong to the first lines of the links."
        )
    accuracy = score_links((pair.possible for pair in links), gold)
    swapped = score_links((((j, i) for i, j in pair.possible) for pair in links), gold)
    if swapped.aer < accuracy.aer - 0.05:
        job.progress.note(
            f"With source and target swapped the AER is {swapped.aer:.2%}. "
            "Check that both files put the same language first."
        )
    return Outcome(
        {**asdict(accuracy), "pairs": len(gold)},
        [f"{accuracy} on {len(gold):,} pairs. Written to {job.folder / 'metrics.json'}"],
    )
