"""`intersect`, as a user calls it. test_sigma_automata.py checks the intersection itself."""

import doctest
import math
import re
from pathlib import Path

import pytest

from tensorgram import TensorgramError
from tensorgram.translation import Acceptor, intersect

RULES = """
[X] ||| [X,1] & [X,2] ||| [X,2] & [X,1] ||| swap=-1
[X] ||| [X,1] & [X,2] ||| [X,1] & [X,2]
[X] ||| l'eau ||| water ||| p=-0.5
[X] ||| sel ||| salt ||| p=-0.25
[X] ||| selle ||| saddle ||| p=-0.125
"""
HEARD = Acceptor(
    [(0, "l'eau", 70), (70, "&", 5), (5, "sel", 9, -1.0), (5, "selle", 9, -4.0)], {9: -8.0}
)


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "rules").write_text(RULES)
    return tmp_path / "rules"


def scored(translations):
    return [(" ".join(each.words), each.score) for each in translations]


def test_a_lattice_gives_every_translation_best_first(rules):
    assert scored(intersect(HEARD, rules)) == [
        ("water & salt", -9.75),
        ("salt & water", -10.75),
        ("water & saddle", -12.625),
        ("saddle & water", -13.625),
    ]
    weights = {"swap": -1, "source_automaton": 0}
    assert scored(intersect(HEARD, rules, weights=weights, count=1)) == [("saddle & water", 0.375)]


def test_a_target_forces_or_scores_the_translation(rules):
    (forced,) = intersect("l'eau & sel", rules, ["salt", "&", "water"])
    expected = {"source_automaton": 0, "target_automaton": 0, "swap": -1, "p": -0.75}
    assert forced.features == expected | {"word_penalty": -3}
    no_salt = Acceptor([(0, "water", 0), (0, "&", 0), (0, "saddle", 0, 2.0)], {0: 0.0})
    assert scored(intersect(HEARD, rules, no_salt))[0] == ("water & saddle", -10.625)


@pytest.mark.parametrize(
    ("source", "target"),
    [("", None), ("poivre", None), ("sel", "water"), ("sel", ""), ("sel", Acceptor([], {}))],
)
def test_sides_with_nothing_in_common_give_no_translation(rules, source, target):
    assert intersect(source, rules, target) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": Acceptor([(0, "", 1)], {1: 0})}, "Arc 0 of the source.*no empty arcs"),
        ({"source": Acceptor([(0, 1, "sel")], {1: 0})}, "Arc 0 of the source"),
        ({"target": Acceptor([(0, "a", 1, math.nan)], {1: 0})}, "Arc 0 of the target"),
        ({"target": Acceptor([(0, "a", 1)], [1])}, "finals are not valid"),
        ({"weights": {"q": 1}}, "q=1 is not valid.*swap"),
        ({"count": 0}, "count=0"),
        ({"start": "S"}, "no label S"),
        ({"source": Acceptor([(0, "sel", 0), (0, "&", 0)], {0: 0})}, "have no end"),
    ],
)
def test_bad_input_is_refused(rules, arguments, message):
    with pytest.raises(TensorgramError, match=message):
        intersect(**{"source": "sel", "rules": rules} | arguments)


def test_the_manuals_example_prints_what_it_says(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "hybrid.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page))
    monkeypatch.chdir(tmp_path)
    Path("small.rules").write_text(blocks["text"], encoding="utf-8")
    example = doctest.DocTestParser().get_doctest(blocks["pycon"], {}, "hybrid.md", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
