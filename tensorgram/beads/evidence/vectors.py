"""Evidence from an encoder. Each sentence is encoded once, and no run of sentences ever is."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import normalize

from tensorgram.beads.chart.band import Band, Ints
from tensorgram.beads.evidence.planes import (
    END_WEIGHTS,
    Evidence,
    Floats,
    Planes,
    add_sentence,
)
from tensorgram.beads.evidence.side import Side, compared_part
from tensorgram.compiling import simd
from tensorgram.compiling.jit import kernel, streamed
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.int8 import quick_linear
from tensorgram.progress import Progress

Block = tuple[int, int, int, int]  # of a band: its top, bottom, left and right
#: The affinity of two subwords is exp((cosine - 1) / temperature). The sharp one is its square.
_TEMPERATURE = 0.1
_TRUST = 0.7
_SAMPLE = 384  # subwords of the other side, on which a subword's chance affinity is measured
_SHARED_MEAN = 100  # a document's mean vector counts that of all documents as so many subwords
_ENCODED_AT_ONCE, _ROWS_AT_ONCE, _COLUMNS_AT_ONCE = 64, 6, 64  # sentences


class _Sample(NamedTuple):
    log_affinities: Callable[[Float[Tensor, "n size"]], Float[Tensor, "n subwords"]]
    owners: Int[Tensor, "subwords"]  # their sentences


class Vectors:
    """The subwords of one side, less their document's mean. They are stored a byte a number."""

    def __init__(self, side: Side, encoder: Encoder, progress: Progress) -> None:
        ids = [
            np.array(
                encoder.tokenizer.encode(compared_part(text), add_special_tokens=False).ids,
                np.int32,
            )
            for text in side.texts
        ]
        self.offsets = np.cumsum([0, *map(len, ids)])
        self.borders, self.documents = side.borders, side.documents
        self._bytes = torch.empty(self.offsets[-1], encoder.size, dtype=torch.int8)
        self._scales = torch.empty(self.offsets[-1], 1)
        lengths = torch.from_numpy(np.diff(self.offsets))
        self._owners = torch.arange(len(side)).repeat_interleave(lengths)
        sums = torch.zeros(len(side), encoder.size)

        @torch.no_grad()
        def encode(start: int) -> int:
            stop = min(start + _ENCODED_AT_ONCE, len(side))
            rows = self._rows(start, stop)
            vectors = encoder.vectors(ids[start:stop])[:, 0].cpu().nan_to_num(0, 0, 0)
            self._scales[rows] = vectors.abs().amax(1, keepdim=True).clamp(min=1e-9) / 127
            self._bytes[rows] = (vectors / self._scales[rows]).round()
            sums[start:stop].index_add_(0, self._owners[rows] - start, vectors)
            return stop - start

        starts = range(0, len(side), _ENCODED_AT_ONCE)
        with progress.task("Encoding", len(side), "sentences") as advance:
            for done in (streamed if encoder.device.type == "cpu" else map)(encode, starts):
                advance(done)
        documents = torch.from_numpy(side.documents)
        totals = sums.new_zeros(len(side.borders) - 1, encoder.size).index_add_(0, documents, sums)
        counts = torch.from_numpy(np.diff(self.offsets[side.borders]))[:, None]
        shared = totals.sum(0) / counts.sum().clamp(min=1)
        self._means = (totals + _SHARED_MEAN * shared) / (counts + _SHARED_MEAN)
        #: Each sentence's direction, with the square root of its subwords as the length.
        self.sentences = normalize(sums - lengths[:, None] * self._means[documents])
        self.sentences *= lengths[:, None].sqrt()

    def _rows(self, start: int, stop: int) -> slice:
        return slice(self.offsets[start], self.offsets[stop])

    def _unit(self, rows: slice | Tensor, document: int) -> Float[Tensor, "subwords size"]:
        stored = (
            part.numpy()
            for part in (self._bytes[rows], self._scales[:, 0][rows], self._means[document])
        )
        return torch.from_numpy(_unit_vectors(*stored))

    def subwords(self, start: int, stop: int) -> Float[Tensor, "subwords size"]:
        """The unit vectors of some sentences of one document."""
        return self._unit(self._rows(start, stop), self.documents[start])

    def sample(self, document: int) -> "_Sample":
        """Return subwords from all over a document."""
        rows = self._rows(*self.borders[document : document + 2])
        count = min(_SAMPLE, rows.stop - rows.start)
        chosen = rows.start + torch.arange(count) * (rows.stop - rows.start) // max(count, 1)
        weight = self._unit(chosen, document) / _TEMPERATURE
        return _Sample(
            quick_linear(weight, weight.new_full((count,), -1 / _TEMPERATURE)), self._owners[chosen]
        )

    def pooling(self, start: int, stop: int) -> Float[Tensor, "subwords 3 sentences"]:
        """The weights that sum affinities to subwords into a sentence's WHOLE, HEAD and TAIL."""
        rows = self._rows(start, stop)
        places, owners = np.arange(rows.start, rows.stop), self._owners[rows].numpy()
        ends = np.stack([places - self.offsets[owners], self.offsets[owners + 1] - 1 - places], 1)
        weights = np.zeros((len(places), 3, stop - start), np.float32)
        weights[places - rows.start, 0, owners - start] = 1
        weights[places - rows.start, 1:, owners - start] = END_WEIGHTS.take(ends, mode="clip")
        return torch.from_numpy(weights)


@kernel
def _unit_vectors(whole: NDArray[np.int8], scales: Floats, mean: Floats) -> Floats:
    """`normalize(whole * scales[:, None] - mean)`, in one pass over memory."""
    found, size = np.empty(whole.shape, np.float32), len(mean)
    row = np.zeros(size + simd.LANES, np.float32)
    for k in range(len(whole)):
        for place in range(size):
            row[place] = whole[k, place] * scales[k] - mean[place]
        squares = simd.splat(simd.pointer(mean), 0.0)
        for place in range(0, size, simd.LANES):
            some = simd.load(simd.pointer(row), place)
            squares = simd.fma(some, some, squares)
        shrink = np.float32(1 / max(np.sqrt(simd.lane_sum(squares)), 1e-12))
        for place in range(size):
            found[k, place] = row[place] * shrink
    return found


def _blocks(own: Vectors, band: Band, size: int) -> list[Block]:
    """Blocks of so many rows that cover the band, each within one document."""
    cuts = [top for a, b in pairwise(own.borders.tolist()) for top in range(a, b, size)]
    return [
        (top, bottom, int(band.first[top]), int(band.stop[bottom - 1]))
        for top, bottom in pairwise([*cuts, len(band.first)])
    ]


def sentence_products(source: Vectors, target: Vectors, band: Band) -> Floats:
    """For each cell, the product of its two sentences' vectors."""
    products = np.empty(band.cell_starts[-1], np.float32)
    for top, bottom, left, right in _blocks(source, band, _COLUMNS_AT_ONCE):
        block = (source.sentences[top:bottom] @ target.sentences[left:right].T).numpy()
        columns = np.arange(left, right)
        inside = (columns >= band.first[top:bottom, None]) & (columns < band.stop[top:bottom, None])
        products[band.cell_starts[top] : band.cell_starts[bottom]] = block[inside]
    return products


def subword_evidence(
    source: Vectors, target: Vectors, band: Band, longest: tuple[int, int]
) -> list[Evidence]:
    """By the soft affinity, and by the sharp one."""
    forward = _planes(source, target, band, longest[1])
    reverse = _planes(target, source, band.transposed, longest[0])
    return [Evidence.of(band, *both) for both in zip(forward, reverse, strict=True)]


def _soft(x: Float[Tensor, "n size"], y: Float[Tensor, "m size"]) -> Float[Tensor, "n m"]:
    return torch.addmm(x.new_ones(1), x, y.T, beta=-1 / _TEMPERATURE, alpha=1 / _TEMPERATURE).exp_()


def _planes(own: Vectors, other: Vectors, band: Band, longest_run: int) -> list[Planes]:
    found = [Planes.empty(band, longest_run, True) for _ in range(2)]

    def fill(job: tuple[Block, _Sample]) -> None:
        (top, bottom, left, right), (sample, owners) = job
        x, parts = own.subwords(top, bottom), []
        for start in range(left, right, _COLUMNS_AT_ONCE):
            stop = min(start + _COLUMNS_AT_ONCE, right)
            soft = _soft(x, other.subwords(start, stop))
            parts.append(
                torch.tensordot(torch.stack([soft, soft * soft]), other.pooling(start, stop), 1)
            )
        # The sample should not hold a subword's own translation, unless there is little else.
        is_far = (owners < left) | (owners >= right)
        counted = is_far.float() if 4 * is_far.sum() > len(owners) else torch.ones(len(owners))
        soft, counted = sample(x).exp_(), counted / counted.sum().clamp(min=1)
        chances = (soft @ counted).add_(1e-30), (soft.square_() @ counted).add_(1e-30)
        rows = own.offsets, other.offsets, band.first, band.stop, band.cell_starts
        for planes, affinities, chance in zip(found, torch.cat(parts, 3), chances, strict=True):
            _fill(affinities.numpy(), chance.numpy(), *rows, *planes, top, bottom)

    def jobs() -> Iterator[tuple[Block, _Sample]]:
        for block in _blocks(own, band, _ROWS_AT_ONCE):
            if block[0] == own.borders[document := own.documents[block[0]]]:
                sample = other.sample(document)
            yield block, sample

    for _ in streamed(fill, jobs()):
        pass
    return found


@kernel
def _fill(
    affinities: Floats,
    chance: Floats,
    offsets: Ints,
    other_offsets: Ints,
    first: Ints,
    stop: Ints,
    cell_starts: Ints,
    runs: Floats,
    links: Floats,
    top: int,
    bottom: int,
) -> None:
    """Fill some rows of `Planes` from their block's affinities [subwords, 3, sentences]."""
    trust = np.full(len(chance), _TRUST, np.float32)
    scratch = np.empty((2 * runs.shape[1] + 1, affinities.shape[2] + 1))
    for i in range(top, bottom):
        own = slice(offsets[i] - offsets[top], offsets[i + 1] - offsets[top])
        cells = slice(cell_starts[i], cell_starts[i + 1])
        row = affinities[own, :, first[i] - first[top] :]
        add_sentence(
            row,
            chance[own],
            trust[own],
            other_offsets[first[i] :],
            runs[cells],
            links[cells],
            scratch,
        )
