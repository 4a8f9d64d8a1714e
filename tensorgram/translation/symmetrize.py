"""One set of links from the two directions of a one-way aligner (Koehn et al., 2005)."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.bitext import Links
from tensorgram.translation.checks import check_choice
from tensorgram.translation.settings import HEURISTICS

FORWARD, REVERSE, BOTH, KEPT = 1, 2, 3, 4  # the bits of a cell
NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
Grid = NDArray[np.uint8]  # [source + 2, target + 2]: one pair's cells inside an empty border
Flags = NDArray[np.bool_]


def symmetrize(forward: Links, reverse: Links, heuristic: str) -> Links:
    """Both directions give the source position first, as eflomal and fast_align write them."""
    check_choice("symmetrize", heuristic, HEURISTICS)
    return Links(*_combine(forward, reverse, heuristic != "intersection"))


@kernel
def _combine(
    forward: Links, reverse: Links, grow: bool
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    offsets = np.zeros(len(forward.offsets), np.int64)
    points = np.empty((len(forward.points) + len(reverse.points), 2), np.int32)
    count = 0
    for pair in range(len(offsets) - 1):
        directions = (
            forward.points[forward.offsets[pair] : forward.offsets[pair + 1]],
            reverse.points[reverse.offsets[pair] : reverse.offsets[pair + 1]],
        )
        rows, columns = 2, 2
        for links in directions:
            for link in range(len(links)):
                rows, columns = max(rows, links[link, 0] + 3), max(columns, links[link, 1] + 3)
        grid = np.zeros((rows, columns), np.uint8)
        for direction, links in enumerate(directions):
            for link in range(len(links)):
                grid[links[link, 0] + 1, links[link, 1] + 1] |= FORWARD << direction
        _choose(grid, np.zeros(rows, np.bool_), np.zeros(columns, np.bool_), grow)
        for s in range(rows):
            for t in range(columns):
                if grid[s, t] & KEPT:
                    points[count, 0], points[count, 1] = s - 1, t - 1
                    count += 1
        offsets[pair + 1] = count
    return offsets, points[:count]


@inline
def _choose(grid: Grid, source_linked: Flags, target_linked: Flags, grow: bool) -> None:
    for s in range(len(source_linked)):
        for t in range(len(target_linked)):
            if grid[s, t] == BOTH:
                _keep(grid, source_linked, target_linked, s, t)
    if not grow:
        return
    while _grow_diagonally(grid, source_linked, target_linked):
        pass
    for direction in (FORWARD, REVERSE):
        for s in range(len(source_linked)):
            for t in range(len(target_linked)):
                if grid[s, t] & direction and not source_linked[s] and not target_linked[t]:
                    _keep(grid, source_linked, target_linked, s, t)


@inline
def _grow_diagonally(grid: Grid, source_linked: Flags, target_linked: Flags) -> bool:
    """Keep each proposed neighbour of a kept link that covers a new word. Was there one?"""
    grown = False
    for t in range(len(target_linked)):
        for s in range(len(source_linked)):
            if grid[s, t] & KEPT:
                for target_step, source_step in NEIGHBOURS:
                    u, v = s + source_step, t + target_step
                    if grid[u, v] and not (source_linked[u] and target_linked[v]):
                        _keep(grid, source_linked, target_linked, u, v)
                        grown = True
    return grown


@inline
def _keep(grid: Grid, source_linked: Flags, target_linked: Flags, s: int, t: int) -> None:
    grid[s, t] |= KEPT
    source_linked[s] = target_linked[t] = True
