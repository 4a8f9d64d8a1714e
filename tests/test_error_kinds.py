"""The benchmark that sorts errors by kind."""

import pytest

from benchmarks import errors
from benchmarks.corpora import TuningSet
from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import MarkedLinks


def test_each_error_is_of_one_kind_and_they_add_up_to_the_error_rate(monkeypatch):
    monkeypatch.setattr(errors, "_FUNCTION_WORDS", 1)
    sure = frozenset({(0, 0), (1, 1), (2, 1), (3, 2), (4, 3)})
    gold = [MarkedLinks(sure, sure | {(0, 1)})]
    source = ["The door key broke .", "the the the"]
    text = TuningSet("de", source, ["der Türschlüssel brach .", "der der der"], gold)
    proposed = [[(0, 1), (1, 1), (4, 2)]]
    points = errors.error_points(text, proposed)
    missed = [(kind, "missed") for kind in errors.KINDS[:4]]
    assert {key: value for key, value in points.items() if value} == dict.fromkeys(
        [*missed, ("punctuation", "wrong")], 100 / 8
    )
    assert sum(points.values()) == pytest.approx(100 * score_links(proposed, gold).aer)
