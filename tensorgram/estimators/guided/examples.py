"""The evidence for the pairs that have gold links."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import torch

from tensorgram.alignments.formats import MarkedLinks
from tensorgram.corpus.batches import Shard
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.guide.interface import Guide
from tensorgram.evidence.pieces import PieceReader
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.fitting import Example, gold_grid

_PAIRS_AT_ONCE = 128


def guide_examples(
    work: Workspace,
    guide_of: Callable[[Shard], Guide],
    gold: Mapping[int, MarkedLinks],
    pieces: PieceReader | None = None,
) -> list[Example]:
    """Those of this rank, on the CPU. `gold` is by the pairs' numbers in the corpus."""
    examples = []
    for shard in work.batcher.shards():
        rows = np.flatnonzero(np.isin(shard.own.pairs, list(gold))).tolist()
        if not rows:
            continue
        guide = guide_of(shard)
        for batch in (shard.own[row : row + 1] for row in rows):
            evidence, pair = guide.run(batch, evidence=True).evidence, int(batch.pairs[0])
            assert evidence is not None
            if pieces:
                evidence |= pieces.evidence(batch, evidence, guide.tables.own_shares)
            labels = gold_grid(gold[pair], *batch.shape[1:])
            examples.append(Example(evidence.to(torch.device("cpu")).pair(0), labels, pair))
    return sorted(examples, key=lambda example: example.pair)


def encoder_evidence(
    reader: Reader, pairs: Iterable[int], quick: bool = False
) -> Iterator[tuple[int, Evidence]]:
    """Each pair with its evidence on the CPU, shortest first."""
    ordered = sorted(pairs, key=reader.subwords_in)
    for first in range(0, len(ordered), _PAIRS_AT_ONCE):
        some = ordered[first : first + _PAIRS_AT_ONCE]
        with torch.no_grad():
            evidence = reader.evidence(some, [quick] * len(some)).to(torch.device("cpu"))
        yield from ((pair, evidence.pair(row)) for row, pair in enumerate(some))
