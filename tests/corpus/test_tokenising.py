from itertools import islice

import pytest
from sacremoses import MosesTokenizer

from tensorgram.corpus.text import read_lines
from tensorgram.corpus.tokenising import Tokeniser

RAW = [
    "Mr. Smith didn't pay $5,300.50 (or so) for No. 7, etc. and left. No. He said 'no.'",
    "'Well,' l'homme d'affaires s'écria : « C'est-à-dire… aujourd'hui ! »",
    "Wait... the U.S. <b>isn't</b> a|||b & co.",
    "",
    "no\xa0break\u2028here\x07 .",
]


def differences(lines, language):
    ours = Tokeniser(language, 1000).block("\n".join(lines).encode()).decode().split("\n")
    moses = MosesTokenizer(language)
    expected = [moses.tokenize(line, escape=False) for line in lines]
    return [(a, b) for a, b in zip(ours, expected, strict=True) if a.split() != b]


@pytest.mark.parametrize("language", ["en", "fr", "de"])
def test_word_by_word_equals_sacremoses_on_whole_lines(language):
    assert differences(RAW, language) == []


@pytest.mark.parametrize("language", ["en", "fr"])
def test_and_so_it_does_on_europarl(data_folder, language):
    lines = list(islice(read_lines(data_folder / "europarl" / f"raw20k.{language}.gz"), 3000))
    assert differences(lines, language) == []


def test_each_side_follows_its_language_and_lines_stay_in_place(load, pairs_of):
    source, target = "L'e\u0301te\u0301, enfin.\n\xa0\na,b,c,d\nOui\n", "It's here.\nx\ny\nYes!\n"
    corpus = load(source, target, tokenize=True, lowercase=True, pair="fr-en", max_length=5)
    assert pairs_of(corpus) == [
        ("l' été , enfin .", "it 's here ."),
        "the source is empty",
        "the source is too long (over 5 tokens)",
        ("oui", "yes !"),
    ]


def test_the_suffix_names_the_language(load, pairs_of, notes):
    assert pairs_of(load("l'eau", "x", suffix=".fr", tokenize=True)) == [("l' eau", "x")]
    assert notes.text == ""
    assert pairs_of(load("l'eau", "x", tokenize=True)) == [("l 'eau", "x")]
    assert "data.pair" in notes.text
