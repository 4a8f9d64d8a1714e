"""`encoder=` and `labelled.*` on the command line."""

import json
import re
from pathlib import Path

import pytest

from tensorgram import Aligner
from tensorgram.corpus.demo import generate
from tensorgram.estimators.loading import load_model
from tests.evidence.tiny_encoder import save_tiny_encoder

DATA = ("data.source=text.src", "data.target=text.tgt")
LABELLED = ("labelled.source=known.src", "labelled.target=known.tgt", "labelled.gold=known.gold")


def write(stem, pairs):
    """Its gold has a habit that no shipped scorer knows: the first and last tokens are linked."""
    Path(f"{stem}.src").write_text("".join(" ".join(p.source) + "\n" for p in pairs), "utf-8")
    Path(f"{stem}.tgt").write_text("".join(" ".join(p.target) + "\n" for p in pairs), "utf-8")
    links = [p.links | {(len(p.source) - 1, len(p.target) - 2)} for p in pairs]
    Path(f"{stem}.gold").write_text(
        "".join(" ".join(f"{i}-{j}" for i, j in k) + "\n" for k in links)
    )


@pytest.fixture(autouse=True)
def files(cli, monkeypatch):
    monkeypatch.setattr("tensorgram.linking.refitting._ENOUGH_HELD_OUT", 16)  # two turns
    pairs = list(generate(100, 0))
    write("text", pairs[:60])
    write("known", pairs[60:])


def lines(path):
    return Path(path).read_text(encoding="utf-8").splitlines()


def test_align_needs_no_model(cli, metrics, tiny_encoder, grammar):
    result = cli(
        "align", f"encoder={tiny_encoder}", f"grammar={grammar}", *DATA, "hydra.run.dir=run"
    )
    expected = Aligner.pretrained(tiny_encoder, grammar=grammar).align(
        lines("text.src"), lines("text.tgt")
    )
    assert lines("run/alignments.txt") == list(map(str, expected))
    assert metrics("run")["encoder"] == tiny_encoder and metrics("run")["grammar"] == grammar
    assert result.err.index("aligning with the encoder takes about") < result.err.index("Aligning:")
    assert not Path("run/checkpoint").exists()


def test_a_trained_model_brings_its_encoder(cli, metrics, tiny_encoder):
    keys = f"encoder.model={tiny_encoder}", "encoder.layer=1", "data.lowercase=true"
    result = cli("train", *keys, *DATA, "hydra.run.dir=run")
    assert result.err.index("takes about") < result.err.index("Model 1")
    assert "encoder=minilm" not in result.out
    stored = json.loads(Path("run/model/model.json").read_text())["constants"]["encoder"]
    assert (stored["name"], stored["revision"], stored["layer"]) == (tiny_encoder, None, 1)
    assert "trained with" not in cli("align", "model=run", *DATA, "hydra.run.dir=same").err
    assert "and this is" in cli("align", "model=run", "encoder.layer=2", *DATA).err
    cli("align", "model=run", "encoder=none", *DATA, "hydra.run.dir=none")
    assert "encoder" in metrics("same") and "encoder" not in metrics("none")


def test_a_small_run_without_an_encoder_suggests_one(cli):
    assert "encoder=minilm" in cli("train", *DATA).out.splitlines()[-1]
    assert "encoder" not in cli("train", *DATA, "estimator=em", "iterations=1").out


def test_the_short_names_are_a_config_group(cli):
    shown = cli(
        "train", "-m", "encoder=none,minilm,labse,mbert,xlmr", "data=wmt10", "--cfg", "job"
    ).out
    assert re.findall("model: (.*)", shown) == ["none", "minilm", "labse", "mbert", "xlmr"]
    assert re.findall("estimator: (.*)", shown) == ["em", *["guided"] * 4]


@pytest.mark.parametrize("encoder", ["none", "tiny", "tuned"])
def test_gold_is_learned_and_saved_and_not_written_out(cli, metrics, tiny_encoder, encoder):
    keys = ["data.gold=text.gold", *DATA] + [f"encoder={tiny_encoder}"] * (encoder != "none")
    cli("train", *keys, "hydra.run.dir=plain")
    tune = f"labelled.tune_encoder={encoder == 'tuned'}"
    result = cli("train", *keys, *LABELLED, tune, "hydra.run.dir=run")
    report = metrics("run")["labelled"]
    assert report["pairs"] == 40 and report["aer_after"] < report["aer_before"]
    assert f"from {report['aer_before']:.2%} to {report['aer_after']:.2%}" in result.out
    assert metrics("run")["aer"] < metrics("plain")["aer"] - 0.005
    assert len(lines("run/alignments.txt")) == len(lines("run/moses/corpus.src")) == 60
    for model in ("plain", "run"):
        cli("align", f"model={model}", "data.gold=text.gold", *DATA, f"hydra.run.dir={model}-again")
    assert metrics("run-again")["aer"] < metrics("plain-again")["aer"] - 0.005
    tuned = [name for name in load_model("run").tables if name.startswith("encoder.")]
    assert bool(tuned) == (encoder == "tuned") and not any("word_embed" in name for name in tuned)
    if encoder != "none":
        other = save_tiny_encoder(Path("other"), seed=1)
        error = cli("align", "model=run", f"encoder={other}", *DATA, status=1).err
        assert "learned from gold fits only the first" in error


def test_what_was_learned_is_not_learned_again_after_a_stop(cli, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    cli("train", *DATA, *LABELLED, "hydra.run.dir=whole")
    with monkeypatch.context() as patch:
        patch.setattr("tensorgram.cli.train.write_results", stop)
        stopped = cli("train", *DATA, *LABELLED, "hydra.run.dir=run", status=130)
    assert "Refitting" in stopped.err and "Refitting" not in cli(*stopped.continuation()).err
    assert lines("run/link-probabilities.txt") == lines("whole/link-probabilities.txt")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["align"], "or encoder=minilm"),
        (["align", "encoder=none"], "or encoder=minilm"),
        (["align", "encoder=./absent"], "is not a folder"),
        (["train", "encoder=minilm", "estimator=em"], "has no scorer"),
        (["train", "encoder.layer=3"], "needs an encoder"),
        (["train", *LABELLED[:2]], "needs three files"),
        (["train", *LABELLED, "estimator=em"], "has no scorer"),
        (["train", *LABELLED, "labelled.tune_encoder=true"], "needs an encoder"),
        (["train", *LABELLED[:2], "labelled.gold=text.gold"], "has links for 60 pairs"),
        (["train", *LABELLED[:2], "labelled.gold=few.gold"], "Give at least 5"),
    ],
)
def test_what_cannot_work_is_refused(cli, arguments, message):
    Path("few.gold").write_text("0-0\n\n0-0\n")
    assert message in cli(*arguments, *DATA, status=1).err.splitlines()[-1]
