"""`system=giati_word` and `system=giati_phrase`."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from tensorgram.corpus.corpus import Side
from tensorgram.progress import Progress
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.decoding import Decoder, SourceText
from tensorgram.translation.giati import tuning
from tensorgram.translation.giati.decoder import GiatiDecoder, symbol_features
from tensorgram.translation.giati.inference import infer
from tensorgram.translation.giati.openfst import write_openfst
from tensorgram.translation.giati.retranslation import segment_by_decoding
from tensorgram.translation.giati.segmentation import (
    Segmentation,
    label_words,
    linked_pairs,
    segment_by_links,
)
from tensorgram.translation.giati.settings import GiatiSettings
from tensorgram.translation.giati.transducer import load_transducer
from tensorgram.translation.recipe import Recipe
from tensorgram.translation.system import EXPORT, TRANSDUCER, System
from tensorgram.translation.systems.family import Family
from tensorgram.translation.tuning.line_search import Floats
from tensorgram.translation.tuning.mert import Tuned


class _Giati(Family):
    uses_language_model = keeps_corpus = False
    learned_files = (TRANSDUCER,)
    #: What the paper does for this kind of transducer.
    always_backs_off: ClassVar[bool]

    @abstractmethod
    def segment(
        self, bitext: LinkedBitext, settings: GiatiSettings, progress: Progress
    ) -> Segmentation:
        """Every pair has a link."""

    def learning_inputs(self, recipe: Recipe) -> object:
        return recipe.kind, recipe.variant.giati.order, recipe.variant.giati.segmentation

    def learn(
        self, bitext: LinkedBitext, recipe: Recipe, folder: Path, progress: Progress
    ) -> dict[str, Any]:
        settings, bitext = recipe.variant.giati, linked_pairs(bitext)
        segments = self.segment(bitext, settings, progress)
        with progress.task("Transducer", None, "arcs") as advance:
            transducer = infer(bitext, segments, settings.order)
            transducer.save(folder / TRANSDUCER)
            advance(len(transducer.graph.scores))
        return {
            "symbols": len(transducer.symbols.sources),
            "states": len(transducer.graph.finals),
            "arcs": len(transducer.graph.scores),
        }

    def decoder(self, system: System, text: SourceText, progress: Progress) -> Decoder:
        settings, transducer = system.variant.giati, load_transducer(system.folder / TRANSDUCER)
        always = self.always_backs_off or settings.backoff == "always"
        features = tuple(self.initial_weights)
        return GiatiDecoder(text.words, transducer, features, settings.beam, always)

    def tune(
        self,
        decoder: Decoder,
        references: Sequence[Side],
        weights: Floats,
        recipe: Recipe,
        progress: Progress,
    ) -> Tuned:
        return tuning.tune(decoder, references, weights, recipe.tuning.rounds, progress)


class GiatiWord(_Giati):
    initial_weights = {"deletion_penalty": 0.0}
    always_backs_off = False

    def segment(
        self, bitext: LinkedBitext, settings: GiatiSettings, progress: Progress
    ) -> Segmentation:
        return label_words(bitext)


class GiatiPhrase(_Giati):
    initial_weights = {"deletion_penalty": 0.0, "symbol_penalty": 0.0}
    always_backs_off = True

    def segment(
        self, bitext: LinkedBitext, settings: GiatiSettings, progress: Progress
    ) -> Segmentation:
        if settings.segmentation == "links":
            return segment_by_links(bitext)
        return segment_by_decoding(bitext, progress)


def export(system: System, folder: Path, progress: Progress) -> Path:
    """Write the transducer with its tuned penalties into a run's folder, and return where."""
    transducer = load_transducer(system.folder / TRANSDUCER)
    names = (GiatiWord if system.kind == "giati_word" else GiatiPhrase).initial_weights
    weights = np.array([system.weights.get(name, 0.0) for name in names])
    bonuses = symbol_features(transducer, tuple(names)) @ weights
    write_openfst(transducer, bonuses, folder / EXPORT, progress)
    return folder / EXPORT
