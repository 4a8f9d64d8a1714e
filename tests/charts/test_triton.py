"""What the chart contract does not show of the Triton kernels."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tensorgram import TensorgramError
from tensorgram.charts import bispans, torch_backend
from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import NO_RULE, Rules, Search
from tests.charts.interpreter import Watch, needs_interpreter
from tests.charts.test_contract import CLASSES, close, random_weights

pytest.importorskip("triton", reason="needs Triton: pip install triton")

from tensorgram.charts import triton_backend  # noqa: E402
from tensorgram.charts.cuda import items, launch, self_check  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]


def batch(grammar, shapes, dtype=torch.float64):
    lengths = torch.tensor(shapes)
    return GRAMMARS[grammar], self_check.random_weights(GRAMMARS[grammar], lengths, dtype), lengths


@needs_interpreter
@pytest.mark.usefixtures("interpreted")
class TestInterpreted:
    @pytest.mark.parametrize("beam", [None, 2])
    def test_no_race_or_stray_access_when_buckets_span_tiles(self, grammar, beam, monkeypatch):
        monkeypatch.setattr(launch, "TILES", launch.Tiles(8, 8, 64, 4))
        watch = Watch(monkeypatch)
        given = *batch(grammar, [(3, 2), (0, 1)]), Search(beam, True)
        found = triton_backend.parse(*given, True, True)
        assert not watch.faults
        assert self_check.difference(*given, found) is None

    @pytest.mark.parametrize("beam", [None, 2])
    def test_no_race_or_stray_access_in_the_hessian_product(self, grammar, beam, monkeypatch):
        monkeypatch.setattr(launch, "TILES", launch.Tiles(8, 8, 64, 4))
        rules, _, lengths = batch(grammar, [(2, 2), (0, 1)])
        watch, cpu = Watch(monkeypatch), torch.device("cpu")
        assert self_check._product_difference(rules, lengths, Search(beam, True), cpu) is None
        assert not watch.faults

    @pytest.mark.usefixtures("no_definition")
    def test_other_weights_are_summed_over_the_same_beam(self, grammar):
        weights = random_weights(grammar, 1, 2, 2)
        forbidding = CLASSES[grammar](weights[0].where(weights[0] < 1, -math.inf), 0.0, 0.0)
        found, expected = (
            torch.cat(
                [p.log_count, p.log_prob_of_links(torch.ones(1, 2, 2), True), p.kl(forbidding)]
            )
            for p in (CLASSES[grammar](*weights, b=2, backend=name) for name in ("triton", "numba"))
        )
        close(found, expected)

    def test_the_watch_notices_missing_barriers(self, monkeypatch):
        from triton.runtime.interpreter import interpreter_builder

        watch = Watch(monkeypatch)
        monkeypatch.setattr(interpreter_builder, "create_barrier", lambda: None)
        triton_backend.parse(*batch("sbltg", [(1, 1)]), Search(None, True), True, False)
        assert "load after store without a barrier" in watch.faults
        assert "load after atomic without a barrier" in watch.faults

    def test_a_beam_of_ties_keeps_the_items_of_the_definition(self, grammar, monkeypatch):
        monkeypatch.setattr(launch, "TILES", launch.GPU_TILES)
        rules, weights, lengths = batch(grammar, [(5, 4)])
        weights = Rules(*(torch.zeros_like(part) for part in weights))
        kept, gave_up = rules.module("cuda_beam").search(weights, lengths.int(), 3, False)
        forest = torch_backend.forest(rules, weights, lengths, Search(3, False))
        defined = torch.cat([bucket.keys[0] for bucket in forest._buckets])
        defined = defined[bispans.unpack(defined)[0] != bispans.FIELD]
        assert sorted(kept.keys[kept.keys != items.VACANT.value].tolist()) == defined.tolist()
        assert not gave_up.any()

    def test_a_pair_that_outgrows_the_pool_goes_to_the_definition(self, monkeypatch):
        rules, weights, lengths = batch("sbitg", [(2, 2), (1, 1)])
        monkeypatch.setattr(rules.module("cuda_beam"), "pool_capacity", lambda *_: 10)
        watch, search = Watch(monkeypatch), Search(2, True)
        found = triton_backend.parse(rules, weights, lengths, search, True, True)
        assert found.log_z.isnan().tolist() == [True, False] and not watch.faults
        Chart(rules, search, "triton")._redo_out_of_range(weights, lengths, found)
        assert self_check.difference(rules, weights, lengths, search, found) is None

    @pytest.mark.parametrize("beam", [None, 2])
    def test_empty_pairs_and_weights_that_are_no_numbers(self, grammar, beam, monkeypatch):
        rules, weights, lengths = batch(grammar, [(0, 0), (1, 1), (1, 1)])
        weights.source[1], weights.source[2] = math.nan, math.inf
        watch = Watch(monkeypatch)
        found = triton_backend.parse(rules, weights, lengths, Search(beam, False), True, True)
        assert found.log_z[0] == (weights.structure[0, 0] if grammar == "sbltg" else -math.inf)
        assert not found.log_z[1:].isfinite().any() and (found.nodes[1:] == NO_RULE).all()
        assert not watch.faults

    def test_results_depend_neither_on_neighbours_nor_on_what_is_asked(self, grammar):
        rules, weights, lengths = batch(grammar, [(0, 3), (2, 1)], torch.float32)
        search = Search(None, True)
        together = triton_backend.parse(rules, weights, lengths, search, True, False)
        own = Rules(*(part.float() for part in self_check._one_pair(weights, 1, 2, 1)))
        counts, best = (
            triton_backend.parse(rules, own, lengths[1:], search, asked, not asked)
            for asked in (True, False)
        )
        assert together.log_z[1] == counts.log_z[0] == best.log_z[0]
        assert counts.nodes is None and best.counts is None
        among_others = self_check._one_pair(together.counts, 1, 2, 1).flatten()
        assert torch.equal(among_others.float(), counts.counts.flatten())


class Footprint(TorchDispatchMode):
    """Counts torch's operations, and the most bytes that their results hold at once."""

    operations = peak = 0

    def __init__(self):
        super().__init__()
        self.live = {}

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        from torch.multiprocessing.reductions import StorageWeakRef

        result = function(*args, **(kwargs or {}))
        self.operations += 1
        self.live = {storage: size for storage, size in self.live.items() if not storage.expired()}
        for tensor in tree_leaves(result):
            if isinstance(tensor, torch.Tensor):
                storage = tensor.untyped_storage()
                self.live[StorageWeakRef(storage)] = storage.nbytes()
        self.peak = max(self.peak, sum(self.live.values()))
        return result


@pytest.mark.parametrize("beam", [None, 25])
def test_launches_are_constant_memory_is_as_stated_and_nothing_is_read_back(
    grammar, beam, monkeypatch
):
    """A meta tensor has no values to read."""
    launched, operations, search = [], set(), Search(beam, True)
    monkeypatch.setattr(launch, "run", lambda kernel, *_, **__: launched.append(kernel))
    for pairs, n, m in [(2, 3, 2), (9, 100, 90)]:
        rules, weights, lengths = batch(grammar, [(n, m)] * pairs, torch.float32)
        weights = Rules(*(part.to("meta") for part in weights))
        with Footprint() as used:
            found = triton_backend.parse(rules, weights, lengths, search, True, True)
        assert found.counts.pair.is_meta and found.counts.pair.shape == weights.pair.shape
        operations.add(used.operations)
    assert len(operations) == 1 and len(launched) == 2 * (2 if beam else 1)
    assert used.peak <= triton_backend.bytes_needed(rules, n, m, search, pairs) < 2 * used.peak
    assert (used.peak < pairs * items.exact_slots(n, m)) == (beam is not None)


def test_a_chart_beyond_the_kernels_indices_is_refused(grammar):
    with pytest.raises(TensorgramError, match="400 x 400 tokens is too large .* b=25"):
        triton_backend.parse(*batch(grammar, [(400, 400)]), Search(None, True), True, True)


@pytest.mark.slow
def test_every_kernel_compiles_for_sm_80_and_sm_90():
    command = [sys.executable, "-m", "benchmarks.cuda_resources"]
    environment = {name: value for name, value in os.environ.items() if "TRITON" not in name}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if "| sm_" in line]
    assert {(kernel, target) for kernel, target, *_ in rows} == {
        (f"{grammar} {kernel}", target)
        for grammar in GRAMMARS
        for kernel in ("exact parse", "exact product", "beam search", "beam parse", "beam product")
        for target in ("sm_80", "sm_90")
    }
    for _, _, registers, shared, _ in rows:  # what any CUDA device can launch
        assert 0 < int(registers) <= 255 and int(shared) <= 48 * 1024
