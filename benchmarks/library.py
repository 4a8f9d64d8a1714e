"""What the library costs: the charts' quantities, 1,000 calls, a loaded Aligner and `--help`."""

import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import torch

from benchmarks.corpora import TEST_SETS, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row, program, timed
from tensorgram import SBITG, SBLTG, Aligner, links_to_mask
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.text import read_lines, split_tokens

REPEATS = 40
#: Each takes a function that builds a distribution, and one that builds a second, exact one.
QUANTITIES: dict[str, Callable[[Any, Any], object]] = {
    "log Z with its gradient": lambda p, _: p().partition.sum().backward(),
    "ten samples": lambda p, _: p().sample([10]),
    "entropy with its gradient": lambda p, _: p().entropy.sum().backward(),
    "a loss on the marginals": lambda p, _: p().marginals.links.square().sum().backward(),
    "KL with both gradients": lambda p, q: p().kl(q()).sum().backward(),
    "the ten best": lambda p, _: p().topk(10),
}
TARGETS = ("1", "5", "6", "6", "8", "30")


def least_times(calls: list[Callable[[], object]]) -> list[float]:
    """Seconds of CPU for each call. They take turns, so that all meet the same disturbances."""
    times = []
    for _ in range(1 + REPEATS):  # the first round compiles
        for call in calls:
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
    return [min(times[number :: len(calls)]) for number in range(len(calls))]


def quantities() -> None:
    """On one thread, from float32 weights. It must run first, for the peak memory to be its own."""
    torch.manual_seed(0)
    columns = {}
    for build, shape in ((SBLTG, (32, 20, 20, 4)), (SBITG, (16, 12, 12))):
        own, other = (torch.randn(shape, requires_grad=True) for _ in range(2))
        for b in (None, 25):
            charts = partial(build, own, -1.0, -1.0, b=b), partial(build, other, -1.0, -1.0)
            # Under a beam, KL's time would be that of the exact second chart.
            asked = {k: ask for k, ask in QUANTITIES.items() if b is None or "KL" not in k}
            times = least_times([partial(ask, *charts) for ask in asked.values()])
            name = (
                f"{build.__name__} {' × '.join(map(str, shape[:3]))}, {f'b={b}' if b else 'exact'}"
            )
            columns[name] = dict(zip(asked, times, strict=True))
    print_header("quantity", "target, exact", *columns)
    for quantity, target in zip(QUANTITIES, TARGETS, strict=True):
        print_row(quantity, target, *(_multiple(times, quantity) for times in columns.values()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nPeak resident memory of the process so far: {peak:.2f} GiB")


def _multiple(times: dict[str, float], quantity: str) -> str:
    if quantity not in times:
        return ""
    return f"{times[quantity] / next(iter(times.values())):.1f} ({1e3 * times[quantity]:.1f} ms)"


def spans() -> None:
    pair = torch.randn(16, 12, 12, requires_grad=True)
    span = torch.randn(16, 13, 13, 13, 13, 2, requires_grad=True)
    charts = (partial(SBITG, pair, -1.0, -1.0, span=given) for given in (None, span))
    plain, spanned = least_times(
        [partial(QUANTITIES[next(iter(QUANTITIES))], c, c) for c in charts]
    )
    print(f"\nWith `span`, log Z with its gradient takes {spanned / plain:.1f} times as long.")


def real_gold(data: Path) -> None:
    """XL-WA's dev gold, under random weights, in batches of 16 pairs of similar sizes."""
    pairs = [
        (len(split_tokens(source)), len(split_tokens(target)), gold.sure)
        for found in tuning_sets(data, hansards_pairs=0)[:3]
        for source, target, gold in zip(found.source, found.target, found.gold, strict=False)
    ]
    pairs.sort(key=lambda pair: pair[:2])
    print_header(f"of {len(pairs)} gold pairs", "finite", "with `nearest`", "its time, in log Z's")
    for build in (SBLTG, SBITG):
        exact = nearest = 0
        seconds = [0.0, 0.0]
        for start in range(0, len(pairs), 16):
            n, m, links = zip(*pairs[start : start + 16], strict=True)
            gold = links_to_mask(links, (max(n), max(m)))
            pair = torch.randn(gold.shape, requires_grad=True)
            chart = build(pair, -1.0, -1.0, source_lengths=n, target_lengths=m)
            started = time.process_time()
            chart.partition.sum().backward()
            between = time.process_time()
            log_p = chart.log_prob_of_links(gold, nearest=True)
            log_p.sum().backward()
            seconds[0] += between - started
            seconds[1] += time.process_time() - started
            nearest += int(log_p.isfinite().sum())
            exact += int(chart.log_prob_of_links(gold).isfinite().sum())
        print_row(build.__name__, exact, nearest, f"{seconds[1] / seconds[0]:.1f}")


def latency(data: Path) -> None:
    source, target = (list(read_lines(data / name)) for name in TEST_SETS["Hansards 100k"][:2])
    pairs = zip(map(split_tokens, source), map(split_tokens, target), strict=True)
    chosen = [pair for pair in pairs if len(pair[0]) == len(pair[1]) == 20][:300]
    with tempfile.TemporaryDirectory() as folder:
        Aligner.train(source, target).save(folder)
        aligner = Aligner.load(folder)
    times = []
    for pair in chosen:
        start = time.perf_counter()
        aligner.align_pair(*pair)
        times.append(1e3 * (time.perf_counter() - start))
    print_header("call", "median")
    print_row("`Aligner.align_pair`, 20 tokens a side", f"{statistics.median(times):.2f} ms")
    helps = [timed(program("train", "--help"), Path()).seconds for _ in range(5)]
    print_row("`train.py --help`", f"{statistics.median(helps):.2f} s")


def memory() -> None:
    print_header("forward and backward", "resident after 100 calls", "after 1,100")
    for build, axes in ((SBLTG, (4,)), (SBITG, ())):
        for backend, size in (("numba", 12), ("torch", 4)):
            readings = []
            for call in range(1, 1101):
                pair = torch.randn(8, size, size, *axes, requires_grad=True)
                found = build(pair, -1.0, -1.0, b=10 if call % 2 else None, backend=backend)
                found.partition.sum().backward()
                if call in (100, 1100):
                    readings.append(f"{psutil.Process().memory_info().rss / 2**20:.0f} MiB")
            print_row(f"{build.__name__}, {backend}", *readings)


if __name__ == "__main__":
    corpora = data_folder(__doc__)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with using_threads(1):
        quantities()
        spans()
        real_gold(corpora)
    torch.set_num_threads(threads)
    memory()
    latency(corpora)
