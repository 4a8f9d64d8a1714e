"""Speed and memory with an encoder, beside SimAlign and a bare pass through mBERT.

    python -m benchmarks.encoder_speed DATA [small] [large] [rates] [simalign] [--earlier FOLDER]

`large` is Hansards 100k. With `--earlier`, it also times the Tensorgram that is checked out there.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

import torch

from benchmarks.corpora import TEST_SETS
from benchmarks.encoder_accuracy import trained
from benchmarks.processes import (
    TUNED_EFLOMAL,
    Files,
    Run,
    eflomal,
    print_header,
    print_row,
    program,
    tensorgram,
    timed,
    unpacked,
    warm_up,
)
from tensorgram import Aligner
from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import read_gold
from tensorgram.corpus.text import read_lines
from tensorgram.settings import ENCODERS, Settings

MBERT, LAYERS = ENCODERS["mbert"]
PAIRS, ROUNDS, SENTENCES_AT_ONCE = 300, 3, 16
Text = list[list[str]]  # the source's lines, and the target's


def bare_mbert(text: Text) -> Callable[[], None]:
    """Float32, in batches of similar lengths. Cutting into subwords is not timed."""
    from transformers import AutoModel, AutoTokenizer

    model = AutoModel.from_pretrained(MBERT, num_hidden_layers=LAYERS, add_pooling_layer=False)
    tokenizer = AutoTokenizer.from_pretrained(MBERT)
    cut = sorted(tokenizer(text[0] + text[1])["input_ids"], key=len)
    batches = [
        tokenizer.pad({"input_ids": cut[first : first + SENTENCES_AT_ONCE]}, return_tensors="pt")
        for first in range(0, len(cut), SENTENCES_AT_ONCE)
    ]

    @torch.inference_mode()
    def run() -> None:
        for batch in batches:
            model(**batch)

    return run


def rates(data: Path) -> None:
    paths = TEST_SETS["Hansards 10k"]
    text = [list(read_lines(data / path))[-PAIRS:] for path in paths[:2]]
    runs: dict[str, Callable[[], object]] = {
        "a bare pass through 8 layers of mBERT": bare_mbert(text)
    }
    for name in ("minilm", "labse", "mbert"):
        aligner = Aligner.pretrained(name)
        aligner.align(text[0][:50], text[1][:50])
        runs[f"`encoder={name}`"] = partial(aligner.align, *text)
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    print_header("work", "pairs a second", "against the bare pass")
    bare = median(next(iter(seconds.values())))
    for name, times in seconds.items():
        print_row(name, f"{PAIRS / median(times):.0f}", f"{bare / median(times):.1f}")


def beside_simalign(data: Path) -> None:
    from simalign import SentenceAligner

    peer, aligner = SentenceAligner(MBERT, matching_methods="ai"), Aligner.pretrained()
    print_header("set", "pairs", "`align encoder=minilm`", "SimAlign: argmax, itermax")
    for name in ("en-es", "en-hu", "en-ru", "de-en"):
        paths = TEST_SETS[name]
        gold = read_gold(data / paths[2])
        text = [list(read_lines(data / path))[: len(gold)] for path in paths[:2]]
        start = time.perf_counter()
        ours = score_links([pair.links for pair in aligner.align(*text)], gold).aer
        middle = time.perf_counter()
        found = [peer.get_word_aligns(s.split(), t.split()) for s, t in zip(*text, strict=True)]
        seconds = middle - start, time.perf_counter() - middle
        errors = (score_links([pair[k] for pair in found], gold).aer for k in ("inter", "itermax"))
        theirs = ", ".join(f"{100 * aer:.1f}" for aer in errors)
        print_row(
            name,
            len(gold),
            f"{100 * ours:.1f} in {seconds[0]:.1f} s",
            f"{theirs} in {seconds[1]:.0f} s",
        )


def small(data: Path) -> None:
    keys = "encoder=minilm", "encoder=none", "estimator=em"
    warm_up(data, TEST_SETS["en-ro"], *([key] for key in keys))
    print_header("Hansards 10k", "whole process", "peak memory")
    with unpacked(data, TEST_SETS["Hansards 10k"]) as files:
        runs = {f"`{key}`": tensorgram(files, key) for key in keys}
        runs["tuned eflomal"] = eflomal(files, *TUNED_EFLOMAL)
    for label, run in runs.items():
        print_row(label, f"{run.seconds:.0f} s", f"{run.gibibytes:.2f} GiB")


def _train_from(checkout: Path, files: Files, *keys: str) -> Run:
    folder = Path(mkdtemp(dir=files.source.parent))
    data = f"data.source={files.source}", f"data.target={files.target}"
    command = program("train", *data, f"hydra.run.dir={folder}", *keys)
    return timed(["env", "-C", checkout, f"PYTHONPATH={checkout}", *command], folder)


def large(data: Path, earlier: Path | None) -> None:
    """Without the quick readings only the pairs that have gold are decoded, so there is no time."""
    paths, checkouts = TEST_SETS["Hansards 100k"], {"this one": Path(__file__).resolve().parents[1]}
    if earlier:
        checkouts["the earlier one"] = earlier.resolve()
    print_header("`train encoder=minilm`, Hansards 100k", "whole process", "peak memory", "AER")
    for label, checkout in checkouts.items():
        with unpacked(data, paths, lines=200) as few, unpacked(data, paths) as files:
            _train_from(checkout, few, "encoder=minilm")  # both compile kernels
            _train_from(checkout, files)
            gold = f"data.gold={data.resolve() / paths[2]}"
            run = _train_from(checkout, files, "encoder=minilm", gold)
            aer = f"{100 * run.metrics['aer']:.2f}"
            print_row(label, f"{run.seconds:.0f} s", f"{run.gibibytes:.2f} GiB", aer)
    layer = ENCODERS["minilm"][1]
    aer = f"{100 * trained(data, paths, Settings(encoder='minilm', layer=layer)):.2f}"
    print_row(f"this one, with `encoder.layer={layer}`", "", "", aer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md lays out")
    parser.add_argument("parts", nargs="*", help="small, large, rates or simalign; by default all")
    parser.add_argument("--earlier", type=Path, help="a checkout of another version")
    given = parser.parse_args()
    # Whole processes come first, since a child's peak counts from its parent's size.
    parts: dict[str, Callable[[Path], None]] = {
        "small": small,
        "large": partial(large, earlier=given.earlier),
        "rates": rates,
        "simalign": beside_simalign,
    }
    if unknown := set(given.parts) - set(parts):
        parser.error(f"{min(unknown)} is not one of {', '.join(parts)}")
    for name, part in parts.items():
        if name in given.parts or not given.parts:
            part(given.data)


if __name__ == "__main__":
    main()
