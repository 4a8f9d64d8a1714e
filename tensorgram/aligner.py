"""Train, save, load and apply a model from Python."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.export import SKIPPED_SCORE
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.sentences import Sentence, corpus_from_sentences
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.errors import TensorgramError
from tensorgram.estimators.guided.recipe import untrained_model
from tensorgram.estimators.interface import Applier
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import Model
from tensorgram.settings import Settings
from tensorgram.training import loop
from tensorgram.training.decoding import apply, prepare
from tensorgram.training.placement import check_device

Backend = Literal["auto", "torch", "numba", "triton"]
EncoderName = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Alignment:
    """The result for one pair. A skipped pair has empty lists and a score of -1000."""

    source: list[str]  # the tokens that the links refer to
    target: list[str]
    links: list[tuple[int, int]]  # 0-based source and target position, sorted
    probabilities: list[float]  # of the links
    score: float  # per token; higher is more like a translation

    def __str__(self) -> str:
        """The pair's line in alignments.txt."""
        return " ".join(f"{i}-{j}" for i, j in self.links)


class DictionaryEntry(NamedTuple):
    source: str
    target: str
    links: float  # expected in the training corpus
    target_given_source: float
    source_given_target: float


class Aligner:
    """A word aligner. Get one from `Aligner.train`, `Aligner.pretrained` or `Aligner.load`.

    A sentence is a string of tokens with spaces between them, or a list of tokens.
    """

    def __init__(self, _model: Model, _settings: Settings) -> None:
        self._model, self._settings = _model, _settings
        self._training: tuple[Corpus, list[AlignedBlock]] | None = None
        self._tokenisers: Sequence[Tokeniser | None] = (None, None)
        if _model.preparation.get("tokenize"):
            self._tokenisers = [Tokeniser(name) for name in _model.preparation["languages"]]

    @classmethod
    def train(
        cls,
        source: Iterable[Sentence],
        target: Iterable[Sentence],
        *,
        grammar: Literal["sbltg", "sbitg"] = "sbltg",
        estimator: Literal["guided", "em"] = "guided",
        decode: Literal["viterbi", "posterior", "threshold"] = "viterbi",
        b: float | None = None,
        ranking: Literal["lookahead", "plain"] = "lookahead",
        iterations: int | None = None,
        seed: int = 0,
        max_length: int = 250,
        backend: Backend = "auto",
        device: str = "auto",
        threads: int | None = None,
        encoder: EncoderName | None = None,
        layer: int | None = None,
    ) -> "Aligner":
        """Learn from sentences and their translations. The settings are the command line's."""
        settings = Settings(
            grammar=grammar,
            estimator=estimator,
            decode=decode,
            b=b,
            ranking=ranking,
            iterations=iterations,
            seed=seed,
            backend=backend,
            device=device,
            threads=threads,
        ).with_encoder(encoder, layer)
        corpus = corpus_from_sentences(source, target, max_length=max_length)
        trained = loop.train(corpus, settings)
        aligner = cls(trained.model, trained.model.settings)
        # Decoded now, so that the aligner need not hold the training state, which is far larger.
        aligner._training = corpus, list(trained.decoder.blocks())
        return aligner

    @classmethod
    def pretrained(
        cls,
        encoder: EncoderName = "minilm",
        *,
        layer: int | None = None,
        grammar: Literal["sbltg", "sbitg"] = "sbltg",
        decode: Literal["viterbi", "posterior", "threshold"] = "viterbi",
        backend: Backend = "auto",
        device: str = "auto",
        threads: int | None = None,
    ) -> "Aligner":
        """Align by an encoder, with no training text: minilm, mbert, xlmr, a name or a folder."""
        settings = Settings(
            grammar=grammar, decode=decode, backend=backend, device=device, threads=threads
        ).with_encoder(encoder, layer)
        if settings.encoder is None:
            raise TensorgramError(
                "Aligner.pretrained needs an encoder, such as minilm. Else use Aligner.train."
            )
        return cls._ready(untrained_model(settings), settings)

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        *,
        backend: Backend = "auto",
        device: str = "auto",
        threads: int | None = None,
        encoder: EncoderName | None = None,
        layer: int | None = None,
    ) -> "Aligner":
        """Read a folder that `save` wrote, or the model of a command-line run.

        It uses the encoder that it was trained with, unless `encoder` names another, or "none".
        """
        model = load_model(folder)
        settings = replace(model.settings, backend=backend, device=device, threads=threads)
        return cls._ready(model, settings.with_encoder(encoder, layer))

    @classmethod
    def _ready(cls, model: Model, settings: Settings) -> "Aligner":
        """Prepared here, not in the first call of `align`."""
        check_device(settings)
        aligner = cls(model, settings)
        aligner._model = aligner._applier.model
        return aligner

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model. One that is there already stays whole until the new one is."""
        self._model.save(folder)

    def align(
        self, source: Iterable[Sentence], target: Iterable[Sentence], *, max_length: int = 250
    ) -> list[Alignment]:
        """Align each pair by itself, after preparing its text as the training text was."""
        corpus = corpus_from_sentences(
            source,
            target,
            max_length=max_length,
            lowercase=bool(self._model.preparation.get("lowercase")),
            keep_case=self._settings.encoder is not None,
            tokenisers=self._tokenisers,
        )
        return _alignments(corpus, apply(self._applier, corpus, self._settings).blocks())

    def align_pair(self, source: Sentence, target: Sentence, *, max_length: int = 250) -> Alignment:
        """`align` for one sentence and its translation."""
        return self.align([source], [target], max_length=max_length)[0]

    def training_alignments(self) -> list[Alignment]:
        """The links of the training corpus, as `tensorgram train` writes them.

        The guided estimator leaves each pair's own counts out here, which `align` cannot do.
        """
        if self._training is None:
            raise TensorgramError(
                "A loaded model does not hold its training corpus. Pass the sentences to align()."
            )
        return _alignments(*self._training)

    def dictionary(self) -> list[DictionaryEntry]:
        """The word pairs with at least half an expected link, most frequent first."""
        return [DictionaryEntry(*entry) for entry in self._model.dictionary()]

    @cached_property
    def _applier(self) -> Applier:
        return prepare(self._model, self._settings)


def _alignments(corpus: Corpus, blocks: Iterable[AlignedBlock]) -> list[Alignment]:
    by_line = {line: Alignment([], [], [], [], SKIPPED_SCORE) for line, _ in corpus.skipped}
    for block in blocks:
        links = [(i, j) for i, j in block.links.tolist()]
        probabilities, scores = block.probabilities.tolist(), block.scores.tolist()
        for pair, (start, stop) in enumerate(pairwise(block.offsets.tolist()), block.first):
            by_line[int(corpus.lines[pair])] = Alignment(
                corpus.source.sentence(pair),
                corpus.target.sentence(pair),
                links[start:stop],
                probabilities[start:stop],
                scores[pair - block.first],
            )
    return [by_line[line] for line in range(corpus.line_count)]
