import csv
import io
import re
import shlex
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sacremoses import MosesTokenizer

from tensorgram.alignments import export, moses
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.dictionary import LinkTally
from tensorgram.alignments.export import export_alignments
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.skipping import Skipped
from tests.strategies import sentences

AWKWARD = [
    *["|||", "a|b", "<", "<b>", "</b>", "[x]", "&", "&amp;", "l'", '"', "a\u00a0b", "a\rb", "\r"],
    *["\x0b", "\x0c", "\x00", "\x85", "\u2028", "é", "語", "🙂", "word"],
]


def side_of(sentences):
    words = list(dict.fromkeys(word for sentence in sentences for word in sentence))
    tokens = [words.index(word) for sentence in sentences for word in sentence]
    return Side(words, np.array(tokens, np.int32), np.cumsum([0, *map(len, sentences)]))


@st.composite
def linked_lines(draw):
    """A source, a target and their links. A repeated sentence gives positions of three digits."""
    source, target = (draw(sentences(AWKWARD, 1, 4)) * draw(st.sampled_from([1, 30])) for _ in "st")
    cells = st.tuples(*(st.integers(0, len(side) - 1) for side in (source, target)))
    return source, target, sorted(draw(st.sets(cells, max_size=9)))


def case_of(lines, size):
    """Input lines (None if skipped), with their corpus and its blocks of `size` pairs."""
    kept = [line for line in lines if line]
    corpus = Corpus(
        side_of([line[0] for line in kept]),
        side_of([line[1] for line in kept]),
        np.flatnonzero([line is not None for line in lines]),
        [Skipped(k, "empty source") for k, line in enumerate(lines) if line is None],
    )
    blocks = []
    for first in range(0, len(kept), size):
        links = [line[2] for line in kept[first : first + size]]
        flat = np.array([link for line in links for link in line], np.int32).reshape(-1, 2)
        offsets = np.cumsum([0, *map(len, links)])
        scores = -np.arange(first, first + len(links), dtype=np.float32) - 0.5
        blocks.append(AlignedBlock(first, offsets, flat, np.float32(flat[:, 0] / 125), scores))
    return lines, corpus, blocks


ONE_CASE = case_of([(["a"], ["b"], [(0, 0)]), None, (["c", "d"], ["e"], [(1, 0)])], 1)
ANOTHER_CASE = case_of([(["f"], ["g", "h"], [(0, 1)])], 1)
cases = st.builds(
    case_of,
    st.lists(st.none() | linked_lines(), min_size=1, max_size=20).filter(any),
    st.integers(1, 6),
)


def lines_of(path):
    *lines, rest = path.read_bytes().decode().split("\n")
    assert rest == ""
    return lines


def spelled(links):
    return " ".join(f"{i}-{j}" for i, j in links)


@given(cases)
def test_line_k_is_pair_k(tmp_path, monkeypatch, case):
    monkeypatch.setattr(export, "_PAIRS_PER_WRITE", 4)
    lines, corpus, blocks = case
    export_alignments(tmp_path, corpus, blocks, with_tokens=True)
    padded = [line or ([], [], []) for line in lines]
    assert lines_of(tmp_path / "alignments.txt") == [spelled(line[2]) for line in padded]
    assert lines_of(tmp_path / "tokens.src") == [" ".join(line[0]) for line in padded]
    assert lines_of(tmp_path / "tokens.tgt") == [" ".join(line[1]) for line in padded]
    assert lines_of(tmp_path / "link-probabilities.txt") == [
        " ".join(f"{i / 125:.3f}" for i, _ in line[2]) for line in padded
    ]
    kept_scores = iter(-0.5 - np.arange(len(lines)))
    assert [float(score) for score in lines_of(tmp_path / "pair-scores.txt")] == [
        next(kept_scores) if line else -1000 for line in lines
    ]
    assert lines_of(tmp_path / "skipped.tsv")[1:] == [
        f"{k}\tempty source" for k, line in enumerate(lines, start=1) if line is None
    ]


@given(cases)
def test_moses_gets_kept_pairs_without_special_characters(tmp_path, case):
    lines, corpus, blocks = case
    export_alignments(tmp_path, corpus, blocks, with_tokens=False)
    kept = [line for line in lines if line]
    assert lines_of(tmp_path / "moses/model/aligned.tensorgram") == [spelled(k[2]) for k in kept]
    for side, name in enumerate(["corpus.src", "corpus.tgt"]):
        written = lines_of(tmp_path / "moses" / name)
        assert [len(line.encode().split()) for line in written] == [len(k[side]) for k in kept]
        assert not re.search(r"[|<>\[\]\x00-\x1f]|&amp;amp;", "".join(written))


def test_escaping_equals_the_moses_tokeniser_and_is_not_repeated():
    words = ["&", "|||", "<b>", "l'", '"a"', "[x]", "at&t", "&eacute;", "a\u00a0b", "plain"]
    escaped = moses.escape_words(words)
    assert escaped == [MosesTokenizer().escape_xml(word) for word in words]
    assert moses.escape_words(escaped) == escaped


def test_the_command_names_the_exported_files(tmp_path):
    folder = tmp_path / "a run"
    export_alignments(folder, *ONE_CASE[1:], with_tokens=False)
    words = shlex.split(moses.training_command(folder / "moses"))
    flags = dict(zip(words[1::2], words[2::2], strict=True))
    assert {str(path) for path in (folder / "moses").rglob("*.*")} == {
        f"{flags['--corpus']}.{flags['--f']}",
        f"{flags['--corpus']}.{flags['--e']}",
        f"{flags['--root-dir']}/model/aligned.{flags['--alignment']}",
    }
    assert flags["--first-step"] == "4"


def test_a_second_export_sets_the_tables_of_moses_aside(tmp_path):
    export_alignments(tmp_path, *ONE_CASE[1:], with_tokens=True)
    for name in ("lex.f2e", "lex.e2f", "moses.ini"):
        (tmp_path / "moses/model" / name).write_text("le the 0.5\n")
    export_alignments(tmp_path, *ANOTHER_CASE[1:], with_tokens=False)
    left = {path.name for path in (tmp_path / "moses/model").iterdir()}
    assert left == {"aligned.tensorgram", "moses.ini", "lex.f2e.old-1", "lex.e2f.old-1"}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda blocks: blocks[:-1],
        lambda blocks: blocks[::-1],
        lambda blocks: [replace(block, links=block.links + 120) for block in blocks],
    ],
)
def test_faulty_blocks_leave_the_earlier_files(tmp_path, spoil):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    export_alignments(tmp_path, *ANOTHER_CASE[1:], with_tokens=False)
    before = files()
    _, corpus, blocks = ONE_CASE
    with pytest.raises(RuntimeError):
        export_alignments(tmp_path, corpus, spoil(blocks), with_tokens=False)
    assert files() == before


def test_the_dictionary_holds_no_formula_and_keeps_its_rows():
    words = ["=1+1", "+", "-x", "@a", '"', "'s", 'a"b', "a\rb", "\u00a0=1", "é"]
    count, file = len(words), io.BytesIO()
    side = Side(words, np.arange(count, dtype=np.int32), np.array([0, count]))
    tally = LinkTally(Corpus(side, side, np.zeros(1, int), []))
    links = np.stack([side.tokens] * 2, axis=1)
    tally.add_block(AlignedBlock(0, side.offsets, links, np.ones(count), np.zeros(1)))
    tally.write(file, 0)
    text = io.StringIO(file.getvalue().decode("utf-8-sig"), newline="")
    header, *rows = csv.reader(text, dialect="excel-tab")
    assert header[:3] == ["source", "target", "count"]
    expected = ["'=1+1", "'+", "'-x", "'@a", "'\"", "''s", 'a"b', "a\\u000db", "'\u00a0=1", "é"]
    assert rows == [[cell, cell, "1.00", "1", "1"] for cell in expected]


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 5)), min_size=1, max_size=40))
def test_the_dictionary_counts_the_links_of_all_blocks(linked):
    offsets, columns = np.arange(len(linked) + 1), np.array(linked, np.int32).T
    sides = [Side(list("abcdef"), column, offsets) for column in columns]
    tally, file = LinkTally(Corpus(*sides, offsets[:-1], [])), io.BytesIO()
    for pair in range(len(linked)):
        tally.add_block(AlignedBlock(pair, offsets[:2], np.zeros((1, 2), int), *np.ones((2, 1))))
    first = tally.write(file, 3)
    sources, targets = map(Counter, zip(*linked, strict=True))
    expected = [
        ("abcdef"[i], "abcdef"[j], count, count / sources[i], count / targets[j])
        for (i, j), count in Counter(sorted(linked)).most_common()
    ]
    assert first == expected[:3]
    assert file.getvalue().decode().splitlines()[1:] == [
        "{}\t{}\t{:.2f}\t{:.4g}\t{:.4g}".format(*entry) for entry in expected
    ]
