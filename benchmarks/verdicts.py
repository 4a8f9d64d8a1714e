"""What `train` says of each corpus as it is, after one target line is lost, and after shuffling."""

import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.corpora import OPEN_GOLD, SMALL_TEST_SETS
from benchmarks.processes import data_folder, print_header, print_row
from recipes.filter_corpora import CRAWL, judged_crawl, read_ntrex
from tensorgram.aligning.context import Context
from tensorgram.aligning.running import run_on
from tensorgram.aligning.text import text_of
from tensorgram.alignments.verdict import Verdict, verdict_on
from tensorgram.corpus.text import read_lines

SLIPS = 2  # in each corpus, one at a time


def corpora(data: Path) -> Iterator[tuple[str, list[str], list[str], bool]]:
    """Each one's name and sides, and whether it is raw."""
    tokenised = {name: paths[:2] for name, paths in SMALL_TEST_SETS.items()}
    for name in OPEN_GOLD:
        source, target = (f"open-gold/{name}.{tag}.gz" for tag in name.split("-"))
        tokenised[f"open gold, {name}"] = source, target
    tokenised["Europarl, dev"] = "europarl/dev.en", "europarl/dev.fr"
    for name, (source, target) in tokenised.items():
        yield name, list(read_lines(data / source)), list(read_lines(data / target)), False
    texts = read_ntrex(data)
    english = texts.pop("en")
    yield from ((f"NTREX, {tag}", english, lines, True) for tag, lines in texts.items())
    for tag in CRAWL:
        pairs = judged_crawl(data, tag).pairs
        yield f"crawl, {tag}", [p.source for p in pairs], [p.target for p in pairs], True


def verdict(source: list[str], target: list[str], is_raw: bool) -> Verdict:
    run = run_on(text_of(source, target, tokenize=is_raw), None, {}, Context())
    return verdict_on(run.corpus, np.concatenate([block.scores for block in run.blocks()]))


def main() -> None:
    data, chance = data_folder(__doc__), random.Random(0)
    print_header("corpus", "as it is", "shuffled", *["line lost: line named"] * SLIPS)
    for name, source, target, is_raw in corpora(data):
        shuffled = chance.sample(target, len(target))
        cells = [str(verdict(source, each, is_raw).kind) for each in (target, shuffled)]
        for lost in (chance.randrange(len(target) - 100) for _ in range(SLIPS)):
            found = verdict(source, [*target[:lost], *target[lost + 1 :], target[lost]], is_raw)
            cells.append(f"{lost + 1}: {found.runs[0].first if found.runs else found.kind}")
        print_row(name, *cells)


if __name__ == "__main__":
    main()
