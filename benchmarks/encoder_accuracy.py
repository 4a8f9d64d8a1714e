"""AER with an encoder, on the test sets of up to 10,000 pairs.

Only the pairs that have gold are decoded, which changes none of their links.
"""

from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.corpora import SMALL_TEST_SETS
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram import Aligner
from tensorgram.alignments.accuracy import GoldTally, score_links
from tensorgram.alignments.formats import read_gold
from tensorgram.corpus.load import corpus_from_sentences
from tensorgram.corpus.text import read_lines
from tensorgram.settings import Settings
from tensorgram.training.loop import train

TRAINED: tuple[dict, ...] = (
    {"encoder": "minilm"},
    {"encoder": "minilm", "decode": "threshold"},
    {"encoder": "minilm", "grammar": "sbitg"},
    {"encoder": "labse"},
    {"encoder": "mbert"},
)


def trained(data: Path, paths: tuple[str, str, str], settings: Settings) -> float:
    corpus = corpus_from_sentences(*(read_lines(data / path) for path in paths[:2]))
    gold = read_gold(data / paths[2])
    tally, pairs = GoldTally(gold), np.flatnonzero(corpus.lines < len(gold)).tolist()
    for pair, found in zip(pairs, train(corpus, settings).decoder.inspect(pairs), strict=True):
        tally.add(int(corpus.lines[pair]), found.links)
    return tally.accuracy().aer


def untrained(data: Path, paths: tuple[str, str, str], aligner: Aligner) -> float:
    gold = read_gold(data / paths[2])
    source, target = (list(read_lines(data / path))[: len(gold)] for path in paths[:2])
    return score_links((pair.links for pair in aligner.align(source, target)), gold).aer


def report(command: str, errors: list[float]) -> None:
    print_row(f"`{command}`", *(f"{100 * e:.1f}" for e in errors), f"{100 * mean(errors):.2f}")


def main() -> None:
    data, sets = data_folder(__doc__), SMALL_TEST_SETS.values()
    print_header("command", *SMALL_TEST_SETS, "mean")
    aligner = Aligner.pretrained("minilm")
    report("align encoder=minilm", [untrained(data, paths, aligner) for paths in sets])
    for keys in TRAINED:
        command = " ".join(["train", *(f"{key}={value}" for key, value in keys.items())])
        report(command, [trained(data, paths, Settings(**keys)) for paths in sets])


if __name__ == "__main__":
    main()
