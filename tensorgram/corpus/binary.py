"""Name the binary format that a file starts with, so that it is never taken for text."""

from tensorgram.errors import TensorgramError

ZIP, PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1\x15"
_AS_BITEXT = "Give it as `bitext`, uncompressed and not through a pipe, or save it as text."
_SAVE = "Save its text as plain text or CSV."
_UNPACK = "Unpack it and give the files inside."
_FORMATS = {
    ZIP: ("a zip archive or a workbook", _AS_BITEXT),
    (PARQUET,): ("a Parquet file", _AS_BITEXT),
    (b"\xd0\xcf\x11\xe0\xa1\xb1",): ("an Office document", "Save it as xlsx or CSV."),
    (b"%PDF-",): ("a PDF document", _SAVE),
    (b"{\\rtf",): ("an RTF document", _SAVE),
    (b"SQLite format 3\x00",): ("an SQLite database", _SAVE),
    (b"ARROW1\x00", b"\xff\xff\xff\xff"): ("an Arrow file", "Save it as Parquet or JSON Lines."),
    (b"\xde\x12\x04\x95", b"\x95\x04\x12\xde"): ("a compiled MO file", "Give its PO file."),
    (b"\x93NUMPY", b"\x80\x04\x95", b"\x80\x05\x95"): ("a NumPy array or a pickle", _SAVE),
    (b"\x89PNG\r\n", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"): ("an image", "Give a text file."),
    (b"7z\xbc\xaf", b"Rar!\x1a\x07", b"\x04\x22\x4d\x18"): ("a 7z, RAR or LZ4 archive", _UNPACK),
}
_CONTROLS = bytes([*range(1, 9), *range(14, 27)])  # that no encoding of text makes use of


def refuse_binary(head: bytes, name: str) -> None:
    for signatures, (kind, remedy) in _FORMATS.items():
        if head.startswith(signatures):
            raise TensorgramError(f"{name} is {kind}. {remedy}")
    if head[257:263] in (b"ustar\x00", b"ustar ") and head[99] == 0:
        raise TensorgramError(f"{name} is a tar archive. {_UNPACK}")


def is_noise(head: bytes) -> bool:
    """Whether control bytes are as common and as varied as in compressed data."""
    sample = head[:4096]
    controls = len(sample) - len(sample.translate(None, _CONTROLS))
    return controls > len(sample) / 25 and len(set(sample) & set(_CONTROLS)) > 8
