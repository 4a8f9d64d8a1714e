"""Fit the scorer for an encoder's evidence to the open gold, and write it into the package.

    python -m recipes.fit_network DATA

One network serves every encoder and corpus size, so it sees each pair in several ways. The dev gold
is only scored. A language's AER when it is left out of the fit estimates that of an unseen one.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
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
from tensorgram.evidence.encoder.planes import VECTOR, EncoderConstants
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.linking import fitting
from tensorgram.linking.fitting import Example, Plan
from tensorgram.linking.linking import WEIGHTS, Linking, shipped_linking
from tensorgram.linking.links import LinkingConstants
from tensorgram.linking.sparse_network import SparseScorer
from tensorgram.progress import SILENT
from tensorgram.settings import ENCODERS, Settings
from tensorgram.training.devices import workspace

CONSTANTS = LinkingConstants(even=0.53, beside=0.55, apart=0.57, anywhere=0.62, threshold=0.55)
PLAN = Plan(epochs=20, rate=6e-3, possible=(0.8, 0.7))
QUICK = replace(PLAN, epochs=3)
PAIRS = {"cs": 2500, "sv": 200, "ja": 653, "fr": 522, "grc": 600}
_POSTERIORS = ("forward", "reverse")
_MATCHES = [f"{side}_{layer}match" for side in _POSTERIORS for layer in ("", "early_")]
_FEATURES = (
    *("commonness", "log_count", "link_rate", "punctuation", "log_letters"),
    *("known", "log_subwords", "salience", "like_next", "like_last", "share", "quick"),
)
INPUTS = (
    *(*_POSTERIORS, "spelling", *_MATCHES),
    *("cosine", "early_cosine", "forward_margin", "reverse_margin", "offset"),
    *(f"log({plane},0.001)" for plane in (*_POSTERIORS, *_MATCHES)),
    *(f"log({side}_word,0.0001)" for side in _POSTERIORS),
    *(f"{side}.{feature}" for side in ("source", "target") for feature in _FEATURES),
)
#: The encoders' readings that the network sees: name, whether quick, and of every how many pairs.
#: It reads the vectors of the first encoder only. Without the others it would suit no other.
READINGS = (("minilm", False, 1), ("minilm", True, 2), ("mbert", False, 10), ("labse", False, 10))
#: The share of the views without any vectors, and of the remaining sentences without theirs. The
#: French gold links whole phrases, so its words must not be told by their vectors too often.
_WITHOUT_VECTORS, _WITHOUT_FRENCH_VECTORS, _SENTENCE_WITHOUT_VECTORS = 0.1, 0.6, 0.15
#: What the vectors teach is partly the habit of one set of gold, so it is toned down after the fit.
#: This and the threshold gave the best dev AER in the mean of three fits.
_TRUST_IN_VECTORS = 0.8
_UNTRAINED = 0.3  # of the views, with a guide that has seen no text
_UNREADABLE = (0.0,) * 17 + (0.1, 0.4, 1.0)  # of a sentence's words, as in an unknown script


@dataclass(frozen=True)
class Views:
    """One pair, as several guides and encoders see it."""

    language: str
    gold: torch.Tensor
    untrained: Evidence
    guides: list[Evidence]
    encoders: list[Evidence]

    def drawn(self, dice: random.Random) -> Evidence:
        guide = self.untrained if dice.random() < _UNTRAINED else dice.choice(self.guides)
        encoder = dice.choice(self.encoders)
        hidden = _WITHOUT_FRENCH_VECTORS if self.language == "fr" else _WITHOUT_VECTORS
        hides_both = dice.random() < hidden
        source, target = (
            _without_vectors(side, side[VECTOR].shape[2])
            if hides_both or dice.random() < _SENTENCE_WITHOUT_VECTORS
            else side
            for side in (encoder.source, encoder.target)
        )
        encoder = replace(encoder, source=source, target=target)
        return guide | _partly_read(encoder, dice.choice(_UNREADABLE))


def _without_vectors(features: Mapping[str, torch.Tensor], size: int) -> dict[str, torch.Tensor]:
    zeros = torch.zeros((), dtype=torch.float16).expand(*features["known"].shape, size)
    return {**features, VECTOR: zeros}


def _partly_read(evidence: Evidence, unread: float) -> Evidence:
    """Blank the evidence of a share of the target's words, as for an unknown script."""
    if not unread:
        return evidence
    kept, spared = (
        torch.rand(1, evidence.shape[2]) >= unread,
        ("offset", "punctuation", "log_letters"),
    )
    planes, target = (
        {
            name: part if name in spared else part * (kept[..., None] if name == VECTOR else kept)
            for name, part in parts.items()
        }
        for parts in (evidence.planes, evidence.target)
    )
    return replace(evidence, planes=planes, target=target)


@cache
def _encoder(name: str) -> Encoder:
    encoder = load_encoder(ENCODERS[name][0])
    encoder.speed_up(torch.device("cpu"))
    return encoder


def encoded(text: TuningSet, name: str, quick: bool, lines: range) -> dict[int, Evidence]:
    """Return an encoder's evidence for these lines, by line number."""
    corpus, known = corpus_from_sentences(text.source, text.target), READINGS[0][0]
    pairs = [pair for pair, line in enumerate(corpus.lines.tolist()) if line in lines]
    found = {}
    reader = Reader(_encoder(name), corpus, EncoderConstants())
    for pair, evidence in encoder_evidence(reader, pairs, quick):
        if name != known:
            source, target = (
                _without_vectors(side, 2 * _encoder(known).size)
                for side in (evidence.source, evidence.target)
            )
            evidence = replace(evidence, source=source, target=target)
        found[int(corpus.lines[pair])] = evidence
    return found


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
    adds the other READINGS and guides that saw only parts of the text, and lowercases a third.
    """
    first, linking = text.part(slice(pairs)), shipped_linking("guide")
    guides = [_by_line(text, examples_of(text, linking))]
    lowercased = pairs // 3 if varied else 0
    cased = (
        [s.lower() for s in side[:lowercased]] + side[lowercased:]
        for side in (first.source, first.target)
    )
    read = TuningSet(text.language, next(cased), next(cased), first.gold)
    encoders = [
        encoded(read, name, quick, range(number % every, pairs, every))
        for number, (name, quick, every) in enumerate(READINGS if varied else READINGS[:1])
    ]
    if varied:
        start = 0
        for size in (*TINY_CORPORA, pairs // 8, pairs // 3):
            part = text.part(slice(start, start + size))
            found = _by_line(part, examples_of(part, linking))
            guides.append({start + line: example for line, example in found.items()})
            start += size
    return [
        Views(
            text.language,
            example.gold,
            example.evidence,
            [each[line].evidence for each in guides if line in each],
            [each[line] for each in encoders if line in each],
        )
        for line, example in _by_line(first, untrained_examples(first)).items()
    ]


def fitted(views: Sequence[Views], plan: Plan) -> Linking:
    dice = random.Random(plan.seed)
    examples = [Example(each.untrained, each.gold, k) for k, each in enumerate(views)]
    torch.manual_seed(plan.seed)
    known = _encoder(READINGS[0][0])
    scorer = SparseScorer(INPUTS, known_encoder=(known.identity.checksum, 2 * known.size))
    fitting.standardise(scorer, (each.drawn(dice) for each in views[::20]))

    def drawn(batch: Sequence[Example]) -> Evidence:
        return joined([views[example.pair].drawn(dice) for example in batch])

    list(fitting.fit(scorer, examples, plan, drawn))
    assert scorer.words is not None
    scorer.words.weight.data *= _TRUST_IN_VECTORS
    return Linking(scorer, CONSTANTS)


def scored(linking: Linking, views: Sequence[Views], trained: bool) -> fitting.Scored:
    examples = [
        Example((each.guides[0] if trained else each.untrained) | each.encoders[0], each.gold)
        for each in views
    ]
    return fitting.score(linking.scorer, examples)


def _error_rates(linking: Linking, views: Sequence[Views]) -> list[str]:
    results = (scored(linking, views, trained) for trained in (True, False))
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
