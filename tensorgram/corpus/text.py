"""The one place that opens and decodes text files."""

import bz2
import gzip
import io
import lzma
import os
import sys
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from tensorgram.corpus.encoding import to_utf8
from tensorgram.corpus.skipping import MARKER_BYTE, Reason, marker
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK_BYTES = 1 << 20  # at most LONGEST_LINE, so that only a line across chunks can be too long
LONGEST_LINE = 1 << 20  # bytes
LARGEST_FILE = 256 << 30  # bytes, once decompressed


def _open_zstd(stream: IO[bytes]) -> Any:
    """Allow the window of `zstd --long=31`. Memory is taken only as the text fills it."""
    limit = zstd.DecompressionParameter.window_log_max
    return zstd.open(stream, options={limit: limit.bounds()[1]})


_COMPRESSIONS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): _open_zstd,  # pzstd starts with the second
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)


def split_tokens(line: str) -> list[str]:
    """Split on spaces and tabs only, so that a no-break space stays inside its token."""
    spaced = line.rstrip(" \t\r\n").replace("\t", " ").replace("\n", " ")
    return list(filter(None, spaced.split(" ")))


def normalise(token: str, lowercase: bool = False) -> str:
    """Compose accents, and drop the byte-order mark that joining two files leaves behind."""
    token = token.lstrip("\ufeff") or token
    return unicodedata.normalize("NFC", token.lower() if lowercase else token)


def line_text(line: bytes) -> str:
    """Decode a line of a block. A marker, which stands for an unread line, gives no text."""
    return "" if line[:1] == bytes([MARKER_BYTE]) else line.rstrip(b"\r").decode()


def read_lines(
    path: str | Path,
    encoding: str | None = None,
    progress: Progress = SILENT,
    composed: bool = True,
) -> Iterator[str]:
    """Yield a file's lines, without their endings and as a rule with accents composed.

    "-" is standard input. Compression and encoding are detected. A line past LONGEST_LINE is an
    error here; the corpus reader skips it instead.
    """
    file = TextFile(path, encoding, progress)
    count = 0
    for block in file.blocks():
        if (place := block.find(marker(Reason.OVERSIZED))) >= 0:
            line = count + block.count(b"\n", 0, place) + 1
            raise TensorgramError(
                f"Line {line:,} of {file.name} is longer than the limit of 1 MiB. "
                "The file must hold one sentence per line."
            )
        lines = block.decode().split("\n")[:-1]
        count += len(lines)
        for text in lines:
            text = text.rstrip("\r")
            yield unicodedata.normalize("NFC", text) if composed else text


class TextFile:
    """A text file as a stream of valid UTF-8, read once and in bounded memory."""

    def __init__(
        self,
        path: str | Path,
        encoding: str | None = None,
        progress: Progress = SILENT,
        member: zipfile.ZipInfo | None = None,
    ) -> None:
        """With `member`, the path is that of a zip archive."""
        self.path = None if str(path) == "-" else Path(os.path.expanduser(path))
        self.name = "standard input" if self.path is None else str(path)
        self.encoding, self.progress, self.member = encoding, progress, member
        self.position = 0  # stored bytes read so far
        self.size = self._stored_size()  # None for a pipe
        if member is not None:
            self.name, self.size = f"{self.name}/{member.filename}", member.file_size
            self.check_size(member.file_size)

    def signature(self) -> bytes:
        """The first bytes of a file that can be read in any order; none for any other."""
        if self.size is None or self.member is not None:
            return b""
        with self.reading(), self._opened() as stored:
            return stored.read(8)

    def chunks(self) -> Iterator[bytes]:
        """Pieces of the text that end between any two characters."""
        return to_utf8(self.decompressed(), self.name, self.encoding, self.progress)

    def blocks(self) -> Iterator[bytes]:
        return whole_lines(self.chunks())

    def _stored_size(self) -> int | None:
        if self.path is None:
            if sys.stdin is None or sys.stdin.isatty():
                raise TensorgramError("Nothing is piped to standard input. Give a file instead.")
            return None
        try:
            size = self.path.stat().st_size
        except OSError as error:
            raise self._unreadable(error) from None
        if self.path.is_dir():
            raise TensorgramError(f"{self.name} is a folder. Give the path of a text file.")
        self.check_size(size)
        return size if self.path.is_file() else None

    def check_size(self, size: int) -> None:
        if size > LARGEST_FILE:
            raise TensorgramError(
                f"{self.name} is larger than the limit of {LARGEST_FILE >> 30} GiB. "
                "Split it into parts."
            )

    def _unreadable(self, error: OSError) -> TensorgramError:
        if isinstance(error, FileNotFoundError):
            return TensorgramError(f"{self.name} does not exist. Check the path.")
        return TensorgramError(
            f"Cannot read {self.name}: {error.strerror}. Check the path and its permissions."
        )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Gives the errors of the system and of decompression a cause and a remedy."""
        try:
            yield
        except (OSError, *_DAMAGE) as error:
            if isinstance(error, OSError) and error.errno:
                raise self._unreadable(error) from None
            raise TensorgramError(
                f"{self.name} is damaged or cut short ({error}). Copy or download it again."
            ) from None

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        if self.path is None:
            yield sys.stdin.buffer
        elif self.member is None:
            with self.path.open("rb") as stored:
                yield stored
        else:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stored:
                yield stored

    def decompressed(self) -> Iterator[bytes]:
        with self.reading(), self._opened() as stored, ExitStack() as stack:
            head = stored.read(16)
            stream = io.BufferedReader(_Rewound(head, stored, self), 1 << 16)
            for signatures, decompress in _COMPRESSIONS.items():
                if head.startswith(signatures):
                    stream = stack.enter_context(decompress(stream))
            size = 0
            while chunk := stream.read(CHUNK_BYTES):
                size += len(chunk)
                self.check_size(size)
                yield chunk


class _Rewound(io.RawIOBase):
    """Gives back the bytes read to detect compression, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes], file: TextFile) -> None:
        self.head, self.rest, self.file = io.BytesIO(head), rest, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head.read(len(buffer)) or self.rest.read(len(buffer))
        buffer[: len(data)] = data
        self.file.position += len(data)
        return len(data)


def whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup text into blocks that end with a newline. A marker replaces an oversized line."""
    partial = b""
    for chunk in chunks:
        first, last = chunk.find(b"\n"), chunk.rfind(b"\n")
        if first < 0:
            partial += chunk[: LONGEST_LINE + 1 - len(partial)]
            continue
        if len(partial) + first > LONGEST_LINE:
            yield marker(Reason.OVERSIZED) + chunk[first : last + 1]
        else:
            yield partial + chunk[: last + 1]
        partial = chunk[last + 1 :][: LONGEST_LINE + 1]
    if partial:
        yield (marker(Reason.OVERSIZED) if len(partial) > LONGEST_LINE else partial) + b"\n"
