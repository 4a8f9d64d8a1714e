"""Each recipe runs from its data to weights that load, here on a few demo pairs."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.corpora import TuningSet
from recipes import (
    filter_corpora,
    fit_all,
    fit_checks,
    fit_context,
    fit_filter,
    fit_forecast,
    fit_network,
    fit_placer,
    fit_scorer,
    fit_terms,
)
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.corpus.demo import generate
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.loading import load_model
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.encoder.readings import Forecast, Mean
from tensorgram.filtering.network import FilterNetwork, shipped_network
from tensorgram.linking.linking import read_linking, shipped_linking
from tensorgram.projection.candidates import read_weights, shipped_weights
from tensorgram.storage import read_stored
from tests.evidence.tiny_encoder import unchanging_forecast
from tests.review import memory


def demo_set(language, seed, pairs=16):
    pairs = list(generate(pairs, seed))
    source, target = ([" ".join(pair[side]) for pair in pairs] for side in (0, 1))
    gold = [MarkedLinks(*[frozenset(pair.links)] * 2) for pair in pairs]
    return TuningSet(language, source, target, gold)


@pytest.mark.parametrize(("recipe", "name"), [(fit_scorer, "guide"), (fit_network, "encoder")])
def test_a_recipe_writes_weights_like_the_shipped_ones(
    recipe, name, tmp_path, monkeypatch, capsys, tiny_encoder
):
    small = {
        "open_sets": lambda data: [demo_set("cs", 0), demo_set("sv", 1)],
        "tuning_sets": lambda data: [demo_set("es", 2)],
        "PAIRS": {"cs": 12, "sv": 12},
        "TINY_CORPORA": (1, 2),
        "PLAN": replace(recipe.PLAN, epochs=1),
        "QUICK": replace(recipe.QUICK, epochs=1),
    }
    for key, value in small.items():
        monkeypatch.setattr(recipe, key, value)
    encoder = load_encoder(tiny_encoder)
    monkeypatch.setattr(fit_network, "_encoder", lambda name: encoder)
    monkeypatch.setattr(Reader, "forecast", unchanging_forecast(1, encoder.size))

    recipe.main(tmp_path, tmp_path)
    fitted, shipped = read_linking(*read_stored(tmp_path / f"{name}.json")), shipped_linking(name)
    if name == "encoder":
        fitted.scorer.options["known_encoder"] = shipped.scorer.options["known_encoder"]
    assert fitted.stored()[0] == shipped.stored()[0]  # the same inputs, layers and thresholds
    assert all(weight.isfinite().all() for weight in fitted.scorer.parameters())
    assert "sv, left out" in capsys.readouterr().out


def test_the_forecast_comes_closer_to_the_last_layers_on_new_text(
    tmp_path, monkeypatch, tiny_encoder
):
    encoder = load_encoder(tiny_encoder, 3)
    monkeypatch.setattr(fit_forecast, "load_encoder", lambda name: encoder)
    monkeypatch.setattr(fit_forecast, "sentences", lambda data: ["", *demo_set("", 0, 99).source])
    fit_forecast.main(tmp_path, tmp_path / "forecast.json")
    header, arrays = read_stored(tmp_path / "forecast.json")
    assert header["checksum"] == encoder.identity.checksum
    forecast = Forecast(2, *(torch.from_numpy(arrays[k]).float() for k in ("weight", "bias")))
    cut = encoder.tokenizer.encode(demo_set("", 1).source[0], add_special_tokens=False)
    readings = Mean(2, 3), forecast, Mean(2, 2)
    wanted, guessed, plain = encoder.vectors([np.array(cut.ids, np.int32)], readings).unbind(1)
    assert (guessed - wanted).norm() < 0.7 * (plain - wanted).norm()


def test_the_recipe_for_small_corpora_learns_from_gold_and_from_its_teacher(
    tmp_path, monkeypatch, capsys, tiny_encoder
):
    teacher = load_model(fit_context.TEACHER)
    teacher = replace(teacher, settings=replace(teacher.settings, encoder=tiny_encoder, layer=None))
    unlabelled = demo_set("de", 1)
    small = {
        "open_sets": lambda data: [demo_set("cs", 0)],
        "tuning_sets": lambda data: [demo_set("es", 2)],
        "unlabelled_corpora": lambda data: [
            ("demo", corpus_from_sentences(unlabelled.source, unlabelled.target))
        ],
        "load_model": lambda folder: teacher,
        "PARTS": (1, 99),
        "PLAN": replace(fit_context.PLAN, epochs=1),
    }
    for key, value in small.items():
        monkeypatch.setattr(fit_context, key, value)

    fit_context.main(tmp_path, tmp_path / "cache", tmp_path)
    fitted = read_linking(*read_stored(tmp_path / "pieces.json"))
    assert fitted.stored()[0] == shipped_linking("pieces").stored()[0]
    assert all(weight.isfinite().all() for weight in fitted.scorer.parameters())
    assert "| es |" in capsys.readouterr().out and (tmp_path / "cache" / "demo.npy").exists()


def test_the_placers_recipe_writes_weights_that_place_spans(tmp_path, monkeypatch):
    small = {
        "open_sets": lambda data: [demo_set("ja", 0), demo_set("sv", 1)],
        "tuning_sets": lambda data: [demo_set("es", 2)],
        "PAIRS": {"ja": (16, 0), "sv": (16, 16)},
        "ENCODERS": (None,),
        "_BATCH": 16,
    }
    for key, value in small.items():
        monkeypatch.setattr(fit_placer, key, value)
    monkeypatch.setattr("recipes.drawn_spans._FUNCTION_WORDS", 2)
    monkeypatch.setattr("recipes.drawn_spans._JOINED", 0.3)
    fit_placer.main(tmp_path, tmp_path / "placer.json")
    weights = read_weights(tmp_path / "placer.json")
    assert weights.cues == shipped_weights().cues
    assert fit_placer.f1(fit_placer.linked(demo_set("sv", 1), False, None), weights) > 50


def test_the_weights_of_terms_and_omissions_are_fitted(tmp_path, monkeypatch):
    rated = []
    for number, (source, target) in enumerate(memory.pairs()[:150]):
        marks = []
        if number % 10 == 0:
            marks = [
                {"start": len(source), "end": 999, "severity": "Major", "rater": r} for r in "ab"
            ]
            source += f" {memory.pairs()[-number][0]}"
        rated.append({"source": source, "target": target, "omissions": marks})
    monkeypatch.setattr(fit_checks, "records", lambda data, name: rated)
    monkeypatch.setattr(fit_terms, "open_sets", lambda data: [demo_set("cs", 0, pairs=200)])
    for recipe, telling in ((fit_checks, "gain"), (fit_terms, "covered")):
        monkeypatch.setattr(recipe, "ENCODERS", {"guide": None})
        recipe.main(tmp_path, tmp_path / "weights")
        fitted, shipped = (
            json.loads(path.read_text())["guide"] for path in (tmp_path / "weights", recipe.WEIGHTS)
        )
        assert list(fitted) == list(shipped) and fitted[telling] > 0


def test_the_filters_recipe_writes_a_network_like_the_shipped_one(tmp_path, monkeypatch):
    texts = [[" ".join(pair[side]) + " 12" for pair in generate(80, 0)] for side in (0, 1)]
    pairs = [
        filter_corpora.Pair(*sides, "good", k) for k, sides in enumerate(zip(*texts, strict=True))
    ]
    clean = filter_corpora.LabelledCorpus("demo", ("fr", "en"), pairs[:60], pairs[60:], False)
    spoiler = filter_corpora.Spoiler({"en": texts[1], "de": ["Guten Tag"] * 80}, "seed")
    noisy = spoiler.spoiled(clean, 1 / 30, filter_corpora.ALL_NOISE)
    changed = [
        new.label for old, new in zip(pairs, noisy.pairs, strict=False) if old[:2] != new[:2]
    ]
    assert sorted(changed) == sorted(filter_corpora.ALL_NOISE * 2)
    monkeypatch.setattr(fit_filter, "fitting_corpora", lambda data: [noisy])
    monkeypatch.setattr(fit_filter, "STEPS", 20)

    fit_filter.main(tmp_path, tmp_path / "filter.json", tmp_path / "cues")
    fitted, shipped = FilterNetwork.load(tmp_path / "filter.json"), shipped_network()
    assert (fitted.pair_cues, fitted.side_cues) == (shipped.pair_cues, shipped.side_cues)
    assert all(weight.isfinite().all() for weight in fitted.parameters())


def test_the_run_of_all_recipes_leaves_none_out():
    found = {path.stem for path in (fit_all.ROOT / "recipes").glob("fit_*.py")}
    assert sorted(fit_all.RECIPES) == sorted(found - {"fit_all"})


def test_the_run_of_all_recipes_tells_which_weights_changed(tmp_path):
    weights = "tensorgram/linking/weights/guide.json"
    files = {
        weights: "1",
        f"{fit_filter.CACHE}/stale": "",
        "recipes/__init__.py": "",
        "recipes/same.py": f"open({weights!r}, 'w').write('1')",
        "recipes/other.py": f"open({weights!r}, 'w').write('2')",
        "recipes/broken.py": "raise SystemExit(3)",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    changes = fit_all.changes(["same", "other", "other", "broken"], tmp_path, tmp_path)
    assert [next(changes) for _ in range(3)] == [[], [weights], []]
    assert not (tmp_path / fit_filter.CACHE).exists()
    with pytest.raises(subprocess.CalledProcessError):
        next(changes)
