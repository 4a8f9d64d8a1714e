import json
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tensorgram import TensorgramError
from tensorgram.corpus import batches
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training.loop import train
from tests.training.corpora import demo_corpus, outcome

CORPUS = demo_corpus(30)


class Passes(Progress):
    """Counts the passes, and copies the checkpoint as a kill would leave it early in each."""

    def __init__(self, checkpoint=None):
        self.count, self.checkpoint, self.copies = 0, checkpoint, []

    @contextmanager
    def task(self, label, total, unit):
        self.count += label != "Indexing"
        if self.checkpoint and self.count > 1:
            self.copy()
        yield lambda amount: None

    def copy(self):
        name = f"after-{len(self.copies) + 1}"
        self.copies.append(shutil.copytree(self.checkpoint, self.checkpoint.with_name(name)))


@pytest.fixture(autouse=True)
def several_shards(monkeypatch):
    monkeypatch.setattr(batches, "SHARD_CELLS", 1500)


def stopped_runs(tmp_path, settings):
    """The outcome of a whole run, and its checkpoint after each pass."""
    passes = Passes(tmp_path / "checkpoint")
    trained = train(CORPUS, settings, checkpoint=passes.checkpoint, progress=passes)
    passes.copy()
    return result(trained), passes.copies


def result(trained):
    return outcome(trained), {name: table.tobytes() for name, table in trained.model.tables.items()}


def resume(checkpoint, settings):
    """The outcome, and how many passes it took."""
    passes = Passes()
    return result(train(CORPUS, settings, checkpoint=checkpoint, progress=passes)), passes.count


def test_resuming_after_any_pass_gives_the_same_result(tmp_path, grammar, estimator):
    settings = Settings(grammar, estimator, iterations=3, device="cpu")
    whole, checkpoints = stopped_runs(tmp_path, settings)
    assert whole == result(train(CORPUS, settings)) and len(checkpoints) >= 3
    for done, checkpoint in enumerate(checkpoints, start=1):
        assert resume(checkpoint, settings) == (whole, len(checkpoints) - done)


def test_a_damaged_file_costs_one_pass_at_most(tmp_path, estimator):
    settings = Settings(estimator=estimator, iterations=3, device="cpu")
    whole, checkpoints = stopped_runs(tmp_path, settings)
    repeated = set()
    for name in sorted(path.name for path in checkpoints[-1].iterdir()):
        for number, damage in enumerate((lambda b: b[: len(b) // 2], lambda b: b[::-1], None)):
            path = shutil.copytree(checkpoints[-1], tmp_path / f"{number}-{name}") / name
            path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
            found, passes = resume(path.parent, settings)
            assert found == whole
            repeated.add(passes)
    assert repeated == {0, 1}


@pytest.mark.parametrize("edit", [len, lambda passes: [{}] * len(passes)])
def test_with_no_whole_checkpoint_the_run_starts_anew(tmp_path, estimator, edit):
    settings = Settings(estimator=estimator, iterations=2, device="cpu")
    whole, checkpoints = stopped_runs(tmp_path, settings)
    for path in checkpoints[1].glob("*.json"):
        header = json.loads(path.read_text())
        path.write_text(json.dumps(header | {"passes": edit(header["passes"])}))
    assert resume(checkpoints[1], settings) == (whole, len(checkpoints))


def test_a_resumed_run_may_ask_for_more_iterations(tmp_path, estimator):
    settings = Settings(estimator=estimator, iterations=3, device="cpu")
    train(CORPUS, replace(settings, iterations=1), checkpoint=tmp_path)
    assert resume(tmp_path, settings) == (result(train(CORPUS, settings)), 2)


def test_the_checkpoint_of_another_run_is_refused_and_kept(tmp_path):
    settings = Settings(estimator="em", iterations=1)
    train(CORPUS, settings, checkpoint=tmp_path)
    with pytest.raises(TensorgramError, match="with another corpus"):
        train(demo_corpus(30, seed=1), settings, checkpoint=tmp_path)
    with pytest.raises(TensorgramError, match="with grammar=sbltg, b=25"):
        train(CORPUS, replace(settings, grammar="sbitg", b=5), checkpoint=tmp_path)
    assert resume(tmp_path, replace(settings, b=25.0))[1] == 0
    (header,) = tmp_path.glob("*.json")
    header.write_text('{"format_version": 99}')
    with pytest.raises(TensorgramError, match="newer Tensorgram"):
        train(CORPUS, settings, checkpoint=tmp_path)
