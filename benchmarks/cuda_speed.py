"""Time the Triton kernels on a GPU, beside torch on that GPU and Numba on the CPU.

    python -m benchmarks.cuda_speed [--source FILE --target FILE]

It then times each of the distributions' quantities, and the whole guided run on either device: on
your text, or else on the synthetic demo.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import torch
from torch import Tensor

from benchmarks.library import QUANTITIES
from benchmarks.processes import print_header, print_row
from tensorgram import SBITG, SBLTG
from tensorgram.charts.chart import Chart, choose_backend
from tensorgram.charts.grammars import GRAMMARS, Grammar
from tensorgram.charts.rules import Rules, Search
from tensorgram.compiling.jit import thread_count
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.settings import Settings
from tensorgram.training.loop import train

#: Tokens a side, and the beam
CASES = ((10, None), (20, None), (20, 25), (50, 25), (100, 25))
#: For the quantities: the distribution, tokens a side, and the beam
QUANTITY_CASES = ((SBLTG, 20, None), (SBLTG, 20, 25), (SBITG, 12, None), (SBITG, 12, 25))
BUDGET = 4 << 30  # bytes for the charts of one batch
REPEATS = 3
DEMO_PAIRS = 100_000


def sentence_like(grammar: Grammar, pairs: int, size: int) -> Rules:
    """Seeded log weights that favour links near the diagonal."""
    draw = partial(torch.randn, generator=torch.Generator().manual_seed(0))
    pair_kinds, singleton_kinds, structural_kinds = grammar.layout[:3]
    distance = (torch.arange(size)[:, None] - torch.arange(size)).abs().log1p()
    pair = 2 * draw(pairs, size, size, 1) - 3 * distance[..., None] - 4
    source, target = draw(2, pairs, size, singleton_kinds) - 6
    structure = torch.full((pairs, structural_kinds), -1.0)
    return Rules(pair.repeat(1, 1, 1, pair_kinds), source, target, structure)


def measure(chart: Chart, weights: Rules, device: torch.device) -> tuple[str, Tensor]:
    """Median microseconds a pair for log Z and counts, after a run that compiles; and log Z."""
    pairs, size = weights.source.shape[:2]
    while pairs > 1 and chart.bytes_needed(size, size, pairs) > BUDGET:
        pairs //= 2
    weights = Rules(*(part[:pairs].to(device) for part in weights))
    lengths, seconds = torch.full((pairs, 2), size), []
    for _ in range(1 + REPEATS):
        start = time.perf_counter()
        log_z = chart.parse(weights, lengths, counts=True).log_z.cpu()  # waits for the device
        seconds.append(time.perf_counter() - start)
    return f"{statistics.median(seconds[1:]) / pairs * 1e6:,.1f} ({pairs})", log_z


def compare(name: str, size: int, beam: int | None, pairs: int, device: torch.device) -> str:
    grammar, search = GRAMMARS[name], Search(beam, True)
    weights = sentence_like(grammar, pairs, size)
    runs = (("triton", device), ("torch", device), ("numba", torch.device("cpu")))
    times, (ours, _, theirs) = zip(
        *(measure(Chart(grammar, search, backend), weights, where) for backend, where in runs),
        strict=True,
    )
    shared = min(len(ours), len(theirs))
    gap = (ours[:shared] - theirs[:shared]).abs().max()
    return f"| {name} | {size} | {beam or 'inf'} | {' | '.join(times)} | {gap:.0e} |"


def compare_quantities(pairs: int, device: torch.device) -> None:
    print(f"\nMicroseconds a pair for each quantity, in batches of {pairs}.")
    print_header("grammar", "tokens", "b", "device", *QUANTITIES)
    for build, size, beam in QUANTITY_CASES:
        for where in (device, torch.device("cpu")):
            shape = pairs, size, size
            own, other = (torch.randn(shape, device=where, requires_grad=True) for _ in range(2))
            charts = partial(build, own, -1.0, -1.0, b=beam), partial(build, other, -1.0, -1.0)
            times = (_median_time(partial(ask, *charts), where) for ask in QUANTITIES.values())
            cells = (f"{seconds / pairs * 1e6:,.1f}" for seconds in times)
            print_row(build.__name__, size, beam or "inf", where.type, *cells)


def _median_time(call: Callable[[], object], device: torch.device) -> float:
    """After a run that compiles."""
    seconds = []
    for _ in range(1 + REPEATS):
        start = time.perf_counter()
        call()
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])


def guided_run(corpus: Corpus, settings: Settings) -> tuple[list[float], set[tuple[int, ...]]]:
    """Seconds for the guide's passes, the grammar's, decoding and all of it; and the links."""
    train(load_corpus(DataSettings(size=100)), settings).decoder.inspect([0])  # compiles
    start = time.perf_counter()
    trained = train(corpus, settings)
    decoding = time.perf_counter()
    blocks = list(trained.decoder.blocks())
    end = time.perf_counter()
    passes = (sum(p["seconds"] for p in ps) for ps in (trained.guide_passes, trained.iterations))
    links = {
        (pair, *link)
        for block in blocks
        for pair, (first, stop) in enumerate(pairwise(block.offsets), block.first)
        for link in block.links[first:stop].tolist()
    }
    return [*passes, end - decoding, end - start], links


def compare_guided_runs(corpus: Corpus, others: dict[str, Settings]) -> None:
    print(f"\nSeconds for the guided run on {len(corpus):,} pairs, once they are read.")
    print_header("run", "guide", "grammar", "decoding", "whole", "links shared with Numba's")
    reference = None
    for name, settings in {"numba": Settings(device="cpu"), **others}.items():
        seconds, links = guided_run(corpus, settings)
        reference = reference or links
        shared = len(links & reference) / max(1, len(links | reference))
        print_row(name, *(f"{part:.1f}" for part in seconds), f"{shared:.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=4096, help="the most pairs in a batch")
    parser.add_argument("--source", help="text for the guided run")
    parser.add_argument("--target", help="its translations")
    given = parser.parse_args()
    pairs = given.pairs
    if bool(given.source) != bool(given.target):
        parser.error("give both --source and --target, or neither")
    if pairs < 1:
        parser.error("--pairs must be at least 1")
    if not torch.cuda.is_available():
        print("Skipped: this benchmark needs a CUDA device, and torch finds none.")
        return
    device = torch.device("cuda", torch.cuda.current_device())
    if choose_backend("auto", device) != "triton":
        raise SystemExit("Triton is not installed, or its kernels failed their check.")
    print(f"{torch.cuda.get_device_name(device)}; Numba on {thread_count()} threads.")
    print("Microseconds a pair (pairs in the batch), and how far log Z lies from Numba's.\n")
    print("| grammar | tokens | b | triton | torch | numba | log Z |")
    print("|---|---|---|---|---|---|---|")
    for name in GRAMMARS:
        for size, beam in CASES:
            print(compare(name, size, beam, pairs, device), flush=True)
    compare_quantities(min(pairs, 512), device)
    data = DataSettings(
        "files" if given.source else "demo", given.source, given.target, size=DEMO_PAIRS
    )
    compare_guided_runs(load_corpus(data), {"triton": Settings(device=str(device))})


if __name__ == "__main__":
    main()
