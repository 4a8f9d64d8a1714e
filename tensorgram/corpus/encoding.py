"""Turn a stream of bytes in any usual encoding into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from tensorgram.corpus.binary import is_noise, refuse_binary
from tensorgram.corpus.codepages import guess_code_pages
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARATION = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']"""
    rb"""|(?s:.{0,9999}?)^"Content-Type: text/plain; *charset=(?!CHARSET)([\w.-]+)""",  # gettext
    re.MULTILINE,
)
#: Windows writes these supersets under the older names, and browsers read them so.
_SUPERSETS = {
    **{"ascii": "cp1252", "iso8859-1": "cp1252", "iso8859-9": "cp1254"},
    **{"iso8859-11": "cp874", "tis-620": "cp874", "shift_jis": "cp932", "euc_kr": "cp949"},
    **{"gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950", "euc_jp": "euc_jis_2004"},
}
_WINDOWS_NAMES = {"windows-31j": "cp932", "x-sjis": "cp932", "windows-874": "cp874"}
_REMEDY = "it as UTF-8, or, for sentence pairs, set `encoding`, as in `encoding='cp1252'`."


def to_utf8(
    chunks: Iterator[bytes], name: str, encoding: str | None, progress: Progress
) -> Iterator[bytes]:
    """Yield valid UTF-8 without a byte-order mark. The first chunk decides the encoding."""
    head = next(chunks, b"")
    mark, encoding = _stated_encoding(head, name, encoding)
    head = head[len(mark) :]
    decoded = _decode(chain([head], chunks), name, encoding, progress)
    head = next(decoded)
    decoded = chain([head], decoded)
    if b"\n" not in head and head.count(b"\r") > 1 and not head.lstrip().startswith(b"<?xml"):
        progress.note(f"{name} has no line feeds, so its carriage returns end the lines.")
        decoded = _ended_by_returns(decoded, name)
    yield from decoded


def whole_text(
    data: bytes, name: str, encoding: str | None, progress: Progress
) -> tuple[bytes, str, str]:
    """Return a file's byte-order mark, its encoding and its text, in which nothing is replaced."""
    mark, encoding = _stated_encoding(data[: 1 << 20], name, encoding)
    data = data[len(mark) :]
    encoding = encoding or ("utf-8" if data.isascii() else _detect(data, name, progress))
    try:
        return mark, encoding, data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TensorgramError(
            f"Line {line:,} of {name} is not valid {encoding}. Repair it, or save it as UTF-8."
        ) from None


def _stated_encoding(head: bytes, name: str, given: str | None) -> tuple[bytes, str | None]:
    """Return the byte-order mark, and the encoding unless it must be guessed."""
    given = codec_name(given, f"`encoding='{given}'`") if given else None
    for mark, marked in _MARKS.items():
        if head.startswith(mark):
            return mark, marked
    return b"", _unmarked_encoding(head, name, given)


def _ended_by_returns(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    for chunk in chunks:
        if b"\n" in chunk:
            raise TensorgramError(
                f"{name} ends its first lines with carriage returns and later ones with line "
                "feeds. Convert it to one kind of line ending."
            )
        yield chunk.replace(b"\r", b"\n")


def codec_name(encoding: str, origin: str) -> str:
    try:
        "a".encode(encoding)  # also refuses codecs that are not for text, such as hex
    except (LookupError, ValueError):
        raise TensorgramError(
            f"{origin} is not a known encoding. Give a name such as utf-8, cp1252 or shift_jis."
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def _unmarked_encoding(head: bytes, name: str, given: str | None) -> str | None:
    """None leaves the choice to the first bytes that are not ASCII."""
    refuse_binary(head, name)
    if wide := _wide_encoding(head):
        return wide
    # One setting serves all the files of a run, so a file that is plainly UTF-8 overrules it.
    if given and given.startswith(("utf-16", "utf-32")):
        if b"\n" in head and b"\x00" not in head:
            return None
        return given if given.endswith("e") else f"{given}-le"
    if head.count(0) > 64 + len(head) // 8 or is_noise(head):
        raise TensorgramError(f"{name} is not a text file. If it holds text, save {_REMEDY}")
    if not given and (declaration := _DECLARATION.match(head)):
        declared = (declaration[1] or declaration[2]).decode()
        given = codec_name(
            _WINDOWS_NAMES.get(declared.lower(), declared), f"{declared}, which {name} declares,"
        )
        given = _superset(given, head)
        if given.startswith("utf"):
            return None
    valid, invalid = _utf8_evidence(head) if given else (0, 0)
    return "utf-8" if valid and not invalid else given


def _superset(declared: str, head: bytes) -> str:
    """A few bytes of the older encodings have no meaning in Windows's, which then cannot be it."""
    superset = _SUPERSETS.get(declared, declared)
    try:
        codecs.getincrementaldecoder(superset)().decode(head)
    except UnicodeError:
        return declared
    return superset


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 without a mark, by the zero bytes of spaces and newlines."""
    sample = head[: 1 << 14]
    if b"\x00" not in sample:
        return None
    narrow = sample.count(b" ") + sample.count(b"\n")
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(sample)
        except UnicodeError:
            continue
        wide = text.count(" ") + text.count("\n")
        # In other scripts, the bytes of a space or a newline also occur inside letters.
        if "\x00" not in text and wide and (wide > 0.8 * narrow or _utf8_evidence(sample)[1]):
            return encoding
    return None


def _utf8_evidence(data: bytes) -> tuple[int, int]:
    """How many characters beyond ASCII are valid UTF-8, and how many are not."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    invalid = text.count("\ufffd") - data.count("\ufffd".encode())
    return len(text) - len(text.encode("ascii", "ignore")) - invalid, invalid


def _decode(
    chunks: Iterator[bytes], name: str, encoding: str | None, progress: Progress
) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    lines = 0
    for piece in chain(chunks, [None]):
        chunk = piece or b""
        if encoding is None and not chunk.isascii():
            if _utf8_evidence(chunk) == (0, 0):  # the chunk ends inside its only such character
                chunk += next(chunks, b"")
            encoding = _detect(chunk, name, progress)
            decoder = codecs.getincrementaldecoder(encoding)()
        state = decoder.getstate()
        try:
            text = decoder.decode(chunk, final=piece is None)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding or "utf-8", "replace")
            line = lines + before.count("\n") + 1
            problem = f"Line {line:,} of {name} is not valid {encoding}."
            valid, invalid = _utf8_evidence(chunk)
            if encoding != "utf-8" or (invalid > valid and lines == 0 and piece is not None):
                raise TensorgramError(f"{problem} Save {_REMEDY}") from None
            progress.note(
                f"{problem} Such bytes are read as U+FFFD; "
                f"if the file has another encoding, save {_REMEDY}"
            )
            decoder.errors = "replace"
            decoder.setstate(state)
            text = decoder.decode(chunk, final=piece is None)
        encoded = text.encode(errors="replace")
        lines += encoded.count(b"\n")
        yield encoded


def _detect(chunk: bytes, name: str, progress: Progress) -> str:
    valid, invalid = _utf8_evidence(chunk)
    if valid >= max(1, invalid):
        return "utf-8"
    guesses = guess_code_pages(chunk)
    if not guesses:
        raise TensorgramError(f"{name} is not UTF-8, and its encoding is unclear. Save {_REMEDY}")
    doubt = f" The encoding is ambiguous: {', '.join(guesses[1:])} would also fit."
    progress.note(
        f"{name} is not UTF-8; reading it as {guesses[0]}.{doubt if guesses[1:] else ''} "
        f"If that is wrong, save {_REMEDY}"
    )
    return guesses[0]
