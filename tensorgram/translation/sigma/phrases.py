"""A sentence's σ-automaton, from the phrase table and a bigram model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.hypergraph.language_model import language_model_ids
from tensorgram.translation.lm import model as lm_words
from tensorgram.translation.lm.automaton import Automaton, advance
from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.numbering import ABSENT, Ids, concatenated_ranges, word_ids
from tensorgram.translation.phrase import features as phrase_features
from tensorgram.translation.phrase.options import Inventory
from tensorgram.translation.sigma.automaton import HUB, TargetAutomaton, lone_arcs, token_sets
from tensorgram.translation.sigma.features import FEATURES, GAP_COST, INSERTED, PREVIOUS
from tensorgram.translation.sigma.spelling import BEGIN, END, FIRST_WORD, Spelling
from tensorgram.translation.tables.phrase_table import PhraseTable


class _Boxes(NamedTuple):
    """Phrase pairs, each at one place in a sentence."""

    pairs: Ids
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    lengths: Ids  # of their target sides
    words: Ids  # all target sides in a row, as cells


class SigmaAutomata:
    """Made for one text, and for the target words of one grammar.

    Each source phrase keeps the `table_limit` pairs that the untuned phrase-based model prefers,
    and a word without a pair of its own is copied. The bigrams are those of the language model.
    """

    def __init__(
        self,
        text: Side,
        table: PhraseTable,
        words: list[str],
        lm: tuple[NgramModel, Automaton],
        table_limit: int,
    ) -> None:
        inventory = Inventory(text, table, lm[0].words, lm[1])
        untuned = np.array(list(phrase_features.INITIAL_WEIGHTS.values()))
        self._options = inventory.best_options(untuned, table_limit)
        self._targets = word_ids(inventory.output_words, words)[inventory.words["output"]]
        self._spans, self._features = inventory.spans, inventory.features
        self._offsets = text.offsets
        self._lm, self._lm_words = lm[1], language_model_ids(words, lm[0])

    def __call__(
        self, sentence: int, spelling: Spelling, lenient: bool = True, one_word: bool = False
    ) -> TargetAutomaton:
        """Without the phrases that the graph cannot spell; with `one_word`, without longer ones.

        If `lenient`, a word that no phrase yields alone can be inserted, and tokens can be dropped.
        """
        token_count = int(self._offsets[sentence + 1] - self._offsets[sentence])
        boxes = self._boxes(sentence, spelling, one_word)
        box = np.repeat(np.arange(len(boxes.pairs)), boxes.lengths)
        is_lone = np.full(FIRST_WORD + len(spelling.words), lenient)
        is_lone[boxes.words[boxes.lengths[box] == 1]] = False
        is_lone[:FIRST_WORD] = True
        arcs = lone_arcs(np.concatenate([boxes.words, np.flatnonzero(is_lone)]))
        values = np.zeros((len(arcs), len(FEATURES)), np.float32)

        phrasal, lone = arcs[: len(box)], arcs[len(box) :]
        phrasal["box"], phrasal["start"], phrasal["stop"] = box, boxes.starts[box], boxes.stops[box]
        features = self._features[boxes.pairs]
        phrasal["reordering"] = features[box, phrase_features.PREVIOUS :]
        values[np.cumsum(boxes.lengths) - boxes.lengths, :PREVIOUS] = features[:, :PREVIOUS]
        inner = np.flatnonzero(box[1:] == box[:-1])
        arcs["target"][inner] = arcs["source"][inner + 1] = HUB + 1 + inner
        arcs["word_after"][inner] = boxes.words[inner + 1]
        arcs["word_before"][inner + 1] = boxes.words[inner]
        lone["start"][[BEGIN, END]] = lone["stop"][[BEGIN, END]] = 0, token_count
        lone["stop"][END] += 1  # the paper's $, so that no last phrase counts as swapped with it
        values[len(box) + FIRST_WORD :, INSERTED] = GAP_COST

        order = np.argsort(arcs["word"], kind="stable")
        arcs = arcs[order]
        arcs["left"] = arcs["right"] = np.arange(len(arcs))
        tokens = token_sets(arcs["start"], np.minimum(arcs["stop"], token_count), token_count)
        words = np.append([lm_words.BEGIN, lm_words.END], self._lm_words[spelling.words])
        bigrams = _bigrams(self._lm, words.astype(np.int32))
        return TargetAutomaton(arcs, values[order], bigrams, tokens, token_count, lenient)

    def _boxes(self, sentence: int, spelling: Spelling, one_word: bool) -> _Boxes:
        spans = self._spans[self._offsets[sentence] : self._offsets[sentence + 1]]
        starts, extents = np.nonzero(spans != ABSENT)
        fits = starts + extents < len(spans)
        starts, extents = starts[fits], extents[fits]
        phrases, offsets = spans[starts, extents], self._options.offsets
        counts = offsets[phrases + 1] - offsets[phrases]
        options = self._options.options[concatenated_ranges(offsets[phrases], counts)]
        starts, stops = np.repeat(starts, counts), np.repeat(starts + extents + 1, counts)

        lengths = options["stop_word"] - options["first_word"]
        box = np.repeat(np.arange(len(options)), lengths)
        places = concatenated_ranges(options["first_word"], lengths)
        words = spelling.cells_of(self._targets[places])
        wrong = words == ABSENT
        wrong[1:] |= (box[1:] == box[:-1]) & (one_word | ~spelling.after[words[:-1], words[1:]])
        kept = lengths > 0
        kept[box[wrong]] = False
        pairs = options["pair"][kept]
        return _Boxes(pairs, starts[kept], stops[kept], lengths[kept], words[kept[box]])


@kernel
def _bigrams(lm: Automaton, words: Ids) -> NDArray[np.float32]:
    scores = np.empty((len(words), len(words)), np.float32)
    for first in range(len(words)):
        for second in range(len(words)):
            scores[first, second] = advance(lm, lm.unigrams[words[first]].state, words[second])[0]
    return scores
