from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram.alignments.retokenizing import retokenized

WORDS = ["a", "été", "Straße", "猫が", "😀", "unbelievable", "#", "1,5", "ﬁn"]


def carried(links, old, new):
    """One pair, or lists of several."""
    links, *sides = (
        [x.encode() for x in ([e] if isinstance(e, str) else e)] for e in (links, *old, *new)
    )
    text, problems = retokenized(links, sides[:2], sides[2:])
    return text.decode().split("\n")[:-1], problems


def cut(words, scheme, dice):
    """The subwords, and the word of each."""
    tokens, owners = [], []
    for number, word in enumerate(words):
        cuts = sorted({0, len(word), *dice.choices(range(len(word)), k=2)})
        pieces = [word[start:stop] for start, stop in pairwise(cuts)]
        if scheme == "bpe":
            pieces = [f"{piece}@@" for piece in pieces[:-1]] + pieces[-1:]
        elif scheme == "wordpiece":
            pieces = pieces[:1] + [f"##{piece}" for piece in pieces[1:]]
        elif dice.random() < 0.5:
            pieces = ["▁", *(f"<0x{byte:02X}>" for byte in word.encode())]
        else:
            pieces[0] = f"▁{pieces[0]}"
        tokens, owners = tokens + pieces, owners + [number] * len(pieces)
    return " ".join(tokens), owners


def spelled(links):
    return " ".join(f"{i}-{j}" for i, j in sorted(set(links)))


@pytest.mark.parametrize("scheme", ["sentencepiece", "bpe", "wordpiece"])
@given(dice=st.randoms(use_true_random=False), lines=st.integers(1, 20))
def test_subwords_take_their_words_links_and_give_them_back(scheme, dice, lines):
    rows = []
    for _ in range(lines):
        words = [dice.choices(WORDS, k=dice.randint(1, 5)) for _ in range(2)]
        links = {
            tuple(dice.randrange(len(side)) for side in words) for _ in range(dice.randint(0, 5))
        }
        (source, of_source), (target, of_target) = (cut(side, scheme, dice) for side in words)
        new = [
            (k, j)
            for k, a in enumerate(of_source)
            for j, b in enumerate(of_target)
            if (a, b) in links
        ]
        rows.append((spelled(links), *map(" ".join, words), spelled(new), source, target))
    links, *old, expected, source, target = map(list, zip(*rows, strict=True))
    assert carried(links, old, (source, target)) == (expected, {})
    assert carried(expected, (source, target), old) == (links, {})


MARKS = ["▁", "##", "@@", "<0xE3>", "[UNK]", "▁a@@", "\xa0"]
LINES = st.lists(st.sampled_from([*WORDS, *MARKS]), min_size=1, max_size=6)


@settings(max_examples=100)
@given(st.lists(st.tuples(LINES, LINES), min_size=1), st.randoms(use_true_random=False))
def test_the_same_tokens_change_nothing(pairs, dice):
    sides = list(zip(*pairs, strict=True))
    links = [
        spelled((dice.randrange(len(s)), dice.randrange(len(t))) for _ in range(4))
        for s, t in zip(*sides, strict=True)
    ]
    old = [[" ".join(line) for line in side] for side in sides]
    assert carried(links, old, old) == (links, {})
    assert carried(links, old, [[line.replace(" ", "  ") + "\r" for line in s] for s in old]) == (
        links,
        {},
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("l' eau .", "▁L ' eau.", "2-0"),
        ("a été b", "a e ##te b", "1-0 2-0"),
        ("a 😀 b", "a [UNK] b", "1-0"),
        ("a ##b c", "▁a ▁# #b ▁c", "1-0 2-0"),
        ("it &apos;s …", "▁it ' s ▁...", "1-0 2-0"),
    ],
)
def test_what_tokenisers_change_is_still_the_same_text(old, new, expected):
    assert carried("1-0", (old, "x"), (new, "x")) == ([expected], {})


def test_another_text_keeps_its_place():
    old = ["a b", "c", "", "d", "w " * 5000], ["x", "y", "", "z", "v"]
    new = ["a@@ b", "c e", "", "d", "w"], ["x", "y", "", "", "v"]
    lines, problems = carried(["1-0", "0-0", "", "0-0", "0-0"], old, new)
    assert lines == ["1-0", "", "", "", ""] and list(problems) == [1, 3, 4]
    assert "source" in problems[1] and "target" in problems[3] and "4,095" in problems[4]
