"""Small corpora, and GIATI over them by plain enumeration."""

import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.giati.decoder import GiatiDecoder
from tensorgram.translation.giati.segmentation import linked_pairs
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words, offsets_of
from tests import strategies

FEATURES = ("deletion_penalty", "symbol_penalty")


def bitext_of(pairs):
    """From (source words, target words, links). Pairs without links are dropped."""
    sources, targets, links = zip(*pairs, strict=True)
    points = np.array([link for line in links for link in sorted(line)], np.int32).reshape(-1, 2)
    links = Links(offsets_of([len(line) for line in links]), points)
    return linked_pairs(LinkedBitext(number_words(sources), number_words(targets), links))


def random_pairs(seed, count=14, longest=5):
    """With crossing, many-to-many and missing links, and rare words."""
    draw, pairs = random.Random(seed), []
    while len(pairs) < count:
        source = draw.choices("abcde", [8, 8, 4, 1, 1], k=draw.randint(1, longest))
        target = draw.choices("XYZ", k=draw.randint(1, longest))
        cells = ((i, j) for i in range(len(source)) for j in range(len(target)))
        if links := {(i, j) for i, j in cells if draw.random() < 0.7 / (1 + 3 * (i - j) ** 2)}:
            pairs.append((source, target, links))
    return pairs


def corpora(longest=5):
    return st.lists(strategies.linked_pairs("abcde", "XYZ", longest), min_size=4, max_size=14)


texts = st.lists(strategies.sentences("abcde?", 0, 4), min_size=3, max_size=6)
orders, penalties = st.integers(1, 4), st.sampled_from([(0, 0), (1.5, -0.7)])


def strings_of(bitext, segments):
    """Each pair's extended symbols, as (source words, target words)."""
    strings = [[] for _ in range(len(bitext))]
    for k, start in enumerate(segments.source.offsets[:-1]):
        symbol = tuple(segments.source.sentence(k)), tuple(segments.target.sentence(k))
        strings[np.searchsorted(bitext.source.offsets, start, "right") - 1].append(symbol)
    return strings


def decode(transducer, sentences, weights=(0, 0), always=True, beam=math.inf):
    """The words, score and features of each translation."""
    decoder = GiatiDecoder(number_words(sentences), transducer, FEATURES, beam, always)
    return [
        (tuple(best.spell(decoder.output_words)[0]), best.scores[0], best.features[0])
        for best in decoder.decode(np.array(weights, float))
    ]


class Enumerator:
    """Scores every string of symbols from the table of n-grams, with no states and no pruning."""

    def __init__(self, pairs, strings, order):
        text = number_words(strings)
        self.symbols, self.order = text.words + _spare_symbols(pairs, text.words), order
        model = estimate(replace(text, words=self.symbols), order)
        ngrams = [()]
        for context, word in zip(model.contexts[1:], model.last_words[1:], strict=True):
            ngrams.append((*ngrams[context], model.words[word]))
        self.scores = dict(zip(ngrams, model.probabilities * math.log(10), strict=True))
        self.backoffs = dict(zip(ngrams, model.backoffs * math.log(10), strict=True))

    def translations(self, sentence, rule, weights=(0, 0)):
        """The best score of each output. `rule` is "word", "phrase" or "epsilon"."""
        best = {}

        def extend(rest, history, output, score):
            if not rest:
                score += self._ways(history, ["</s>"], "phrase")[0][1]
                best[output] = max(best.get(output, -math.inf), score)
                return
            fitting = [symbol for symbol in self.symbols if rest[: len(symbol[0])] == symbol[0]]
            for symbol, step, used in self._ways(history, fitting or ["<unk>"], rule):
                source, target = (rest[:1], rest[:1]) if symbol == "<unk>" else symbol
                step -= weights[0] * (not target) + weights[1]
                kept = used if rule == "epsilon" else history
                extend(rest[len(source) :], (*kept, symbol), output + target, score + step)

        extend(tuple(sentence), ("<s>",), (), 0.0)
        return best

    def _ways(self, history, symbols, rule):
        """Each symbol that may follow, its log probability, and the history that gave it."""
        ways, paid = [], 0.0
        for start in range(max(0, len(history) - self.order + 1), len(history) + 1):
            context = history[start:]
            seen = [symbol for symbol in symbols if (*context, symbol) in self.scores]
            ways += [(one, paid + float(self.scores[(*context, one)]), context) for one in seen]
            if seen and rule == "word":
                break
            if rule == "phrase":
                symbols = [symbol for symbol in symbols if symbol not in seen]
            paid += float(self.backoffs.get(context, 0))
        return ways


def _spare_symbols(pairs, symbols):
    links = Counter((source[i], target[j]) for source, target, line in pairs for i, j in line)
    frequency = Counter(word for _, target, _ in pairs for word in target)
    inside = {word for source, _ in symbols for word in source}
    spare = []
    for word in sorted(inside - {source[0] for source, _ in symbols if len(source) == 1}):
        choices = [(n, -frequency[e], e) for (f, e), n in links.items() if f == word]
        spare.append(((word,), (max(choices)[2] if choices else word,)))
    return spare
