"""Two gloo ranks on loopback. They start without torchrun, which would stop a survivor itself."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.evidence.tiny_encoder import save_tiny_encoder
from tests.training import rank

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="tested with gloo on Linux"),
]


def launch(folder, name):
    """Each rank's exit status and output."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port), "GLOO_SOCKET_IFNAME": "lo"}
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.training.rank", folder, name],
            cwd=Path(__file__).parents[2],
            env=os.environ | shared | {"WORLD_SIZE": "2", "RANK": str(index)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        for index in range(2)
    ]
    try:
        # Room for compiling the kernels; a rank that missed the other's death would wait for hours.
        outputs = [process.communicate(timeout=600)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    return [process.returncode for process in processes], outputs


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Every run alone and on two ranks, then a run in which the second rank dies."""
    alone = [rank.run(*given) for given in rank.RUNS]
    folder = tmp_path_factory.mktemp("ranks")
    save_tiny_encoder(folder / "encoder")
    statuses, outputs = launch(folder, "first")
    assert statuses == [1, rank.KILLED], "\n".join(outputs)
    return folder, alone, json.loads((folder / "first-0.json").read_text()), outputs


@pytest.mark.parametrize("number", range(len(rank.RUNS)), ids=map(str, rank.RUNS))
def test_two_ranks_give_the_result_of_one_process(first, number):
    _, alone, shared, _ = first
    alone, shared = alone[number], shared[number]
    assert shared["log_likelihoods"] == pytest.approx(alone["log_likelihoods"], rel=1e-5)
    same = [a == b for a, b in zip(shared["links"], alone["links"], strict=True)]
    assert sum(same) >= 0.995 * len(same)
    assert shared["trees"] == alone["trees"]


def test_two_ranks_share_an_encoder_and_what_it_learns(first):
    folder = first[0]
    alone = rank.run_with_gold(str(folder / "encoder"))
    shared = json.loads((folder / "learned-0.json").read_text())
    assert shared["refit"] == pytest.approx(alone["refit"]) and len(alone["links"]) == 10
    assert shared["links"] == alone["links"]
    assert shared["scores"] == pytest.approx(alone["scores"], abs=0.01)


def test_a_dying_rank_stops_the_other_and_the_run_resumes(first):
    folder, _, shared, outputs = first
    assert "TensorgramError: Another process of this run stopped" in outputs[0]
    statuses, outputs = launch(folder, "second")
    assert statuses == [0, 0], "\n".join(outputs)
    assert f"Resuming after pass {rank.FATAL_PASS - 1} " in outputs[0]
    assert json.loads((folder / "second-0.json").read_text()) == shared[0]
