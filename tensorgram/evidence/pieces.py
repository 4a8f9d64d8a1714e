"""What the pieces of two words say about a cell: how often they were linked, and their letters.

The guide's lexicon is pooled three times: by whole words, by their starts, and by their endings.
Endings stand in for parts of speech and cases, so they speak for a word that was never seen. Only
the candidates are described, which are the few cells that the guide does not rule out. All of it
is worked out on the CPU.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, UInt8
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.corpus.cooccurrence import Keys, entry_keys, entry_words, look_up, rows_or_zero
from tensorgram.device import to_device
from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import UNIT, GuideConstants
from tensorgram.evidence.planes import Evidence

PIECES = ("word", "start", "ending")
CANDIDATE = "candidate"
#: For each piece, ln(1 + the links between the two), and the log of those links over what chance
#: gives. Then the words' longest common subsequence over the longer length, ln(1 + their first
#: letters in common), and the cell's distance from the diagonal.
PLANES = (
    CANDIDATE,
    *(f"{piece}_{measure}" for piece in PIECES for measure in ("links", "affinity")),
    *("same_letters", "same_start", "offset"),
)
#: ln(1 + all the links of each piece). Then of the token's side of the training text: the log of
#: its tokens, the log of its tokens for each distinct word, and its links for each token.
FEATURES = (*(f"{piece}_links" for piece in PIECES), "text_size", "text_repeats", "text_links")


class PieceConstants(NamedTuple):
    start_letters: int = 4
    ending_letters: int = 2
    #: A word that is so large a share of the text, and has so many tokens, is its own ending.
    common_share: float = 1e-3
    common_tokens: int = 5
    smoothing: float = 0.5  # links, added to both terms of an affinity
    compared_start: int = 6  # letters
    #: Features are cut off here, as the scorer was fitted to no text beyond these.
    most_tokens: float = 1e5
    most_links: float = 1e4
    most_repeats: float = 8.0
    most_linked: float = 0.85
    #: A candidate's mean posterior is above the first, or that of a cell beside it above the
    #: second. Words that are spelled `alike` need only the third.
    least_posteriors: tuple[float, float, float] = (0.01, 0.3, 0.001)
    alike: float = 0.6


class _Vocabulary:
    """One side of the training text, with a number for each of its pieces."""

    def __init__(
        self,
        words: list[str],
        frequencies: NDArray[np.int64],
        constants: PieceConstants,
        guide: GuideConstants,
    ) -> None:
        self._constants, self._wide = constants, guide.wide_letters
        tokens: dict[str, int] = {}
        for word, frequency in zip(words, frequencies.tolist(), strict=True):
            tokens[word.casefold()] = tokens.get(word.casefold(), 0) + frequency
        self.tokens, self.distinct = max(1, int(frequencies.sum())), max(1, len(tokens))
        least = max(constants.common_tokens, constants.common_share * self.tokens)
        self._common = {word for word, count in tokens.items() if count >= least}
        self._numbers: list[dict[str, int]] = [{} for _ in PIECES]
        self.classes = [
            np.array([numbers.setdefault(form, len(numbers)) for form in forms], np.int32)
            for numbers, forms in zip(self._numbers, self._forms(words), strict=True)
        ]

    def classes_of(self, words: list[str]) -> list[NDArray[np.int32]]:
        """Return the number of each word's pieces, or -1 for one that the training text lacks."""
        return [
            np.array([numbers.get(form, -1) for form in forms], np.int32)
            for numbers, forms in zip(self._numbers, self._forms(words), strict=True)
        ]

    def _forms(self, words: list[str]) -> list[list[str]]:
        folded, constants = [word.casefold() for word in words], self._constants
        starts = [spelling.prefix(word, constants.start_letters, self._wide) for word in folded]
        endings = [
            f" {word}"
            if word in self._common
            else spelling.prefix(word[::-1], constants.ending_letters, self._wide)
            for word in folded
        ]
        return [folded, starts, endings]


class _Pooled(NamedTuple):
    """The lexicon's links, summed over the words that share a piece."""

    keys: Keys
    links: NDArray[Any]
    totals: list[NDArray[Any]]  # of each source class, and of each target class


class _Cells(NamedTuple):
    """Some cells of a batch."""

    pair: NDArray[np.intp]
    i: NDArray[np.intp]
    j: NDArray[np.intp]


class PieceLexicon:
    """What a training text has shown of the pieces of its words."""

    def __init__(
        self,
        constants: PieceConstants,
        guide: GuideConstants,
        words: Sequence[list[str]],
        frequencies: Sequence[NDArray[np.int64]],
        keys: Keys,
        links: NDArray[np.floating],
    ) -> None:
        """`keys` are the guide's word pairs, and `links` their expected links."""
        self.constants, self.guide = constants, guide
        self.links = float(links.sum(dtype=np.float64))
        self.sides = source, target = [
            _Vocabulary(*side, constants, guide) for side in zip(words, frequencies, strict=True)
        ]
        self.pooled, numbers = [], entry_words(keys)
        for both in zip(source.classes, target.classes, strict=True):
            classes = [side[word] for side, word in zip(both, numbers, strict=True)]
            distinct, places = np.unique(entry_keys(*classes), return_inverse=True)
            totals = [
                np.bincount(own, links, len(side)) for own, side in zip(classes, both, strict=True)
            ]
            self.pooled.append(_Pooled(distinct, np.bincount(places, links), totals))


class PieceReader:
    """Describes the batches of one text, which need not be the training text."""

    def __init__(self, lexicon: PieceLexicon, words: Sequence[list[str]]) -> None:
        self._lexicon, self._constants = lexicon, lexicon.constants
        sides = zip(lexicon.sides, words, strict=True)
        self._classes = [side.classes_of(own) for side, own in sides]
        self._letters = [spelling.letters_of(own, lexicon.guide) for own in words]

    def evidence(
        self, batch: Batch, guided: Evidence, own_shares: UInt8[Tensor, "cells"] | None
    ) -> Evidence:
        """`own_shares` are what the batch's shard added to the lexicon, which is left out."""
        (pairs, n, m), device = batch.shape, guided.lengths.device
        places = np.flatnonzero(_candidates(guided, self._constants).cpu().numpy())
        cells, ids = _Cells(*np.unravel_index(places, batch.shape)), (batch.source, batch.target)
        keys = entry_keys(ids[0][cells.pair, cells.i], ids[1][cells.pair, cells.j])
        keys, entries = np.unique(keys, return_inverse=True)
        own = _own_links(batch, own_shares)
        values: list[Any] = [1.0]
        features: tuple[list[Any], list[Any]] = [], []
        for piece, pooled in enumerate(self._lexicon.pooled):
            classes = [side[piece] for side in self._classes]
            wanted = entry_keys(*map(np.take, classes, entry_words(keys)))
            links = rows_or_zero(pooled.links, look_up(pooled.keys, wanted))[entries]
            of_tokens = list(map(np.take, classes, ids))
            totals = list(map(rows_or_zero, pooled.totals, of_tokens))
            if own:
                links, totals = _left_out(links, totals, cells, of_tokens, *own)
            values += self._association(links, totals, cells)
            for side, total in zip(features, totals, strict=True):
                side.append(self._log_links(total))
        values += [part[entries] for part in self._spelling(keys)]
        lengths = batch.lengths[cells.pair]
        values.append(abs((cells.i + 0.5) / lengths[:, 0] - (cells.j + 0.5) / lengths[:, 1]))
        planes = np.zeros((len(PLANES), pairs * n * m), np.float32)
        for plane, value in zip(planes, values, strict=True):
            plane[places] = value
        source, target = (self._token_features(batch, side, features[side]) for side in (0, 1))
        return Evidence(
            guided.lengths,
            dict(zip(PLANES, to_device(planes, device).view(-1, pairs, n, m), strict=True)),
            dict(zip(FEATURES, to_device(source, device), strict=True)),
            dict(zip(FEATURES, to_device(target, device), strict=True)),
        )

    def _association(
        self, links: NDArray[Any], totals: list[NDArray[Any]], cells: _Cells
    ) -> list[NDArray[Any]]:
        both = totals[0][cells.pair, cells.i] * totals[1][cells.pair, cells.j]
        by_chance, smoothing = both / max(self._lexicon.links, 1), self._constants.smoothing
        affinity = np.log((links + smoothing) / (by_chance + smoothing), dtype=np.float32)
        return [self._log_links(links), affinity]

    def _log_links(self, links: NDArray[Any]) -> NDArray[np.float32]:
        return np.log1p(np.minimum(links, self._constants.most_links), dtype=np.float32)

    def _spelling(self, keys: Keys) -> list[NDArray[Any]]:
        source, target = self._letters
        however_unlike = self._lexicon.guide._replace(shortest_cognate=1, least_similarity=0.0)
        start = spelling.common_starts(keys, source, target, self._constants.compared_start)
        return [spelling.similarities(keys, source, target, however_unlike), np.log1p(start)]

    def _token_features(
        self, batch: Batch, side: int, of_pieces: list[NDArray[np.float32]]
    ) -> NDArray[np.float32]:
        text, constants = self._lexicon.sides[side], self._constants
        tokens = min(text.tokens, constants.most_tokens)
        repeats = np.clip(tokens / text.distinct, 1, constants.most_repeats)
        linked = min(self._lexicon.links / text.tokens, constants.most_linked)
        of_text = np.log(tokens), np.log(repeats), linked
        real = np.arange(batch.shape[1 + side]) < batch.lengths[:, side, None]
        return np.stack([real * value for value in (*of_pieces, *of_text)], dtype=np.float32)


def _candidates(guided: Evidence, constants: PieceConstants) -> Bool[Tensor, "batch n m"]:
    alone, beside, if_alike = constants.least_posteriors
    mean = (guided.planes["forward"] + guided.planes["reverse"]).div_(2)
    found = (mean > alone) | (mean > if_alike) & (guided.planes["spelling"] > constants.alike)
    strong = mean > beside
    for axis, length in enumerate(mean.shape[1:], 1):
        for own, other in ((0, 1), (1, 0)):
            found.narrow(axis, own, length - 1).logical_or_(strong.narrow(axis, other, length - 1))
    return found & guided.real


def _own_links(
    batch: Batch, shares: UInt8[Tensor, "cells"] | None
) -> tuple[_Cells, NDArray[np.floating]] | None:
    """Return the cells that have a share of a link, and those shares."""
    if shares is None:
        return None
    starts = batch.cell_starts - batch.cell_starts[0]
    packed = shares[batch.cell_starts[0] : batch.cell_starts[-1]].cpu().numpy()
    places = np.flatnonzero(packed > 0)
    pair = np.repeat(np.arange(len(batch)), np.diff(np.searchsorted(places, starts)))
    cells = _Cells(pair, *np.divmod(places - starts[pair], batch.lengths[pair, 1]))
    return cells, packed[places] / UNIT


def _left_out(
    links: NDArray[Any],
    totals: list[NDArray[Any]],
    cells: _Cells,
    classes: list[NDArray[np.int32]],
    linked: _Cells,
    shares: NDArray[np.floating],
) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """Return the links of the cells and the totals of the tokens, less what their own pair added.

    The first token of a class in its sentence collects the shares of all of them.
    """
    (pairs, n), m = classes[0].shape, classes[1].shape[1]
    source, target = ((side[:, :, None] == side[:, None]).argmax(2) for side in classes)

    def collecting(some: _Cells) -> NDArray[np.intp]:
        return (some.pair * n + source[some.pair, some.i]) * m + target[some.pair, some.j]

    own = np.bincount(collecting(linked), shares, pairs * n * m)
    remaining = []
    for total, first, places in zip(totals, (source, target), linked[1:], strict=True):
        token = first + first.shape[1] * np.arange(pairs)[:, None]
        added = np.bincount(token[linked.pair, places], shares, first.size)
        remaining.append((total - added[token]).clip(0))
    return (links - own[collecting(cells)]).clip(0), remaining
