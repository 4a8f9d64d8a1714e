"""Models that earlier releases saved must load, and give the results recorded with them.

Never write the files under stored/ again: a change that fails here needs a new format version,
a folder for it, and code that still reads the old ones. The models were trained with the
default settings on the demo's first 30 pairs, and the checkpoints are from the middle of a run on
its first 12. The guided models of format 1 hold a scorer that was fitted to XL-WA's dev gold
(Martelli et al., 2023, CC BY-NC-SA 4.0) and the Hansards' trial gold; no package includes them.
"""

import json
import shutil
from pathlib import Path

import pytest

from tensorgram import Aligner
from tensorgram.estimators.guided import training
from tensorgram.estimators.guided.recipe import read_recipe
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import FORMAT_VERSION
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training import checkpoint
from tensorgram.training.loop import train
from tests.training.corpora import as_if_large, demo_corpus, outcome
from tests.training.test_devices import check_close

STORED = Path(__file__).parent / "stored"


def stored_model(version, name):
    folder = STORED / f"format-{version}" / name
    is_source_package = (STORED.parents[2] / "PKG-INFO").is_file()
    if is_source_package and version == 1 and name.endswith("guided"):
        pytest.skip("the source package leaves out these weights")
    return folder


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_gives_its_recorded_results(version, grammar, estimator, backend):
    folder = stored_model(version, f"{grammar}-{estimator}")
    check_recorded(folder, Aligner.load(folder, device="cpu", backend=backend))


def test_a_stored_model_with_a_tuned_encoder_gives_its_recorded_results(monkeypatch):
    monkeypatch.setattr(Encoder, "_try_quicker_numbers", lambda self: False)  # as on any CPU
    monkeypatch.chdir(STORED / "format-2")  # it names its encoder's folder from here
    assert any(name.startswith("encoder.") for name in load_model("tuned").tables)
    check_recorded(Path("tuned"), Aligner.load("tuned", device="cpu"))


def check_recorded(folder, aligner):
    lines = (folder / "recorded.jsonl").read_text(encoding="utf-8").splitlines()
    assert len(lines) >= 10
    pairs = list(map(json.loads, lines))
    aligned = aligner.align(*([pair[side] for pair in pairs] for side in ("source", "target")))
    for recorded, found in zip(pairs, aligned, strict=True):
        assert str(found) == recorded["links"]
        assert found.probabilities == pytest.approx(recorded["probabilities"], abs=2e-3)
        assert found.score == pytest.approx(recorded["score"], abs=2e-3)


def test_a_model_of_format_1_can_be_saved_in_todays(tmp_path, estimator):
    old = Aligner.load(stored_model(1, f"sbltg-{estimator}"))
    old.save(tmp_path)
    text = ["le chat voit le Zanzibar ."], ["the cat sees the Zanzibar ."]
    assert Aligner.load(tmp_path).align(*text) == old.align(*text)


class Notes(Progress, list):
    note = list.append


def use_the_scorer_of(version, monkeypatch):
    """A checkpoint holds no scorer, so give the run the one that its release shipped."""
    model = load_model(stored_model(version, "sbltg-guided"))
    recipe = read_recipe(model.constants, model.tables)
    monkeypatch.setattr(training, "shipped_recipe", lambda: recipe)


@pytest.mark.parametrize("version", [2, 3])
def test_a_large_corpus_goes_on_with_the_passes_of_its_format(monkeypatch, tmp_path, version):
    use_the_scorer_of(version, monkeypatch)
    stored = STORED / f"format-{version}" / "checkpoint-large"
    folder, notes = shutil.copytree(stored, tmp_path / "checkpoint"), Notes()
    with as_if_large(1500):
        trained = train(demo_corpus(60), Settings(device="cpu"), checkpoint=folder, progress=notes)
        check_close(outcome(trained), json.loads((folder / "recorded").read_text()))
    assert notes[0].startswith("Resuming after pass")


@pytest.mark.parametrize("version", range(1, checkpoint.FORMAT_VERSION + 1))
def test_a_stored_checkpoint_goes_on_to_its_recorded_results(
    monkeypatch, tmp_path, version, estimator
):
    use_the_scorer_of(version, monkeypatch)
    stored = STORED / f"format-{version}" / f"checkpoint-{estimator}"
    folder, notes = shutil.copytree(stored, tmp_path / "checkpoint"), Notes()
    settings = Settings(estimator=estimator, device="cpu")
    trained = train(demo_corpus(12), settings, checkpoint=folder, progress=notes)
    check_close(outcome(trained), json.loads((folder / "recorded").read_text()))
    assert notes[0].startswith("Resuming after pass")
    assert ("Another release" in notes[-1]) == (estimator == "guided")
