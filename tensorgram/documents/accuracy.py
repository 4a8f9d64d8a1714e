"""Files of beads, and strict F1 against gold ones."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from tensorgram.corpus.text import read_lines
from tensorgram.documents.beads import DocumentPair
from tensorgram.documents.pairing import files_under, matched_names
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

Numbers = tuple[tuple[int, ...], tuple[int, ...]]  # a bead's source and target sentences


class BeadScore(NamedTuple):
    """A bead is right if both its sides are exactly those of a gold bead.

    Precision is over all beads, and recall over the gold beads that have both sides.
    """

    f1: float
    precision: float
    recall: float


def read_beads(path: str | Path) -> list[Numbers]:
    """Read lines such as `[0]:[0, 1]`. What follows a second colon is ignored."""
    beads = []
    for number, line in enumerate(read_lines(path), 1):
        if not line.strip():
            continue
        match = re.fullmatch(r"\s*\[([0-9,\s]*)\]\s*:\s*\[([0-9,\s]*)\]\s*(?::.*)?", line)
        if not match:
            raise TensorgramError(
                f"Line {number:,} of {path} is not a bead. Write one on each line, as [0]:[0, 1]."
            )
        source, target = (sorted(map(int, re.findall("[0-9]{1,18}", x))) for x in match.groups())
        beads.append((tuple(source), tuple(target)))
    return beads


def score_beads(documents: Iterable[tuple[Sequence[Numbers], Sequence[Numbers]]]) -> BeadScore:
    """Pool the counts of all documents, each given as its beads and its gold beads."""
    right = found = recalled = wanted = 0
    for beads, gold in documents:
        pairs = {bead for bead in gold if all(bead)}
        right, found = right + len(set(beads) & set(gold)), found + len(beads)
        recalled, wanted = recalled + len(set(beads) & pairs), wanted + len(pairs)
    precision, recall = right / max(found, 1), recalled / max(wanted, 1)
    return BeadScore(2 * precision * recall / (precision + recall or 1), precision, recall)


def read_gold(path: Path, names: list[str], progress: Progress) -> dict[str, list[Numbers]]:
    """By the name of a document. A folder holds NAME.gold or NAME.txt for each."""
    if not path.is_dir():
        if len(names) > 1:
            raise TensorgramError(
                f"{path} is no folder, and there are {len(names):,} pairs of documents. "
                "Give `gold` a folder that holds NAME.gold for each."
            )
        return {names[0]: read_beads(path)}
    files = files_under(path)
    files = [f for f in files if ".gold" in f] or files
    found = matched_names([f"{name}.txt" for name in names], files)
    if not found:
        raise TensorgramError(f"{path} holds no gold for these documents. Name it {names[0]}.gold.")
    gold = {name.removesuffix(".txt"): read_beads(path / file) for name, file in found.items()}
    if len(found) < len(names):
        progress.warn(f"Only {len(found):,} of {len(names):,} documents have gold, and are scored.")
    return gold


def score_documents(
    documents: Sequence[DocumentPair], gold: dict[str, list[Numbers]], progress: Progress
) -> BeadScore:
    scored = [pair for pair in documents if pair.name in gold]
    for pair in scored:
        counts = len(pair.source.sentences), len(pair.target.sentences)
        named = [
            max((k + 1 for bead in gold[pair.name] for k in bead[side]), default=0)
            for side in (0, 1)
        ]
        if any(abs(a - b) > 1 + b // 20 for a, b in zip(named, counts, strict=True)):
            progress.warn(
                f"The gold of {pair.name} counts {named[0]:,} and {named[1]:,} sentences, "
                f"and the documents have {counts[0]:,} and {counts[1]:,}. "
                "If it counts lines, add `split=False`."
            )
    return score_beads(
        ([(b.source, b.target) for b in pair.beads], gold[pair.name]) for pair in scored
    )
