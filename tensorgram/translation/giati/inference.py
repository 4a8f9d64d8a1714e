"""Estimate an n-gram model of the extended symbols, and read it as a transducer."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.giati.phrases import number_phrases
from tensorgram.translation.giati.segmentation import Segmentation, likeliest_translations
from tensorgram.translation.giati.transducer import (
    UNKNOWN,
    UNKNOWN_WORD,
    Graph,
    Symbols,
    Transducer,
)
from tensorgram.translation.lm.automaton import Automaton, build_automaton
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.lm.model import BEGIN, END, SPECIAL_WORDS
from tensorgram.translation.numbering import ABSENT, pair_keys, word_ids


def infer(bitext: LinkedBitext, segments: Segmentation, order: int) -> Transducer:
    """The bitext is escaped, and each of its pairs has a link.

    The unknown word, and each word that is never a segment alone, gets a symbol with a count of
    zero, which lives on smoothing. So every sentence has a path.
    """
    spare = _never_alone(segments.source)
    words = [bitext.source.words[word] for word in spare]
    translations = likeliest_translations(bitext, spare)
    source, sources = number_phrases(_with_words(segments.source, words))
    target, targets = number_phrases(_with_words(segments.target, translations))
    keys, symbols = np.unique(pair_keys(sources, targets), return_inverse=True)
    strings = Side(
        [UNKNOWN_WORD, *map(str, range(1, len(keys)))],
        symbols[: len(segments.source.offsets) - 1].astype(np.int32),
        np.searchsorted(segments.source.offsets, bitext.source.offsets),
    )
    return Transducer(
        source,
        target,
        Symbols((keys >> 32).astype(np.int32), keys.astype(np.int32)),
        _graph(build_automaton(estimate(strings, order))),
    )


def _never_alone(source: Side) -> NDArray[np.int64]:
    """The words that occur only inside longer segments."""
    return np.setdiff1d(source.tokens, source.tokens[source.offsets[:-1][source.lengths() == 1]])


def _with_words(segments: Side, spare: list[str]) -> Side:
    """Add the unknown word and each spare word as a segment, and keep only the words in use."""
    spare = [UNKNOWN_WORD, *spare]
    used = (segments.words[word] for word in np.flatnonzero(segments.frequencies()))
    words = list(dict.fromkeys([UNKNOWN_WORD, *used, *spare]))
    tokens = [word_ids(segments.words, words)[segments.tokens], word_ids(spare, words)]
    ends = len(segments.tokens) + 1 + np.arange(len(spare))
    return Side(words, np.concatenate(tokens), np.append(segments.offsets, ends))


def _graph(lm: Automaton) -> Graph:
    """Sort the arcs, number the states densely, and turn </s> into final weights."""
    arcs = lm.arcs[lm.arcs["key"] != ABSENT]
    arcs = np.concatenate([lm.unigrams, arcs[np.argsort(arcs["key"])]])
    origins, words = arcs["key"] >> 32, arcs["key"].astype(np.int32)
    is_state = np.zeros(len(lm.states), np.bool_)
    is_state[origins] = True
    numbers = np.cumsum(is_state, dtype=np.int32) - np.int32(1)
    shorter, backoffs = numbers[lm.states["shorter"][is_state]], lm.states["backoff"][is_state]

    finals = np.full(len(shorter), np.nan, np.float32)
    finals[numbers[origins[words == END]]] = arcs["score"][words == END]
    while len(open_states := np.flatnonzero(np.isnan(finals))):
        finals[open_states] = backoffs[open_states] + finals[shorter[open_states]]

    kept = (words != BEGIN) & (words != END)
    return Graph(
        start=numbers[lm.unigrams["state"][[BEGIN]]],
        offsets=np.searchsorted(numbers[origins[kept]], np.arange(len(shorter) + 1)),
        shorter=shorter,
        backoffs=backoffs,
        finals=finals,
        symbols=np.maximum(words[kept] - np.int32(len(SPECIAL_WORDS) - 1), np.int32(UNKNOWN)),
        scores=arcs["score"][kept],
        next_states=numbers[arcs["state"][kept]],
    )
