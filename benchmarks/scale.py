"""The default settings on 100,000 and on 1.13 million Hansards pairs, beside eflomal.

Ours is the median of three runs: so short a run feels every change in a shared machine's speed.
"""

from benchmarks.corpora import HANSARDS_FULL, TEST_SETS
from benchmarks.peer_accuracy import best_aer
from benchmarks.processes import (
    Run,
    data_folder,
    eflomal,
    print_header,
    print_row,
    tensorgram,
    unpacked,
    warm_up,
)
from tensorgram.alignments.formats import read_gold
from tensorgram.estimators.guided.training import SMALL

LARGE = SMALL + 1000  # pairs, which take the way of a large corpus


def report(name: str, run: Run, pairs: int, aer: float) -> None:
    times = f"{run.seconds:.1f} s", f"{1e6 * run.seconds / pairs:.0f} µs"
    print_row(name, f"{pairs:,}", *times, f"{run.gibibytes:.2f} GiB", f"{100 * aer:.2f}")


def main() -> None:
    data = data_folder(__doc__)
    warm_up(data, HANSARDS_FULL, [], lines=LARGE)
    print_header("aligner", "pairs", "time", "per pair", "peak memory", "AER")
    for paths in (TEST_SETS["Hansards 100k"], HANSARDS_FULL):
        with unpacked(data, paths) as files:
            runs = [tensorgram(files, f"data.gold={data / paths[2]}") for _ in range(3)]
            run = sorted(runs, key=lambda run: run.seconds)[1]
            pairs = run.metrics["pairs"] + run.metrics["skipped"]
            report("Tensorgram", run, pairs, run.metrics["aer"])
            peer = eflomal(files)
            report("eflomal", peer, pairs, best_aer(peer.folder, read_gold(data / paths[2])))


if __name__ == "__main__":
    main()
