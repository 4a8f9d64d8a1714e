"""Train, save, load and apply a model from Python."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.context import CHECKPOINT_FILES, Context, progress_of
from tensorgram.aligning.learning import GoldToLearn, train_on
from tensorgram.aligning.priors import listed_priors
from tensorgram.aligning.text import Languages, Text, text_of
from tensorgram.alignments.alignment import Alignment, alignments_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.given import items_of
from tensorgram.corpus.inline.placeholders import Placeholders
from tensorgram.corpus.parallel_text import FilePath, ParallelText
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError
from tensorgram.estimators.model import Model
from tensorgram.ledger import remove_working_files
from tensorgram.progress import SILENT
from tensorgram.projection.linking import likely_links
from tensorgram.projection.marks import Projection
from tensorgram.projection.projecting import Pair, Pairing
from tensorgram.settings import Settings
from tensorgram.training.checkpoint import checkpoint_folder

Backend = Literal["auto", "torch", "numba", "triton"]
Source = Iterable[Sentence | None] | Iterable[tuple[Sentence, Sentence]] | ParallelText
Target = Iterable[Sentence | None] | None
_DEFAULTS: Any = Settings  # whose fields are any string, for the command line's sake
_MAX_LENGTH = DataSettings.max_length
_LARGEST_BATCH = 2048  # pairs that `iter_align` reads ahead


class DictionaryEntry(NamedTuple):
    """A pair of words, with how often and how regularly training linked them."""

    source: str
    target: str
    links: float  # expected in the training corpus
    target_given_source: float
    source_given_target: float


class Aligner:
    """A word aligner. Get one from `Aligner.train`, `Aligner.pretrained` or `Aligner.load`.

    A sentence is a string of tokens with spaces between them, or a list of tokens. A missing cell,
    such as None, counts as an empty sentence. In place of `source, target`, every method takes
    what `read_bitext` returns, or other (source, target) pairs.

    Several threads may share one aligner, and it can be pickled. A mistake raises
    `TensorgramError`. The methods' examples use this one:

    >>> french = ["le chat dort", "le chien dort", "un chat mange", "un chien mange"]
    >>> english = ["the cat sleeps", "the dog sleeps", "a cat eats", "a dog eats"]
    >>> aligner = Aligner.train(french, english)
    >>> print(aligner.align_pair("le chien mange", "the dog eats"))
    0-0 1-1 2-2
    """

    def __init__(self, _ready: ReadyModel) -> None:
        self._ready = _ready
        self._training: tuple[Corpus, list[AlignedBlock]] | None = None

    @classmethod
    def train(
        cls,
        source: Source,
        target: Target = None,
        *,
        grammar: Literal["sbltg", "sbitg"] = _DEFAULTS.grammar,
        estimator: Literal["guided", "em"] = _DEFAULTS.estimator,
        decode: Literal["viterbi", "posterior", "threshold"] = _DEFAULTS.decode,
        b: float | None = None,
        ranking: Literal["lookahead", "plain"] = _DEFAULTS.ranking,
        iterations: int | None = None,
        seed: int = _DEFAULTS.seed,
        max_length: int = _MAX_LENGTH,
        backend: Backend = _DEFAULTS.backend,
        device: str = _DEFAULTS.device,
        threads: int | None = None,
        encoder: FilePath | None = None,
        layer: int | None = None,
        tokenize: bool | None = None,
        lowercase: bool | None = None,
        languages: Languages | None = None,
        prior: Any = None,
        labelled: tuple[Any, Any, Any] | None = None,
        tune_encoder: bool = False,
        memory: int | str | None = None,
        checkpoint: FilePath | None = None,
        progress: bool = False,
    ) -> "Aligner":
        """Learn from sentences and their translations.

        Args:
            source, target: The sentences and their translations, equally many.
            grammar: The linear grammar, or the inversion grammar, which allows more reorderings.
            estimator: "guided", or "em" for the grammar alone, as published.
            decode: Links from the best parse, from the posteriors, or from the link scorer alone.
            b: The beam's width, or math.inf. None is 10 for the guided SBLTG, and else 25.
            ranking: How the beam ranks items; "plain" is as published.
            iterations: Of the grammar. None is 1 for "guided", and 5 for "em".
            seed: Picks the labelled pairs that are held out; nothing else is random.
            max_length: A pair with more tokens on a side is skipped. At most 1,000.
            backend: What computes the charts.
            device: "auto", "cpu", "cuda" or "cuda:N".
            threads: CPU threads, or None for every core.
            encoder: "minilm", "labse", "mbert", "xlmr", or a Hugging Face name or a folder.
            layer: The encoder's last layer that is used, or None for its best.
            tokenize: Strings are raw text, here and in `align`. Lists of tokens stay as they are.
                None is False, unless a model in `prior` says otherwise; so too for `lowercase`.
            lowercase: Lowercase every token, here and in `align`.
            languages: Such as ("fr", "en"), for the tokeniser's rules. Without them it takes those
                that the files declare, or else English's.
            prior: What is known already: a glossary's file, a dict from terms to translations, an
                earlier `Aligner` or its folder; or a list of these.
            labelled: Gold to learn from, as (source, target, gold). Each is a file, or has an item
                for each pair. The gold counts the tokens as they stand.
            tune_encoder: Tune the encoder on that gold too.
            memory: The most that the process may take, such as "4GiB". None is what is free.
            checkpoint: A folder from which the same call goes on if this one is stopped. The files
                that were put there are removed at the end.
            progress: Show progress and notes on standard error.

        >>> raw = Aligner.train(["L'été."], ["Summer."], tokenize=True, languages=("fr", "en"))
        >>> raw.training_alignments()[0].source
        ["L'", 'été', '.']
        """
        settings = Settings(
            grammar,
            estimator,
            decode,
            b,
            ranking,
            iterations,
            backend,
            device,
            threads,
            seed,
            memory=memory,
        ).with_encoder(encoder, layer)
        options = {"max_length": max_length, "tokenize": tokenize, "lowercase": lowercase}
        text = text_of(source, target, languages=languages, **options)
        is_large = memory is not None or isinstance(source, ParallelText)
        context = Context(
            progress_of(progress),
            Path(tempfile.gettempdir()) if is_large else None,
            None if checkpoint is None else checkpoint_folder(checkpoint),
        )
        run = train_on(text, settings, context, listed_priors(prior), _gold(labelled, tune_encoder))
        aligner = cls(ReadyModel(run.model, run.model.settings))
        # Decoded now, so that the aligner need not hold the training state, which is far larger.
        blocks = list(run.blocks())
        aligner._training = run.corpus, blocks
        run.verdict(np.concatenate([block.scores for block in blocks]))
        if context.checkpoint:
            remove_working_files(context.checkpoint, CHECKPOINT_FILES)
        return aligner

    @classmethod
    def pretrained(
        cls,
        encoder: FilePath = "minilm",
        *,
        layer: int | None = None,
        grammar: Literal["sbltg", "sbitg"] = _DEFAULTS.grammar,
        decode: Literal["viterbi", "posterior", "threshold"] = _DEFAULTS.decode,
        backend: Backend = _DEFAULTS.backend,
        device: str = _DEFAULTS.device,
        threads: int | None = None,
        tokenize: bool = False,
        languages: Languages | None = None,
    ) -> "Aligner":
        """Align by an encoder, with no training text. It is downloaded on its first use.

        Args:
            encoder: "minilm", "labse", "mbert", "xlmr", or a Hugging Face name or a folder.
            layer, grammar, decode, backend, device, threads, tokenize, languages: As for `train`.

        >>> print(Aligner.pretrained().align_pair("un chat noir", "a black cat"))  # doctest: +SKIP
        0-0 1-2 2-1
        """
        if encoder in (None, "none"):
            raise TensorgramError(
                "Aligner.pretrained needs an encoder, such as minilm. Else use Aligner.train."
            )
        options = {"grammar": grammar, "decode": decode, "encoder": encoder, "layer": layer}
        options |= {"backend": backend, "device": device, "threads": threads}
        preparation = text_of((), tokenize=tokenize, languages=languages).preparation(None)
        return cls(ReadyModel.untrained(options, preparation))

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        *,
        backend: Backend = _DEFAULTS.backend,
        device: str = _DEFAULTS.device,
        threads: int | None = None,
        encoder: FilePath | None = None,
        layer: int | None = None,
    ) -> "Aligner":
        """Read a model.

        Args:
            folder: One that `save` wrote, or a command-line run's folder or its `model/`.
            backend, device, threads: As for `train`.
            encoder, layer: The model's own are used, unless these name others. "none" uses none.

        >>> aligner.save("model")
        >>> print(Aligner.load("model").align_pair("un chat dort", "a cat sleeps"))
        0-0 1-1 2-2
        """
        machine = {"backend": backend, "device": device, "threads": threads}
        return cls(ReadyModel.load(folder, {**machine, "encoder": encoder, "layer": layer}))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model, with its encoder's name even if it was loaded with encoder="none".

        Args:
            folder: Created if need be. A model that is there already stays whole until the new one
                is, and other files are left alone.

        >>> aligner.save("model")
        >>> Aligner.load("model").dictionary() == aligner.dictionary()
        True
        """
        self._model.save(folder)

    def align(
        self,
        source: Source,
        target: Target = None,
        *,
        max_length: int = _MAX_LENGTH,
        progress: bool = False,
    ) -> list[Alignment]:
        """Align each pair by itself, after preparing its text as the training text was.

        It warns if the sides look swapped, or if the model knows few of the words.

        Args:
            source, target: The sentences and their translations, equally many.
            max_length: A pair with more tokens on a side is skipped, as is one with an empty side.
            progress: Show progress and notes on standard error.

        >>> [pair.links for pair in aligner.align(["le chat", ""], ["the cat", "a dog"])]
        [[(0, 0), (1, 1)], []]
        """
        text = text_of(source, target, max_length=max_length)
        return list(self._ready.run(text, Context(progress_of(progress))).alignments())

    def iter_align(
        self, source: Source, target: Target = None, *, max_length: int = _MAX_LENGTH
    ) -> Iterator[Alignment]:
        """Yield what `align` would return, from iterables of any length, in bounded memory.

        It reads ahead: one pair at first, then twice as many each time, up to 2,048.

        Args:
            source, target, max_length: As for `align`.

        >>> from itertools import repeat
        >>> print(next(aligner.iter_align(repeat("le chat"), repeat("the cat"))))
        0-0 1-1
        """
        text = text_of(source, target, max_length=max_length)
        return chain.from_iterable(self._ready.stream(text, _growing_batches(text, self._model)))

    def link_probabilities(
        self, source: Source, target: Target = None, *, max_length: int = _MAX_LENGTH
    ) -> list[Float[Tensor, "_n _m"]]:
        """Return each pair's probability of every link, as a tensor [n, m] on the CPU.

        The rows and columns are the tokens that `align` gives, so a skipped pair has none.

        Args:
            source, target, max_length: As for `align`.

        >>> aligner.link_probabilities(["le chat"], ["the cat"])[0].argmax(1)
        tensor([0, 1])
        """
        run = self._ready.run(text_of(source, target, max_length=max_length), Context())
        grids = [torch.zeros(0, 0, dtype=torch.float32, device="cpu")] * run.corpus.line_count
        for block in run.blocks(likelier_than=-1):
            for pair, grid in enumerate(block.grids(run.corpus), block.first):
                grids[run.corpus.lines[pair]] = torch.from_numpy(grid)
        return grids

    def align_pair(
        self, source: Sentence, target: Sentence, *, max_length: int = _MAX_LENGTH
    ) -> Alignment:
        """`align` for one pair. Most of its time is the cost of the call, so pass many to `align`.

        One pair tells too little about its text, so this gives no warning.

        Args:
            source, target: A sentence and its translation.
            max_length: As for `align`.

        >>> aligner.align_pair("le chat", ["the", "cat"]).links
        [(0, 0), (1, 1)]
        """
        text = text_of([source], [target], max_length=max_length)
        return list(self._ready.run(text, Context(), judge=False).alignments())[0]

    def project(
        self,
        source: Iterable[Any],
        target: Iterable[Sentence],
        *,
        annotations: Literal["markup", "conll", "spans"] = "markup",
        languages: Languages | None = None,
        max_length: int = _MAX_LENGTH,
        placeholders: str | None = None,
    ) -> list[Projection]:
        """Carry each source's annotations to its translation.

        Each result has the target's `text`, which holds the tags under `markup`; the `spans`, with
        their offsets and confidence; and under `conll` the target tokens' `tags`. A pair that is
        too long or malformed has no spans, and `skipped` says why.

        Args:
            source: Strings with inline tags under `markup`, lists of (token, BIO tag) under
                `conll`, or records like {"text": …, "spans": [{"start": 0, "end": 3, "label": …}]}.
            target: The plain translations; under `conll`, their tokens.
            annotations: Which of the three.
            languages: The tokeniser's, where the model names none.
            max_length: A pair with more tokens on a side is skipped.
            placeholders: A regular expression for placeholders beyond the usual forms.

        >>> print(aligner.project(["le <b>chat</b>"], ["the cat"])[0])
        the <b>cat</b>
        """
        if isinstance(source, str) or isinstance(target, str):
            raise TensorgramError("project takes lists of sentences. Put each in a list.")
        preparation = self._model.preparation
        if languages:
            preparation = (
                text_of((), tokenize=True, languages=languages).preparation(None) or preparation
            )
        tokenisers, own = (
            preparation.for_projection.tokenisers,
            Placeholders.with_pattern(placeholders),
        )
        sides = list(items_of(source, "source")), list(items_of(target, "target"))
        pairs = Pairing(annotations, tokenisers, max_length, own).pairs(*sides)
        text = text_of(((p.tokens(0), p.tokens(1)) for p in pairs), max_length=max_length)
        return list(map(Pair.project, pairs, likely_links(text, self._ready, {}, Context())))

    def training_alignments(self) -> list[Alignment]:
        """The links of the training corpus, as `tensorgram train` writes them. Not after `load`.

        The guided estimator leaves each pair's own counts out here, which `align` cannot do.

        >>> print(aligner.training_alignments()[0])
        0-0 1-1 2-2
        """
        if self._training is None:
            raise TensorgramError(
                "A loaded model does not hold its training corpus. Pass the sentences to align()."
            )
        return list(alignments_of(*self._training))

    def dictionary(self) -> list[DictionaryEntry]:
        """The word pairs with at least half an expected link, most frequent first.

        >>> [entry.target for entry in aligner.dictionary() if entry.source == "chat"]
        ['cat']
        """
        return [DictionaryEntry(*entry) for entry in self._model.dictionary()]

    @property
    def _model(self) -> Model:
        return self._ready.model


def _gold(labelled: Any, tune_encoder: bool) -> GoldToLearn | None:
    if labelled is None and not tune_encoder:
        return None
    if not (isinstance(labelled, tuple | list) and len(labelled) == 3):
        raise TensorgramError("Learning from gold needs `labelled=(source, target, gold)`.")
    return GoldToLearn(labelled[0], labelled[1], labelled[2], tune_encoder)


def _growing_batches(text: Text, model: Model) -> Iterator[list[tuple[Sentence, Sentence]]]:
    pairs, size = text.as_in_training(model, SILENT).pairs(), 1
    while batch := list(islice(pairs, size)):
        yield batch
        size = min(2 * size, _LARGEST_BATCH)
