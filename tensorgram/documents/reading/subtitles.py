"""SRT and WebVTT, with offsets into the file."""

import html
import re

from tensorgram.documents.reading.paragraphs import (
    Extracted,
    Paragraph,
    Piece,
    line_joint,
    mended,
)

_TIME = r"(?:\d+:)?\d\d?:\d\d?[,.]\d+"
TIMING = re.compile(rf"(?m)^[ \t]*{_TIME}[ \t]*-->[ \t]*{_TIME}.*")
_CUE_END = re.compile(r"\n[ \t\r]*\n|\n[ \t]*\d+[ \t\r]*\n\Z")
_PIECE = re.compile(r"(</?[a-zA-Z\d][^<>\n]{0,200}>|\{\\[^{}\n]{0,200}\})|&#?\w+;|[^<{&]+|.")
_LINE = re.compile(r"\S(?:.*\S)?")


def read_subtitles(source: str, split: bool) -> Extracted:
    """With `split`, a sentence may run over several cues. Without, each cue is a paragraph."""
    timings, cues = list(TIMING.finditer(source)), []
    for timing, stop in zip(
        timings, [*(each.start() for each in timings[1:]), len(source)], strict=True
    ):
        if end := _CUE_END.search(source, timing.end(), stop):
            stop = end.start()
        cue, before = Paragraph(), ""
        for line in _LINE.finditer(source, timing.end(), stop):
            pieces = [
                Piece(html.unescape(match[0]), *match.span())
                for match in _PIECE.finditer(source, *line.span())
                if not match[1]
            ]
            if not (text := Paragraph(pieces).text.strip()):
                continue
            if split and text.startswith(("-", "–")):  # another speaker
                cues.append(cue)
                cue = Paragraph()
            elif before:
                cue.pieces.append(
                    Piece(line_joint(before[-1], text[0]), cue.pieces[-1].end, line.start())
                )
            cue.pieces += pieces
            before = text
        cues.append(cue if cue.pieces else Paragraph([Piece("", timing.end(), timing.end())]))
    return Extracted(source, mended(cues) if split else cues)
