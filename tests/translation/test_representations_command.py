"""`representation` and `exact.*` on the command line, with the demo corpus."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.translation.files import write_demo

CORPUS = ("system=hiero", "source=train.fr", "target=train.en", "links=train.links")
TRAINING = (*CORPUS, "dev.source=test.fr", "dev.target=test.en", "tuning.rounds=0")
SMALL = ("test.source=test.fr", "search.table_limit=2", "search.span_limit=4")
SENTENCES = 12


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=200, test=SENTENCES)


def words_of(folder):
    """In any order, since two orders that the language model has never seen can tie."""
    lines = Path(folder, "translations.txt").read_text(encoding="utf-8").splitlines()
    return [sorted(line.split()) for line in lines]


def test_all_representations_find_the_best_translations(command):
    pytest.importorskip("pynini", reason="needs the extra `automata`")
    built = command("translate", *TRAINING, *SMALL, "representation=fsa", "exact.count_errors=true")
    counts = [built[name] for name in ("fallbacks", "checked", "search_errors")]
    assert counts == [0, SENTENCES, 0] and "size_limit" not in built["printed"]
    two_pass = ["exact.passes=2", "exact.beam=inf", "exact.lm_threshold=1e-3"]
    for name, keys in (("hypergraph", ["exact.passes=1"]), ("pda", []), ("pda", two_pass)):
        keys = [f"representation={name}", "exact.count_errors=true", *keys]
        again = command("translate", "model=out", SMALL[0], *keys, folder="again")
        assert [again[name] for name in ("fallbacks", "checked", "search_errors")] == counts
        assert words_of("again") == words_of("out")


def test_fallbacks_are_counted_and_told_and_the_default_counts_nothing(command):
    assert "fallbacks" not in command("translate", *TRAINING, *SMALL)
    keys = ("exact.passes=1", "exact.size_limit=1", "exact.count_errors=true")
    limited = command("translate", "model=out", SMALL[0], *keys, folder="limited")
    assert (limited["fallbacks"], limited["checked"]) == (SENTENCES, 0)
    assert limited["printed"].count("past exact.size_limit=1 ") == 1
    assert Path("limited/translations.txt").read_text() == Path("out/translations.txt").read_text()


@pytest.mark.parametrize(
    "key", ["exact.passes=3", "exact.size_limit=0", "exact.beam=nan", "exact.lm_threshold=-1.0"]
)
def test_a_bad_key_is_refused(refused, key):
    assert f"{key} is not valid" in refused("translate", *TRAINING, key)


def test_a_missing_pynini_is_told_before_training(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynini", None)
    assert "pip install pynini" in refused("translate", *TRAINING, "representation=pda")
    assert not Path("refused/model").exists()


def test_the_hypergraph_needs_no_pynini():
    code = "import sys, tensorgram.translation.systems.hiero; sys.exit('pynini' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
