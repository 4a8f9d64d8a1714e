"""AER and whole-process time of the default settings beside eflomal, on the test sets."""

from benchmarks.corpora import TEST_SETS
from benchmarks.peer_accuracy import best_aer
from benchmarks.processes import (
    TUNED_EFLOMAL,
    data_folder,
    eflomal,
    print_header,
    print_row,
    tensorgram,
    unpacked,
    warm_up,
)
from tensorgram.alignments.formats import read_gold

GRAMMARS = (["grammar=sbltg"], ["grammar=sbitg"])


def main() -> None:
    data = data_folder(__doc__)
    warm_up(data, TEST_SETS["en-es"], *GRAMMARS)
    print_header("set", "SBLTG", "SBITG", "tuned eflomal", "eflomal")
    for name, paths in TEST_SETS.items():
        gold = data / paths[2]
        with unpacked(data, paths) as files:
            ours = [tensorgram(files, f"data.gold={gold}", *grammar) for grammar in GRAMMARS]
            peers = [eflomal(files, *TUNED_EFLOMAL), eflomal(files)]
            errors = [run.metrics["aer"] for run in ours]
            errors += [best_aer(run.folder, read_gold(gold)) for run in peers]
        results = zip(errors, ours + peers, strict=True)
        print_row(name, *(f"{100 * aer:.1f} in {run.seconds:.1f} s" for aer, run in results))


if __name__ == "__main__":
    main()
