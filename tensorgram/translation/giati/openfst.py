"""Write a transducer in OpenFst's text format, with its two symbol tables."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.progress import SILENT, Progress
from tensorgram.staging import staged_files
from tensorgram.translation import writing
from tensorgram.translation.giati.settings import EXPORT_FILES
from tensorgram.translation.giati.transducer import ROOT, Transducer
from tensorgram.translation.numbering import concatenated_ranges, offsets_of

ARCS, SOURCE_SYMBOLS, TARGET_SYMBOLS = EXPORT_FILES
_EPSILON, _EPSILON_WORD = 0, "<eps>"


def write_openfst(
    transducer: Transducer, bonuses: NDArray[np.float64], folder: Path, progress: Progress = SILENT
) -> None:
    """A weight is minus the score, to which `bonuses` adds for each symbol."""
    graph = transducer.graph
    inputs = [_EPSILON_WORD, *transducer.source.words]
    outputs = [_EPSILON_WORD, *transducer.target.words]
    states = np.arange(len(graph.finals))
    origins = np.repeat(states, np.diff(graph.offsets))
    # OpenFst starts in the state that the first line names.
    states[[0, graph.start[0]]] = graph.start[0], 0
    with (
        staged_files(folder) as create,
        progress.task("Writing the transducer", len(origins), "arcs") as advance,
    ):
        for name, words in ((SOURCE_SYMBOLS, inputs), (TARGET_SYMBOLS, outputs)):
            create(name).write("".join(f"{word} {k}\n" for k, word in enumerate(words)).encode())
        file = create(ARCS)
        for part in _parts(states):
            file.write(writing.join([_states(part), _weights(graph.finals[part])]))
        for part in _parts(states[states != ROOT]):
            epsilons = writing.constant(f"{_EPSILON_WORD} {_EPSILON_WORD}", len(part))
            ends = _states(part), _states(graph.shorter[part])
            file.write(writing.join([*ends, epsilons, _weights(graph.backoffs[part])]))
        unused = len(states)
        for arcs in _parts(np.arange(len(origins))):
            firsts, read, written = _chains(transducer, graph.symbols[arcs])
            is_inner = np.ones(len(read), np.bool_)
            is_inner[firsts[1:] - 1] = False
            reached = unused - 1 + np.cumsum(is_inner)
            unused += int(is_inner.sum())
            left, scores = np.roll(reached, 1), np.zeros(len(read))
            left[firsts[:-1]], reached[~is_inner] = origins[arcs], graph.next_states[arcs]
            scores[firsts[:-1]] = graph.scores[arcs] + bonuses[graph.symbols[arcs]]
            one = np.ones(len(read), np.int32)
            labels = writing.words(inputs, read, one), writing.words(outputs, written, one)
            file.write(writing.join([_states(left), _states(reached), *labels, _weights(scores)]))
            advance(len(arcs))


def _chains(transducer: Transducer, symbols: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Split each symbol into arcs of one word a side. The output starts with the last source word.

    Returns the offsets of the chains, and the input and output label of each arc.
    """
    source = transducer.source.spell(transducer.symbols.sources[symbols])
    target = transducer.target.spell(transducer.symbols.targets[symbols])
    silent = source.lengths() - 1
    firsts = offsets_of(silent + np.maximum(target.lengths(), 1))
    read, written = np.full((2, firsts[-1]), _EPSILON)
    read[concatenated_ranges(firsts[:-1], source.lengths())] = source.tokens + 1
    written[concatenated_ranges(firsts[:-1] + silent, target.lengths())] = target.tokens + 1
    return firsts, read, written


def _parts(items: NDArray[Any]) -> list[NDArray[Any]]:
    size = writing.LINES_PER_WRITE
    return [items[start : start + size] for start in range(0, len(items), size)]


def _states(states: NDArray[Any]) -> writing.Field:
    return writing.numbers(states, "%d ")


def _weights(scores: NDArray[Any]) -> writing.Field:
    return writing.numbers(0 - scores, "%.7g ")
