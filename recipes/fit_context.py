"""Fit the link scorer for small corpora, and write it into the package.

    python -m recipes.fit_context DATA [CACHE]

It learns from the open gold, and from the links that MiniLM gives on open text in more languages.
The network that reads MiniLM for this is the stored model in recipes/teacher, so a new fit of the
package's own network leaves these weights reproducible. CACHE is a folder that keeps its links.
Spanish, Hungarian and Russian are left out, and their dev gold is only scored.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import print_header, print_row
from recipes.filter_corpora import judged_crawl, read_ntrex
from recipes.fit_scorer import ship
from tensorgram.corpus.batches import Batch
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.guided.linker import Linker
from tensorgram.estimators.guided.recipe import PieceRecipe, Recipe, read_recipe
from tensorgram.estimators.guided.training import Estimator
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.machine import Ranks
from tensorgram.evidence import pieces
from tensorgram.evidence.guide import words
from tensorgram.evidence.guide.constants import GuideConstants
from tensorgram.evidence.planes import padded_rows
from tensorgram.linking import fitting
from tensorgram.linking.context import ContextScorer
from tensorgram.linking.fitting import Example, Plan
from tensorgram.linking.linking import WEIGHTS, Linking, shipped_linking
from tensorgram.linking.links import LinkingConstants
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import computing, workspace

CONSTANTS = LinkingConstants(even=0.43, beside=0.45, apart=0.47, anywhere=0.5, threshold=0.45)
PLAN = Plan(epochs=4, rate=0.008, pairs=8, possible=(0.8, 0.7))
INPUTS = (
    *("forward", "log(forward,0.001)", "log(forward_word,0.0001)", "spelling"),
    *(plane for plane in pieces.PLANES if plane != pieces.CANDIDATE),
    *(f"source.{feature}" for feature in (*words.FEATURES, *pieces.FEATURES)),
)
TEACHER = Path(__file__).with_name("teacher")
GOLD = ("cs", "ja", "fr", "grc")  # the Swedish set's blocks of links do harm
NTREX, CRAWL = ("de", "ar", "hi", "zh"), ("cs", "de", "el", "fi", "fr", "lt")
#: Each text is learned from as a whole, and again in parts of these sizes as far as it reaches.
PARTS = (1, 1, 2, 4, 8, 16, 40, 100, 250, 500)
_MOST_PAIRS = 2500  # taken from one corpus
_TRANSLATIONS = ("V", "F", "MT", "E")  # the verdicts on crawled pairs that are translations
_LONGEST = 60  # tokens
_PAIRS_AN_EXAMPLE = 4


class Text(NamedTuple):
    source: list[list[str]]
    target: list[list[str]]
    labels: list[Tensor]  # [1, n, m] for each of the first pairs

    def part(self, start: int, stop: int) -> "Text":
        return Text(self.source[start:stop], self.target[start:stop], self.labels[start:stop])


def of_gold(text: TuningSet) -> Text:
    source, target = ([line.split() for line in side] for side in (text.source, text.target))
    pairs = zip(text.gold, source, target, strict=False)
    return Text(source, target, [fitting.gold_grid(g, len(s), len(t)) for g, s, t in pairs])


def unlabelled_corpora(data: Path) -> Iterator[tuple[str, Corpus]]:
    ntrex = read_ntrex(data)
    texts = {("ntrex", tag): list(zip(ntrex["en"], ntrex[tag], strict=True)) for tag in NTREX}
    for tag in CRAWL:
        good = (pair for pair in judged_crawl(data, tag).pairs if pair.label in _TRANSLATIONS)
        texts["crawl", tag] = list({pair[0]: (pair[0], pair[1]) for pair in good}.values())
    for (name, tag), pairs in texts.items():
        raw = Preparation(languages=("en", tag), tokenizer="words")
        yield f"{name}-{tag}", corpus_from_sentences(pairs, max_length=_LONGEST, preparation=raw)


def trained(corpus: Corpus, recipe: Recipe, settings: Settings) -> Iterator[tuple[Linker, Batch]]:
    """Train the guide, and yield the linker and the pairs of each shard."""
    work = workspace(corpus, settings, Ranks())
    with computing(settings, work.chart.backend):
        estimator = Estimator(work, settings, SILENT, recipe)
        for number in range(len(estimator.schedule())):
            estimator.run_pass(number, lambda pairs: None)
        for shard in work.batcher.shards():
            linker = estimator.linker(shard)
            yield from ((linker, batch) for batch in work.batcher.batches(shard))


def teachers_probabilities(corpus: Corpus) -> np.ndarray:
    """Return the probability of every cell, pair by pair and row by row."""
    teacher, found = load_model(TEACHER), {}
    settings = replace(teacher.settings, device="cpu", threads=1)
    for linker, batch in trained(corpus, read_recipe(teacher.constants, teacher.tables), settings):
        grids = linker.decode("threshold", batch).probabilities.half().numpy()
        for pair, grid, (n, m) in zip(batch.pairs, grids, batch.lengths, strict=True):
            found[pair] = grid[:n, :m].ravel()
    return np.concatenate([found[pair] for pair in sorted(found)])


def taught(corpus: Corpus, cache: Path | None) -> Text:
    cells = np.load(cache) if cache and cache.exists() else teachers_probabilities(corpus)
    if cache:
        np.save(cache, cells)
    source, target = (
        [[side.words[k] for k in ids] for ids in np.split(side.tokens, side.offsets[1:-1])]
        for side in (corpus.source, corpus.target)
    )
    shapes = [(len(s), len(t)) for s, t in zip(source, target, strict=True)]
    grids = torch.from_numpy(cells).float().split([n * m for n, m in shapes])
    return Text(source, target, [g.view(1, *shape) for g, shape in zip(grids, shapes, strict=True)])


def examples_of(text: Text, together: int = _PAIRS_AN_EXAMPLE) -> list[Example]:
    """Train the guide on the text, and return the evidence for the pairs that have labels."""
    cells = shipped_linking("guide")
    recipe = Recipe(GuideConstants(), cells, pieces=PieceRecipe(pieces.PieceConstants(), cells))
    corpus, examples = corpus_from_sentences(text.source, text.target), []
    for linker, batch in trained(corpus, recipe, Settings(device="cpu", threads=1)):
        for some in (batch[row : row + together] for row in range(0, len(batch), together)):
            if (lines := corpus.lines[some.pairs]).max() < len(text.labels):
                labels = padded_rows([text.labels[line] for line in lines])
                examples.append(Example(linker.evidence(some)[0], labels))
    return examples


def at_all_sizes(text: Text) -> list[Example]:
    examples, start = examples_of(text)[:: -(-len(text.labels) // _MOST_PAIRS)], 0
    for size in PARTS:
        if start + size <= len(text.labels):
            examples += examples_of(text.part(start, start + size))
        start += size
    return examples


def fitted(examples: Sequence[Example], plan: Plan) -> Linking:
    torch.manual_seed(plan.seed)
    scorer = ContextScorer(INPUTS)
    fitting.standardise(scorer, (example.evidence for example in examples[::20]))
    list(fitting.fit(scorer, examples, plan))
    return Linking(scorer, CONSTANTS)


def main(data: Path, cache: Path | None = None, folder: Path = WEIGHTS) -> None:
    texts = [of_gold(text) for text in open_sets(data) if text.language in GOLD]
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
    for name, corpus in unlabelled_corpora(data):
        texts.append(taught(corpus, cache and cache / f"{name}.npy"))
    linking = fitted([example for text in texts for example in at_all_sizes(text)], PLAN)
    ship("pieces", linking, folder)
    print_header("dev gold", "AER", "with a corpus of 250 pairs")
    for dev in tuning_sets(data):
        whole = of_gold(dev)
        scores = (
            fitting.score(linking.scorer, examples_of(text, together=1))
            for text in (whole, whole.part(0, 250))
        )
        print_row(dev.language, *(f"{100 * s.error_rate(CONSTANTS.threshold):.1f}" for s in scores))


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    main(*map(Path, sys.argv[1:]))
