"""Score every input line of a corpus, and name what is wrong with each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, islice
from pathlib import Path
from typing import cast

import numpy as np
import torch
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.joining import join
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.spool import Spool, pieces
from tensorgram.errors import TensorgramError
from tensorgram.filtering.cues import CueReader, Cues
from tensorgram.filtering.duplicates import first_occurrences, only
from tensorgram.filtering.judged import JudgedPair
from tensorgram.filtering.network import FAULTS, FilterNetwork
from tensorgram.filtering.refitting import (
    JudgedFit,
    check_verdicts,
    corrected,
    probabilities,
    refit,
)

REASONS = (*FAULTS, "duplicate")
DUPLICATE = 1 << REASONS.index("duplicate")
DECIMALS = 6  # of a score, so that the threshold means the same for the numbers in the file
_LIKELY_FAULT = 0.4  # of the likeliest fault's probability
_SURPLUS = 0.15  # the log ratio of lengths from which a pair can be partial
_PAIRS_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Distinct:
    """What is aligned: the input without repeats, then any judged pairs that it lacks."""

    whole: Corpus  # as it was read
    corpus: Corpus
    own: int  # how many of its pairs are the input's
    added: list[JudgedPair]
    verdicts: dict[int, bool]  # whether a judged pair is good, by its number in `corpus`

    @classmethod
    def of(cls, whole: Corpus, judged: Sequence[JudgedPair], scratch: Path | None) -> "Distinct":
        corpus = only(whole, first_occurrences(whole), scratch)
        own, added, verdicts = len(corpus), {}, {}
        if judged:
            extra = corpus_from_sentences(
                [pair.source for pair in judged],
                [pair.target for pair in judged],
                preparation=whole.preparation,
                keep_case=whole.cased is not None,
            )
            # Added pairs get the lines after the last, which `line_count` must still count.
            padding = range(whole.line_count - own)
            corpus, numbers = join(replace(corpus, skipped=padding), extra, scratch)  # type: ignore[arg-type]
            corpus = replace(corpus, skipped=[])
            for number, line in zip(numbers, extra.lines.tolist(), strict=True):
                verdicts[number] = judged[line].is_good
                if number >= own:
                    added[number] = judged[line]
            check_verdicts(np.array(list(verdicts.values()), bool))
        return cls(whole, corpus, own, list(added.values()), verdicts)

    def texts(self) -> Iterator[tuple[str, str]]:
        """Those of the corpus's pairs, in order."""
        assert self.whole.texts is not None
        is_wanted = np.zeros(self.whole.line_count, bool)
        is_wanted[self.corpus.lines[: self.own]] = True
        own = compress(zip(*map(written, self.whole.texts), strict=True), is_wanted.tobytes())
        return chain(own, (pair[:2] for pair in self.added))


def written(sentences: Iterable[Sentence]) -> Iterator[str]:
    """Only sentences in memory may be lists of tokens."""
    if not isinstance(sentences, list | tuple):
        return cast(Iterator[str], iter(sentences))
    return (each if isinstance(each, str) else " ".join(each) for each in sentences)


@dataclass(frozen=True)
class Scored:
    """Each array has a value for each input line. A skipped or repeated line scores 0."""

    scores: NDArray[np.float64]
    faults: NDArray[np.uint8]  # bit k stands for REASONS[k]; none is set for a skipped line
    pair_scores: NDArray[np.float32]  # the aligner's own, but of the distinct pairs only
    fit: JudgedFit | None


def cues_by_block(
    distinct: Distinct, reader: CueReader, blocks: Iterable[AlignedBlock]
) -> Iterator[tuple[AlignedBlock, Cues]]:
    """In pieces that are small enough for their tokens' arrays to stay in the cache."""
    texts = distinct.texts()
    for block in blocks:
        for start in range(0, len(block), _PAIRS_AT_ONCE):
            offsets = block.offsets[start : start + _PAIRS_AT_ONCE + 1]
            links = slice(offsets[0], offsets[-1])
            piece = AlignedBlock(
                block.first + start,
                offsets - offsets[0],
                block.links[links],
                block.probabilities[links],
                block.scores[start : start + _PAIRS_AT_ONCE],
            )
            yield piece, reader.of(piece, list(zip(*islice(texts, len(piece)), strict=True)))
        distinct.corpus.release()


def score_lines(
    distinct: Distinct,
    cues: Iterable[tuple[AlignedBlock, Cues]],
    network: FilterNetwork,
    scratch: Path | None,
) -> Scored:
    size, verdicts = len(distinct.corpus), distinct.verdicts
    logits, faults, pair_scores = np.empty(size), np.empty(size, np.uint8), np.empty(size, "f4")
    # The judged pairs may stand anywhere, so all cues wait on the disk until they are known.
    waiting = Spool(np.float16, scratch)
    for block, found in cues:
        pairs = slice(block.first, block.first + len(block))
        with torch.no_grad():
            rows = network.rows(found)
            kinds = network(rows)
            logits[pairs] = (kinds[:, 0] - kinds[:, 1:].logsumexp(1)).numpy()
            if verdicts:
                waiting.append(network.standardised(rows).flatten().numpy())
        faults[pairs], pair_scores[pairs] = _faults(kinds[:, 1:].numpy(), found), block.scores
    fit = None
    if verdicts:
        logits, fit = _refitted(logits, waiting.array().reshape(size, -1), verdicts, network)
    scores = probabilities(logits).round(DECIMALS)
    scores[list(verdicts)] = list(verdicts.values())

    whole, lines = distinct.whole, distinct.corpus.lines[: distinct.own]
    by_line, faults_by_line = np.zeros(whole.line_count), np.zeros(whole.line_count, np.uint8)
    faults_by_line[whole.lines] = DUPLICATE
    by_line[lines], faults_by_line[lines] = scores[: distinct.own], faults[: distinct.own]
    return Scored(by_line, faults_by_line, pair_scores[: distinct.own], fit)


def _faults(logs: NDArray[np.float32], cues: Cues) -> NDArray[np.uint8]:
    """The likeliest fault of each pair and any that come close, among those that can be so."""

    def either(name: str) -> NDArray[np.floating]:
        return np.maximum(cues.source[name], cues.target[name])

    place = FAULTS.index
    is_copy = cues.pair["exact_copy"].astype(bool) | cues.pair["near_copy"].astype(bool)
    logs = logs.copy()
    logs[either("unmatched_numbers") == 0, place("numbers differ")] = -np.inf
    logs[~is_copy & (either("copied_letters") < 0.5), place("copy")] = -np.inf
    # Where each side has something that the other lacks, neither is a part of the other.
    is_even = either("more_characters") < _SURPLUS
    unequal = np.logaddexp(logs[:, place("misaligned")], logs[:, place("partial")])
    logs[is_even, place("misaligned")], logs[is_even, place("partial")] = unequal[is_even], -np.inf
    named = logs >= logs.max(1, keepdims=True) + np.log(_LIKELY_FAULT)
    named[:, place("copy")] |= cues.pair["exact_copy"].astype(bool)
    named[:, place("not text")] |= np.minimum(cues.source["letters"], cues.target["letters"]) == 0
    return np.packbits(named, axis=1, bitorder="little")[:, 0]


def _refitted(
    logits: NDArray[np.float64],
    cues: NDArray[np.float16],
    verdicts: dict[int, bool],
    network: FilterNetwork,
) -> tuple[NDArray[np.float64], JudgedFit]:
    judged, is_good = list(verdicts), np.array(list(verdicts.values()))
    own = cues[judged].astype(float)
    columns = [network.column(side, "other_language") for side in (0, 1)]
    is_foreign = (own[is_good][:, columns] > 0).all(1)
    if is_foreign.mean() > 0.7:
        raise TensorgramError(
            "The good pairs of `judged` are not in the corpus's languages, or their sides are "
            "swapped. Give the source first."
        )
    weights, fit = refit(logits[judged], own, is_good)
    starts = range(0, len(logits), _PAIRS_AT_ONCE)
    parts = [
        corrected(logits[start : start + len(piece)], piece.astype(float), weights)
        for start, piece in zip(starts, pieces(cues, _PAIRS_AT_ONCE), strict=True)
    ]
    return np.concatenate(parts), fit
