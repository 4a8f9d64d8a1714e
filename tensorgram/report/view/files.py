"""Stream two files of text and any aligner's links, side by side."""

from collections.abc import Iterator
from itertools import chain, zip_longest
from pathlib import Path

from tensorgram.alignments.formats import are_links, read_links
from tensorgram.corpus.languages import language_of_file
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress
from tensorgram.report.view.rows import LinkedText, LinkLine, Row, written


def read_files(
    source: str, target: str, links: str, encoding: str | None, progress: Progress
) -> LinkedText:
    def rows() -> Iterator[Row]:
        for row, found in _beside(_sentences(source, target, encoding, progress), links, progress):
            row.links = found
            yield row

    names = {"source": source, "target": target, "links": links}
    return LinkedText(rows(), names, (language_of_file(source), language_of_file(target)))


def with_second_links(rows: Iterator[Row], path: str, progress: Progress) -> Iterator[Row]:
    for row, found in _beside(rows, path, progress):
        row.second = found
        yield row


def _sentences(source: str, target: str, encoding: str | None, progress: Progress) -> Iterator[Row]:
    sides = (read_lines(path, encoding, progress) for path in (source, target))
    pairs, line = zip_longest(*sides), -1
    for line, pair in enumerate(pairs):
        if None not in pair:
            yield Row(line, pair[0], pair[1], None)
        elif any((a or b or "").strip() for a, b in chain([pair], pairs)):
            shorter, longer = (source, target) if pair[0] is None else (target, source)
            raise TensorgramError(
                f"{shorter} has {line:,} lines and {longer} has more. "
                "The files must hold one sentence per line, in the same order."
            )
    if line < 0:
        raise TensorgramError(f"{source} and {target} are empty. Give one sentence per line.")


def _beside(
    rows: Iterator[Row], path: str, progress: Progress
) -> Iterator[tuple[Row, LinkLine | None]]:
    """Links may end before the text does, as gold does."""
    lines, has_ended, count = _link_lines(path), False, 0
    for row in rows:
        text, count = next(lines, None), count + 1
        if text is None and not has_ended and (row.source.strip() or row.target.strip()):
            has_ended = True
            progress.note(f"{path} has links for only the first {row.line:,} pairs.")
        yield row, None if text is None else LinkLine(path, text)
    if any(text.strip() for text in lines):
        raise TensorgramError(
            f"{path} has links for more than the {count:,} pairs of the text. "
            "Give the text that was aligned, with one line of links for each pair."
        )


def _link_lines(path: str) -> Iterator[str]:
    lines, leading = read_lines(path), []
    for line in lines:
        leading.append(line)
        if line.strip():
            break
    if not leading or not leading[-1].strip() or are_links(leading[-1]):
        return chain(leading, lines)
    # The other formats are those of gold, which is small and need not be in order.
    if not Path(path).is_file():
        raise TensorgramError(
            f"{path} is a pipe that does not start with links like 0-1. Give a file instead."
        )
    return map(written, read_links(path))
