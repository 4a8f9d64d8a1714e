import random
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram.translation.lm.automaton import build_automaton, sentence_score
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words
from tensorgram.translation.phrase.coverage import fill_futures, future_of
from tensorgram.translation.phrase.decoder import PhraseDecoder
from tensorgram.translation.phrase.features import INITIAL_WEIGHTS
from tensorgram.translation.settings import LONGEST_PIECE, SearchSettings
from tensorgram.translation.tables.phrase_table import PhraseTable
from tests.strategies import seeds

WEIGHTS = np.array(list(INITIAL_WEIGHTS.values()))


class Model:
    """A random phrase table and a trigram model. Few reordering rows, so hypotheses recombine."""

    def __init__(self, seed):
        draw, numbers = random.Random(seed), np.random.default_rng(seed)
        sources = [*"aabbc", "ab", "ab", "ba", "bc", "ca", "abc", "cd"]
        targets = [draw.choices("WXYZ", k=draw.randint(1, 3)) for _ in sources]
        distinct = sorted(set(sources))
        self.table = PhraseTable(
            number_words(distinct),
            number_words(targets),
            np.array([distinct.index(source) for source in sources], np.int32),
            np.arange(len(sources), dtype=np.int32),
            numbers.uniform(0.05, 1, (len(sources), 4)).astype(np.float32),
            numbers.uniform(0.05, 1, (2, 6))[numbers.integers(2, size=len(sources))],
            np.zeros((len(sources), 3), np.float32),
            np.zeros(len(sources), np.int64),
        )
        logs = zip(np.log(self.table.scores), np.log(self.table.reordering), strict=True)
        self.entries = list(zip(sources, targets, logs, strict=True))
        self.lm = estimate(number_words(draw.choices("WXYZ", k=4) for _ in range(8)), 3)
        self.automaton = build_automaton(self.lm)

    def decode(self, sentences, weights, count, settings):
        text = number_words(sentences)
        decoder = PhraseDecoder(text, self.table, self.lm.words, self.automaton, settings)
        lists = decoder.decode(weights, count)
        return [(nbest.spell(decoder.output_words), nbest) for nbest in lists]

    def derivations(self, sentence, limit):
        """The words, features and number of copied words of every derivation."""
        copies = [(word, [word], None) for word in set(sentence) - set("abc")]
        lm_score = cache(lambda words: sentence_score(self.lm, self.automaton, words))

        def extend(left, span, before, words, features, copied):
            if not left:
                yield words, np.append(features, lm_score(words)), copied
            for source, target, logs in self.entries + copies:
                for start in left:
                    stop, gap = start + len(source), min(left)
                    if sentence[start:stop] != source or not left >= set(range(start, stop)):
                        continue
                    if abs(start - span[1]) > limit or start > gap and stop - gap > limit:
                        continue
                    scores, reordering = logs or (np.zeros(4), np.zeros(6))
                    turn = 0 if start == span[1] else 1 if stop == span[0] else 2
                    step = np.array([*scores, 1, -len(target), *[0] * 6, -abs(start - span[1])])
                    step[6 + turn], step[9 + turn] = reordering[turn], before[3 + turn]
                    yield from extend(
                        left - set(range(start, stop)),
                        (start, stop),
                        reordering,
                        (*words, *target),
                        features + step,
                        copied + (logs is None),
                    )

        return extend(set(range(len(sentence))), (0, 0), np.zeros(6), (), np.zeros(13), 0)


@given(st.text("abcd", min_size=3, max_size=6), st.sampled_from([0, 2, 3, 6]), seeds)
def test_without_pruning_the_search_is_exhaustive(text, limit, seed):
    model, sentence = Model(seed), text[:5] if limit > 3 else text
    weights = WEIGHTS + np.random.default_rng(seed).normal(0, 0.4, len(WEIGHTS))
    best = {}
    for words, features, copied in model.derivations(sentence, limit):
        scored = (features @ weights - 100 * copied, features.tolist())
        best[words] = max(best.get(words, scored), scored)
    unlimited = SearchSettings(5000, 50_000, limit, 100)
    ((translations, nbest),) = model.decode([sentence], weights, 30, unlimited)

    assert len(translations) >= min(len(best), 10)
    expected = sorted((score for score, _ in best.values()), reverse=True)
    np.testing.assert_allclose(nbest.scores, expected[: len(translations)], atol=1e-4)
    assert len(set(map(tuple, translations))) == len(translations)
    for words, score, features in zip(translations, nbest.scores, nbest.features, strict=True):
        assert score == pytest.approx(best[tuple(words)][0], abs=1e-4)
        assert features @ weights == pytest.approx(best[tuple(words)][1] @ weights, abs=1e-4)


@pytest.mark.parametrize("settings", [SearchSettings(1, 1, 6, 1), SearchSettings(3, 9, 60, 20)])
def test_every_line_is_translated_whole_however_narrow_the_search(settings):
    long = [word for k in range(LONGEST_PIECE + 10) for word in ("a", f"name{k}")]
    for weights in (WEIGHTS, -WEIGHTS):  # the second rewards jumps
        empty, copied, (translations, _) = Model(0).decode([[], ["?"], long], weights, 5, settings)
        assert empty[0] == [[]] and copied[0] == [["?"]]
        assert sorted(word for word in translations[0] if word not in "WXYZ") == sorted(long[1::2])


def test_the_future_cost_covers_the_gaps_and_the_jumps_between_them():
    spans = np.array([[0, 1], [2, -1], [3, -1], [3, 1], [2, -1]], np.int32)
    futures = np.empty((6, 6))
    fill_futures.py_func(futures, spans, np.array([-1.0, -2.5, -2.0, -4.0]))
    assert futures[0].tolist() == [0, -1, -2.5, -6.5, -10.5, -9]
    # After word 2 alone: jump back 3, translate 0 and 1, jump 1, translate 3 and 4.
    assert future_of.py_func(futures, 0, 0b100, 3, 0.25) == -2.5 - 2.5 - 0.25 * 4
    assert future_of.py_func(futures, 3, 0, 3, 0.25) == -2.5
