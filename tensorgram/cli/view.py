"""`tensorgram view`."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from tensorgram.alignments.accuracy import GoldTally, score_links
from tensorgram.alignments.export import LINKS
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.alignments.gold import GoldKeys, SpooledGold, swap_note
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.view_config import ViewConfig
from tensorgram.corpus.spooled import Spooled
from tensorgram.corpus.text import split_tokens
from tensorgram.report.view.choice import parse_choice
from tensorgram.report.view.choosing import choose
from tensorgram.report.view.files import read_files, with_second_links
from tensorgram.report.view.page import view_page
from tensorgram.report.view.rows import Row
from tensorgram.report.view.run_folder import read_run
from tensorgram.staging import write_text


def writes(config: ViewConfig) -> list[str]:
    return ["view.html"]


def run(config: ViewConfig, job: Job) -> Outcome:
    if config.run:
        text = read_run(Path(config.run))
    else:
        assert config.source and config.target and config.links
        text = read_files(config.source, config.target, config.links, config.encoding, job.progress)
    rows, facts = text.rows, dict(text.names)
    if config.compare:
        path = Path(config.compare)
        path = path / LINKS if path.is_dir() else path
        rows = with_second_links(rows, str(path), job.progress)
        facts["second set"] = config.compare
    gold: Sequence[MarkedLinks] = []
    scored: list[str] = []
    if config.gold:
        rows, gold, accuracies = _with_gold(config, rows, job)
        facts["gold"] = config.gold
        for name, accuracy in accuracies.items():
            facts[name] += f" ({accuracy.partition(',')[0]})"
            scored.append(f"{name.capitalize()}: {accuracy} on {len(gold):,} gold pairs.")
    with job.progress.task("Reading", None, "pair") as advance:
        chosen, extent = choose(rows, parse_choice(config.lines), gold, advance)
    page = job.folder / "view.html"
    write_text(page, view_page(chosen, gold, facts, text.languages, extent))
    return Outcome({"pairs": len(chosen)}, [extent, *scored, f"Open in a browser: {page}"])


def _with_gold(
    config: ViewConfig, rows: Iterator[Row], job: Job
) -> tuple[Iterator[Row], Sequence[MarkedLinks], dict[str, str]]:
    """The same rows, the gold as 0-based and source first, and each set's accuracy."""
    keys, progress = GoldKeys(config.gold_base, config.gold_swapped), job.progress
    file = SpooledGold(str(config.gold), job.scratch)
    first = Spooled(islice(rows, len(file)), job.scratch)
    lengths = ((len(split_tokens(row.source)), len(split_tokens(row.target))) for row in first)
    gold = file.settled(lengths, keys, progress)
    straight, crossed = GoldTally(gold), GoldTally(gold)
    for line, row in enumerate(first):
        straight.add(line, links := row.parsed(row.links).possible)
        crossed.add(line, ((j, i) for i, j in links))
    accuracy = straight.accuracy()
    if note := swap_note(accuracy.aer, crossed.accuracy().aer, keys):
        progress.note(note)
    accuracies = {"links": str(accuracy)}
    if config.compare:
        second = (row.parsed(row.second).possible for row in first)
        accuracies["second set"] = str(score_links(second, gold))
    return chain(first, rows), gold, accuracies
