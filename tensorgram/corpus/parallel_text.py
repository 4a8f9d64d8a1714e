"""Sentence pairs in files, as Python programs get them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

from tensorgram.corpus.load import line_pairs
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class ParallelText:
    """What `read_bitext` returns: pairs in files, which are read anew each time they are used.

    Iterating gives `(source, target)` as strings. A unit that a run would skip unread, such as a
    fuzzy translation, gives an empty string, so the pairs keep the places that they have in links.
    """

    _data: DataSettings

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return line_pairs(self._data)

    def __repr__(self) -> str:
        paths = filter(None, (self._data.bitext, self._data.source, self._data.target))
        return f"read_bitext({', '.join(map(repr, paths))})"


def read_bitext(
    path: FilePath,
    target: FilePath | None = None,
    *,
    pair: str | None = None,
    encoding: str | None = None,
    header_rows: int | None = None,
) -> ParallelText:
    """Return the pairs of one file, or of two. Iterate, or pass it in place of `source, target`.

    Args:
        path: A file with both sides, in any format that the commands read; or the source's lines.
        target: The translations, line by line, where `path` holds only the source.
        pair: The languages or the two columns, source first, as in "fr-en" or "2-1".
        encoding: The files' encoding, where it cannot be detected.
        header_rows: The rows above a table's first pair, where they cannot be detected.

    >>> from pathlib import Path
    >>> _ = Path("pairs.csv").write_text("en,fr\\nthe cat,le chat\\n")
    >>> list(read_bitext("pairs.csv", pair="fr-en"))
    [('le chat', 'the cat')]
    """
    given = [path] if target is None else [path, target]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        raise TensorgramError("read_bitext takes paths. Pass lists of sentences on as they are.")
    paths = [os.fspath(each) for each in given]
    if isinstance(pair, tuple | list):
        pair = ":".join(pair)
    data = DataSettings("files", pair=pair, encoding=encoding, header_rows=header_rows)
    if target is None:
        data.bitext = paths[0]
    else:
        data.source, data.target = paths
    data.check()
    for each in paths:
        TextFile(each)  # a wrong path is told here, and not at the first use
    return ParallelText(data)


def settings_of(text: ParallelText) -> DataSettings:
    return text._data
