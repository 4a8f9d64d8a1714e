import math

import numpy as np
import pytest
from hypothesis import given

from tensorgram.errors import TensorgramError
from tensorgram.translation.giati.inference import infer
from tensorgram.translation.giati.segmentation import label_words, segment_by_links
from tensorgram.translation.giati.transducer import ROOT, load_transducer
from tensorgram.translation.parts import load_parts, save_parts
from tests.translation.giati.reference import (
    Enumerator,
    bitext_of,
    corpora,
    decode,
    orders,
    penalties,
    random_pairs,
    strings_of,
    texts,
)


def transducer_of(pairs, order, segment=segment_by_links):
    bitext = bitext_of(pairs)
    return infer(bitext, segment(bitext), order)


@pytest.mark.parametrize(
    ("segment", "rule"),
    [(label_words, "word"), (label_words, "phrase"), (segment_by_links, "phrase")],
)
@given(pairs=corpora(), text=texts, order=orders, weights=penalties)
def test_an_unlimited_beam_finds_the_best_of_all_paths(segment, rule, pairs, text, order, weights):
    bitext = bitext_of(pairs)
    enumerator = Enumerator(pairs, strings_of(bitext, segment(bitext)), order)
    sentences = text + [source[:4] for source, _, _ in pairs[:3]]
    found = decode(transducer_of(pairs, order, segment), sentences, weights, rule == "phrase")
    for sentence, (words, score, features) in zip(sentences, found, strict=True):
        scores = enumerator.translations(sentence, rule, weights)
        assert score == pytest.approx(max(scores.values()), abs=1e-4)
        assert score == pytest.approx(scores[words], abs=1e-4)
        assert -len(sentence) <= features[1] <= features[0] <= 0


@pytest.mark.parametrize("order", range(1, 5))
@pytest.mark.parametrize("segment", [label_words, segment_by_links])
def test_every_state_shares_out_a_probability_of_one(segment, order):
    graph = transducer_of(random_pairs(order, 40), order, segment).graph
    for start in range(len(graph.finals)):
        state, paid, scores = start, 0.0, {}
        while True:
            for arc in range(*graph.offsets[state : state + 2]):
                scores.setdefault(graph.symbols[arc], paid + graph.scores[arc])
            if state == ROOT:
                break
            state, paid = graph.shorter[state], paid + graph.backoffs[state]
        assert np.exp([*scores.values(), graph.finals[start]]).sum() == pytest.approx(1, abs=1e-5)


def test_figure_6_backs_off_to_a_phrase_although_others_follow_the_history():
    """p1 = a and p2 = a b were seen after q, and p3 = a b c only elsewhere."""
    pairs = [
        (["q", "a"], ["Q", "P1"], {(0, 0), (1, 1)}),
        (["q", "a", "b"], ["Q", "P2"], {(0, 0), (1, 1), (2, 1)}),
        (["a", "b", "c"], ["P3"], {(0, 0), (1, 0), (2, 0)}),
    ]
    found = decode(transducer_of(pairs, 2), ["qa", "qab", "qabc"])
    assert [words for words, _, _ in found] == [("Q", "P1"), ("Q", "P2"), ("Q", "P3")]


def test_backing_off_cannot_shed_a_history_that_makes_the_rest_unlikely():
    def pair(source):
        return list(source), list(source.upper()), {(i, i) for i in range(len(source))}

    words = map(chr, range(0x4E00, 0x4E40))
    pairs = [pair(source) for word in words for source in ("qab", "q" + word, word + "ac")]
    bitext = bitext_of(pairs)
    enumerator = Enumerator(pairs, strings_of(bitext, segment_by_links(bitext)), 3)
    [(words, score, _)] = decode(transducer_of(pairs, 3), ["qac"], always=True)
    assert score == pytest.approx(enumerator.translations("qac", "phrase")[words], abs=1e-4)
    assert score < enumerator.translations("qac", "epsilon")[words] - 0.05


def test_no_word_is_lost():
    pairs = [(["pomme", "de", "terre"], ["potato"], {(0, 0), (2, 0)})]
    sentences = [["terre", "?", "de", "pomme", "de", "terre", "!"], []]
    found = decode(transducer_of(pairs, 3), sentences)
    assert [words for words, _, _ in found] == [("potato", "?", "de", "potato", "!"), ()]


def test_a_phrase_does_not_cross_the_end_of_a_sentence():
    pairs = [(["a", "b"], ["Y", "X"], {(0, 1), (1, 0)})]
    found = decode(transducer_of(pairs, 2), ["a", "b", "ab"])
    assert [words for words, _, _ in found] == [("X",), ("Y",), ("Y", "X")]


def test_a_narrow_beam_always_ends_and_scores_no_better():
    transducer = transducer_of(random_pairs(0, 300), 3, label_words)
    sentences = [source for source, _, _ in random_pairs(1, 300, 40)]
    scores = [
        np.array([score for _, score, _ in decode(transducer, sentences, beam=beam)])
        for beam in (0, 30, math.inf)
    ]
    assert np.isfinite(scores[0]).all() and (scores[0] <= scores[2]).all()
    assert (scores[0] < scores[2]).any() and scores[1] == pytest.approx(scores[2])
    assert decode(transducer, sentences[-1:])[0][1] == scores[2][-1]


def test_a_file_of_another_version_is_refused(tmp_path):
    transducer, path = transducer_of(random_pairs(0), 3), tmp_path / "transducer"
    transducer.save(path)
    assert decode(load_transducer(path), ["abc"])[0][:2] == decode(transducer, ["abc"])[0][:2]
    save_parts(path, {**load_parts(path), "format": {"version": np.array([2])}})
    with pytest.raises(TensorgramError, match="from a newer Tensorgram"):
        load_transducer(path)
