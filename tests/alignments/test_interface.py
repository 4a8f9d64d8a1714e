"""The functions on links that `tensorgram` exports."""

import doctest
import re
import subprocess
import sys
from itertools import count, islice, repeat
from pathlib import Path

import numpy as np
import pytest

import tensorgram
from tensorgram import Alignment, TensorgramError, read_links, retokenize, score, write_moses

ROOT = Path(__file__).resolve().parents[2]
PAIR = Alignment(["a|b", "lighthouse"], ["le", "phare"], [(0, 0), (1, 1)], [1, 1], 0)
SKIPPED = Alignment([], [], [], [], -1000)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["read_links", "score", "write_moses", "retokenize"])
def test_the_examples_print_what_they_say(name):
    function = getattr(tensorgram, name)
    test = doctest.DocTestParser().get_doctest(function.__doc__, {name: function}, name, None, 0)
    assert tuple(doctest.DocTestRunner(verbose=False).run(test)) == (0, len(test.examples))


def test_the_manuals_program(capsys):
    page = (ROOT / "docs" / "using-links.md").read_text(encoding="utf-8")
    exec(re.findall(r"(?s)```python\n(from tensorgram import Aligner, r.*?)```", page)[0], {})
    assert capsys.readouterr().out.endswith("0-0 1-1 2-1\n0-0 1-1\n")


def test_links_may_take_any_form():
    pyarrow = pytest.importorskip("pyarrow")
    Path("links").write_text("0-0 1-1\n\n")
    Path("gold").write_text("0-0 1?1 2-2\n0-1\n\n")
    forms = [
        "links",
        Path("links"),
        read_links("links"),
        iter([PAIR, SKIPPED]),
        ["0-0 1-1", None],
        [np.array([[0, 0], [1, 1]]), float("nan")],
        pyarrow.array([[[0, 0], [1, 1]], None]),
    ]
    for links in forms:  # |A| = 2, |S| = 3, |A & S| = 1, |A & P| = 2
        found = score(links, read_links("gold"))
        assert (found.aer, found.precision, found.recall, found.pairs) == (0.4, 1, 1 / 3, 2)


def test_only_a_file_is_guessed_to_count_from_one():
    Path("gold").write_text("1-2\n" * 3)
    with pytest.warns(UserWarning, match="read as 1-based"):
        assert score(repeat("0-1"), read_links("gold")).aer == 0
    assert score(repeat("0-1"), ["1-2"] * 3).aer == 1
    assert score(repeat("1-0"), ["1-2"] * 3, gold_base=1, gold_swapped=True).aer == 0


def test_a_file_is_read_only_as_far_as_it_is_asked_for():
    Path("links").write_text("0-0\n1-1\nnot links\n")
    assert score(read_links("links"), ["0-0", "1-1"]).aer == 0
    with pytest.raises(TensorgramError, match="line 3"):
        len(read_links("links"))


def test_retokenize_takes_endless_iterables_and_lists_what_it_skips():
    pieces = (["a|b", "light@@", "house"] if k != 1 else "other text" for k in count())
    first, second = islice(retokenize(repeat(PAIR), new_source=pieces), 2)
    assert (first.links, first.skipped) == ([(0, 0), (1, 1), (2, 1)], None)
    assert second.links == [] and "not the same text" in second.skipped


def test_moses_gets_escaped_tokens_and_no_empty_pair():
    files = write_moses(iter([SKIPPED, PAIR]), "moses")
    texts = [path.read_text() for path in (files.source, files.target, files.links)]
    assert texts == ["a&#124;b lighthouse\n", "le phare\n", "0-0 1-1\n"] and files.pairs == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_links("absent"), "absent does not exist"),
        (lambda: score([[(0, 0)]], ["0-0", "0-0"]), "1 pairs and gold for 2"),
        (lambda: score([(0, 0)], ["0-0"]), r"links\[0\] is not a pair's links"),
        (lambda: score([[(0, -1)]], ["0-0"]), "0-based"),
        (lambda: score({"0-0": 1}, ["0-0"]), "links is a dict"),
        (lambda: score(["0-0"], ["0?0"]), "no sure links"),
        (lambda: retokenize([PAIR]), "needs new tokens"),
        (lambda: retokenize([PAIR], new_source="a b"), "new_source is a single str"),
        (lambda: list(retokenize(["0-0"], new_source=["a"])), "Give `source` too"),
        (lambda: list(retokenize([PAIR], new_source=[[1]])), "not a sentence"),
        (lambda: write_moses([PAIR, "0-0"], "."), r"alignments\[1\] is not"),
        (lambda: write_moses([Alignment(["a"], ["b"], [(0, 1)], [1], 0)], "."), "links 0-1"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(call, message):
    with pytest.raises(TensorgramError, match=message):
        call()
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_the_functions_import_no_hydra():
    program = (
        "import sys; from tensorgram import read_links, retokenize, score, write_moses; "
        "sys.exit('hydra' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0
