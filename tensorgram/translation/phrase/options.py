"""Translation options: the phrase pairs that apply to a text, and the best of them by weight."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.lm.automaton import NO_HISTORY, Automaton, advance
from tensorgram.translation.lm.model import SPECIAL_WORDS, UNKNOWN
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    Records,
    best_first,
    concatenated_ranges,
    offsets_of,
    word_ids,
)
from tensorgram.translation.phrase import features
from tensorgram.translation.phrase.features import LANGUAGE_MODEL, NEXT, PREVIOUS
from tensorgram.translation.tables.extraction import MAX_PHRASE_LENGTH, MONOTONE
from tensorgram.translation.tables.phrase_table import PhraseTable

#: A target word. `state` and `rest` hold the phrase's LM state after the word, and its LM score
#: from the next word on, when nothing precedes the phrase.
WORD = np.dtype([("lm_word", "i4"), ("state", "i4"), ("rest", "f4"), ("output", "i4")])
#: Weighted scores. `estimate` adds the LM score without context to `score`.
OPTION = np.dtype(
    [
        ("score", "f8"),
        ("estimate", "f8"),
        ("previous", "f4", 3),
        ("next", "f4", 3),
        ("first_word", "i4"),
        ("stop_word", "i4"),
        ("pair", "i4"),
    ],
    align=True,
)


class Options(NamedTuple):
    """Source phrase p owns `options[offsets[p] : offsets[p + 1]]`."""

    offsets: NDArray[np.int64]
    options: Records
    ranked: Ids  # [3, options]: each phrase's options, best first in each orientation
    futures: NDArray[np.float64]  # [phrases]: the best score that each can hope for
    words: Records


class Inventory:
    """What does not depend on the weights. A word with no entry of its own gets a copying pair."""

    def __init__(self, text: Side, table: PhraseTable, lm_words: list[str], lm: Automaton) -> None:
        source_count = len(table.sources.offsets) - 1
        #: [tokens, MAX_PHRASE_LENGTH]: the source phrase of each length at each position
        self.spans = _match_phrases(text, table.sources)
        uncovered = self.spans[:, 0] == ABSENT
        copied, copy_of = np.unique(text.tokens[uncovered], return_inverse=True)
        self.spans[uncovered, 0] = source_count + copy_of
        copies = np.arange(len(copied))
        self.output_words = [*table.targets.words, *(text.words[word] for word in copied)]
        self.source_of = np.concatenate([table.source_of, source_count + copies])
        self.target_of = np.concatenate([table.target_of, len(table.targets.offsets) - 1 + copies])
        lengths = np.concatenate([table.targets.lengths(), np.ones_like(copies)])
        self.target_offsets = offsets_of(lengths)

        self.words = np.zeros(self.target_offsets[-1], WORD)
        outputs = np.concatenate([table.targets.tokens, len(table.targets.words) + copies])
        lm_ids = word_ids(self.output_words, lm_words, UNKNOWN)
        lm_ids[lm_ids < len(SPECIAL_WORDS)] = UNKNOWN
        self.words["output"], self.words["lm_word"] = outputs, lm_ids[outputs]
        self.lm_estimates = _score_alone(lm, self.words, self.target_offsets)[self.target_of]

        #: [pairs, DISTORTION]: every feature of a pair, with all six orientations
        self.features = np.zeros((len(self.source_of), features.DISTORTION), np.float32)
        with np.errstate(divide="ignore"):
            for start, probabilities in ((0, table.scores), (PREVIOUS, table.reordering)):
                logs = np.maximum(np.log(probabilities), features.LOG_FLOOR)
                self.features[: len(table), start : start + logs.shape[1]] = logs
        self.features[:, features.PHRASE_PENALTY] = 1
        self.features[:, features.WORD_PENALTY] = -lengths[self.target_of]
        self.table_size = len(table)
        self.by_source = np.argsort(self.source_of, kind="stable")
        self.source_offsets = offsets_of(np.bincount(self.source_of))

    def best_options(self, weights: NDArray[np.float64], limit: int) -> Options:
        """The `limit` pairs of highest estimate for each source phrase."""
        scores = np.einsum("pf,f->p", self.features[:, :PREVIOUS], weights[:PREVIOUS])
        scores[self.table_size :] += features.COPY_PENALTY
        estimates = scores + weights[LANGUAGE_MODEL] * self.lm_estimates
        counts = np.minimum(np.diff(self.source_offsets), limit)
        order = best_first(estimates[self.by_source], self.source_offsets)
        pairs = self.by_source[order[concatenated_ranges(self.source_offsets[:-1], counts)]]

        options = np.zeros(len(pairs), OPTION)
        options["pair"] = pairs
        options["score"], options["estimate"] = scores[pairs], estimates[pairs]
        for name, start in (("previous", PREVIOUS), ("next", NEXT)):
            options[name] = self.features[pairs, start : start + 3] * weights[start : start + 3]
        options["first_word"] = self.target_offsets[self.target_of[pairs]]
        options["stop_word"] = self.target_offsets[self.target_of[pairs] + 1]

        offsets = offsets_of(counts)
        hopes = options["previous"].T + (options["estimate"] + options["next"][:, MONOTONE])
        ranked = np.stack([best_first(np.ascontiguousarray(row), offsets) for row in hopes])
        futures = hopes[MONOTONE, ranked[MONOTONE, offsets[:-1]]]
        return Options(offsets, options, ranked, futures, self.words)


def _match_phrases(text: Side, phrases: Side) -> Ids:
    """Look up every span. Those that cross a sentence's end are never asked for."""
    words, offsets = phrases.tokens.tolist(), phrases.offsets.tolist()
    ids = {tuple(words[offsets[p] : offsets[p + 1]]): p for p in range(len(offsets) - 1)}
    tokens = word_ids(text.words, phrases.words)[text.tokens].tolist()
    spans = np.full((len(tokens), MAX_PHRASE_LENGTH), ABSENT, np.int32)
    for column in range(MAX_PHRASE_LENGTH):
        ngrams = zip(*(tokens[shift:] for shift in range(column + 1)), strict=False)
        found = [ids.get(ngram, ABSENT) for ngram in ngrams]
        spans[: len(found), column] = found
    return spans


@kernel
def _score_alone(
    lm: Automaton, words: NDArray[Any], offsets: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Fill in `state` and `rest`, and return each phrase's LM score without context."""
    totals = np.zeros(len(offsets) - 1)
    for phrase in range(len(totals)):
        state = NO_HISTORY
        for position in range(offsets[phrase], offsets[phrase + 1]):
            score, state = advance(lm, state, words[position].lm_word)
            totals[phrase] += score
            words[position].state, words[position].rest = state, totals[phrase]
        for position in range(offsets[phrase], offsets[phrase + 1]):
            words[position].rest = totals[phrase] - words[position].rest
    return totals


@inline
def score_in_context(
    lm: Automaton, words: NDArray[Any], option: Any, state: int
) -> tuple[float, int]:
    """The LM score of an option's words after `state`, and the state that they leave."""
    total = 0.0
    for position in range(option.first_word, option.stop_word):
        word = words[position]
        score, state = advance(lm, state, word.lm_word)
        total += score
        if state == word.state:  # the context has stopped mattering
            return total + word.rest, words[option.stop_word - 1].state
    return total, state
