"""One iteration of EM by the general grammars, beside the bracketing charts on the same model."""

import time
from itertools import islice
from pathlib import Path

from benchmarks.corpora import EUROPARL
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram import Aligner
from tensorgram.corpus.text import read_lines
from tensorgram.transducers import ITG, LTG

PAIRS, BEAM = 300, 25


def main(data: Path) -> None:
    source, target = (list(islice(read_lines(data / name), PAIRS)) for name in EUROPARL)
    print_header("grammar", "rules", "`reestimate`", "`Aligner.train`")
    for name, general in (("sbltg", LTG), ("sbitg", ITG)):
        for _ in range(2):  # the first call loads the kernels
            start = time.perf_counter()
            aligner = Aligner.train(
                source,
                target,
                grammar="sbltg" if general is LTG else "sbitg",
                estimator="em",
                iterations=1,
                b=BEAM,
                ranking="plain",
                device="cpu",
                threads=1,
            )
            seconds = time.perf_counter() - start
        grammar = general.from_aligner(aligner)
        start = time.perf_counter()
        step = grammar.reestimate(source, target, b=BEAM)
        own = time.perf_counter() - start
        assert not step.skipped
        print_row(name.upper(), f"{len(grammar.rules):,}", f"{own:.1f} s", f"{seconds:.2f} s")


if __name__ == "__main__":
    main(data_folder(__doc__))
