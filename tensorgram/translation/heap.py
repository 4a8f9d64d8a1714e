"""A binary max-heap for kernels, in a preallocated array of ENTRY records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline

ENTRY = np.dtype([("priority", "f8"), ("item", "i8")], align=True)


@inline
def push(heap: NDArray[Any], size: int, priority: float, item: int) -> int:
    """Add an item to a heap of `size` entries, and return the new size."""
    place = size
    while place > 0 and heap[(place - 1) >> 1].priority < priority:
        parent = (place - 1) >> 1
        heap[place].priority, heap[place].item = heap[parent].priority, heap[parent].item
        place = parent
    heap[place].priority, heap[place].item = priority, item
    return size + 1


@inline
def replace_top(heap: NDArray[Any], size: int, priority: float, item: int) -> None:
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1].priority > heap[child].priority
        if heap[child].priority <= priority:
            break
        heap[place].priority, heap[place].item = heap[child].priority, heap[child].item
        place, child = child, 2 * child + 1
    heap[place].priority, heap[place].item = priority, item


@inline
def drop_top(heap: NDArray[Any], size: int) -> int:
    """Remove `heap[0]`, and return the new size."""
    replace_top(heap, size - 1, heap[size - 1].priority, heap[size - 1].item)
    return size - 1
