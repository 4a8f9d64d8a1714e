"""A run on 200 pairs with an empty kernel cache and with a full one, beside `import torch`."""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.corpora import HANSARDS_FULL
from benchmarks.processes import data_folder, print_header, print_row, tensorgram, timed, unpacked

ROUNDS = 3


def main() -> None:
    rounds = []
    with unpacked(data_folder(__doc__), HANSARDS_FULL, lines=200) as files:
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                os.environ["NUMBA_CACHE_DIR"] = cache
                peer = timed([sys.executable, "-c", "import torch"], Path())
                rounds.append((peer.seconds, tensorgram(files).seconds, tensorgram(files).seconds))
    peer_seconds, *ours = (median(column) for column in zip(*rounds, strict=True))
    print_header("`import torch`", "the first run", "a later run")
    times = (f"{seconds:.1f} s, {seconds / peer_seconds:.1f} times" for seconds in ours)
    print_row(f"{peer_seconds:.1f} s", *times)


if __name__ == "__main__":
    main()
