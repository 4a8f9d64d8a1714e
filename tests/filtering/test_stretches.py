from itertools import groupby, product

import numpy as np

from tensorgram.corpus.copies import copied_words
from tensorgram.filtering.stretches import best_link_probabilities, stretches


def test_stretches_are_the_runs_of_each_sentence():
    sentences = [marks for size in range(5) for marks in product([False, True], repeat=size)]
    expected = []
    for number, marks in enumerate(sentences):
        for is_marked, run in groupby(range(len(marks)), marks.__getitem__):
            places = list(run)
            expected += [(number, places[0], places[-1] + 1)] * is_marked
    offsets = np.cumsum([0, *map(len, sentences)])
    found = stretches([mark for marks in sentences for mark in marks], offsets)
    assert list(zip(*(part.tolist() for part in found), strict=True)) == expected


def test_a_token_has_the_probability_of_its_likeliest_link():
    assert best_link_probabilities(3, [2, 0, 2], [0.75, 0.5, 0.25]).tolist() == [0.5, 0, 0.75]


def test_only_words_count_as_copied():
    found = copied_words(["Save", "(file)", "12", ".", "jetzt"], ["save", "file", "12", "."])
    assert found == [True, True, False, False, False]
