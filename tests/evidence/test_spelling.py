import random

import numpy as np
import pytest

from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import GuideConstants

CONSTANTS = GuideConstants()


def plain_similarity(a, b):
    row = [0] * (len(b) + 1)
    for x in a:
        above, row = row, [0]
        for j, y in enumerate(b):
            row.append(above[j] + 1 if x == y else max(above[j + 1], row[j]))
    ratio = row[-1] / max(len(a), len(b))
    long_enough = min(len(a), len(b)) >= CONSTANTS.shortest_cognate
    return ratio if a == b or long_enough and ratio > CONSTANTS.least_similarity else 0.0


def similarities(source, target):
    keys = np.array([i << 32 | j for i in range(len(source)) for j in range(len(target))])
    letters = [spelling.letters_of(words, CONSTANTS) for words in (source, target)]
    return spelling.similarities(keys, *letters, CONSTANTS).tolist()


def test_similarity_is_the_longest_common_subsequence():
    rng = random.Random(0)
    lengths = [*range(1, 13), *range(1, 13), 31, 32, 33, 61, 62]
    source, target = (["".join(rng.choices("abcж", k=k)) for k in lengths] for _ in range(2))
    expected = [plain_similarity(a, b) for a in source for b in target]
    assert similarities(source, target) == pytest.approx(expected)
    assert len(set(expected)) > 20


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("Élève", "eleve", 1),
        ("STRASSE", "straße", 1),
        ("７", "7", 1),
        ("\u0301", "\u0301", 1),
        ("x" * 500, "x" * 400, 1),
        ("猫", "犬", 0),
    ],
)
def test_similarity_ignores_case_and_accents(a, b, expected):
    assert similarities([a], [b]) == [expected]


def test_a_wide_character_counts_as_several_letters_of_a_prefix():
    assert list(spelling.level_forms(["Nationale", "Государство", "国际会议", "a"], CONSTANTS)) == [
        ["nat", "гос", "国", "a"],
        ["natio", "госуд", "国际", "a"],
        ["nationale", "государство", "国际会议", "a"],
    ]
