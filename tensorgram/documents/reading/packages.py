"""DOCX and EPUB, which are zip archives of XML."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from tensorgram.corpus.encoding import to_utf8
from tensorgram.documents.reading.limits import LARGEST_FILE, LARGEST_TEXT, check_size
from tensorgram.documents.reading.paragraphs import Extracted, Paragraph, Piece, mended, written_out
from tensorgram.documents.reading.webpage import declared_encoding, read_page
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_FALLBACK = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
#: Deleted and moved text, a reading above a word, the second copy of a text box, and settings.
_UNSEEN = {f"{_W}del", f"{_W}moveFrom", f"{_W}rt", _FALLBACK, f"{_W}pPr"}
_SIGNS = {f"{_W}tab": " ", f"{_W}br": "\n", f"{_W}cr": "\n", f"{_W}noBreakHyphen": "-"}
_HEADING_STYLE = re.compile(r"heading|title|subtitle", re.IGNORECASE)


def read_package(path: str, name: str, progress: Progress) -> Extracted:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        markup = (
            m for m in members if m.filename.lower().endswith(("ml", ".htm", ".opf", ".rels"))
        )
        check_size(f"{name}, once unpacked,", sum(m.file_size for m in members), LARGEST_FILE)
        check_size(f"The text of {name}", sum(m.file_size for m in markup), LARGEST_TEXT)
        names = archive.namelist()
        if "META-INF/container.xml" in names:
            return _read_epub(archive, name, progress)
        if not any(member.startswith("word/") for member in names):
            raise TensorgramError(
                f"{name} is a zip archive, but neither DOCX nor EPUB. Save it as one of those, "
                "or unpack it and give the folder."
            )
    return _read_docx(path)


def _xml(content: bytes) -> Any:
    from lxml import etree

    return etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))


def _read_epub(archive: zipfile.ZipFile, name: str, progress: Progress) -> Extracted:
    """The chapters in reading order, without the table of contents."""
    root = _xml(archive.read("META-INF/container.xml")).find(".//{*}rootfile").get("full-path")
    package, locked = _xml(archive.read(root)), set()
    if "META-INF/encryption.xml" in archive.namelist():
        references = _xml(archive.read("META-INF/encryption.xml")).iterfind(".//{*}CipherReference")
        locked = {unquote(reference.get("URI", "")) for reference in references}
    items = {item.get("id"): item for item in package.iterfind(".//{*}item")}
    spine = (items[reference.get("idref")] for reference in package.iterfind(".//{*}itemref"))
    chapters = dict.fromkeys(
        posixpath.normpath(posixpath.join(posixpath.dirname(root), unquote(item.get("href"))))
        for item in spine
        if "html" in item.get("media-type", "html")
        and "nav" not in item.get("properties", "").split()
    )
    check_size(
        f"The text of {name}", sum(archive.getinfo(c).file_size for c in chapters), LARGEST_TEXT
    )
    paragraphs = []
    for chapter in chapters:
        if chapter in locked:
            raise TensorgramError(f"{name} is encrypted (DRM). Give a copy that is not.")
        content = archive.read(chapter)
        chunks = to_utf8(
            iter([content]), f"{name}/{chapter}", declared_encoding(content[:2048]), progress
        )
        page = read_page(b"".join(chunks).decode())
        paragraphs += [(each.text.strip(), each.is_heading) for each in page.paragraphs]
    return written_out(paragraphs)


def _read_docx(path: str) -> Extracted:
    """The body with its tables and text boxes, then the notes. Tracked changes are accepted."""
    import docx

    document = docx.Document(path)
    headings = {
        style.style_id for style in document.styles if _HEADING_STYLE.match(style.name or "")
    }
    notes = [
        _xml(relation.target_part.blob)
        for kind in ("/footnotes", "/endnotes")
        for relation in document.part.rels.values()
        if relation.reltype.endswith(kind)
    ]
    paragraphs = []
    for root in (document.element.body, *notes):
        for element in root.iter(f"{_W}p"):
            if any(ancestor.tag in _UNSEEN for ancestor in element.iterancestors()):
                continue
            style = element.find(f"{_W}pPr/{_W}pStyle")
            is_heading = style is not None and style.get(f"{_W}val") in headings
            lines = [
                Paragraph([Piece(line, 0, 0)]) for line in "".join(_texts(element)).split("\n")
            ]
            paragraphs += [(each.text.strip(), is_heading) for each in mended(lines)]
    return written_out(paragraphs)


def _texts(element: Any) -> Iterator[str]:
    for child in element:
        hiding = child.find(f"{_W}rPr/{_W}vanish")
        is_hidden = hiding is not None and hiding.get(f"{_W}val") not in ("0", "false", "off")
        if child.tag == f"{_W}t":
            yield child.text or ""
        elif child.tag in _SIGNS:
            yield _SIGNS[child.tag]
        elif child.tag not in _UNSEEN and child.tag != f"{_W}p" and not is_hidden:
            yield from _texts(child)
