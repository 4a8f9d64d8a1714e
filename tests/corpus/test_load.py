import gzip
import re
import subprocess
import sys
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus import building, text, vocabulary
from tensorgram.corpus.load import corpus_from_sentences, demo_gold, load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError

AWKWARD = [
    *" \t  \r\x0b\x0c\x1c\x85\xa0\u2028\u2029\u3000\u200b\ufffd\x00",
    *("|||", "<b>", "&amp;", '"', "é", "e\u0301", "É", "İ", "👩\u200d💻", "a", "b", "the"),
]


letters = st.characters(min_codepoint=32, codec="utf-8", exclude_characters="\ufeff")
awkward_lines = st.lists(st.sampled_from([*AWKWARD, *" " * 8]) | letters, max_size=20).map("".join)


@given(
    st.lists(st.tuples(awkward_lines, awkward_lines), min_size=5, max_size=40),
    st.sampled_from(["utf-8", "utf-16", "utf-8-sig"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_arbitrary_lines_keep_their_place_and_tokens(
    load, pairs_of, monkeypatch, tmp_path, pairs, codec, ending, on_disk
):
    monkeypatch.setattr(text, "CHUNK_BYTES", 57)
    monkeypatch.setattr(building, "LINES_AT_ONCE", 7)
    monkeypatch.setattr(vocabulary, "FIRST_CAPACITY", 4)
    # Plain lines come first, so that the file is taken for text whatever follows.
    sides = list(zip(*[("an ordinary line", "une ligne simple")] * 40, *pairs, strict=True))
    contents = ["".join(line + ending for line in side).encode(codec) for side in sides]
    corpus = load(*contents, max_length=6, scratch=tmp_path / "scratch" if on_disk else None)

    assert corpus.line_count == len(sides[0])
    for found, *lines in zip(pairs_of(corpus), *sides, strict=True):
        composed = [unicodedata.normalize("NFC", line).rstrip(" \t\r") for line in lines]
        tokens = [re.findall("[^ \t]+", line) for line in composed]
        if all(1 <= len(side) <= 6 for side in tokens):
            assert found == tuple(" ".join(side) for side in tokens)
        else:
            assert "empty" in found or "too long" in found

    in_memory = corpus_from_sentences(*sides, max_length=6)
    assert corpus.skipped == in_memory.skipped
    for ours, theirs in [(corpus.source, in_memory.source), (corpus.target, in_memory.target)]:
        assert ours.words == theirs.words
        assert ours.tokens.tolist() == theirs.tokens.tolist()
        assert ours.offsets.tolist() == theirs.offsets.tolist()


def test_only_what_cannot_be_aligned_is_skipped(load, pairs_of):
    many = " ".join("w" * 30)
    cases = [
        ("a", many, ("a", many)),
        ("", "x", "the source is empty"),
        ("x", " \t", "the target is empty"),
        ("", "", "both sides are empty"),
        (many + " w", "x", "the source is too long (over 30 tokens)"),
        ("x", "w " * 50_000, "the target is too long (over 30 tokens)"),
        ("<b> a ||| b </b>", "same", ("<b> a ||| b </b>", "same")),
        ("\ufeffsame", "same", ("same", "same")),
    ]
    source, target, expected = zip(*cases, strict=True)
    corpus = load("\n".join(source), "\n".join(target), max_length=30)
    assert pairs_of(corpus) == list(expected)
    assert corpus.target.words == ["w", "same"]


def test_lowercasing_merges_words_in_order_of_first_occurrence(load):
    corpus = load("Z ÉTÉ z\ne\u0301te\u0301 a\n", "x\ny\n", lowercase=True)
    assert corpus.source.words == ["z", "été", "a"]
    assert corpus.source.tokens.tolist() == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("tokenize", [False, True])
def test_a_monstrous_line_is_skipped(load, pairs_of, tokenize):
    monster = gzip.compress(b"ab " * (1 << 20)) * 30
    source = gzip.compress(b"a\n") + monster + gzip.compress(b"\nc\n")
    corpus = load(source, "x\ny\nz\n", tokenize=tokenize)
    assert pairs_of(corpus) == [("a", "x"), "the line is too long (over 1 MiB)", ("c", "z")]


def test_with_scratch_the_corpus_is_mapped_and_leaves_no_files(load, tmp_path):
    side = gzip.compress(b"a b c d e f g h i j\n" * 50_000) * 20
    corpus = load(side, side, scratch=tmp_path / "scratch")
    arrays = [corpus.lines, corpus.source.tokens, corpus.target.offsets]
    assert all(isinstance(array, np.memmap) for array in arrays)
    assert corpus.target.sentence(999_999) == list("abcdefghij")
    del corpus, arrays
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("a\n" * 700_000, "b\nb", "has 700,000 lines and .* has 2\\."),
        ("a\n", "b\n" * 700_000, "has 1 line and .* has 700,000\\."),
        ("", "", "corpus is empty"),
        ("a\n\n", "\nb\n", "every pair .* skipped \\(line 1: the target is empty"),
    ],
    ids=["long source", "long target", "empty", "all skipped"],
)
def test_unusable_files_are_refused(load, source, target, message):
    with pytest.raises(TensorgramError, match=message):
        load(source, target)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (DataKeys("files", "absent.fr", "absent.en"), "absent.fr does not exist"),
        (DataKeys("files", ".", "."), "is a folder"),
        (DataKeys("files", source="a"), "needs data.source and data.target"),
        (DataKeys("files", "a", "b", "c"), "not both"),
        (DataKeys("files", "-", "-"), "one file can be standard input"),
        (DataKeys(source="a", target="b"), "Add data=files"),
        (DataKeys(root="a"), "does not read data.root"),
        (DataKeys(max_length=1001), "1 to 1000"),
        (DataKeys(size=0), "data.size"),
        (DataKeys("files", "a", "b", pair="french"), "as in fr-en"),
        (DataKeys("wmt99"), "Choose from demo, files"),
    ],
)
def test_unusable_settings_are_refused(settings, message):
    with pytest.raises(TensorgramError, match=message):
        load_corpus(settings)


def test_sentences_may_be_strings_or_tokens(pairs_of):
    corpus = corpus_from_sentences(
        iter(["a  b\n", ["New York", "e\u0301"], []]), ["x", ("y",), "z"]
    )
    assert pairs_of(corpus) == [("a b", "x"), ("New\xa0York é", "y"), "the source is empty"]
    assert len(corpus_from_sentences([], [])) == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [("a", "single str"), (["a", "b"], "2 sentences"), ([1], r"source\[0\]"), ([[""]], "empty")],
)
def test_what_is_not_a_list_of_sentences_is_refused(source, message):
    with pytest.raises(TensorgramError, match=message):
        corpus_from_sentences(source, ["x"])


def test_the_demo_is_seeded_and_its_gold_links_translations(pairs_of):
    settings = DataSettings(size=300)
    corpus, gold = load_corpus(settings, seed=3), demo_gold(settings, 3)
    assert pairs_of(corpus) == pairs_of(load_corpus(settings, seed=3))
    assert pairs_of(corpus) != pairs_of(load_corpus(settings, seed=4))
    assert len(corpus) == len(gold) == 300

    linked, unlinked, crossing = set(), set(), 0
    for pair, links in enumerate(gold):
        french, english = corpus.source.sentence(pair), corpus.target.sentence(pair)
        linked |= {(french[i], english[j]) for i, j in links}
        unlinked |= {word for i, word in enumerate(french) if i not in dict(links)}
        unlinked |= {word for j, word in enumerate(english) if j not in dict(links).values()}
        crossing += sorted(links) != sorted(links, key=lambda link: link[1])
    assert {english for french, english in linked if french in ("chat", "rouge")} == {"cat", "red"}
    assert unlinked == {"ne", "does", ","}
    assert 100 < crossing < 300


def test_loading_files_imports_nothing_that_it_does_not_need(tmp_path):
    (tmp_path / "a").write_text("a\n")
    program = (
        "import sys; from tensorgram.corpus.settings import DataSettings\n"
        "assert 'numpy' not in sys.modules\n"
        "sys.modules['scipy'] = None\n"  # Numba loads it where it exists, with its own imports
        "from tensorgram.corpus.load import load_corpus\n"
        "load_corpus(DataSettings('files', sys.argv[1], sys.argv[1]))\n"
        "print({'torch', 'sacremoses', 'charset_normalizer'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", program, tmp_path / "a"], text=True)
    assert output.strip() == "set()"
