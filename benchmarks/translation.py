"""BLEU, time and memory of a phrase-based system on Multi30k, beside eflomal on Hansards 100k.

Moses decodes this test set in about the time that eflomal takes for those 100,000 pairs, which
makes eflomal a yardstick that needs no build.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.corpora import TEST_SETS
from benchmarks.processes import (
    Run,
    data_folder,
    eflomal,
    print_header,
    print_row,
    tensorgram,
    timed,
    unpacked,
)

MULTI30K = ("multi30k/train.de.gz", "multi30k/train.en.gz")
MAIN = "import sys; from tensorgram.cli.main import main; sys.exit(main())"


def translate(beside: Run, *overrides: str) -> Run:
    folder = Path(tempfile.mkdtemp(dir=beside.folder.parent))
    command = [sys.executable, "-c", MAIN, "translate", f"hydra.run.dir={folder}", *overrides]
    return timed(command, folder)


def print_timing(name: str, run: Run, peer: Run) -> None:
    share = run.seconds / peer.seconds
    print_row(name, f"{run.seconds:.1f}", f"{share:.2f}", f"{run.gibibytes:.2f}")


def main() -> None:
    data = data_folder(__doc__)
    *dev, test_source, test_target = (
        f"{part}.{side}={data / 'multi30k' / part}.{language}"
        for part in ("dev", "test")
        for side, language in (("source", "de"), ("target", "en"))
    )
    with unpacked(data, MULTI30K) as files, unpacked(data, TEST_SETS["Hansards 100k"]) as hansards:
        aligned = tensorgram(files)
        training = (f"alignments={aligned.folder}", *dev)
        translate(aligned, *training, "tuning.rounds=1", "search.pop_limit=10")  # compiles
        print_header("process", "seconds", "share of eflomal's", "GiB")
        peer = eflomal(hansards)
        print_timing("eflomal, Hansards 100k", peer, peer)
        whole = translate(aligned, *training, test_source, test_target)
        print_timing("training, tuning and testing", whole, peer)
        decoding = translate(aligned, f"model={whole.folder / 'model'}", test_source)
        print_timing("decoding the test set, with loading", decoding, peer)
        scores = whole.metrics
    print_header("dev BLEU", "test BLEU", "NIST", "TER", "WER")
    print_row(*(f"{scores[name]:.2f}" for name in ("dev_bleu", "bleu", "nist", "ter", "wer")))


if __name__ == "__main__":
    main()
