"""What each part of the guided estimator adds: AER on the test sets of up to 10,000 pairs."""

from collections import defaultdict

import numpy as np

from benchmarks.corpora import SMALL_TEST_SETS
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram.alignments.accuracy import GoldTally
from tensorgram.alignments.formats import MarkedLinks, read_gold
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.estimators.guided.training import Estimator
from tensorgram.estimators.interface import GRAMMAR
from tensorgram.estimators.machine import Ranks
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import computing, workspace
from tensorgram.training.loop import train


def guided_parts(corpus: Corpus, gold: list[MarkedLinks], grammar: str) -> dict[str, float]:
    settings, name = Settings(grammar=grammar), grammar.upper()
    work = workspace(corpus, settings, Ranks())
    estimator = Estimator(work, settings, SILENT)
    tallies: dict[str, GoldTally] = defaultdict(lambda: GoldTally(gold))
    shard = next(work.batcher.shards())
    rows = np.flatnonzero(corpus.lines[shard.own.pairs] < len(gold)).tolist()

    def measure(with_grammar: bool) -> None:
        linker = estimator.linker(shard)
        for batch in (shard.own[row : row + 1] for row in rows):
            decoded = linker.decode("viterbi", batch)
            evidence, threshold = linker.evidence(batch)[0], linker.linking.constants.threshold
            planes, of_large = evidence.planes, estimator.recipe.linking.probabilities(evidence)
            parse = work.kernels.links.parse_links(
                decoded.nodes, work.chart.grammar.layout, *batch.shape[1:]
            )
            mean = (planes["forward"] + planes["reverse"]) / 2
            grids = {
                "guide alone: the HMMs' mean posterior": mean > threshold,
                "guide alone: with the scorer of large corpora": of_large > threshold,
                "guide alone: with the scorer of small corpora": decoded.probabilities > threshold,
            }
            if with_grammar:
                grids = {f"both: {name} parse": parse, f"both: {name}, attached": decoded.linked}
            for label, grid in grids.items():
                links = [(i, j) for i, j in grid[0].nonzero().tolist()]
                tallies[label].add(int(corpus.lines[batch.pairs[0]]), links)

    with computing(settings, work.chart.backend):
        for number, kind in enumerate(estimator.schedule()):
            if kind == GRAMMAR:
                measure(with_grammar=False)
            estimator.run_pass(number, lambda pairs: None)
        measure(with_grammar=True)
    return {label: tally.accuracy().aer for label, tally in tallies.items()}


def grammar_alone(corpus: Corpus, gold: list[MarkedLinks]) -> float:
    tally = GoldTally(gold)
    tally.add_block(corpus, next(train(corpus, Settings(estimator="em")).decoder.blocks()))
    return tally.accuracy().aer


def main() -> None:
    data = data_folder(__doc__)
    columns = []
    for source, target, gold_file in SMALL_TEST_SETS.values():
        corpus = load_corpus(DataSettings("files", str(data / source), str(data / target)))
        gold = read_gold(data / gold_file)
        column = {"grammar alone: SBLTG by `em`": grammar_alone(corpus, gold)}
        columns.append(
            column | guided_parts(corpus, gold, "sbltg") | guided_parts(corpus, gold, "sbitg")
        )
    print_header("links from", *SMALL_TEST_SETS)
    for label in columns[0]:
        print_row(label, *(f"{100 * column[label]:.1f}" for column in columns))


if __name__ == "__main__":
    main()
