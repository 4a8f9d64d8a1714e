"""The way of a large corpus and the memory budget, on the demo."""

import math
import re
from dataclasses import replace

import pytest
import torch

from tensorgram import Aligner, TensorgramError
from tensorgram.charts.ltg.cpu_sparse import best_parses
from tensorgram.charts.rules import NO_RULE, Search
from tensorgram.corpus import batches
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.thinning import informative_pairs
from tensorgram.estimators.guided import indexes, linker
from tensorgram.estimators.guided.training import Estimator
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training.loop import train
from tests.training.corpora import as_if_large, demo, demo_aer, demo_corpus, outcome
from tests.training.test_devices import check_close

CORPUS, SETTINGS = demo_corpus(300), Settings(device="cpu")


class Notes(Progress, list):
    note = list.append


def test_one_pass_after_a_sample_is_nearly_as_good_as_many():
    many = demo_aer(Aligner.train(*demo(1000)).training_alignments())
    with as_if_large():
        assert demo_aer(Aligner.train(*demo(1000)).training_alignments()) < many + 0.02


@pytest.mark.parametrize("iterations", [None, 2])
def test_decoding_is_the_last_iteration(iterations):
    with as_if_large():
        trained = train(CORPUS, replace(SETTINGS, iterations=iterations))
        outcome(trained)
    assert (len(trained.guide_passes), len(trained.iterations)) == (1, iterations or 1)


def test_indexes_that_are_made_anew_change_nothing(monkeypatch):
    monkeypatch.setattr(batches, "SHARD_CELLS", 5000)
    expected = outcome(train(CORPUS, SETTINGS))
    monkeypatch.setattr(indexes, "_KEPT_CELLS", 10_000)
    assert outcome(train(CORPUS, SETTINGS)) == expected


def test_thinning_keeps_every_pair_of_a_rare_word_and_a_share_of_the_rest():
    source = [["common", f"rare{k // 200}" if k % 100 == 0 else "usual"] for k in range(3000)]
    corpus = corpus_from_sentences(source, [["word"]] * 3000)
    with as_if_large(thinned=True):
        chosen, swapped = map(
            informative_pairs, (corpus, replace(corpus, source=corpus.target, target=corpus.source))
        )
    assert chosen[::100].all() and (chosen == swapped).all()
    assert all(7 <= third.sum() - 10 <= 13 for third in chosen.reshape(3, -1))
    assert informative_pairs(corpus) is None


def test_a_thinned_corpus_gives_a_model_of_its_chosen_pairs_and_nearly_the_same_links():
    with as_if_large():
        whole = demo_aer(Aligner.train(*demo(1000)).training_alignments())
    with as_if_large(thinned=True):
        assert demo_aer(Aligner.train(*demo(1000)).training_alignments()) < whole + 0.02
        tables, chosen = train(CORPUS, SETTINGS).model.tables, informative_pairs(CORPUS)
    tokens = CORPUS.source.lengths()[chosen].sum()
    assert chosen.mean() < 0.5 and tables["source_frequency"].sum() == tokens
    assert 0.6 * tokens < tables["pair"].sum() < 1.1 * tokens


def test_a_run_that_began_without_thinning_ends_without_it(tmp_path, monkeypatch):
    state = Estimator.state
    with as_if_large(), monkeypatch.context() as earlier:
        earlier.setattr(
            Estimator,
            "state",
            lambda self: {k: v for k, v in state(self).items() if k != "thinned"},
        )
        expected = outcome(train(CORPUS, SETTINGS, checkpoint=tmp_path))
    with as_if_large(thinned=True):
        assert outcome(train(CORPUS, SETTINGS, checkpoint=tmp_path)) == expected
        assert outcome(train(CORPUS, SETTINGS))["scores"] != expected["scores"]


@pytest.mark.parametrize("thinned", [False, True])
def test_threads_files_and_resuming_change_nothing(tmp_path, thinned):
    with as_if_large(thinned=thinned):
        expected, notes = outcome(train(CORPUS, replace(SETTINGS, threads=1))), Notes()
        for _ in range(2):
            files = {"scratch": tmp_path / "scratch", "checkpoint": tmp_path / "checkpoint"}
            trained = train(CORPUS, replace(SETTINGS, threads=3), **files, progress=notes)
            found = outcome(trained)
            assert (found["links"], found["scores"]) == (expected["links"], expected["scores"])
    assert notes == ["Resuming after pass 1 of 1."]


def test_the_definition_agrees_with_the_kernels():
    corpus, settings = demo_corpus(60), replace(SETTINGS, b=2)
    with as_if_large(3000, thinned=True):
        found = [outcome(train(corpus, replace(settings, backend=b))) for b in ("torch", "numba")]
    check_close(*found)


def test_the_default_search_is_exact_or_leaves_the_pair_to_the_beam(monkeypatch):
    def giving_up(*arguments):
        found = best_parses(*arguments)
        found.log_z[:], found.nodes[:] = math.nan, NO_RULE
        return found

    def links_by(b):
        chart = replace(decoder.work.chart, search=Search(b, True))
        work = replace(decoder.work, batcher=replace(decoder.work.batcher, chart=chart))
        searching = replace(decode.func.__self__, work=work, is_sparse=False)
        return searching.decode("viterbi", shard.own).linked

    with as_if_large():
        decoder = train(CORPUS, SETTINGS).decoder
        shard = next(decoder.work.batcher.shards())
    decode = decoder.decoder_of(shard)
    assert decode.func.__self__.is_sparse
    assert torch.equal(decode(shard.own).linked, links_by(None))
    monkeypatch.setattr(linker, "best_parses", giving_up)
    assert torch.equal(decode(shard.own).linked, links_by(SETTINGS.b))


def least_memory(settings):
    with pytest.raises(TensorgramError, match="too little") as refusal:
        train(CORPUS, replace(settings, memory="100MB"))
    return re.search(r"Give memory=(\S+)", str(refusal.value))[1]


def test_a_budget_too_small_is_refused_with_one_that_works(estimator):
    settings = replace(SETTINGS, estimator=estimator)
    within = train(CORPUS, replace(settings, memory=least_memory(settings)))
    assert outcome(within) == outcome(train(CORPUS, settings))


def test_a_tight_budget_prunes_the_guide_and_refuses_em(monkeypatch):
    monkeypatch.setattr("tensorgram.training.devices.room_within", lambda *given: 1 << 26)
    monkeypatch.setattr("tensorgram.estimators.guided.lexicon._BYTES_AN_ENTRY", (3 << 24) // 100)
    notes, whole = Notes(), train(CORPUS, SETTINGS).model.tables
    pruned = train(CORPUS, replace(SETTINGS, memory="1GiB"), progress=notes).model.tables
    assert 50 < len(pruned["keys"]) <= 100 < len(whole["keys"])
    assert len(notes) == 1 and "only its 100 most linked" in notes[0]
    assert set(whole["keys"][whole["pair"][:, 0].argsort()[-20:]]) <= set(pruned["keys"])

    monkeypatch.setattr("tensorgram.training.devices.room_within", lambda *given: 1 << 19)
    with pytest.raises(TensorgramError, match="more distinct word pairs .* fit the memory"):
        train(CORPUS, replace(SETTINGS, estimator="em", b=1, memory="1GiB"))


@pytest.mark.parametrize(
    ("text", "size"), [("4GiB", 4 << 30), ("1.5 GB", 15 * 10**8), ("64m", 1 << 26)]
)
def test_sizes(text, size):
    assert Settings(memory=text).memory == size
    with pytest.raises(TensorgramError, match="such as 4GiB"):
        Settings(memory=text.rstrip("GiBm "))
