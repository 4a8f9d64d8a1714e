"""Fit the scorer for an encoder's evidence to the open gold, and write it into the package.

    python -m recipes.fit_network DATA

One network serves every encoder and corpus size, so it sees each pair in several ways. The dev gold
is only scored. A language's AER when it is left out of the fit estimates that of an unseen one.
"""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import torch

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row
from recipes.fit_scorer import TINY_CORPORA, examples_of, ship
from tensorgram.corpus.load import corpus_from_sentences
from tensorgram.estimators.guided.applying import Applier
from tensorgram.estimators.guided.examples import encoder_evidence, guide_examples
from tensorgram.estimators.guided.recipe import untrained_model
from tensorgram.estimators.machine import Ranks
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.planes import FEATURES, EncoderConstants
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.linking import fitting
from tensorgram.linking.fitting import Example, Plan
from tensorgram.linking.linking import WEIGHTS, Linking, shipped_linking
from tensorgram.linking.links import LinkingConstants
from tensorgram.linking.network import GridScorer
from tensorgram.progress import SILENT
from tensorgram.settings import ENCODERS, Settings
from tensorgram.training.devices import workspace

CONSTANTS = LinkingConstants(even=0.46, beside=0.48, apart=0.5, anywhere=0.55, threshold=0.48)
PLAN = Plan(epochs=14, rate=6e-3, possible=(0.8, 0.7))
QUICK = replace(PLAN, epochs=3)
PAIRS = {"cs": 2500, "sv": 200, "ja": 653, "fr": 522, "grc": 600}
_POSTERIORS = ("forward", "reverse")
_MATCHES = [f"{side}_{layer}match" for side in _POSTERIORS for layer in ("", "early_")]
_FEATURES = (
    *("commonness", "log_count", "link_rate", "punctuation", "log_letters"),
    *("known", "log_subwords", "salience", "like_next"),
)
INPUTS = (
    *(*_POSTERIORS, "spelling", *_MATCHES),
    *("cosine", "early_cosine", "forward_margin", "reverse_margin", "offset"),
    *(f"log({plane},0.001)" for plane in (*_POSTERIORS, *_MATCHES)),
    *(f"log({side}_word,0.0001)" for side in _POSTERIORS),
    *(f"{side}.{feature}" for side in ("source", "target") for feature in _FEATURES),
)
_MBERT_EVERY = 5  # pairs; without its examples, the network suits only MiniLM
_UNTRAINED = 0.3  # of the views, with a guide that has seen no text
_UNREADABLE = (0.0,) * 17 + (0.1, 0.4, 1.0)  # of a sentence's words, as in an unknown script


@dataclass(frozen=True)
class Views:
    """One pair, as several guides and encoders see it."""

    gold: torch.Tensor
    untrained: Evidence
    guides: list[Evidence]
    encoders: list[Evidence]

    def drawn(self, dice: random.Random) -> Evidence:
        guide = self.untrained if dice.random() < _UNTRAINED else dice.choice(self.guides)
        encoder = self.encoders[-(dice.random() < 0.7)]
        return guide | _partly_read(encoder, dice.choice(_UNREADABLE))


def _partly_read(evidence: Evidence, unread: float) -> Evidence:
    """Blank the evidence of a share of the target's words, as for an unknown script."""
    if not unread:
        return evidence
    kept, spared = (
        torch.rand(1, evidence.shape[2]) >= unread,
        ("offset", "punctuation", "log_letters"),
    )
    planes, target = (
        {name: part if name in spared else part * kept for name, part in parts.items()}
        for parts in (evidence.planes, evidence.target)
    )
    return replace(evidence, planes=planes, target=target)


@cache
def _encoder(name: str) -> Encoder:
    encoder = load_encoder(ENCODERS[name][0])
    encoder.speed_up(torch.device("cpu"))
    return encoder


def encoded(text: TuningSet, name: str, every: int) -> dict[int, Evidence]:
    """Return an encoder's evidence for every `every`-th pair, by line number."""
    corpus = corpus_from_sentences(text.source, text.target)
    reader = Reader(_encoder(name), corpus, EncoderConstants())
    found = encoder_evidence(reader, range(0, len(corpus), every))
    return {int(corpus.lines[pair]): _without_vectors(evidence) for pair, evidence in found}


def _without_vectors(evidence: Evidence) -> Evidence:
    source, target = (
        {name: side[name] for name in FEATURES} for side in (evidence.source, evidence.target)
    )
    return replace(evidence, source=source, target=target)


def _by_line(text: TuningSet, examples: Iterable[Example]) -> dict[int, Example]:
    lines = corpus_from_sentences(text.source, text.target).lines
    return {int(lines[example.pair]): example for example in examples}


def untrained_examples(text: TuningSet) -> list[Example]:
    corpus, settings = corpus_from_sentences(text.source, text.target), Settings(device="cpu")
    work = workspace(corpus, settings, Ranks())
    guides = Applier(untrained_model(settings), settings, SILENT).guides(work)
    gold = {pair: text.gold[line] for pair, line in enumerate(corpus.lines.tolist())}
    return guide_examples(work, guides, gold)


def views_of(text: TuningSet, pairs: int, varied: bool) -> list[Views]:
    """Return the views of the text's first `pairs` pairs.

    In each, the first guide has seen the whole text, and the first encoder is MiniLM. `varied`
    adds guides that saw only parts of the text, and lowercases a third of it.
    """
    first, linking = text.part(slice(pairs)), shipped_linking("guide")
    guides = [_by_line(text, examples_of(text, linking))]
    lowercased = pairs // 3 if varied else 0
    cased = (
        [s.lower() for s in side[:lowercased]] + side[lowercased:]
        for side in (first.source, first.target)
    )
    encoders = [
        encoded(TuningSet(text.language, next(cased), next(cased), first.gold), "minilm", 1)
    ]
    encoders.append(encoded(first, "mbert", _MBERT_EVERY if varied else 1))
    if varied:
        start = 0
        for size in (*TINY_CORPORA, pairs // 8, pairs // 3):
            part = text.part(slice(start, start + size))
            found = _by_line(part, examples_of(part, linking))
            guides.append({start + line: example for line, example in found.items()})
            start += size
    return [
        Views(
            example.gold,
            example.evidence,
            [each[line].evidence for each in guides if line in each],
            [each[line] for each in encoders if line in each],
        )
        for line, example in _by_line(first, untrained_examples(first)).items()
    ]


def fitted(views: Sequence[Views], plan: Plan, channels: int = 32) -> Linking:
    dice = random.Random(plan.seed)
    examples = [Example(each.untrained, each.gold, k) for k, each in enumerate(views)]
    torch.manual_seed(plan.seed)
    scorer = GridScorer(INPUTS, channels=channels, dilations=(1, 2, 1, 1))
    fitting.standardise(scorer, (each.drawn(dice) for each in views[::20]))

    def drawn(batch: Sequence[Example]) -> Evidence:
        return joined([views[example.pair].drawn(dice) for example in batch])

    list(fitting.fit(scorer, examples, plan, drawn))
    return Linking(scorer, CONSTANTS)


def scored(linking: Linking, views: Sequence[Views], trained: bool, encoder: int) -> fitting.Scored:
    examples = [
        Example((each.guides[0] if trained else each.untrained) | each.encoders[encoder], each.gold)
        for each in views
    ]
    return fitting.score(linking.scorer, examples)


def _error_rates(linking: Linking, views: Sequence[Views]) -> list[str]:
    results = (scored(linking, views, trained, 0) for trained in (True, False))
    return [f"{100 * result.error_rate(CONSTANTS.threshold):.1f}" for result in results]


def main(data: Path, folder: Path = WEIGHTS) -> None:
    sets = {text.language: views_of(text, PAIRS[text.language], True) for text in open_sets(data)}
    final = fitted([views for each in sets.values() for views in each], PLAN)
    ship("encoder", final, folder)
    print_header("gold", "AER", "without a model")
    for text in tuning_sets(data):
        print_row(
            f"{text.language}, dev", *_error_rates(final, views_of(text, len(text.gold), False))
        )
    for language, own in sets.items():
        others = [views for name, each in sets.items() if name != language for views in each]
        print_row(f"{language}, left out", *_error_rates(fitted(others, QUICK), own))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
