"""Time, memory and search errors of the three representations on Multi30k, beside cube pruning.

The grammar is cut down so that exact search finishes for most sentences. Each row is a process of
its own with one thread, since pynini holds Python's lock.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sacrebleu import BLEU

from benchmarks.processes import print_header, print_row, tensorgram, unpacked
from benchmarks.translation import MULTI30K, translate
from tensorgram.compiling.jit import using_threads
from tensorgram.translation.decoding import SourceText
from tensorgram.translation.preparation import read_prepared
from tensorgram.translation.representations.hypergraphs import rounding
from tensorgram.translation.representations.settings import ExactSettings
from tensorgram.translation.settings import REPRESENTATIONS, Variant
from tensorgram.translation.system import load_system
from tensorgram.translation.translator import Translator

SENTENCES, GRAMMAR = 100, {"table_limit": 3, "span_limit": 5}
TEST_SET = ("multi30k/test.de", "multi30k/test.en")
REFERENCE = Variant(exact=ExactSettings(passes=1, size_limit=10 * ExactSettings.size_limit))


class Decoded(NamedTuple):
    seconds: float
    gibibytes: float
    lines: list[str]
    scores: list[float]
    fell_back: list[bool]


def decode(folder: Path, source: Path, variant: Variant, search: dict[str, int]) -> Decoded:
    system = load_system(folder)
    system.variant, system.search = variant, replace(system.search, **GRAMMAR, **search)
    translator = Translator(system)
    with using_threads(1):
        decoder: Any = translator.decoder(SourceText(read_prepared(source, system.preparation, 0)))
    model = decoder.model(translator.weights_for(decoder))

    def search_for(sentence: int) -> Any:
        return decoder.search(sentence, model.unbundle(decoder.parse(sentence)), model, 1)

    search_for(int(np.argmin(decoder.lengths)))  # loads the kernels
    start = time.perf_counter()
    results = [search_for(sentence) for sentence in range(len(decoder))]
    return Decoded(
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        [system.line(best.spell(decoder.output_words)[0]) for best, _ in results],
        [float(best.scores[0]) for best, _ in results],
        ["fallbacks" in events for _, events in results],
    )


def decode_apart(folder: Path, source: Path, variant: Variant, **search: int) -> Decoded:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(decode, folder, source, variant, search).result()


def compare(data: Path, system: Path) -> None:
    with unpacked(data, TEST_SET, lines=2) as few:  # compiles
        decode_apart(system, few.source, Variant("pda", exact=ExactSettings(passes=2)))
    with unpacked(data, TEST_SET, lines=SENTENCES) as files:
        references = files.target.read_text(encoding="utf-8").splitlines()
        exact = decode_apart(system, files.source, REFERENCE)
        checked = [index for index, failed in enumerate(exact.fell_back) if not failed]

        def row(search_name: str, variant: Variant, **search: int) -> None:
            run = decode_apart(system, files.source, variant, **search)
            errors = sum(
                run.scores[i] < exact.scores[i] - rounding(exact.scores[i]) for i in checked
            )
            bleu = BLEU(tokenize="none", force=True).corpus_score(run.lines, [references]).score
            cost = f"{run.seconds:.1f}", f"{run.gibibytes:.2f}"
            counts = sum(run.fell_back), f"{errors} of {len(checked)}"
            print_row(variant.representation, search_name, *cost, *counts, f"{bleu:.2f}")

        print_header(
            "representation", "search", "seconds", "GiB", "fallbacks", "search errors", "BLEU"
        )
        row("cube pruning", Variant())
        row("cube pruning, `search.stack_size=2`", Variant(), stack_size=2)
        for passes, search_name in ((1, "exact"), (2, "two-pass")):
            for name in REPRESENTATIONS:
                row(search_name, Variant(name, exact=ExactSettings(passes=passes)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md lays out")
    parser.add_argument("system", type=Path, nargs="?", help="a hiero system tuned on Multi30k")
    arguments = parser.parse_args()
    data = arguments.data
    if arguments.system:
        compare(data, arguments.system)
        return
    with unpacked(data, MULTI30K) as files:
        aligned = tensorgram(files)
        dev = f"dev.source={data / 'multi30k/dev.de'}", f"dev.target={data / 'multi30k/dev.en'}"
        tuned = translate(aligned, "system=hiero", f"alignments={aligned.folder}", *dev)
        compare(data, tuned.folder)


if __name__ == "__main__":
    main()
