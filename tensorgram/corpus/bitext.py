"""Read one file that holds both sides: `|||` lines, TSV, CSV or TMX."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from tensorgram.corpus.records import Dialect, fit_dialect, rows
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.tables import table_pairs
from tensorgram.corpus.text import CHUNK_BYTES, TextFile, whole_lines
from tensorgram.corpus.tmx import tmx_pairs
from tensorgram.errors import TensorgramError

Pairs = Iterator[tuple[bytes, bytes]]
SAMPLE_LINES = 500
_BARS = b"|||"
_SPACED_BARS = re.compile(rb"(?<![^ \t])\|\|\|(?![^ \t])")
_TMX = re.compile(rb"\s*(?:<tmx[\s>]|<[?!].*?<tmx[\s>])", re.DOTALL)


def bitext_blocks(file: TextFile, settings: DataSettings) -> Pairs:
    """Yield a block of source lines and a block of as many target lines."""
    sources, targets, size = [], [], 0
    for source, target in _pairs(file, settings):
        sources.append(source)
        targets.append(target)
        size += len(source) + len(target) + 16
        if size > CHUNK_BYTES:
            yield b"\n".join(sources) + b"\n", b"\n".join(targets) + b"\n"
            sources, targets, size = [], [], 0
    if sources:
        yield b"\n".join(sources) + b"\n", b"\n".join(targets) + b"\n"


def _pairs(file: TextFile, settings: DataSettings) -> Pairs:
    chunks = file.chunks()
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    if _TMX.match(head):
        return tmx_pairs(chunks, file.name, settings.pair)
    lines: Iterator[bytes] = (
        line.rstrip(b"\r") for block in whole_lines(chunks) for line in block.split(b"\n")[:-1]
    )
    sample = _sample(lines)
    # A spreadsheet may name its separator in the first line.
    declared = re.fullmatch(rb'"?sep=([\t,;|:])"?', sample[0]) if sample else None
    if declared:
        del sample[0]
    dialect = fit_dialect(sample, declared[1]) if declared else _table_dialect(sample, file.name)
    lines = chain(sample, lines)
    if dialect is None:
        return _barred_pairs(islice(lines, settings.header_rows or 0, None), sample, file)
    return table_pairs(rows(lines, dialect), dialect.width, file.name, settings, file.progress)


def _sample(lines: Iterator[bytes]) -> list[bytes]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if len(sample) == SAMPLE_LINES or size > 4 * CHUNK_BYTES:
            break
    return sample


def _table_dialect(sample: list[bytes], name: str) -> Dialect | None:
    """The table's dialect, or None for a file of `|||` lines."""
    lines = [line for line in sample if line.strip() and line != marker(Reason.OVERSIZED)]
    if not lines:
        return None
    barred, tabbed = (
        sum(separator in line.strip(b" ") for line in lines) / len(lines)
        for separator in (_BARS, b"\t")
    )
    is_table = re.search(r"\.[ct]sv(\.\w+)?$", name.lower())
    if barred >= max(0.5, tabbed) and not is_table:
        return None
    if tabbed >= 0.5 and tabbed > barred and ".csv" not in name.lower():
        return fit_dialect(lines, b"\t")
    # A tie goes to the separator that is rarer in sentences.
    separators = [b"\t", b";", b","] if barred else [b"\t", b"|", b";", b","]
    best = max((fit_dialect(lines, separator) for separator in separators), key=lambda d: d.fit)
    if barred > best.fit or (barred and best.fit < 0.5):
        return None
    if best.fit < (0.3 if is_table or best.delimiter == b"\t" else 0.6):
        raise TensorgramError(
            f"Cannot find two sides in {name}. Give lines of 'source ||| target', TSV, CSV or TMX, "
            "or two files as data.source and data.target."
        )
    return best


def _barred_pairs(lines: Iterator[bytes], sample: list[bytes], file: TextFile) -> Pairs:
    widths = Counter(line.count(_BARS) + 1 for line in sample if _BARS in line)
    width = min(widths, default=2)
    if width > 2 and widths[width] > 2:
        file.progress.note(f"{file.name} has {width} fields a line; aligning the first two.")
    else:
        width = 2
    for line in lines:
        fields = line.split(_BARS)
        if len(fields) > width or b"||||" in line:
            # Bars inside a token are text, if those between spaces settle the matter.
            spaced = _SPACED_BARS.split(line)
            fields = spaced if len(spaced) == width else fields
        if len(fields) > width:
            yield marker(Reason.MANY_SEPARATORS), b""
        elif len(fields) > 1:
            yield fields[0], fields[1]
        elif line == marker(Reason.OVERSIZED) or not line.strip():
            yield line.strip(), b""
        else:
            yield marker(Reason.NO_SEPARATOR), b""
