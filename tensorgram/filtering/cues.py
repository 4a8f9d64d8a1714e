"""The named numbers that the filter knows of a pair, computed for a block of pairs at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.filtering import languages
from tensorgram.filtering.numbers import unmatched_numbers
from tensorgram.filtering.stretches import Stretches, best_link_probabilities, stretches
from tensorgram.filtering.words import Floats, Known, Spelling, is_garbled, shapes_of

#: The cues are made from all the cells above this probability, and not from the best parse.
LEAST_PROBABILITY = 0.05
_LINKED = 0.4
_FAMILIAR = 3  # occurrences in other pairs, after which the lexicon may know a word

Named = dict[str, NDArray[np.number] | NDArray[np.bool_]]


class Cues(NamedTuple):
    """Each maps a cue's name to a value for each pair. The two sides have the same names."""

    pair: Named
    source: Named
    target: Named


class _Vocabulary:
    """One side's words. Each array has a value for each word of the corpus."""

    def __init__(
        self,
        side: Side,
        known: Known,
        spellings: Sequence[Spelling],
        forms: dict[str, int],
        is_training_text: bool,
    ) -> None:
        """`spellings` holds this side's and the other's, and `forms` numbers both sides' words."""
        self.side, self.shapes = side, shapes_of(side.words)
        self.sizes = self.shapes.letters + self.shapes.digits + self.shapes.symbols
        self.forms, trained = (
            np.array([forms.setdefault(word.lower(), len(forms)) for word in words], np.int64)
            for words in (side.words, known.words)
        )
        counts = np.bincount(trained, known.frequencies, len(forms))[self.forms]
        self.seen = (counts - is_training_text).clip(0).astype(np.float32)  # elsewhere
        self.tokens = float(known.frequencies.sum()) + 1
        sizes = np.fromiter(map(len, known.words), np.int64, len(known.words))
        self.characters = float(sizes @ known.frequencies) + 1
        own = spellings[0].log_probabilities(side.words, is_training_text)
        self.usual_letters, self.usual_trigrams = own - spellings[0].usual[:, None].astype("f4")
        self.own_trigrams = own[1] - spellings[1].log_probabilities(side.words, False)[1]


class _Sentences:
    """One side of a block. Each array has a value for each token."""

    def __init__(self, vocabulary: _Vocabulary, block: AlignedBlock, side: int) -> None:
        offsets = vocabulary.side.offsets[block.first : block.first + len(block) + 1]
        self.vocabulary, self.offsets = vocabulary, np.asarray(offsets - offsets[0])
        self.words = np.array(vocabulary.side.tokens[offsets[0] : offsets[-1]], np.int64)
        self.lengths, self.forms = np.diff(self.offsets), vocabulary.forms[self.words]
        self.link_tokens = (
            np.repeat(self.offsets[:-1], np.diff(block.offsets)) + block.links[:, side]
        )
        self.best = best_link_probabilities(len(self.words), self.link_tokens, block.probabilities)
        places = np.arange(len(self.words)) - self.spread(self.offsets[:-1])
        self.places = ((places + 0.5) / self.spread(self.lengths)).astype(np.float32)
        #: Equal for two tokens of one pair that are spelled alike.
        self.keys = self.spread(np.arange(len(block)) << 32) + self.forms

    def spread(self, values: NDArray[np.number]) -> NDArray[np.number]:
        return np.repeat(values, self.lengths)

    def sum(self, values: NDArray[np.number] | NDArray[np.bool_]) -> Floats:
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.float32)

    def means(self, weights: Floats, **values: Floats | NDArray[np.bool_]) -> Named:
        """A sentence with next to no weight gets 0."""
        totals = self.sum(weights) + 0.5
        return {name: self.sum(weights * each) / totals for name, each in values.items()}

    def found_in(self, other: "_Sentences") -> NDArray[np.bool_]:
        """Which tokens stand on the other side of their pair too."""
        keys = np.sort(other.keys)
        return keys[np.searchsorted(keys, self.keys).clip(max=len(keys) - 1)] == self.keys


class CueReader:
    """Reads the cues of a corpus's blocks.

    `known` holds both vocabularies of the model that aligns it, and `is_training_text` tells
    whether that model was trained on this corpus.
    """

    def __init__(
        self, corpus: Corpus, known: Sequence[Known], is_training_text: bool, has_encoder: bool
    ) -> None:
        self._has_encoder = has_encoder
        self._corpus, spellings, forms = (
            corpus,
            [Spelling(each) for each in known],
            dict[str, int](),
        )
        self._vocabularies = (
            _Vocabulary(corpus.source, known[0], spellings, forms, is_training_text),
            _Vocabulary(corpus.target, known[1], spellings[::-1], forms, is_training_text),
        )
        self.languages = [
            languages.SideLanguage(*both) for both in zip(known, corpus.languages, strict=True)
        ]

    def of(self, block: AlignedBlock, texts: Sequence[Sequence[str]]) -> Cues:
        """`texts` holds the block's sources and its targets, as they were written."""
        source, target = (_Sentences(v, block, side) for side, v in enumerate(self._vocabularies))
        shared = source.found_in(target), target.found_in(source)
        sides = [
            _link_cues(own, copied) | _shape_cues(own, copied) | _length_cues(own, other)
            for own, other, copied in ((source, target, shared[0]), (target, source, shared[1]))
        ]
        unmatched = _unmatched_numbers(source, target, texts)
        for cues, sentences, language, counts in zip(
            sides, texts, self.languages, unmatched, strict=True
        ):
            cues.update(zip(languages.CUES, language.cues(sentences).T, strict=True))
            cues["garbled"] = np.fromiter(map(is_garbled, sentences), bool, len(block))
            cues["unmatched_numbers"], cues["unmatched_large_number"] = (
                np.log1p(counts[0]),
                counts[1],
            )
        copies = self._corpus.copies[block.first : block.first + len(block)]
        ends = [side.forms[side.offsets[1:] - 1] for side in (source, target)]
        pair = {
            "score": block.scores * (copies == Copy.NONE),
            "exact_copy": copies == Copy.EXACT,
            "near_copy": copies == Copy.NEAR,
            "same_last_token": ends[0] == ends[1],
            "numbers_differ": unmatched[:, 0].all(0),
            "training_tokens": np.full(
                len(block), np.log(sum(v.tokens for v in self._vocabularies))
            ),
        }
        pair |= _cell_cues(block, source, target)
        return Cues(pair | {"has_encoder": np.full(len(block), self._has_encoder)}, *sides)


def _link_cues(side: _Sentences, copied: NDArray[np.bool_]) -> Named:
    """How much of a sentence has links, and where they are missing."""
    shapes, best, seen = side.vocabulary.shapes, side.best, side.vocabulary.seen[side.words]
    letters, is_number = shapes.letters[side.words], shapes.digits[side.words] > 0
    is_word = (letters > 0).astype(np.float32)
    surprise = is_word * np.log((side.vocabulary.tokens + 10) / (seen + 1), dtype=np.float32)
    familiar = surprise * (seen >= _FAMILIAR)
    is_content, is_weak = (letters > 0) | is_number, best < _LINKED
    cues = {
        **side.means(letters, linked_letters=best),
        **side.means(is_word, linked_words=~is_weak, surely_linked=best > 0.9, no_link=best == 0),
        **side.means(is_word, familiar_words=seen >= _FAMILIAR, new_words=seen == 0),
        **side.means(familiar, linked_familiar=best),
        **side.means(surprise * ~copied, linked_translated=best),
        **side.means(is_word * (side.places < 1 / 3), linked_start=best),
        **side.means(is_word * (side.places > 2 / 3), linked_end=best),
        "familiar_unlinked": np.log1p(side.sum(familiar * (1 - best))),
        "unlinked_words": np.log1p(side.sum(is_word * (1 - best))),
        "unlinked_names": np.log1p(
            side.sum(shapes.is_capitalised[side.words] * (1 - best) * ~copied)
        ),
        "unlinked_numbers": np.log1p(side.sum(is_number * (1 - best) * ~copied)),
        "linked_other_numbers": np.log1p(side.sum(is_number * best * ~copied)),
    }
    # Punctuation is linked by chance, so it neither ends a stretch nor counts in one.
    found = stretches(is_weak | ~is_content, side.offsets)
    before, starts = np.concatenate([[0], np.cumsum(is_content)]), side.offsets[found.sentences]
    sizes = before[starts + found.stops] - before[starts + found.starts]
    is_last = found.stops == side.lengths[found.sentences]
    content = side.sum(is_content) + 1
    for name, counted in (("longest", True), ("first", found.starts == 0), ("last", is_last)):
        longest = np.zeros(len(side.lengths), np.int64)
        np.maximum.at(longest, found.sentences, sizes * counted)
        cues[f"{name}_gap"], cues[f"{name}_gap_share"] = np.log1p(longest), longest / content
    return cues


def _longest(side: _Sentences, found: Stretches, counted: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each sentence, the most tokens that count in any one of its stretches."""
    before, starts = np.concatenate([[0], np.cumsum(counted)]), side.offsets[found.sentences]
    longest = np.zeros(len(side.lengths), np.int64)
    np.maximum.at(
        longest, found.sentences, before[starts + found.stops] - before[starts + found.starts]
    )
    return longest


def _shape_cues(side: _Sentences, copied: NDArray[np.bool_]) -> Named:
    """What a sentence is made of, and how much of that stands on the other side too."""
    vocabulary, words, shapes = side.vocabulary, side.words, side.vocabulary.shapes
    letters, digits, symbols = (each[words] for each in shapes[:3])
    is_mark, characters = letters + digits == 0, side.sum(letters + digits + symbols)
    first, last = words[side.offsets[:-1]], words[side.offsets[1:] - 1]
    ends_in_stop = shapes.full_stops[last] > 0
    return {
        **side.means(letters, copied_letters=copied),
        **side.means(letters * (1 - shapes.is_capitalised[words]), copied_lowercase=copied),
        **side.means(
            letters * ~copied,
            usual_letters=vocabulary.usual_letters[words],
            usual_trigrams=vocabulary.usual_trigrams[words],
            own_trigrams=vocabulary.own_trigrams[words],
        ),
        **side.means(
            letters,
            foreign_letters=vocabulary.own_trigrams[words] < -0.5,
            copied_foreign=copied & (vocabulary.own_trigrams[words] < 0),
            copied_native=copied & (vocabulary.own_trigrams[words] > 0.7),
            odd_spelling=~copied & (vocabulary.usual_trigrams[words] < -2),
        ),
        "longest_copy": np.log1p(_longest(side, stretches(copied, side.offsets), letters > 2)),
        "translated_letters": np.log1p(side.sum(letters * ~copied)),
        "letters": side.sum(letters) / characters,
        "digits": side.sum(digits) / characters,
        "capitals": side.sum(shapes.capitals[words]) / characters,
        "shared_numbers": np.log1p(side.sum((digits > 0) & copied)),
        "unshared_marks": np.log1p(side.sum(is_mark & ~copied)),
        "shared_marks": np.log1p(side.sum(is_mark & copied)),
        "inner_stops": np.log1p(
            side.sum(is_mark & (shapes.full_stops[words] > 0))
            - ends_in_stop * is_mark[side.offsets[1:] - 1]
        ),
        "starts_with_capital": shapes.is_capitalised[first],
        "starts_with_mark": is_mark[side.offsets[:-1]],
        "ends_with_stop": ends_in_stop,
        "ends_with_mark": is_mark[side.offsets[1:] - 1],
    }


def _length_cues(own: _Sentences, other: _Sentences) -> Named:
    """A ratio is 0 where it is the training text's, since scripts and languages differ in size."""
    sizes = [side.sum(side.vocabulary.sizes[side.words]) for side in (own, other)]
    usual = own.vocabulary.characters / other.vocabulary.characters
    ratio = np.log((sizes[0] / usual**0.5 + 2) / (sizes[1] * usual**0.5 + 2))
    usual = own.vocabulary.tokens / other.vocabulary.tokens
    token_ratio = np.log((own.lengths / usual**0.5 + 1) / (other.lengths * usual**0.5 + 1))
    return {
        "tokens": np.log(own.lengths),
        "more_characters": ratio.clip(0),
        "more_tokens": token_ratio.clip(0),
        # Long sentences stray less from the usual ratio (Gale and Church, 1993).
        "surplus": np.log1p(ratio.clip(0) * np.sqrt(own.lengths + other.lengths)),
    }


def _cell_cues(block: AlignedBlock, source: _Sentences, target: _Sentences) -> Named:
    pairs, weights = np.repeat(np.arange(len(block)), np.diff(block.offsets)), block.probabilities
    offsets = np.abs(source.places[source.link_tokens] - target.places[target.link_tokens])
    totals = np.bincount(pairs, weights, len(block)) + 0.1
    return {
        "link_probability": np.bincount(pairs, weights * weights, len(block)) / totals,
        "off_diagonal": np.bincount(pairs, weights * offsets, len(block)) / totals,
    }


def _unmatched_numbers(
    source: _Sentences, target: _Sentences, texts: Sequence[Sequence[str]]
) -> Floats:
    """[side, 2, pairs]: how many numbers the other side lacks, and whether one has three digits.

    Text is read only where the two sides' tokens with digits are not the very same.
    """
    sums = []
    for side in (source, target):
        codes = (side.forms + 1) * 0x5851F42D4C957F2D
        codes = (codes ^ (codes >> 31)) * (side.vocabulary.shapes.digits[side.words] > 0)
        sums.append(np.add.reduceat(codes, side.offsets[:-1]))
    counts = np.zeros((2, 2, len(source.lengths)), np.float32)
    for pair in np.flatnonzero(sums[0] != sums[1]).tolist():
        for place, numbers in enumerate(unmatched_numbers(texts[0][pair], texts[1][pair])):
            if numbers:
                counts[place, :, pair] = len(numbers), any(n.end - n.start > 2 for n in numbers)
    return counts
