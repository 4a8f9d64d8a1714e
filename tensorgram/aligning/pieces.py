"""A corpus whose long pairs are cut into pieces, and the pieces' links put together again."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from tensorgram.aligning.cutting import Cuts
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings
from tensorgram.training.decoding import Decoder, Inspection


class Pieces:
    """`corpus` has the same tokens as the whole one, with a pair for each piece."""

    def __init__(self, whole: Corpus, cuts: Cuts) -> None:
        self.corpus, self._is_cut = whole, bool(cuts)
        if not cuts:
            return
        counts = np.ones(len(whole), np.int64)
        counts[list(cuts)] += [len(own) for own in cuts.values()]
        #: The number of each pair's first piece, and where each piece starts within its pair.
        self.firsts = np.append(0, np.cumsum(counts))
        self.starts = np.zeros((self.firsts[-1], 2), np.int32)
        for pair, own in cuts.items():
            self.starts[self.firsts[pair] + 1 : self.firsts[pair + 1]] = own

        def cut(side: Side, number: int) -> Side:
            offsets = side.offsets[:-1].repeat(counts) + self.starts[:, number]
            return replace(side, offsets=np.append(offsets, side.offsets[-1]))

        self.corpus = replace(
            whole,
            source=cut(whole.source, 0),
            target=cut(whole.target, 1),
            cased=whole.cased and (cut(whole.cased[0], 0), cut(whole.cased[1], 1)),
            lines=whole.lines.repeat(counts),
            texts=None,
        )

    def joining(self, decoder: Decoder) -> "Decoder | JoiningDecoder":
        """Return a decoder of the whole pairs, given one of `corpus`."""
        return JoiningDecoder(self, decoder) if self._is_cut else decoder


@dataclass(frozen=True)
class JoiningDecoder:
    """Has the methods of `Decoder`. A pair that was cut has no single parse."""

    pieces: Pieces
    decoder: Decoder

    @property
    def settings(self) -> Settings:
        return self.decoder.settings

    @property
    def backend(self) -> str:
        return self.decoder.backend

    def blocks(
        self, progress: Progress = SILENT, likelier_than: float | None = None
    ) -> Generator[AlignedBlock, None, dict[str, float]]:
        blocks, firsts = self.decoder.blocks(progress, likelier_than), self.pieces.firsts
        held: AlignedBlock | None = None  # the pieces of a pair whose last one is still to come
        while True:
            try:
                block = next(blocks)
            except StopIteration as end:
                return end.value
            block = block if held is None else _concatenated(held, block)
            first, stop = (
                np.searchsorted(firsts, [block.first, block.first + len(block)], "right") - 1
            )
            done = firsts[stop] - block.first
            held = _part(block, done, len(block))
            if done:
                yield self._joined(_part(block, 0, done), int(first), int(stop))

    def _joined(self, block: AlignedBlock, first: int, stop: int) -> AlignedBlock:
        """A score is in nats a token, so a pair's is its pieces' mean by their tokens."""
        corpus, own = self.pieces.corpus, (block.first, block.first + len(block))
        firsts = self.pieces.firsts[first : stop + 1] - block.first
        links = block.links + self.pieces.starts[slice(*own)].repeat(np.diff(block.offsets), axis=0)
        sizes = corpus.source.lengths(*own) + corpus.target.lengths(*own)
        totals, tokens = (
            np.add.reduceat(each, firsts[:-1]) for each in (block.scores * sizes, sizes)
        )
        scores = (totals / tokens).astype(np.float32)
        return AlignedBlock(first, block.offsets[firsts], links, block.probabilities, scores)

    def inspect(self, pairs: list[int]) -> list[Inspection]:
        firsts, starts = self.pieces.firsts, self.pieces.starts
        pairs = self.decoder.work.ranks.share([int(pair) for pair in pairs])
        owns = [range(firsts[pair], firsts[pair + 1]) for pair in pairs]
        parts, found = iter(self.decoder.inspect([piece for own in owns for piece in own])), []
        for own in owns:
            inspections = [next(parts) for _ in own]
            posteriors, links = (
                np.zeros(starts[own[-1]] + inspections[-1].posteriors.shape, np.float32),
                [],
            )
            for (s, u), part in zip(starts[own].tolist(), inspections, strict=True):
                n, m = part.posteriors.shape
                posteriors[s : s + n, u : u + m] = part.posteriors
                links += [(s + i, u + j) for i, j in part.links]
            found.append(
                Inspection(posteriors, links, inspections[0].tree if len(own) == 1 else None)
            )
        return found


def _part(block: AlignedBlock, start: int, stop: int) -> AlignedBlock:
    offsets = block.offsets[start : stop + 1]
    own = slice(offsets[0], offsets[-1])
    return AlignedBlock(
        block.first + start,
        offsets - offsets[0],
        block.links[own],
        block.probabilities[own],
        block.scores[start:stop],
    )


def _concatenated(first: AlignedBlock, second: AlignedBlock) -> AlignedBlock:
    return AlignedBlock(
        first.first,
        np.append(first.offsets, first.offsets[-1] + second.offsets[1:]),
        np.concatenate([first.links, second.links]),
        np.append(first.probabilities, second.probabilities),
        np.append(first.scores, second.scores),
    )
