"""`tensorgram documents`: its accuracy, its time beside its peers', and links in long pairs.

python -m benchmarks.documents DATA [PART ...]
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path
from random import Random
from timeit import timeit

import numpy as np
import torch

from benchmarks import processes
from benchmarks.document_sets import LANGUAGES, is_right, raw_text
from benchmarks.processes import Files, print_header, print_row, unpacked
from recipes.bead_examples import labelled_documents, ntrex_lines
from tensorgram import Aligner, MarkedLinks, align_documents, read_links
from tensorgram.compiling.jit import streamed
from tensorgram.corpus.text import read_lines
from tensorgram.documents.accuracy import read_beads, score_beads
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.settings import ENCODERS, Settings
from tensorgram.training.devices import computing

JOINED = 30


def accuracy(data: Path) -> None:
    print_header("strict F1", "no encoder", "each document by itself", "minilm")
    for name in ("text-berg", "text-berg-dev", "mac-dev", "parice"):
        folder = data / "documents" / name
        examples = labelled_documents(folder)
        with tempfile.TemporaryDirectory() as copy:
            for example in examples:
                for suffix, document in zip(("src", "tgt"), example[:2], strict=True):
                    text = "".join(f"{sentence.text}\n" for sentence in document.sentences)
                    Path(copy, f"{document.name}.{suffix}").write_text(text, encoding="utf-8")
            together = [
                align_documents(copy, copy, split=False, encoder=e).documents
                for e in (None, "minilm")
            ]
            alone = [
                align_documents(path, path.with_suffix(".tgt"), split=False).documents[0]
                for path in sorted(Path(copy).glob("*.src"))
            ]
        scores = (
            score_beads(
                (
                    [(b.source, b.target) for b in pair.beads],
                    read_beads(folder / f"{pair.name}.gold"),
                )
                for pair in found
            )
            for found in (together[0], alone, together[1])
        )
        print_row(name, *(f"{each.f1:.3f}" for each in scores))


def raw(data: Path) -> None:
    """The two sides' paragraphs end at different places."""
    print_header("NTREX, with a seventh cut out", "pairs", "right, %", "text in right pairs, %")
    count = len(ntrex_lines(data, "eng"))
    kept = [*range(2 * count // 7), *range(3 * count // 7, count)]
    source = raw_text(data, "eng", range(count), seed=0)
    for language in LANGUAGES:
        target = raw_text(data, language, kept, seed=1)
        found = align_documents(source.paragraphs, target.paragraphs)
        beads = [bead for bead in found.documents[0].beads if bead.is_kept(found.threshold)]
        right = [bead for bead in beads if is_right(bead, source, target)]
        covered = sum(len(bead.target_text) for bead in right) / sum(map(len, target.paragraphs))
        print_row(
            language,
            f"{len(beads):,}",
            f"{100 * len(right) / len(beads):.1f}",
            f"{100 * covered:.1f}",
        )


def encoder(data: Path) -> None:
    """Medians of five turns. Both load the encoder, and run in this process with loaded kernels."""
    print_header("minilm", "encoding, s", "whole run, s", "ratio")
    align_documents(["Un. Deux."], ["One. Two."], encoder="minilm")
    for name in ("text-berg", "mac-dev"):
        folder = data / "documents" / name
        lines = [line for path in folder.glob("*.[st]*") for line in read_lines(path)]
        runs = (
            partial(_encode, lines),
            partial(align_documents, folder, folder, split=False, encoder="minilm"),
        )
        alone, whole = np.median([[timeit(run, number=1) for run in runs] for _ in range(5)], 0)
        print_row(name, f"{alone:.1f}", f"{whole:.1f}", f"{whole / alone:.2f}")


def _encode(lines: list[str]) -> None:
    with computing(Settings(), "numba"):
        model = load_encoder(ENCODERS["minilm"][0])
        model.speed_up(torch.device("cpu"))
        ids = [
            np.array(model.tokenizer.encode(line, add_special_tokens=False).ids, np.int32)
            for line in lines
        ]
        encode = torch.no_grad()(lambda start: len(model.vectors(ids[start : start + 128])))
        sum(streamed(encode, range(0, len(ids), 128)))


def scale(data: Path) -> None:
    """Whole processes. The target loses a twentieth, and a tenth of its lines are joined."""
    print_header("sentences a side", "s", "GiB", "F1", "eflomal, s")
    for size in (1_000, 10_000, 30_000, 100_000):
        with unpacked(
            data, ("hansards/100k.en.gz", "hansards/100k.fr.gz"), size + 447, 447
        ) as files:
            changed = Files(files.source, files.target.with_name("changed"))
            gold = _change(files.target, changed.target)
            run = processes.tensorgram(changed, "split=false", f"gold={gold}", command="documents")
            peer = f"{processes.eflomal(files).seconds:.1f}" if size == 100_000 else ""
            if size > 1_000:  # the first compiles the kernels
                f1 = f"{run.metrics['f1']:.3f}"
                print_row(f"{size:,}", f"{run.seconds:.1f}", f"{run.gibibytes:.2f}", f1, peer)


def _change(target: Path, changed: Path) -> Path:
    lines, random = list(read_lines(target)), Random(0)
    runs: list[list[int]] = []
    missing = range(len(lines) // 2, len(lines) // 2 + len(lines) // 20)
    for k in range(len(lines)):
        if k not in missing:
            is_joined = runs and runs[-1][-1] == k - 1 and random.random() < 0.1
            runs.append([*(runs.pop() if is_joined else ()), k])
    changed.write_text("".join(" ".join(lines[k] for k in run) + "\n" for run in runs), "utf-8")
    beads = [f"{run}:[{j}]\n" for j, run in enumerate(runs)] + [f"[{k}]:[]\n" for k in missing]
    changed.with_name("gold").write_text("".join(beads))
    return changed.with_name("gold")


def passages(data: Path) -> None:
    """All of a corpus is joined, and links between different sentences count as wrong."""
    print_header("AER", "encoder", "sentences", f"{JOINED} joined")
    sets = {
        f"en-{x}": (f"xlwa/en-{x}.en", f"xlwa/en-{x}.{x}", f"xlwa/en-{x}.gold")
        for x in ("es", "hu", "ru")
    }
    sets["Hansards 10k"] = "hansards/10k.en.gz", "hansards/10k.fr.gz", "hansards/test.gold"
    for name, (*texts, gold_name) in sets.items():
        gold = list(read_links(data / gold_name))
        source, target = ([line.split() for line in read_lines(data / text)] for text in texts)
        for model in (None, "minilm"):
            count = len(source) if model is None else min(len(source), 1350)
            rates = (
                joined_aer(source[:count], target[:count], gold, size, model)
                for size in (1, JOINED)
            )
            print_row(name, model or "none", *(f"{100 * rate:.1f}" for rate in rates))


def joined_aer(
    source: list[list[str]],
    target: list[list[str]],
    gold: list[MarkedLinks],
    size: int,
    model: str | None,
) -> float:
    """Train with each `size` pairs as one, or fewer where they would pass 1,000 tokens."""
    joined: tuple[list[list[str]], list[list[str]]] = [], []
    places, count = [], size
    for pair in zip(source, target, strict=True):
        if count == size or any(
            len(own[-1]) + len(new) > 1000 for own, new in zip(joined, pair, strict=True)
        ):
            joined[0].append([])
            joined[1].append([])
            count = 0
        places.append((len(joined[0]) - 1, len(joined[0][-1]), len(joined[1][-1])))
        joined[0][-1] += pair[0]
        joined[1][-1] += pair[1]
        count += 1
    found = Aligner.train(*joined, max_length=1000, encoder=model).training_alignments()
    links = [
        [(i - s, j - u) for i, j in found[number].links if s <= i < s + len(words)]
        for (number, s, u), words in zip(places[: len(gold)], source, strict=False)
    ]
    return _aer(links, gold)


def _aer(links: list[list[tuple[int, int]]], gold: list[MarkedLinks]) -> float:
    """`score` would refuse a link that points before its sentence."""
    right = sum(
        len(g.sure & set(own)) + len(g.possible & set(own))
        for own, g in zip(links, gold, strict=True)
    )
    return 1 - right / (sum(map(len, links)) + sum(len(g.sure) for g in gold))


#: Whole processes come first, since a child's peak counts from its parent's size.
PARTS = {part.__name__: part for part in (scale, accuracy, raw, encoder, passages)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md lays out")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; none runs all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"{min(unknown)} is not one of {', '.join(PARTS)}")
    warnings.filterwarnings("ignore", "Skipped|There are")  # the gold files, beside the documents
    for name in sorted(arguments.parts or PARTS, key=list(PARTS).index):
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()
