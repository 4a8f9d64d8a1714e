"""The time and memory of `tensorgram filter`, beside `train` on the same raw text."""

from benchmarks.corpora import HANSARDS_FULL
from benchmarks.processes import data_folder, print_header, print_row, tensorgram, unpacked, warm_up

CORPORA = {
    "Europarl, raw": (("europarl/raw20k.en.gz", "europarl/raw20k.fr.gz"), None),
    "Hansards": (HANSARDS_FULL, 1_000_000),
}


def main() -> None:
    data = data_folder(__doc__)
    warm_up(data, HANSARDS_FULL, ["data.tokenize=true"])
    print_header("corpus", "pairs", "`train data.tokenize=true`", "`filter`", "ratio")
    for name, (paths, lines) in CORPORA.items():
        with unpacked(data, paths, lines) as files:
            runs = tensorgram(files, "data.tokenize=true"), tensorgram(files, command="filter")
            cells = (f"{run.seconds:.0f} s, {run.gibibytes:.2f} GiB" for run in runs)
            ratio = runs[1].seconds / runs[0].seconds
            print_row(name, f"{runs[1].metrics['pairs']:,}", *cells, f"{ratio:.2f}")


if __name__ == "__main__":
    main()
