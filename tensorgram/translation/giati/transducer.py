"""A stochastic transducer with back-off, and its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError
from tensorgram.translation.giati.phrases import Phrases
from tensorgram.translation.numbering import Ids
from tensorgram.translation.parts import load_parts, save_parts

#: Word 0 of both languages, and symbol 0, which copies a word. No escaped word looks like it.
UNKNOWN, UNKNOWN_WORD = 0, "<unk>"
#: The state of the empty history, where back-off ends. Its arc k has symbol k.
ROOT = 0
_FORMAT = 1


class Symbols(NamedTuple):
    """The two phrases of each extended symbol, sorted by source. Each source word has a symbol."""

    sources: Ids
    targets: Ids


class Graph(NamedTuple):
    """State q owns the arcs `offsets[q] : offsets[q + 1]`, sorted by symbol.

    A state is a history of symbols. Scores are natural logarithms of probabilities.
    """

    start: Ids  # [1]
    offsets: NDArray[np.int64]  # [states + 1]
    shorter: Ids  # [states]: where each backs off to
    backoffs: NDArray[np.float32]  # [states]
    finals: NDArray[np.float32]  # [states]: for ending here, with any back-off that it needs
    symbols: Ids  # [arcs]
    scores: NDArray[np.float32]  # [arcs]
    next_states: Ids  # [arcs]


@dataclass(frozen=True)
class Transducer:
    source: Phrases
    target: Phrases
    symbols: Symbols
    graph: Graph

    def save(self, path: Path) -> None:
        parts = {
            "format": {"version": np.array([_FORMAT], np.int64)},
            "source": vars(self.source),
            "target": vars(self.target),
            "symbols": self.symbols._asdict(),
            "graph": self.graph._asdict(),
        }
        save_parts(path, parts)


def load_transducer(path: Path) -> Transducer:
    parts = load_parts(path)
    if not np.array_equal(parts.get("format", {}).get("version", []), [_FORMAT]):
        raise TensorgramError(
            f"{path} is not a transducer, or is from a newer Tensorgram. "
            "Upgrade, or train the system again."
        )
    source, target = Phrases(**parts["source"]), Phrases(**parts["target"])
    return Transducer(source, target, Symbols(**parts["symbols"]), Graph(**parts["graph"]))
