"""Write `Alignment`s as the files from which Moses builds its tables."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tensorgram.alignments import moses
from tensorgram.alignments.alignment import Alignment
from tensorgram.corpus.given import items_of
from tensorgram.errors import TensorgramError
from tensorgram.staging import staged_files

_NO_BREAK = str.maketrans(" \t\n", "\xa0" * 3)


@dataclass(frozen=True)
class MosesFiles:
    """The three files that `write_moses` wrote, and the `command` that trains Moses on them."""

    source: Path
    target: Path
    links: Path
    pairs: int  # written; the skipped ones are left out
    command: str


def write_moses(alignments: Iterable[Alignment], folder: str | os.PathLike[str]) -> MosesFiles:
    """Write the escaped tokens and the links, as a run's `moses/` holds them, a pair at a time.

    Args:
        alignments: From an `Aligner`. Skipped pairs are left out, as Moses takes no empty line.
        folder: Created if need be. The files get their names only when all are complete.

    >>> from tensorgram import Aligner
    >>> aligner = Aligner.train(["le chat", "le chien", ""], ["the cat", "the dog", "a"])
    >>> write_moses(aligner.training_alignments(), "moses").pairs
    2
    """
    folder, names = Path(folder), (moses.SOURCE_FILE, moses.TARGET_FILE, moses.LINKS_FILE)
    given, pairs = items_of(alignments, "alignments"), 0
    with staged_files(folder) as create:
        files = [create(name) for name in names]
        for index, pair in enumerate(given):
            _check(pair, index)
            if pair.source and pair.target:
                lines = _escaped(pair.source), _escaped(pair.target), str(pair)
                for file, line in zip(files, lines, strict=True):
                    file.write(f"{line}\n".encode(errors="replace"))
                pairs += 1
        moses.set_stale_tables_aside(folder)
    source, target, links = (folder / name for name in names)
    return MosesFiles(source, target, links, pairs, moses.training_command(folder))


def _check(pair: object, index: int) -> None:
    if not isinstance(pair, Alignment):
        raise TensorgramError(
            f"alignments[{index}] is not an Alignment. Give what an Aligner returns, which holds "
            "the tokens as well as the links."
        )
    n, m = len(pair.source), len(pair.target)
    for i, j in pair.links:
        if not (0 <= i < n and 0 <= j < m):  # Moses would take it in silence
            raise TensorgramError(
                f"alignments[{index}] links {i}-{j} in a pair of {n} and {m} tokens. "
                "Links are 0-based, source first."
            )


def _escaped(tokens: list[str]) -> str:
    return " ".join(moses.escape_words([token.translate(_NO_BREAK) for token in tokens]))
