"""The text that a browser shows of an HTML page, with offsets into the page's source."""

import html
import re
from html.parser import HTMLParser

from tensorgram.documents.reading.paragraphs import (
    Extracted,
    Paragraph,
    Piece,
    line_joint,
    mended,
)

_HEADINGS = {"h1", "h2", "h3", "h4", "h5", "h6"}
_BLOCKS = {
    *_HEADINGS,
    *("address", "article", "aside", "blockquote", "body", "button", "caption", "center", "dd"),
    *("details", "dialog", "div", "dl", "dt", "fieldset", "figcaption", "figure", "footer", "form"),
    *("header", "hr", "legend", "li", "main", "nav", "ol", "option", "p", "pre", "section"),
    *("summary", "table", "td", "th", "tr", "ul"),
}
_UNSEEN = {"script", "style", "title", "template", "noscript", "rt", "rp", "svg", "annotation"}
_WITHOUT_END = {"area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "wbr"}
_HIDING = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_PIECE = re.compile(r"&#?\w{1,32};?|[ \t]*[\r\n]\s*|[^&\r\n]+|&")
_CHARSET = re.compile(rb"""<meta[^>]{0,200}?charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE)


def declared_encoding(head: bytes) -> str | None:
    """As browsers do, it takes Latin-1 for Windows's superset."""
    name = match[1].decode().lower() if (match := _CHARSET.search(head)) else "utf"
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return None
    if name.startswith("utf"):
        return None
    return "cp1252" if name in ("iso-8859-1", "latin1", "us-ascii") else name


def read_page(source: str) -> Extracted:
    parser = _Parser(source)
    parser.feed(source)
    parser.close()
    parser.end_block()
    return Extracted(source, parser.paragraphs)


class _Parser(HTMLParser):
    """It takes each stretch of text from the source itself, since its offsets are wanted."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = source
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", source))]
        self.paragraphs: list[Paragraph] = []
        self._lines = [Paragraph()]  # of the open block
        self._open: list[str] = []
        self._unseen_from: int | None = None  # the depth of the element that hides the text
        self._text_start: int | None = None
        self._is_heading = self._keeps_lines = False

    def _position(self) -> int:
        line, column = self.getpos()
        return self._line_starts[line - 1] + column

    def handle_data(self, data: str) -> None:
        if self._unseen_from is None and self._text_start is None:
            self._text_start = self._position()

    def _end_text(self, _: str = "") -> None:
        start, self._text_start = self._text_start, None
        if start is None:
            return
        for match in _PIECE.finditer(self._source, start, self._position()):
            text, (first, end) = match[0], match.span()
            if text.isspace() and text.strip(" \t"):
                if self._keeps_lines:
                    self._lines.append(Paragraph())
                    continue
                text = line_joint(self._source[first - 1], self._source[end : end + 1] or " ")
            self._lines[-1].pieces.append(Piece(html.unescape(text), first, end))

    handle_comment = handle_decl = handle_pi = unknown_decl = _end_text  # type: ignore[assignment]

    def end_block(self) -> None:
        self._end_text()
        for paragraph in mended(self._lines):
            paragraph.is_heading = self._is_heading
            self.paragraphs.append(paragraph)
        self._lines = [Paragraph()]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._end_text()
        if self._open[-1:] == [tag] and tag in ("p", "li", "dd", "dt", "td", "option", "rt"):
            self.handle_endtag(tag)  # its end may be left out
        if tag in _BLOCKS:
            self.end_block()
            self._is_heading, self._keeps_lines = tag in _HEADINGS, tag == "pre"
        elif tag == "br":
            self._lines.append(Paragraph())
        if tag not in _WITHOUT_END:
            given = dict(attrs)
            is_unseen = (
                tag in _UNSEEN or "hidden" in given or _HIDING.search(given.get("style") or "")
            )
            if is_unseen and tag not in ("html", "body") and self._unseen_from is None:
                self._unseen_from = len(self._open)
            self._open.append(tag)

    def handle_endtag(self, tag: str) -> None:
        self._end_text()
        if tag in _BLOCKS:
            self.end_block()
            self._is_heading = self._keeps_lines = False
        if tag in self._open[-500:]:  # as deep as browsers nest
            while self._open.pop() != tag:
                pass
        if self._unseen_from is not None and len(self._open) <= self._unseen_from:
            self._unseen_from = None
