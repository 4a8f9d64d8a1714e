"""The paper's bilingual segmentation: translate the corpus's source side without reordering.

The phrase pairs that a phrase-based system picks are the segments, so their target side is that
system's output and not the corpus's.
"""

from dataclasses import replace

import numpy as np

from tensorgram.corpus.corpus import Side
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.decoding import decode_each
from tensorgram.translation.giati.segmentation import Segmentation, likeliest_translations
from tensorgram.translation.lm.automaton import build_automaton
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import (
    ABSENT,
    concatenated_ranges,
    number_ngrams,
    offsets_of,
    word_ids,
)
from tensorgram.translation.phrase.features import INITIAL_WEIGHTS
from tensorgram.translation.phrase.options import Inventory
from tensorgram.translation.phrase.search import Search, search
from tensorgram.translation.tables.extraction import MAX_PHRASE_LENGTH
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.phrase_table import build_phrase_table

_DISCOUNT, _LM_ORDER, _TABLE_LIMIT = 0.75, 5, 8
#: A narrow search will do: the models have seen these very sentences.
_LIMITS = Search(
    stack_size=5,
    pop_limit=15,
    distortion_limit=0,
    jump_weight=0.0,
    lm_weight=INITIAL_WEIGHTS["language_model"],
)


def segment_by_decoding(bitext: LinkedBitext, progress: Progress = SILENT) -> Segmentation:
    """Every pair must have a link."""
    source = bitext.source
    with progress.task("Collecting phrases", None, "phrase pairs") as advance:
        table = build_phrase_table(bitext, lexical_tables(bitext), _recurring(source), _DISCOUNT)
        model = estimate(bitext.target, _LM_ORDER)
        lm = build_automaton(model)
        inventory = Inventory(source, table, model.words, lm)
        advance(len(table))
        del table, model
    options = inventory.best_options(np.array(list(INITIAL_WEIGHTS.values())), _TABLE_LIMIT)
    chosen = np.full(len(source.tokens), ABSENT, np.int32)  # each option, at its first token

    def decode(sentence: int) -> None:
        start, stop = source.offsets[sentence : sentence + 2]
        lattice, step = search(inventory.spans[start:stop], options, lm, _LIMITS)
        firsts, taken, previous = lattice["start"], lattice["option"], lattice["previous"]
        while step:
            chosen[start + firsts[step]], step = taken[step], previous[step]

    with progress.task("Segmenting", len(bitext), "pairs") as advance:
        decode_each(decode, len(bitext), advance)
    cuts = np.flatnonzero(chosen != ABSENT)
    firsts = options.options["first_word"][chosen[cuts]]
    lengths = options.options["stop_word"][chosen[cuts]] - firsts
    tokens = options.words["output"][concatenated_ranges(firsts, lengths)]
    # The decoder copies a word that has no phrase pair, but its links may know better.
    copied = word_ids(inventory.output_words[len(bitext.target.words) :], source.words)
    words = [*bitext.target.words, *likeliest_translations(bitext, copied)]
    return Segmentation(
        replace(source, offsets=np.append(cuts, len(chosen))),
        Side(words, tokens, offsets_of(lengths)),
    )


def _recurring(text: Side) -> Side:
    """Every word, and the phrases that recur. The others would only learn a sentence by heart."""
    starts, lengths = [], []
    for length, ngrams in enumerate(number_ngrams(text, MAX_PHRASE_LENGTH), 1):
        counts = np.bincount(ngrams.at[ngrams.at != ABSENT])
        starts.append(ngrams.first[(counts > 1) | (length == 1)])
        lengths.append(np.full(len(starts[-1]), length))
    sizes = np.concatenate(lengths)
    tokens = text.tokens[concatenated_ranges(np.concatenate(starts), sizes)]
    return Side(text.words, tokens, offsets_of(sizes))
