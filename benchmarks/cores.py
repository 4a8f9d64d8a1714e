"""The full Hansards on one thread and on two, tokenised and raw, and the share that stays serial.

Two busy cores are seldom twice one, so a plain loop is timed too: alone, and as two processes.
"""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.corpora import HANSARDS_FULL
from benchmarks.processes import (
    Files,
    data_folder,
    print_header,
    print_row,
    tensorgram,
    timed,
    unpacked,
    warm_up,
)
from benchmarks.scale import LARGE

MANY_CORES = 16
_LOOP = (
    "import torch; torch.set_num_threads(1); a = torch.rand(64, 64); b = torch.rand(1 << 20)\n"
    "for _ in range(3000): sum(range(20_000)); b.sum(); [a @ a for _ in range(50)]"
)
_LOOSE = re.compile(r" (?=[.,;:?!)%]|'s\b)|(?<=\w') |(?<=\() ")


def glued(path: Path) -> Path:
    """Return a copy with the punctuation back on the words, since the Hansards come tokenised."""
    raw = path.with_suffix(".raw")
    with path.open(encoding="utf-8") as lines, raw.open("w", encoding="utf-8") as file:
        file.writelines(_LOOSE.sub("", line) for line in lines)
    return raw


def machines_gain() -> float:
    def loop(_: int) -> float:
        return timed([sys.executable, "-c", _LOOP], Path()).seconds

    with ThreadPoolExecutor(2) as pool:
        return 2 * loop(0) / max(pool.map(loop, range(2)))


def main() -> None:
    data = data_folder(__doc__)
    warm_up(data, HANSARDS_FULL, [], lines=LARGE)
    print(f"Two processes of a plain loop do {machines_gain():.2f} times the work of one.")
    print_header(
        "text", "one thread", "two", "gain", "serial share", f"{MANY_CORES} cores, at best"
    )
    with unpacked(data, HANSARDS_FULL) as files:
        raw = Files(glued(files.source), glued(files.target))
        tokenising = ["data.tokenize=true", "data.pair=en-fr"]
        for name, text, keys in (("tokenised", files, []), ("raw", raw, tokenising)):
            one, two = (tensorgram(text, *keys, f"threads={count}") for count in (1, 2))
            # While one core of two stands idle, the other does what cannot be shared.
            share = (2 * two.seconds - two.processor_seconds) / two.processor_seconds
            times = f"{one.seconds:.1f} s", f"{two.seconds:.1f} s"
            predicted = one.seconds * (share + (1 - share) / MANY_CORES)
            gain = f"{one.seconds / two.seconds:.2f}"
            print_row(name, *times, gain, f"{share:.1%}", f"{predicted:.0f} s")


if __name__ == "__main__":
    main()
