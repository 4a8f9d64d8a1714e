"""The encoder on one corpus: pairs in, evidence out."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from jaxtyping import Float
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.corpus import Corpus
from tensorgram.device import happened, to_device
from tensorgram.errors import TensorgramError
from tensorgram.evidence.encoder.blending import blended
from tensorgram.evidence.encoder.encoder import Encoder, unusable
from tensorgram.evidence.encoder.planes import Encoded, EncoderConstants, encoder_evidence
from tensorgram.evidence.encoder.readings import Forecast, Mean, Reading, shipped_forecast
from tensorgram.evidence.encoder.subwords import NOBODY, Sentence, Subwords
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.evidence.word_shapes import SHAPE_FEATURES
from tensorgram.progress import SILENT, Progress

#: Padded subwords that are encoded and compared at once; on a CPU, what stays in its cache.
_CPU_SUBWORDS, _DEVICE_SUBWORDS = 1 << 10, 1 << 15
_MOST_LISTED = 100  # pairs without usable vectors; a broken encoder would list the whole corpus


class Reader:
    def __init__(
        self,
        encoder: Encoder,
        corpus: Corpus,
        constants: EncoderConstants,
        progress: Progress = SILENT,
    ) -> None:
        self.encoder, self.constants = encoder, constants
        self._lines, self._progress, self._listed = corpus.lines, progress, 0
        self._sides = [
            Subwords(encoder.tokenizer, side, bool(constants.as_written))
            for side in corpus.as_written
        ]

    @cached_property
    def forecast(self) -> Forecast | None:
        """What quick readings need, if the package has it for this encoder."""
        return shipped_forecast(self.encoder.identity.checksum, self.encoder.identity.layer)

    def evidence(self, pairs: Sequence[int], quick: Sequence[bool] | None = None) -> Evidence:
        """Return these pairs' evidence on the encoder's device, differentiable in its weights.

        A pair that is marked `quick` is read by the `forecast`. Equal pairs are read once.
        """
        keys = [
            (is_quick, *(side.words(pair).tobytes() for side in self._sides))
            for pair, is_quick in zip(pairs, quick or [False] * len(pairs), strict=True)
        ]
        firsts: dict[tuple, int] = {}
        for key, pair in zip(keys, pairs, strict=True):
            firsts.setdefault(key, pair)
        distinct = sorted(firsts, key=lambda key: key[0])
        parts = [
            part
            for is_quick, group in groupby(distinct, key=lambda key: key[0])
            for part in self._read([firsts[key] for key in group], is_quick)
        ]
        found = parts[0] if len(parts) == 1 else joined(parts)
        if distinct == keys:
            return found
        rows = {key: row for row, key in enumerate(distinct)}
        return found.rows(to_device(np.array([rows[key] for key in keys]), self.encoder.device))

    def _read(self, pairs: Sequence[int], quick: bool) -> Iterator[Evidence]:
        sentences = [side.sentence(pair) for pair in pairs for side in self._sides]
        sizes = np.array([len(sentence.ids) for sentence in sentences]).reshape(-1, 2)
        for start, stop in self._runs(sizes):
            yield self._compared(pairs[start:stop], sentences[2 * start : 2 * stop], quick)

    def _compared(self, pairs: Sequence[int], sentences: list[Sentence], quick: bool) -> Evidence:
        """Encode and compare `sentences`, which holds each pair's source, then its target."""
        ids = [sentence.ids for sentence in sentences]
        vectors = self.encoder.vectors(ids, self._readings(quick))
        if happened(broken := unusable(vectors)):
            sentences = self._without_broken(pairs, sentences, broken.cpu().numpy())
            vectors = vectors.masked_fill(broken[:, None, None], 0)
        if len(vectors) == 0:  # padding needs a row to point at
            vectors = vectors.new_zeros(1, *vectors.shape[1:])
        firsts = np.cumsum([0, *(len(sentence.ids) for sentence in sentences[:-1])])
        (source, n), (target, m) = (
            self._encoded(subwords, pairs, sentences[side::2], firsts[side::2], vectors)
            for side, subwords in enumerate(self._sides)
        )
        lengths = to_device(np.stack([n, m], axis=1), vectors.device)
        if self.constants.blended and not quick:
            source, target = blended(source, target, self.constants.blend_from)
        return encoder_evidence(lengths, (source, target), self.constants, quick)

    def _readings(self, quick: bool) -> list[Reading]:
        encoder = self.encoder
        if quick:
            assert self.forecast is not None
            return [self.forecast, encoder.middle]
        to_blend = [Mean.of_last_third(encoder.identity.layer)] if self.constants.blended else []
        return [encoder.last, encoder.middle, *to_blend]

    def _without_broken(
        self, pairs: Sequence[int], sentences: list[Sentence], broken: NDArray[np.bool_]
    ) -> list[Sentence]:
        """Mark the pairs that have a broken subword as unreadable, and tell the user which."""
        sizes = [len(sentence.ids) for sentence in sentences]
        places = np.unique(np.repeat(np.arange(len(sentences)) // 2, sizes)[broken]).tolist()
        lines = ", ".join(str(self._lines[pairs[place]] + 1) for place in places)
        problem = (
            f"The encoder {self.encoder.identity.name} gives NaN or infinity, even in float32, "
            f"for {'line' if len(places) == 1 else 'lines'} {lines}."
        )
        if torch.is_grad_enabled() and any(
            p.requires_grad for p in self.encoder.model.parameters()
        ):
            raise TensorgramError(f"{problem} It cannot be tuned. Choose another encoder.")
        if self._listed < _MOST_LISTED:
            self._listed += len(places)
            ending = "" if self._listed < _MOST_LISTED else " Further such lines are not listed."
            self._progress.warn(f"{problem} Such pairs are linked without it.{ending}")
        return [
            sentence._replace(owners=np.full_like(sentence.owners, NOBODY))
            if number // 2 in places
            else sentence
            for number, sentence in enumerate(sentences)
        ]

    def _runs(self, sizes: NDArray[np.int64]) -> Iterator[tuple[int, int]]:
        """Yield the ranges of pairs to compare at once, given each pair's numbers of subwords."""
        most, start = _CPU_SUBWORDS if self.encoder.device.type == "cpu" else _DEVICE_SUBWORDS, 0
        while start < len(sizes):
            widths = np.maximum.accumulate(sizes[start:]).sum(axis=1)
            # Past a window's length, the square of the width is what counts.
            costs = np.arange(1, len(widths) + 1) * widths * np.maximum(1, widths / 1024)
            stop = start + max(1, int(np.searchsorted(costs, most, "right")))
            yield start, stop
            start = stop

    def _encoded(
        self,
        subwords: Subwords,
        pairs: Sequence[int],
        sentences: list[Sentence],
        firsts: NDArray[np.int64],
        vectors: Float[Tensor, "subwords readings size"],
    ) -> tuple[Encoded, NDArray[np.int64]]:
        """Return one side of these pairs as padded tensors, and its lengths in tokens."""
        side, device = subwords.side, vectors.device
        starts, stops = (side.offsets[np.asarray(pairs) + end] for end in (0, 1))
        owners = np.full((len(pairs), max(1, *(len(each.ids) for each in sentences)), 2), NOBODY)
        shapes = np.zeros((len(pairs), max(stops - starts), len(SHAPE_FEATURES)), np.float32)
        for row, (sentence, start, stop) in enumerate(zip(sentences, starts, stops, strict=True)):
            owners[row, : len(sentence.owners)] = sentence.owners
            shapes[row, : stop - start] = subwords.shapes[side.tokens[start:stop]]
        rows = np.where(owners[..., 0] == NOBODY, 0, firsts[:, None] + np.arange(owners.shape[1]))
        layers = vectors.shape[1]
        rows = (layers * rows[:, None] + np.arange(layers)[:, None]).ravel()  # each by itself
        padded = vectors.flatten(0, 1).index_select(0, to_device(rows, device))
        tokens = torch.arange(shapes.shape[1], device=device)[:, None]
        first, last = to_device(owners, device)[:, None].unbind(3)
        owned = (first <= tokens) & (tokens <= last)
        padded = padded.view(len(pairs), layers, owners.shape[1], -1)
        return Encoded(padded, owned, to_device(shapes, device)), np.asarray(stops - starts)

    def subwords_in(self, pair: int) -> int:
        return sum(len(side.sentence(pair).ids) for side in self._sides)

    def subword_count(self) -> int:
        return sum(int(side.side.frequencies() @ side.counts) for side in self._sides)

    @torch.no_grad()
    def seconds_a_subword(self) -> float:
        """Time the encoder alone on made-up sentences, on this thread."""
        size = self.encoder.tokenizer.get_vocab_size()
        sentences = list(np.random.default_rng(0).integers(size, size=(16, 32), dtype=np.int32))
        times = []
        for _ in range(3):
            start = time.perf_counter()
            self.encoder.vectors(sentences)
            times.append(time.perf_counter() - start)
        return min(times) / sum(map(len, sentences))
