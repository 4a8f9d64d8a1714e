"""Decode a text with a transducer, on every core."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Side
from tensorgram.translation.decoding import NBest
from tensorgram.translation.giati.phrases import EMPTY
from tensorgram.translation.giati.search import MATCH, Matches, Search, best_paths
from tensorgram.translation.giati.transducer import UNKNOWN, Transducer
from tensorgram.translation.numbering import ABSENT, Ids, offsets_of, word_ids

_SENTENCES_PER_JOB = 128
_LARGEST_WEIGHT = 1e100  # the search needs finite scores, whatever system.json says


def symbol_features(transducer: Transducer, names: tuple[str, ...]) -> NDArray[np.float64]:
    """[symbols, names]. A path scores its log probability, plus its symbols' weighted features."""
    deletes = transducer.symbols.targets == EMPTY
    pays = {"deletion_penalty": deletes, "symbol_penalty": np.ones_like(deletes)}
    return -np.stack([pays[name] for name in names], axis=1, dtype=np.float64)


class GiatiDecoder:
    """It finds one translation of each sentence, however many are asked for."""

    def __init__(
        self,
        text: Side,
        transducer: Transducer,
        feature_names: tuple[str, ...],
        beam: float,
        always_back_off: bool,
    ) -> None:
        self.text, self.transducer = text, transducer
        self.beam, self.always_back_off = float(beam), always_back_off
        known = transducer.source.words
        tokens = word_ids(text.words, known, UNKNOWN)[text.tokens]
        self.matches = _matches(transducer, Side(known, tokens, text.offsets))
        self.features = symbol_features(transducer, feature_names)
        self.output_words = [*transducer.target.words, *text.words]
        self.feature_names = feature_names
        self.counts = {"unknown_words": int(np.count_nonzero(tokens == UNKNOWN))}

    def __len__(self) -> int:
        return len(self.text.offsets) - 1

    def decode(
        self,
        weights: NDArray[np.float64],
        count: int = 1,
        advance: Callable[[int], object] = lambda done: None,
    ) -> list[NBest]:
        weights = weights.clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        graph, bonuses = self.transducer.graph, np.einsum("sf,f->s", self.features, weights)
        from_root = graph.scores[: len(bonuses)] + bonuses
        ranked = np.lexsort((-from_root, self.transducer.symbols.sources)).astype(np.int32)
        search = Search(bonuses, ranked, self.beam, self.always_back_off)
        taken = np.empty(len(self.text.tokens), np.int32)

        def work(first: int) -> NDArray[np.float64]:
            sentences = self.text.offsets[first : first + _SENTENCES_PER_JOB + 1]
            scores = best_paths(graph, self.matches, search, sentences, taken)
            advance(len(scores))
            return scores

        jobs = in_threads(work, range(0, len(self), _SENTENCES_PER_JOB))
        return self._translations(taken, np.concatenate([np.zeros(0), *jobs]))

    def _translations(self, taken: Ids, scores: NDArray[np.float64]) -> list[NBest]:
        positions = np.flatnonzero(taken != ABSENT)
        symbols = taken[positions]
        output = self.transducer.target.spell(self.transducer.symbols.targets[symbols])
        copied = self.text.tokens[positions[symbols == UNKNOWN]]
        output.tokens[output.tokens == UNKNOWN] = len(output.words) + copied
        firsts = np.searchsorted(positions, self.text.offsets)
        offsets = output.offsets[firsts]
        lengths = np.diff(offsets).astype(np.int32)
        totals = np.pad(self.features[symbols].cumsum(axis=0), ((1, 0), (0, 0)))
        features = np.diff(totals[firsts], axis=0).astype(np.float32)
        return [
            NBest(words, lengths[k : k + 1], features[k : k + 1], scores[k : k + 1])
            for k, words in enumerate(np.split(output.tokens, offsets[1:])[:-1])
        ]


def _matches(transducer: Transducer, text: Side) -> Matches:
    lasts, phrases = transducer.source.find(text)
    firsts, stops = np.searchsorted(transducer.symbols.sources, [phrases, phrases + 1])
    kept = np.flatnonzero(firsts < stops)  # the others are only suffixes of source phrases
    kept = kept[np.argsort(lasts[kept], kind="stable")]
    matches = np.empty(len(kept), MATCH)
    matches["length"] = transducer.source.lengths[phrases[kept]]
    matches["first"], matches["stop"] = firsts[kept], stops[kept]
    return Matches(offsets_of(np.bincount(lasts[kept], minlength=len(text.tokens))), matches)
