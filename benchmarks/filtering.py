"""How well pair scores tell translations from shuffled and copied targets: ROC AUC."""

import random
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from benchmarks.corpora import EUROPARL, TEST_SETS
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram import Aligner
from tensorgram.corpus.text import read_lines

PAIRS = 2000
CORPORA = {"Europarl, fr-en": EUROPARL, "de-en": TEST_SETS["de-en"][:2]}


def spoiled(source: list[str], target: list[str]) -> tuple[list[str], NDArray[np.str_]]:
    """The targets with a fifth shuffled and a twentieth copied, and what happened to each."""
    lines = random.Random(0).sample(range(len(source)), len(source) // 4)
    copied, shuffled = lines[: len(source) // 20], lines[len(source) // 20 :]
    targets, kinds = list(target), ["true"] * len(source)
    for line, other in zip(shuffled, shuffled[1:] + shuffled[:1], strict=True):
        targets[line], kinds[line] = target[other], "shuffled"
    for line in copied:
        targets[line], kinds[line] = source[line], "copied"
    return targets, np.array(kinds)


def area_under_roc(good: NDArray[np.float64], bad: NDArray[np.float64]) -> float:
    """How often a good pair outscores a bad one; a tie counts half."""
    return float(np.sign(good[:, None] - bad).mean() + 1) / 2


def main() -> None:
    data, pretrained = data_folder(__doc__), Aligner.pretrained()
    print_header("corpus", "command", "all", "shuffled", "copied")
    for name, paths in CORPORA.items():
        source, target = (list(islice(read_lines(data / path), PAIRS)) for path in paths)
        target, kinds = spoiled(source, target)
        results = {
            f"train encoder={encoder}": Aligner.train(
                source, target, encoder=encoder
            ).training_alignments()
            for encoder in ("none", "minilm")
        }
        results["align encoder=minilm"] = pretrained.align(source, target)
        for command, pairs in results.items():
            scores = np.array([pair.score for pair in pairs])
            bad = kinds != "true", kinds == "shuffled", kinds == "copied"
            areas = (area_under_roc(scores[kinds == "true"], scores[which]) for which in bad)
            print_row(name, f"`{command}`", *(f"{area:.3f}" for area in areas))


if __name__ == "__main__":
    main()
