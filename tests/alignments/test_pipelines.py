"""Symmetrising, the shortlist, and links for the subwords of translation models."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram import TensorgramError, retokenize, shortlist, symmetrize
from tensorgram.alignments.symmetrizing import METHODS

CASES = Path(__file__).resolve().parents[1] / "cases"


def lines(pairs):
    return [" ".join(f"{i}-{j}" for i, j in links) for links in pairs]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_what_atools_gives(method):
    """The table has eflomal's links for pairs on which all five of atools' commands differ."""
    rows = (
        row.split("\t") for row in Path(__file__).with_name("atools.tsv").read_text().splitlines()
    )
    table = {name: column for name, *column in zip(*rows, strict=True)}
    assert lines(symmetrize(table["forward"], table["reverse"], method=method)) == table[method]


def test_swapping_and_unequal_lengths():
    assert lines(symmetrize(["0-1 1-0 2-0", ""], swap=True)) == ["0-1 0-2 1-0", ""]
    assert lines(symmetrize(["0-1"], ["0-1 1-1", ""], swap=True)) == ["1-0 1-1"]
    with pytest.raises(TensorgramError, match="links has 1 lines and reverse has more"):
        list(symmetrize(["0-0"], ["0-0", "", "0-0"]))


def test_the_shortlist_counts_links():
    source, target = ["a b", "a", "a", "c"], ["x y", "z", "x", "w"]
    found = shortlist(["0-0 1-1", "0-0", "0-0", ""], source, target, top=1)
    assert found == [("a", "x", 2 / 3), ("b", "y", 1)]
    for links, message in ((["0-0"], "links has fewer"), (["0-2"] * 4, "0-2 is outside")):
        with pytest.raises(TensorgramError, match=message):
            shortlist(links, source, target)


def carried(links, old, new):
    (pair,) = retokenize([links], [old], ["x y z"], new_source=[new])
    return pair.skipped or str(pair)


@pytest.mark.parametrize("scheme", ["bert", "gpt", "endword", "opennmt"])
def test_each_models_marks(scheme):
    links, words, pieces = ((CASES / f"pieces.{x}").read_text() for x in ("links", "words", scheme))
    expected = "1-0 2-1 3-1 4-2" if scheme == "bert" else "0-0 1-1 2-1 3-2"
    assert carried(links, words, pieces) == expected
    assert carried(expected, pieces, words) == links.strip()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("l ´ eau", "▁l <unk> eau", "0-0 1-1 2-2"),
        ("l ´ eau", "<s> ▁l ⁇ eau </s> <pad>", "1-0 2-1 3-2"),
        ("a b c", "eng_Latn ▁a ▁b ▁c </s>", "1-0 2-1 3-2"),
        ("A b c", "｟mrk_case_modifier_C｠ a b ￭c", "0-0 1-0 2-1 3-2"),
        ("a <s> c", "a < ##s ##> c", "0-0 1-1 2-1 3-1 4-2"),
    ],
)
def test_what_stands_for_no_text(old, new, expected):
    assert carried("0-0 1-1 2-2", old, new) == expected


def test_byte_level_pieces_as_the_tokenizers_library_writes_them():
    cutter = pytest.importorskip("tokenizers").pre_tokenizers.ByteLevel(add_prefix_space=False)
    words = [word for word, _ in cutter.pre_tokenize_str("été 猫が Ġ")]
    pieces = [words[0][:1], words[0][1:], words[1][:3], words[1][3:], words[2]]
    found = carried("0-0 1-1 2-2", "été 猫が Ġ", " ".join(["<s>", *pieces, "</s>"]))
    assert found == "1-0 2-0 3-1 4-1 5-2"


def test_a_line_with_too_many_new_links_is_skipped():
    words, pieces = ["a", "a" * 3000, "a"], ["a", ["a"] * 3000, "a"]
    found = list(retokenize(["0-0"] * 3, words, words, new_source=pieces, new_target=pieces))
    assert list(map(str, found)) == ["0-0", "", "0-0"] and "65,536 links" in found[1].skipped


@given(
    st.lists(st.integers(1, 4), min_size=3, max_size=3),
    st.lists(st.integers(1, 4), min_size=3, max_size=3),
    st.sets(st.tuples(st.integers(0, 2), st.integers(0, 2))),
)
def test_one_source_keeps_one_of_each_target_pieces_links(source, target, links):
    words = ([["a" * size for size in side]] for side in (source, target))
    new = {"new_source": [["a"] * sum(source)], "new_target": [["a"] * sum(target)]}
    arguments = [links], *words
    (every,), (one,) = (retokenize(*arguments, **new, one_source=flag) for flag in (False, True))
    assert set(one.links) <= set(every.links)
    assert sorted(j for _, j in one.links) == sorted({j for _, j in every.links})


def test_one_source_follows_the_order_of_the_pieces():
    new = {"new_source": ["a@@ b@@ c"], "new_target": ["u@@ v@@ w@@ x@@ y@@ z"]}
    (pair,) = retokenize(["0-0"], ["abc"], ["uvwxyz"], **new, one_source=True)
    assert str(pair) == "0-0 0-1 1-2 1-3 2-4 2-5"
