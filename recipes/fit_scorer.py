"""Fit the guide's link scorer to the open gold, and write it into the package.

    python -m recipes.fit_scorer DATA

It first fits without each language in turn and prints that language's AER, which is the fair
estimate for a language that the scorer has not seen. The dev gold is only scored.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import torch

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram.corpus.load import corpus_from_sentences
from tensorgram.estimators.guided.examples import guide_examples
from tensorgram.estimators.guided.recipe import Recipe
from tensorgram.estimators.guided.training import Estimator
from tensorgram.estimators.interface import GRAMMAR
from tensorgram.estimators.machine import Ranks
from tensorgram.evidence.guide.constants import GuideConstants
from tensorgram.linking import fitting
from tensorgram.linking.cpu_scorer import INPUTS
from tensorgram.linking.fitting import Example, Plan
from tensorgram.linking.linking import WEIGHTS, Linking
from tensorgram.linking.links import LinkingConstants
from tensorgram.linking.scorer import CellScorer
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.storage import write_stored
from tensorgram.training.devices import workspace

CONSTANTS = LinkingConstants(even=0.38, beside=0.44, apart=0.6, anywhere=0.7, threshold=0.45)
PLAN = Plan(epochs=8, rate=0.01, pairs=16, decay=0.1, possible=(0.5, 0.5))
QUICK = Plan(epochs=2, rate=0.01, pairs=16, decay=0.1, possible=(0.5, 0.5))
#: The pairs taken from each set. On the dev gold, leaving out the Czech set costs most, and
#: the Swedish one's blocks of links do harm.
PAIRS = {"cs": 2500, "sv": 400, "ja": 653, "fr": 522, "grc": 900}
TINY_CORPORA = (1, 1, 1, 2, 2, 4, 4, 8, 8, 16, 32)  # pairs


def examples_of(text: TuningSet, linking: Linking, with_grammar: bool = True) -> list[Example]:
    """Train the guide on the text, and return its evidence for each pair that has gold."""
    corpus, settings = corpus_from_sentences(text.source, text.target), Settings(device="cpu")
    work = workspace(corpus, settings, Ranks())
    estimator = Estimator(work, settings, SILENT, Recipe(GuideConstants(), linking))
    for number, name in enumerate(estimator.schedule()):
        if name != GRAMMAR or with_grammar:
            estimator.run_pass(number, lambda pairs: None)
    lines = enumerate(corpus.lines.tolist())
    gold = {pair: text.gold[line] for pair, line in lines if line < len(text.gold)}
    return guide_examples(work, estimator.guide, gold)


def language_examples(text: TuningSet, linking: Linking, with_grammar: bool) -> list[Example]:
    """Return examples from the whole corpus and from parts of it, so that any size is covered."""
    pairs = PAIRS[text.language]
    examples, stop = examples_of(text, linking, with_grammar)[:pairs], len(text.gold)
    for size in (pairs // 3, *TINY_CORPORA):
        examples += examples_of(text.part(slice(stop - size, stop)), linking, with_grammar)
        stop -= size
    return examples


def fitted(sets: Iterable[Sequence[Example]], plan: Plan) -> Linking:
    examples = [example for each in sets for example in each]
    torch.manual_seed(plan.seed)
    scorer = CellScorer(INPUTS)
    fitting.standardise(scorer, (example.evidence for example in examples[::10]))
    list(fitting.fit(scorer, examples, plan))
    return Linking(scorer, CONSTANTS)


def error_rate(linking: Linking, examples: Sequence[Example]) -> str:
    scored = fitting.score(linking.scorer, examples)
    return f"{100 * scored.error_rate(linking.constants.threshold):.1f}"


def ship(name: str, linking: Linking, folder: Path) -> None:
    write_stored(folder / f"{name}.json", *linking.stored(), durable=True)


def main(data: Path, folder: Path = WEIGHTS) -> None:
    texts = open_sets(data)
    # The grammar's iteration needs a scorer, so a first one learns from the evidence before it.
    linking = Linking(CellScorer(INPUTS), CONSTANTS)
    linking = fitted((language_examples(text, linking, False) for text in texts), QUICK)
    sets = {text.language: language_examples(text, linking, True) for text in texts}
    final = fitted(sets.values(), PLAN)
    ship("guide", final, folder)
    print_header("gold", "AER")
    for text in tuning_sets(data):
        print_row(f"{text.language}, dev", error_rate(final, examples_of(text, final)))
    for language, examples in sets.items():
        others = fitted((each for name, each in sets.items() if name != language), QUICK)
        print_row(f"{language}, left out", error_rate(others, examples[: PAIRS[language]]))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
