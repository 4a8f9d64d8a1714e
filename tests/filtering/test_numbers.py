import pytest

from tensorgram.filtering.numbers import MOST_NUMBERS, numbers_in, unmatched_numbers


def unmatched(source, target):
    sides = zip((source, target), unmatched_numbers(source, target), strict=True)
    return [[text[number.start : number.end] for number in numbers] for text, numbers in sides]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("1,234.50 euros", "1.234,5 Euro"),
        ("1,234,567", "1 234 567"),
        ("12,500", "12\u202f500"),
        ("12,500.25", "12'500.25"),
        ("1,250,000", "12,50,000"),
        ("2018 and 3.5", "٢٠١٨ و ٣٫٥"),
        ("45 of 1,000", "४५ ๑๐๐๐"),
        ("room 12", "１２号室"),
        ("30.0 V", "30 V"),
        ("on 03/12/2019", "am 12.3.2019"),
        ("at 5 p.m.", "um 17 Uhr"),
        ("at 5:30pm", "à 17h30"),
        ("at 10:30", "um 10.30 Uhr"),
        ("at 9", "um 9:00"),
        ("2.5 million", "250万"),
        ("£15m", "15 000 000 £"),
        ("12,000 people", "1万2000人"),
        ("35 days", "三十五天"),
        ("rooms 101 102", "Zimmer 101, 102"),
        ("7 cats and 7 dogs", "je 7 Katzen und Hunde"),
        ("version 1.2.3", "Version 1.2.3"),
    ],
)
def test_the_same_values_agree(source, target):
    assert unmatched(source, target) == unmatched(target, source) == [[], []]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("3.5 kg", "35 kg", [["3.5"], ["35"]]),
        ("3.5 kg", "5,3 kg", [["3.5"], ["5,3"]]),
        ("100 men in 1990", "1000 Mann, 1990", [["100"], ["1000"]]),
        ("0.125", "125", [["0.125"], ["125"]]),
        ("2 to 2", "2 zu ٥", [["2"], ["٥"]]),
        ("2.5 million", "350万", [["2.5"], ["350"]]),
        ("three cats", "3 Katzen", [[], ["3"]]),
    ],
)
def test_other_values_are_found_with_their_places(source, target, expected):
    assert unmatched(source, target) == expected


def test_absurd_numbers_are_read_within_the_limit():
    assert len(numbers_in("1, " * 5000)) == MOST_NUMBERS
    assert unmatched("9" * 5000 + " pm", "9" * 5000) == [[], []]
