"""The threads and the memory of a run, and whether its charts fit."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import torch

from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Search
from tensorgram.compiling.jit import available_cores, thread_count, using_threads
from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.estimators.batcher import Batcher
from tensorgram.estimators.kernels import DEFINITIONS, TWINS
from tensorgram.estimators.machine import Machine, Ranks
from tensorgram.estimators.workspace import Workspace
from tensorgram.processes import local_count
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings, beam_width
from tensorgram.training.memory import available_bytes, room_within
from tensorgram.training.placement import agreed_device, sharers

_TORCH_CPU_BUDGET = 1 << 30  # larger batches are no faster
_MOST_HOST_BYTES = 1 << 28  # for batches on their way to a device
_CELL_BYTES = 1200  # roughly the peak of the guide's and the scorer's definitions
_NETWORK_CELL_BYTES = 1000  # on a device, which scores a whole batch at once
_TOKEN_BYTES = 1 << 15  # for a token's vectors, leaving room for the encoder's own work
_CPU_ENCODED_TOKENS = 1 << 12  # in a batch: about a second of work
_SUGGESTED_BEAMS = (25, 10, 1)
_threads_lock = threading.Lock()
_threads_found: list[int] = []


@contextmanager
def computing(settings: Settings, backend: str) -> Iterator[None]:
    """Give the threads to whichever computes: idle torch threads would spin against the kernels."""
    threads = settings.threads or max(1, available_cores() // local_count())
    with (
        _torch_threads(1 if backend == "numba" else threads),
        using_threads(threads),
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast("cpu", enabled=False),
        torch.autocast("cuda", enabled=False) if torch.cuda.is_available() else nullcontext(),
    ):
        yield


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    """Calls that overlap all restore what the first found, as the later ones may find its count."""
    with _threads_lock:
        own = torch.get_num_threads()  # a thread's first call would undo a `set` before it
        _threads_found.append(_threads_found[0] if _threads_found else own)
        torch.set_num_threads(count)
    try:
        yield
    finally:
        with _threads_lock:
            torch.set_num_threads(_threads_found.pop())


def workspace(
    corpus: Corpus,
    settings: Settings,
    ranks: Ranks,
    scratch: Path | None = None,
    progress: Progress = SILENT,
) -> Workspace:
    """Choose the device, the kernels and the budgets. Refuse a corpus whose charts won't fit."""
    device, backend = agreed_device(settings, ranks, progress)
    search = Search(beam_width(settings.b), settings.ranking == "lookahead")
    chart = Chart(GRAMMARS[settings.grammar], search, backend)
    # Every rank must drop the same entries from its lexicon, so all go by the least.
    free = ranks.least(_free_memory(device) // sharers(settings, device))
    largest, cells = _largest_pair(corpus)
    lexicon_bytes = max(free >> 28 << 28, 1 << 27)  # in steps, so that runs mostly agree on it
    if settings.memory is not None:
        room = room_within(settings, corpus, cells)
        free, lexicon_bytes = min(free, room // 2), room * 3 // 4
    with computing(settings, backend):
        _check_fit(corpus, largest, chart, free)
        kernels, threads = (TWINS, thread_count()) if backend == "numba" else (DEFINITIONS, 1)
    budget = free // 2
    if backend == "torch" and device.type == "cpu":
        budget = min(budget, _TORCH_CPU_BUDGET)
    host = min(_free_memory(torch.device("cpu")) // (4 * local_count()), _MOST_HOST_BYTES)
    machine = Machine(device, budget, host, lexicon_bytes, threads, ranks, scratch)
    cell_bytes = _CELL_BYTES if settings.estimator == "guided" and kernels is DEFINITIONS else 0
    batch_tokens = _CPU_ENCODED_TOKENS if settings.encoder else None
    if settings.encoder and device.type != "cpu":
        cell_bytes, batch_tokens = cell_bytes + _NETWORK_CELL_BYTES, budget // _TOKEN_BYTES
    return Workspace(Batcher(corpus, chart, machine, cell_bytes, batch_tokens), kernels)


def _free_memory(device: torch.device) -> int:
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return _free_host_memory(int(time.monotonic()))


@lru_cache(maxsize=1)
def _free_host_memory(second: int) -> int:
    """Asked once a second at most, as asking takes longer than parsing a short pair."""
    return available_bytes()


def _largest_pair(corpus: Corpus) -> tuple[int, int]:
    """The one with the most cells, and the cells of all."""
    largest, most, cells = 0, 0, 0
    for first in range(0, len(corpus), 1 << 20):
        n, m = (side.lengths(first, first + (1 << 20)) for side in (corpus.source, corpus.target))
        sizes, cells = (n + 1) * (m + 1), cells + int(n @ m)
        if sizes.max() > most:
            largest, most = first + int(sizes.argmax()), sizes.max()
        corpus.release()
    return largest, cells


def _check_fit(corpus: Corpus, largest: int, chart: Chart, free: int) -> None:
    if len(corpus) == 0:
        return
    n, m = (int(side.lengths(largest, largest + 1)[0]) for side in (corpus.source, corpus.target))
    shape = n, m
    needed = chart.bytes_needed(*shape)
    if needed <= 0.8 * free:
        return

    def fits(b: int) -> bool:
        return replace(chart, search=chart.search._replace(beam=b)).bytes_needed(*shape) < free / 2

    b = next(filter(fits, _SUGGESTED_BEAMS), 1)
    raise TensorgramError(
        f"With b={chart.search.beam or 'inf'}, the chart of line {corpus.lines[largest] + 1} "
        f"({shape[0]} x {shape[1]} tokens) needs {needed / 2**30:,.1f} GiB, and "
        f"{free / 2**30:.1f} GiB are free. Use b={b}, or lower `max_length`."
    )
