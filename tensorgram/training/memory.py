"""How much memory this process can take: on the machine, in its container, and within memory=."""

import psutil

from tensorgram import cgroups
from tensorgram.corpus import batches
from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings

#: What a run needs beside its lexicon and its charts. Counted rather than measured as it runs, so
#: that the same budget gives the same links.
_PROGRAM_BYTES, _ENCODER_BYTES = 520 << 20, 1000 << 20
_WORD_BYTES, _SHARD_CELL_BYTES = 900, 28
_LEAST_ROOM = 32 << 20


def room_within(settings: Settings, corpus: Corpus, cells: int) -> int:
    """Return the bytes that `memory` leaves for the lexicon and the charts."""
    words = len(corpus.source.words) + len(corpus.target.words)
    needed = _PROGRAM_BYTES + _ENCODER_BYTES * bool(settings.encoder) + _WORD_BYTES * words
    needed += _SHARD_CELL_BYTES * min(cells, batches.SHARD_CELLS) + 2 * corpus.line_count
    room = int(settings.memory or 0) - needed
    if room < _LEAST_ROOM:
        least = -(-(needed + _LEAST_ROOM) * 10 // 2**30) / 10
        raise TensorgramError(
            f"memory={int(settings.memory or 0) / 2**30:.3g}GiB is too little for this run, which "
            f"has {words:,} distinct words. Give memory={least}GiB or more."
        )
    return room


def available_bytes() -> int:
    """Return the memory that is free both on the machine and under the control groups' limits."""
    on_machine, under_limits = psutil.virtual_memory().available, cgroups.free_bytes()
    return on_machine if under_limits is None else min(on_machine, under_limits)
