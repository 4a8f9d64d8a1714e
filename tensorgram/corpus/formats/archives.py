"""Find the text in a zip archive: one file, or two that are named as OPUS names them."""

import re
import zipfile
from pathlib import PurePosixPath

from tensorgram.corpus.binary import ZIP
from tensorgram.corpus.languages import find_language, language_of_file
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError

_ASIDE = re.compile(r"(?i)(^|/)(__MACOSX/|[._]|(README|LICEN[CS]E|COPYING)[^/]*$)|\.(ids|scores?)$")
_DOCUMENTS = {"word/document.xml": "a Word document", "content.xml": "an OpenDocument file"}
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


def is_workbook(file: TextFile) -> bool:
    return any(member.filename == "xl/workbook.xml" for member in _members(file))


def files_in(file: TextFile, settings: DataSettings | None) -> list[TextFile]:
    """The file itself, unless it is an archive. Without `settings`, it is to hold one side."""
    if not file.signature().startswith(ZIP) or is_workbook(file):
        return [file]
    members = [m for m in _members(file) if not m.is_dir() and not _ASIDE.search(m.filename)]
    for member in members:
        if kind := _DOCUMENTS.get(member.filename):
            raise TensorgramError(
                f"{file.name} is {kind}. Save its text as xlsx, CSV or plain text."
            )
    if len(members) != 1:
        members = _two_sides(members, file, settings)
    for member in members:
        if member.flag_bits & 1 or member.compress_type not in _METHODS:
            raise TensorgramError(
                f"{file.name} is encrypted, or packed in an unusual way. Unpack it first."
            )
    return [TextFile(file.name, file.encoding, file.progress, member) for member in members]


def _members(file: TextFile) -> list[zipfile.ZipInfo]:
    if file.path is None or not file.signature().startswith(ZIP):
        return []
    with file.reading(), zipfile.ZipFile(file.path) as archive:
        return archive.infolist()


def _two_sides(
    members: list[zipfile.ZipInfo], file: TextFile, settings: DataSettings | None
) -> list[zipfile.ZipInfo]:
    texts = [member for member in members if language_of_file(member.filename)]
    names = [PurePosixPath(re.sub(r"(\.(txt|gz|xz))+$", "", m.filename.lower())) for m in texts]
    tags, wanted = [name.suffix[1:] for name in names], settings and settings.pair
    places: list[int | None] = [0, 1] if len(texts) == 2 else [None]
    forward, backward = (
        ("-".join(order) in names[0].stem for order in (tags, tags[::-1]))
        if texts
        else (False, False)
    )
    if backward != (wanted == "2-1"):
        places.reverse()
    if wanted and wanted not in ("1-2", "2-1"):
        places = [find_language(key, tags) for key in split_pair(wanted)]
    chosen = [place for place in places if place is not None]
    if not settings or len(set(chosen)) < 2 or len({name.with_suffix("") for name in names}) > 1:
        listed = ", ".join(member.filename for member in members)[:200] or "no text"
        raise TensorgramError(
            f"The zip archive {file.name} holds {listed}. Give one with a single file, or as "
            "`bitext` one with two like corpus.fr and corpus.en, which `pair` must match."
        )
    if settings.header_rows:
        raise TensorgramError(f"`header_rows` applies to a table, and {file.name} holds none.")
    if not (wanted or forward or backward):
        file.progress.note(
            f"Taking {texts[chosen[0]].filename} in {file.name} for the source. "
            "If that is wrong, set `pair`."
        )
    return [texts[place] for place in chosen]
