"""The sizes past which a document is refused."""

from tensorgram.errors import TensorgramError

LARGEST_FILE = 512 << 20  # bytes of a PDF, DOCX or EPUB, with its pictures
LARGEST_TEXT = 64 << 20  # bytes of text and markup
MOST_PAGES = 5_000
MOST_SENTENCES = 500_000


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise TensorgramError(
            f"{what} is larger than the limit of {limit >> 20} MiB. Split it into parts, and give "
            "their folder."
        )


def check_count(name: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise TensorgramError(
            f"{name} has more than the limit of {limit:,} {unit}. Split it into parts, and give "
            "their folder."
        )
