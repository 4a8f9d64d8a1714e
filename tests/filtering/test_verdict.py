import random
import warnings

import numpy as np
import pytest

from tensorgram import Aligner
from tensorgram.alignments.verdict import verdict_on
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.text import read_lines


def verdict(source, target, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        pairs = Aligner.train(source, target, **options).training_alignments()
    scores = np.array([pair.score for pair in pairs if pair.source], np.float32)
    found = verdict_on(corpus_from_sentences(source, target), scores, not options)
    assert [str(each.message) for each in heard] == [str(found)] * found.is_bad
    return found


@pytest.fixture
def sides(clean):
    return [list(side) for side in zip(*clean, strict=True)]


@pytest.mark.parametrize("options", [{}, {"estimator": "em", "iterations": 2, "b": 5}])
def test_a_lost_line_is_named(sides, options):
    source, target = sides
    assert verdict(source, target, **options).kind == "parallel"
    target.append(target.pop(400))
    (run,) = verdict(source, target, **options).runs
    assert abs(run.first - 401) <= 5 and (run.last, run.shift) == (len(source), -1)


def test_a_slip_that_mends_itself_has_an_end_and_counts_skipped_lines(sides):
    source, target = sides
    target[200:200] = [target.pop(350) for _ in range(3)]
    found = verdict([""] * 50 + source, [""] * 50 + target)
    (run,) = found.runs
    assert abs(run.first - 251) <= 5 and abs(run.last - 403) <= 5 and run.shift == 3
    assert f"line {run.first}" in str(found) and "3 lines later" in str(found)
    assert "tensorgram documents" in str(found)


def test_a_list_of_like_lines_does_not_hide_where_a_slip_began(sides):
    source, target = sides
    source[412:412] = [f"le roi trouve le livre {k} derrière la clé ." for k in range(10, 70)]
    target[412:412] = [f"the king finds the book {k} behind the key ." for k in range(10, 70)]
    target.append(target.pop(400))
    (run,) = verdict(source, target).runs
    assert abs(run.first - 401) <= 5


def test_shuffled_text_is_not_parallel(sides):
    source, target = sides
    shuffled = random.Random(0).sample(target[300:], len(target) - 300)
    assert verdict(source[300:], shuffled).kind == "not parallel"
    found = verdict(source, target[:300] + shuffled)
    assert found.kind == "partly parallel" and abs(found.runs[0].first - 301) <= 5


def test_text_that_is_sorted_or_has_scattered_noise_is_parallel(sides):
    source, target = sides
    by_length = sorted(zip(source, target, strict=True), key=lambda pair: len(pair[0]))
    assert verdict(*zip(*by_length, strict=True)).kind == "parallel"
    target[::5] = target[::5][::-1]
    assert verdict(source, target).kind == "parallel"
    assert verdict(source[:20], target[:20]).kind == "too short"


def test_real_text_slips_where_a_line_was_moved(data_folder):
    source, target = (list(read_lines(data_folder / f"xlwa/en-hu.{end}")) for end in ("en", "hu"))
    assert verdict(source, target).kind == "parallel"
    target.append(target.pop(676))  # most of this corpus is sorted by length
    assert abs(verdict(source, target).runs[0].first - 677) <= 20
