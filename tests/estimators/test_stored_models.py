"""Models that earlier releases saved must load, and give the results recorded with them.

Never write the files under stored/ again: a change that fails here needs a new format version,
a folder for it, and code that still reads the old ones. Those of format 1 were trained with the
default settings on the demo's first 30 pairs.
"""

import json
from pathlib import Path

import pytest

from tensorgram import Aligner
from tensorgram.estimators.model import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_gives_its_recorded_results(version, grammar, estimator):
    folder = STORED / f"format-{version}" / f"{grammar}-{estimator}"
    lines = (folder / "recorded.jsonl").read_text(encoding="utf-8").splitlines()
    aligner = Aligner.load(folder, device="cpu")
    assert len(lines) >= 10
    for recorded in map(json.loads, lines):
        found = aligner.align_pair(recorded["source"], recorded["target"])
        assert str(found) == recorded["links"]
        assert found.probabilities == pytest.approx(recorded["probabilities"], abs=2e-3)
        assert found.score == pytest.approx(recorded["score"], abs=2e-3)
