"""eflomal's AER, at the best of its two directions and their combinations."""

from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import MarkedLinks, read_links
from tensorgram.translation.bitext import Links
from tensorgram.translation.settings import HEURISTICS
from tensorgram.translation.symmetrize import symmetrize


def best_aer(folder: Path, gold: Sequence[MarkedLinks]) -> float:
    forward, reverse = (_read(folder / name, len(gold)) for name in ("forward", "reverse"))
    choices = [forward, reverse, *(symmetrize(forward, reverse, name) for name in HEURISTICS)]
    return min(_aer(links, gold) for links in choices)


def _read(path: Path, count: int) -> Links:
    lines = [sorted(line.possible) for line in islice(read_links(path), count)]
    points = np.array([link for line in lines for link in line], np.int32)
    return Links(np.cumsum([0, *map(len, lines)]), points)


def _aer(links: Links, gold: Sequence[MarkedLinks]) -> float:
    points = [(i, j) for i, j in links.points.tolist()]
    return score_links((points[a:b] for a, b in pairwise(links.offsets.tolist())), gold).aer
