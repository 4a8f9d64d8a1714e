"""From a file, or from text in memory, to a document's sentences."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from tensorgram.beads.sentence import Sentence
from tensorgram.documents.document import Document
from tensorgram.documents.reading.files import extract
from tensorgram.documents.reading.limits import MOST_SENTENCES, check_count
from tensorgram.documents.reading.paragraphs import Extracted, Paragraph, is_finished
from tensorgram.documents.reading.plain import lines_as_they_are
from tensorgram.documents.reading.wrapping import BULLET
from tensorgram.documents.splitting import Splitter
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

#: A terminal's colour codes, controls, and what XML or UTF-8 cannot hold. All become spaces.
_BLANKED = re.compile(
    r"\x1b\[[0-9;]{0,20}m|[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]"
)
_SPACES = re.compile("  +")
_ODD_SPACES = re.compile("[\xa0\u2000-\u200a\u202f]")  # which a PDF does not keep
_LONGEST_HEADING = 80  # characters, of one that is known only by standing alone without a stop


def read_document(
    path: Path, split: bool, language: str | None, encoding: str | None, progress: Progress
) -> Document:
    return _document(str(path), extract(path, split, encoding, progress), split, language)


def document_of(name: str, texts: Sequence[str], split: bool, language: str | None) -> Document:
    """`texts` are paragraphs, or without `split` sentences. The document has one on each line."""
    lines = "".join(text.replace("\n", " ") + "\n" for text in texts)
    return _document(name, lines_as_they_are(lines), split, language)


def _document(name: str, extracted: Extracted, split: bool, language: str | None) -> Document:
    paragraphs = extracted.paragraphs
    check_count(name, len(paragraphs), MOST_SENTENCES, "sentences")
    texts = [
        _BLANKED.sub(lambda match: " " * len(match[0]), paragraph.text) for paragraph in paragraphs
    ]
    if not any(map(str.strip, texts)):
        raise TensorgramError(f"{name} holds no text. Give a document that does.")
    if not split:
        return Document(
            name, extracted.text, list(_unsplit(paragraphs, texts)), extracted.is_written_out
        )
    texts = [_ODD_SPACES.sub(" ", text) for text in texts]
    splitter, sentences = Splitter(texts, language), list[Sentence]()
    for paragraph, text in zip(paragraphs, texts, strict=True):
        if text.strip():
            sentences += _split(paragraph, text, splitter)
            check_count(name, len(sentences), MOST_SENTENCES, "sentences")
    return Document(name, extracted.text, sentences, extracted.is_written_out)


def _trimmed(text: str, start: int, end: int) -> tuple[int, int]:
    part = text[start:end]
    return end - len(part.lstrip()), start + len(part.rstrip())


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", _SPACES.sub(" ", text.replace("\xad", "")))


def _unsplit(paragraphs: list[Paragraph], texts: list[str]) -> Iterator[Sentence]:
    """Blank lines, if there are any, end the paragraphs."""
    has_blanks = not all(map(str.strip, texts))
    for paragraph, text, following in zip(paragraphs, texts, [*texts[1:], ""], strict=True):
        if text.strip():
            (span,) = paragraph.origins([_trimmed(text, 0, len(text))])
            ends = not (has_blanks and following.strip())
            yield Sentence(*span, text.strip(), ends, paragraph.is_heading)
        else:
            yield Sentence(paragraph.pieces[0].start, paragraph.pieces[0].start, "", True)


def _split(paragraph: Paragraph, text: str, splitter: Splitter) -> Iterator[Sentence]:
    if bullet := BULLET.match(text, len(text) - len(text.lstrip())):
        text = " " * bullet.end() + text[bullet.end() :]
    cuts = [
        (_trimmed(text, start, end), is_phrase) for start, end, is_phrase in splitter.spans(text)
    ]
    spans = [span for span, _ in cuts]
    is_title = len(cuts) == 1 and len(text) <= _LONGEST_HEADING and not is_finished(text)
    for k, (((start, end), is_phrase), origin) in enumerate(
        zip(cuts, paragraph.origins(spans), strict=True)
    ):
        yield Sentence(
            *origin,
            _tidy(text[start:end]),
            ends_paragraph=k == len(cuts) - 1,
            is_heading=paragraph.is_heading or is_title,
            is_fragment=is_phrase,
            is_glued=k > 0 and spans[k - 1][1] == start,
        )
