import gzip
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram.errors import TensorgramError
from tensorgram.translation.numbering import number_words
from tensorgram.translation.symmetrize import symmetrize
from tensorgram.translation.tables import extraction, slices
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.moses_reader import read_tables
from tensorgram.translation.tables.moses_writer import PHRASE_TABLE, REORDERING_TABLE, write_tables
from tensorgram.translation.tables.phrase_table import build_phrase_table
from tests.strategies import linked_pairs

FILES = ("source=source", "target=target", "links=links")


def rows(table):
    return {
        (tuple(table.sources.sentence(source)), tuple(table.targets.sentence(target))): row
        for row, (source, target) in enumerate(zip(table.source_of, table.target_of, strict=True))
    }


def lines_of(path):
    return gzip.decompress(Path(path).read_bytes()).decode().splitlines()


def write_corpus(source, target, links):
    for name, text in (("source", source), ("target", target), ("links", links)):
        Path(name).write_text(text, encoding="utf-8")


def spans(length):
    return [range(a, b) for a in range(length) for b in range(a + 1, min(a + 7, length) + 1)]


@pytest.mark.parametrize("tokens_per_slice", [100, slices.TOKENS_PER_SLICE])
def test_the_tables_are_those_of_moses(command, data_folder, monkeypatch, tokens_per_slice):
    monkeypatch.setattr(slices, "TOKENS_PER_SLICE", tokens_per_slice)
    moses = data_folder / "moses"
    corpus = moses / "corpus"
    found = command(
        "phrases", f"source={corpus}.de", f"target={corpus}.en", f"links={corpus}.align"
    )
    assert found["phrases"] == 10_525
    for name in (PHRASE_TABLE, REORDERING_TABLE):
        assert lines_of(f"out/{name}") == lines_of(moses / name)
    for name in ("lex.e2f", "lex.f2e"):
        ours, theirs = ((folder / name).read_bytes() for folder in (Path("out"), moses))
        assert sorted(ours.splitlines()) == sorted(theirs.splitlines())


@given(st.lists(linked_pairs(longest=10, fewest_links=0), max_size=6))
def test_extraction_counts_every_consistent_box(bitext_of, drawn):
    pairs = [(["a"], ["W"], {(0, 0)}), ([], ["X"], set()), *drawn]
    bitext, expected = bitext_of(pairs), Counter()
    for source, target, links in pairs:
        for f, e in product(spans(len(source)), spans(len(target))):
            touching = [(i in f, j in e) for i, j in links if i in f or j in e]
            if touching and all(map(all, touching)):
                expected[tuple(source[f.start : f.stop]), tuple(target[e.start : e.stop])] += 1
    table = build_phrase_table(bitext, lexical_tables(bitext))
    assert {pair: table.counts[row, 2] for pair, row in rows(table).items()} == expected
    for column, phrases in ((0, table.target_of), (2, table.source_of)):
        np.testing.assert_allclose(np.bincount(phrases, table.scores[:, column]), 1, rtol=1e-5)


def test_filtering_and_reading_back_change_no_score(random_bitext, tmp_path):
    bitext, _ = random_bitext(0)
    lexicons, text = lexical_tables(bitext), [list("abcab"), [], list("d?dca")]
    whole = build_phrase_table(bitext, lexicons)
    write_tables(tmp_path, [whole], lexicons)
    wanted = {pair: row for pair, row in rows(whole).items() if "".join(pair[0]) in "abcab d?dca"}
    assert 0 < len(wanted) < len(whole)
    filtered = build_phrase_table(bitext, lexicons, number_words(text))
    for table in (filtered, read_tables(tmp_path, text)):
        assert rows(table).keys() == wanted.keys()
        same = [wanted[pair] for pair in rows(table)]
        np.testing.assert_allclose(table.scores, whole.scores[same], rtol=1e-5)
        np.testing.assert_allclose(table.reordering, whole.reordering[same], rtol=1e-5)


@pytest.mark.parametrize(("tokens_per_slice", "count"), [(1, 4), (70, 2), (10_000, 1)])
def test_slices_and_chunks_change_no_line(
    random_bitext, tmp_path, monkeypatch, tokens_per_slice, count
):
    bitext, _ = random_bitext(0)
    # As the start of a line, these sort otherwise than alone, and on both sides of the separator.
    bitext.source.words[:] = ["é", "a", "a\x01", "~"]
    lexicons = lexical_tables(bitext)
    write_tables(tmp_path / "whole", [build_phrase_table(bitext, lexicons)], lexicons)
    monkeypatch.setattr(slices, "TOKENS_PER_SLICE", tokens_per_slice)
    monkeypatch.setattr(extraction, "CHUNK_SIZE", extraction.MOST_PER_PAIR + 20)
    tables = list(slices.sliced_phrase_table(bitext, lexicons, tmp_path))
    assert len(tables) == count
    assert not list(tmp_path.glob("slice*"))
    write_tables(tmp_path / "sliced", tables, lexicons)
    for name in (PHRASE_TABLE, REORDERING_TABLE):
        assert lines_of(tmp_path / "sliced" / name) == lines_of(tmp_path / "whole" / name)


def test_links_that_give_no_phrase_give_empty_tables(command):
    write_corpus("a b c d e f g h\n", "X\n", "0-0 7-0\n")
    assert command("phrases", *FILES)["phrases"] == 0
    assert lines_of(f"out/{PHRASE_TABLE}") == []


def test_a_small_table_in_full(command):
    write_corpus("le chat noir\n\n", "black cat\nyes\n", "2-0 1-1 1-1\r\n\n")
    command("phrases", *FILES)
    assert lines_of(f"out/{PHRASE_TABLE}") == [
        "chat noir ||| black cat ||| 0.5 1 1 1 ||| 1-0 0-1 ||| 2 1 1 ||| |||",
        "chat ||| cat ||| 0.5 1 1 1 ||| 0-0 ||| 2 1 1 ||| |||",
        "le chat noir ||| black cat ||| 0.5 1 1 1 ||| 2-0 1-1 ||| 2 1 1 ||| |||",
        "le chat ||| cat ||| 0.5 1 1 1 ||| 1-0 ||| 2 1 1 ||| |||",
        "noir ||| black ||| 1 1 1 1 ||| 0-0 ||| 1 1 1 ||| |||",
    ]
    assert lines_of(f"out/{REORDERING_TABLE}")[-1] == "noir ||| black ||| 0.2 0.2 0.6 0.2 0.6 0.2"


def test_merging_is_repeating_the_corpus(command):
    write_corpus("a b\n", "X Y\n", "0-0 1-1\n")
    Path("other").write_text("0-0\n")
    command("phrases", *FILES[:2], "links=links,other", folder="merged")
    write_corpus("a b\n" * 2, "X Y\n" * 2, "0-0 1-1\n0-0\n")
    command("phrases", *FILES, folder="doubled")
    assert lines_of(f"merged/{PHRASE_TABLE}") == lines_of(f"doubled/{PHRASE_TABLE}")


def test_symmetrising(links_of):
    # 1-2 grows from 1-1, and 2-3 diagonally from it. 0-1 touches only linked words. Of the distant
    # links, 5-6 has two free words, and so it takes one of 7-6's.
    forward = [{(0, 0), (1, 1), (1, 2), (5, 6)}, set(), {(0, 0)}]
    reverse = [{(0, 0), (0, 1), (1, 1), (2, 3), (7, 6)}, set(), set()]
    expected = {
        "intersection": [{(0, 0), (1, 1)}, set(), set()],
        "grow-diag-final-and": [{(0, 0), (1, 1), (1, 2), (2, 3), (5, 6)}, set(), {(0, 0)}],
    }
    for heuristic, links in expected.items():
        found = symmetrize(links_of(forward), links_of(reverse), heuristic)
        assert [part.tolist() for part in found] == [part.tolist() for part in links_of(links)]


def test_the_joined_links_are_written(command):
    write_corpus("a b\nc\n", "X Y\nZ\n", "0-0 1-1\n0-0\n")
    Path("back").write_text("0-0 1-0\n\n")
    command("phrases", *FILES, "reverse=back", "symmetrize=intersection")
    assert Path("out/aligned.intersection").read_text() == "0-0\n\n"


@pytest.mark.parametrize(
    ("source", "links", "message"),
    [
        ("a\nb\n", "0-0\n0-x\n", "links, line 2: '0-x' is not a link"),
        ("a\nb\n", "0-0\n0-1\n", "links, line 2: link 0-1 is outside a pair of 1 and 1"),
        ("a\nb\n", "0-0\n", "links has 1 line and the corpus has 2"),
        ("a\n", "0-0\n", "source has 1 line and target has 2"),
        ("a\nb\n", "\n\n", "links gives no links"),
        ("a\n|||\n", "0-0\n0-0\n", "source, line 2 holds |||"),
        ("a\n" + "b " * 1001, "0-0\n0-0\n", "links, line 2 links a sentence past the limit"),
    ],
)
def test_bad_input_is_named(refused, source, links, message):
    write_corpus(source, "X\nY\n", links)
    assert message in refused("phrases", *FILES)


@pytest.mark.parametrize(
    "entry", ["b ||| Y", "b ||| Y ||| 1 1 1", "b ||| Y ||| 1 x 1 1", "b ||| Y ||| 1 nan 1 1"]
)
def test_a_malformed_table_names_its_line(tmp_path, entry):
    (tmp_path / PHRASE_TABLE).write_text(f"a ||| X ||| 1 1 1 1\n{entry}\n")
    with pytest.raises(TensorgramError, match="phrase-table.gz, line 2 is not a table entry"):
        read_tables(tmp_path, [["a"]])
