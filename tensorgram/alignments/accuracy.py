"""Alignment error rate, precision and recall against gold links."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.formats import Link, MarkedLinks
from tensorgram.corpus.corpus import Corpus


@dataclass(frozen=True)
class Accuracy:
    """Each from 0 to 1."""

    aer: float
    precision: float
    recall: float

    def __str__(self) -> str:
        return f"AER {self.aer:.2%}, precision {self.precision:.2%}, recall {self.recall:.2%}"


@dataclass
class LinkCounts:
    """The four sums over pairs from which an `Accuracy` follows."""

    proposed: int = 0
    sure: int = 0
    sure_found: int = 0
    possible_found: int = 0

    def add(self, links: Iterable[Link], gold: MarkedLinks) -> None:
        proposed = set(links)
        self.proposed += len(proposed)
        self.sure += len(gold.sure)
        self.sure_found += len(proposed & gold.sure)
        self.possible_found += len(proposed & gold.possible)

    def accuracy(self) -> Accuracy:
        return Accuracy(
            aer=1 - (self.sure_found + self.possible_found) / max(1, self.proposed + self.sure),
            precision=self.possible_found / max(1, self.proposed),
            recall=self.sure_found / max(1, self.sure),
        )


class GoldTally:
    """Counts proposed links against gold. A pair that is never added has proposed none."""

    def __init__(self, gold: Sequence[MarkedLinks]) -> None:
        self._gold, self._counts = gold, LinkCounts()

    def add(self, line: int, links: Iterable[Link]) -> None:
        self._counts.add(links, self._gold[line])

    def add_block(self, corpus: Corpus, block: AlignedBlock) -> None:
        lines = corpus.lines[block.first : block.first + len(block)]
        for pair, line in enumerate(lines[lines < len(self._gold)].tolist()):
            links = block.links[block.offsets[pair] : block.offsets[pair + 1]]
            self.add(line, map(tuple, links.tolist()))

    def accuracy(self) -> Accuracy:
        return replace(self._counts, sure=sum(len(pair.sure) for pair in self._gold)).accuracy()


def score_links(links: Iterable[Iterable[Link]], gold: Sequence[MarkedLinks]) -> Accuracy:
    """Score the first `len(gold)` pairs."""
    tally = GoldTally(gold)
    for line, proposed in zip(range(len(gold)), links, strict=False):
        tally.add(line, proposed)
    return tally.accuracy()
