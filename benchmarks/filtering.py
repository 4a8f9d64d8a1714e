"""How well the filter does on languages that its fit has not seen.

It fits the network again without each language, from the cues that `recipes.fit_filter` keeps.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import torch
from numpy.typing import NDArray

from benchmarks.processes import data_folder, print_header, print_row
from recipes.filter_corpora import CRAWL, GOOD, NTREX, PLAIN_NOISE
from recipes.fit_filter import ENCODERS, Examples, all_examples, fitted
from tensorgram.filtering.choosing import DEFAULT_THRESHOLD
from tensorgram.filtering.network import FilterNetwork
from tensorgram.filtering.refitting import area_under_roc

Scored = tuple[NDArray[np.float64], NDArray[np.str_]]  # each line's score and label
COUNTED_AS_GOOD = {"valid or free": ("V", "F"), "also flawed": ("V", "F", "MT", "E", "T")}


def scored(network: FilterNetwork, examples: Examples) -> Scored:
    """A repeated or skipped pair scores 0, as it does in the filter."""
    scores = np.zeros(len(examples.corpus.pairs))
    scores[examples.lines] = network(network.rows(examples.cues))[:, 0].exp().numpy()
    return scores, np.array([pair.label for pair in examples.corpus.pairs])


def left_out(examples: Sequence[Examples]) -> dict[str, dict[str, Scored]]:
    """By encoder, the scores of each judged crawl and noisy NTREX. A fit lacks one of each."""
    others = sorted((tag for tag in NTREX if tag != "en"), key=lambda tag: tag not in CRAWL)
    found: dict[str, dict[str, Scored]] = {encoder: {} for encoder in ENCODERS}
    for crawl, ntrex in zip_longest(sorted(CRAWL, key=lambda tag: tag not in NTREX), others):
        network = fitted([k for k in examples if not {crawl, ntrex} & set(k.corpus.languages)])
        for each in examples:
            if each.corpus.name in (f"crawl-{crawl}", f"ntrex-en-{ntrex}"):
                found[each.encoder][each.corpus.name] = scored(network, each)
    return found


def judged(
    scores: NDArray[np.float64], labels: NDArray[np.str_], good: Sequence[str] = ("V", "F")
) -> list[NDArray[np.float64]]:
    """The scores of the good pairs and of the bad ones."""
    return [scores[np.isin(labels, verdicts)] for verdicts in (good, ("A", "L"))]


def main() -> None:
    results = left_out(all_examples(data_folder(__doc__)))
    print_header("`encoder`", *CRAWL, "mean ROC AUC", "good dropped", "bad dropped")
    crawls = {k: [judged(*found[f"crawl-{tag}"]) for tag in CRAWL] for k, found in results.items()}
    for encoder, sets in crawls.items():
        areas = [area_under_roc(good, bad) for good, bad in sets]
        dropped = np.mean([[(part < DEFAULT_THRESHOLD).mean() for part in k] for k in sets], 0)
        cells = (f"{area:.3f}" for area in (*areas, np.mean(areas)))
        print_row(f"`{encoder}`", *cells, *(f"{share:.0%}" for share in dropped))

    edges = np.linspace(0, 1, 6)
    bands = (f"{k:.1f} to {k + 0.2:.1f}" for k in edges[:-1])
    print_header("share of good pairs at a score of", "counted as good", *bands)
    for encoder, found in results.items():
        scores, labels = map(
            np.concatenate, zip(*(found[f"crawl-{k}"] for k in CRAWL), strict=True)
        )
        for name, verdicts in COUNTED_AS_GOOD.items():
            good, bad = (np.histogram(k, edges)[0] for k in judged(scores, labels, verdicts))
            print_row(f"`{encoder}`", name, *(f"{share:.2f}" for share in good / (good + bad)))

    print_header("% dropped", "`encoder`", "clean", *PLAIN_NOISE)
    for encoder, found in results.items():
        rows = {
            name.removeprefix("ntrex-"): [
                100 * (scores[labels == kind] < DEFAULT_THRESHOLD).mean()
                for kind in (GOOD, *PLAIN_NOISE)
            ]
            for name, (scores, labels) in sorted(found.items())
            if name.startswith("ntrex")
        }
        for name, shares in (rows | {"mean": np.mean(list(rows.values()), 0)}).items():
            print_row(name, f"`{encoder}`", *(f"{share:.1f}" for share in shares))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()
