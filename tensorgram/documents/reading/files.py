"""Tell a file's format from its content, and read it."""

import re
from pathlib import Path

from tensorgram.corpus.binary import ZIP
from tensorgram.corpus.text import TextFile
from tensorgram.documents.reading.extra import missing_extra
from tensorgram.documents.reading.limits import LARGEST_FILE, LARGEST_TEXT, check_size
from tensorgram.documents.reading.packages import read_package
from tensorgram.documents.reading.paragraphs import Extracted
from tensorgram.documents.reading.pdf import read_pdf
from tensorgram.documents.reading.plain import lines_as_they_are, read_plain
from tensorgram.documents.reading.subtitles import TIMING, read_subtitles
from tensorgram.documents.reading.webpage import declared_encoding, read_page
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_PAGES, _SUBTITLES = (".html", ".htm", ".xhtml"), (".srt", ".vtt")
_PAGE_START = re.compile(
    r"\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)?<(?:!doctype\s+html|html)", re.I | re.S
)
_REFUSED = {
    (
        b"\xd0\xcf\x11\xe0",
    ): "is an old or encrypted Office file. Save it as DOCX, without a password.",
    (b"{\\rtf",): "is an RTF document. Save it as DOCX.",
    (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"AT&TFORM"): (
        "is a picture or a scan. Run it through text recognition first."
    ),
}


def extract(path: Path, split: bool, encoding: str | None, progress: Progress) -> Extracted:
    """Without `split`, plain text gives a paragraph for each line, and subtitles for each cue."""
    file, suffix, head = TextFile(path, encoding, progress), path.suffix.lower(), b""
    if file.signature():
        with file.reading(), path.open("rb") as stored:
            head = stored.read(2048)
    for signatures, problem in _REFUSED.items():
        if head.startswith(signatures):
            raise TensorgramError(f"{file.name} {problem}")
    is_pdf = head.startswith(b"%PDF-") or (suffix == ".pdf" and b"%PDF-" in head)
    if is_pdf or head.startswith(ZIP):
        check_size(file.name, file.size or 0, LARGEST_FILE)
        try:
            return (read_pdf if is_pdf else read_package)(str(path), file.name, progress)
        except ImportError:
            raise missing_extra(f"Reading {file.name}") from None
        except (TensorgramError, MemoryError, Warning):
            raise
        except Exception as error:  # zipfile, lxml, python-docx and PDFium share no class
            raise _damaged(file.name, str(error).partition("\n")[0].rstrip(".")[:100]) from error
    if suffix in (".pdf", ".docx", ".epub"):
        raise _damaged(file.name, f"it does not start as {suffix[1:].upper()} files do")
    if suffix in _PAGES and not encoding:
        file.encoding = declared_encoding(head)
    text = _whole_text(file)
    if suffix in _PAGES or _PAGE_START.match(text[:2048]):
        return read_page(text)
    if TIMING.search(text if suffix in _SUBTITLES else text[:100]):
        return read_subtitles(text, split)
    if suffix in _SUBTITLES and text.strip():
        raise _damaged(file.name, "it has no line like 00:00:01,000 --> 00:00:02,000")
    return read_plain(text) if split else lines_as_they_are(text)


def _damaged(name: str, cause: str) -> TensorgramError:
    return TensorgramError(f"{name} is damaged or cut short ({cause}). Copy or save it again.")


def _whole_text(file: TextFile) -> str:
    check_size(file.name, file.size or 0, LARGEST_TEXT)
    content = bytearray()
    for chunk in file.chunks():
        content += chunk
        check_size(f"The text of {file.name}", len(content), LARGEST_TEXT)
    return content.decode()
