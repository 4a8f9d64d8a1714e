import math
import random
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import pytest
import torch

from tensorgram import Aligner, TensorgramError
from tensorgram.charts import torch_backend
from tensorgram.cli.main import main
from tensorgram.estimators.guided import training as guided
from tests.training.corpora import demo, demo_aer, demo_aligner, links_of


def check_sound(alignments, source, target):
    assert len(alignments) == len(source)
    for found, *pair in zip(alignments, source, target, strict=True):
        assert [found.source, found.target] == pair
        assert found.links == sorted(set(found.links))
        assert all(0 <= i < len(pair[0]) and 0 <= j < len(pair[1]) for i, j in found.links)
        assert len(found.probabilities) == len(found.links)
        assert all(0 <= probability <= 1 for probability in found.probabilities)
        assert math.isfinite(found.score) and found.score > -1000


def test_a_hundred_pairs_are_enough_to_learn_the_demo(grammar, estimator):
    aligner, limit = demo_aligner(grammar, estimator), {"guided": 0.15, "em": 0.4}[estimator]
    check_sound(aligner.training_alignments(), *demo(100))
    assert demo_aer(aligner.training_alignments()) < limit
    assert demo_aer(aligner.align(*demo(50, seed=1)), seed=1) < limit


@pytest.fixture
def kernels_only(monkeypatch):
    """A pair that a kernel gives up on would take minutes in the torch definition."""
    monkeypatch.delattr(torch_backend, "parse")


def odd_corpus(name):
    rng = random.Random(0)
    source, target = demo(30)
    if name == "one pair":
        return source[:1], target[:1]
    if name == "one word":
        return [["a"]] * 3, [["a"]] * 3
    if name == "ideographs":
        source = [[chr(0x4E00 + rng.randrange(60)) for _ in words] for words in source]
        return source, [[chr(ord(word) + 0x1B200) for word in words] for words in source]
    if name == "cased":
        cases = str.upper, str.title, str.lower
        return [[[rng.choice(cases)(w) for w in words] for words in s] for s in (source, target)]
    long = [f"w{rng.randrange(400)}" for _ in range(250)]
    if name == "1 x 250":
        return [*source, ["le"], long], [*target, long, ["the"]]
    return [*source, long], [*target, long[125:] + long[:125]]


@pytest.mark.parametrize(
    "name", ["one pair", "one word", "ideographs", "cased", "1 x 250", "swapped halves"]
)
@pytest.mark.usefixtures("kernels_only")
def test_odd_corpora_give_finite_scores_and_links_in_range(grammar, estimator, name):
    source, target = odd_corpus(name)
    aligner = Aligner.train(source, target, grammar=grammar, estimator=estimator)
    check_sound(aligner.training_alignments(), source, target)
    check_sound(aligner.align(source, target), source, target)


@pytest.mark.slow
@pytest.mark.usefixtures("kernels_only")
def test_the_longest_pair(monkeypatch, grammar, estimator):
    monkeypatch.setattr(guided, "_SMALL_PASSES", [guided.MODEL_ONE, guided.HMM])
    source, target = ([*side[:30], list(chain(*side))[:1000]] for side in demo(200))
    settings = {"grammar": grammar, "estimator": estimator, "iterations": 1, "max_length": 1000}
    found = Aligner.train(source, target, **settings).training_alignments()
    check_sound(found, source, target)
    assert len(found[-1].source) == len(found[-1].target) == 1000 and len(found[-1].links) > 500


def test_a_pair_does_not_depend_on_its_neighbours(grammar, estimator):
    aligner, (source, target) = demo_aligner(grammar, estimator), demo(40, seed=1)
    source[3], target[5] = ["inouï", *source[3]], ["unheard", *target[5]] * 5
    together = aligner.align(source, target)
    assert aligner.align(source[::-1], target[::-1]) == together[::-1]
    for found, *pair in zip(together, source, target, strict=True):
        alone = aligner.align_pair(*pair)
        assert alone.links == found.links
        assert alone.probabilities == pytest.approx(found.probabilities, abs=1e-5)
        assert alone.score == pytest.approx(found.score, abs=1e-5)


def test_unknown_words(grammar, estimator):
    aligner = demo_aligner(grammar, estimator)
    source = [["le", "chat", "voit", "le", "Zanzibar", "."], ["ξ"], ["qq"] * 40]
    target = [["the", "cat", "sees", "the", "Zanzibar", "."], ["猫"], ["zz"] * 30]
    found = aligner.align(source, target)
    check_sound(found, source, target)
    assert {(0, 0), (5, 5)} <= set(found[0].links)
    assert estimator == "em" or (4, 4) in found[0].links


def test_skipped_pairs_keep_their_place():
    source, target = demo(6)
    source[0], target[2], source[5] = "", [], ["le"] * 251
    aligner = Aligner.train(source, target)
    for found in (aligner.training_alignments(), aligner.align(source, target)):
        assert [k for k, pair in enumerate(found) if pair.score == -1000] == [0, 2, 5]
        assert not any(found[k].links or found[k].probabilities for k in (0, 2, 5))
        assert [found[k].source for k in (1, 3, 4)] == [source[k] for k in (1, 3, 4)]
    assert aligner.align([], []) == [] and str(aligner.align_pair(" ", "the")) == ""


def test_strings_are_split_at_spaces_and_tabs_only():
    aligner = demo_aligner("sbltg", "guided")
    found = aligner.align(iter([" le\tchat  10\xa0000 \n"]), iter(["the cat 10,000"]))
    assert found == [aligner.align_pair(["le", "chat", "10\xa0000"], ("the", "cat", "10,000"))]


def test_posterior_decoding(grammar, estimator):
    settings = {"grammar": grammar, "estimator": estimator, "decode": "posterior"}
    found = Aligner.train(*demo(100), **settings).training_alignments()
    check_sound(found, *demo(100))
    assert demo_aer(found) < demo_aer(demo_aligner(grammar, estimator).training_alignments()) + 0.03
    if estimator == "em":
        assert min(p for pair in found for p in pair.probabilities) > 0.5


def test_only_the_guided_training_links_leave_out_their_own_counts(grammar):
    joint, guided = (demo_aligner(grammar, estimator) for estimator in ("em", "guided"))
    assert links_of(joint.training_alignments()) == links_of(joint.align(*demo(100)))
    both = zip(guided.training_alignments(), guided.align(*demo(100)), strict=True)
    assert all(left_out.score < seen.score for left_out, seen in both)


def test_the_dictionary(estimator):
    entries = demo_aligner("sbltg", estimator).dictionary()
    assert entries[0][:2] == (".", ".") and entries[0].links == pytest.approx(100, rel=0.2)
    assert [entry.links for entry in entries] == sorted((e.links for e in entries), reverse=True)
    totals = Counter()
    for entry in entries:
        totals["source", entry.source] += entry.target_given_source
        totals["target", entry.target] += entry.source_given_target
    assert 0.99 < max(totals.values()) < 1 + 1e-9


def test_results_equal_the_command_lines_and_raw_text_is_prepared_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sides = [[" ".join(words).replace(" .", ".").title() for words in s] for s in demo(40)]
    sides[0][1], sides[0][2] = "L'Élève voit le chat.", ""
    for name, lines in zip(("a.fr", "a.en"), sides, strict=True):
        Path(name).write_text("\n".join(lines), encoding="utf-8")
    files = ["data.source=a.fr", "data.target=a.en"]
    raw = ["data.tokenize=true", "data.lowercase=true"]
    assert main(["train", *files, *raw, "hydra.run.dir=run"]) == 0
    assert main(["align", "model=run", *files, "hydra.run.dir=new"]) == 0

    def lines_of(path):
        return Path(path).read_text(encoding="utf-8").splitlines()

    aligner = Aligner.load("run")
    found = aligner.align(*sides)
    assert found[1].source == ["l'", "élève", "voit", "le", "chat", "."]
    assert list(map(str, found)) == lines_of("new/alignments.txt")
    assert [f"{pair.score:.4f}" for pair in found] == lines_of("new/pair-scores.txt")
    assert aligner.align_pair(["L'Élève."], "Pupil.").source == ["l'élève."]
    trained = Aligner.train(lines_of("run/tokens.src"), lines_of("run/tokens.tgt"))
    assert list(map(str, trained.training_alignments())) == lines_of("run/alignments.txt")
    with pytest.raises(TensorgramError, match="does not hold its training corpus"):
        aligner.training_alignments()


@pytest.mark.parametrize(
    ("source", "target", "settings", "message"),
    [
        (["a"], ["b", "c"], {}, "1 sentences and the target has 2"),
        ("a", "b", {}, "source is a single str"),
        ([1], ["b"], {}, r"source\[0\] is not a sentence"),
        ([], [], {}, "nothing to train on"),
        (["a"], ["b"], {"grammar": "itg"}, "sbltg, sbitg"),
        (["a"], ["b"], {"b": 0}, "b=0"),
        (["a"], ["b"], {"device": "gpu"}, "device=gpu"),
        (["a"], ["b"], {"max_length": 1001}, "1 to 1000"),
    ],
)
def test_mistakes_are_named(source, target, settings, message):
    with pytest.raises(TensorgramError, match=message):
        Aligner.train(source, target, **settings)


def test_the_callers_threads_and_torch_settings_do_not_matter(estimator):
    aligner, threads = demo_aligner("sbltg", estimator), torch.get_num_threads()
    expected = list(map(aligner.align_pair, *demo(40)))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(aligner.align_pair, *demo(40))) == expected
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(torch.get_num_threads).result() == torch.get_num_threads() == threads
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            again = Aligner.train(*demo(100), estimator=estimator, device="cpu")
    finally:
        torch.set_default_dtype(torch.float32)
    assert again.training_alignments() == aligner.training_alignments()


def test_hydra_is_not_imported():
    code = "from tensorgram import Aligner; import sys; assert 'hydra' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)
