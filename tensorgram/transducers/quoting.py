"""How a name or a side of a biterminal is written in a grammar's text."""

import json
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

EPSILON = "ε"
#: A pattern for what needs no quotes.
BARE = r'(?:(?!->)[^ \t/"#:<>\[\]→])+'
_PLAIN = re.compile(BARE)


def side_text(words: Sequence[str]) -> str:
    return _quoted(" ".join(words)) if words else EPSILON


def name_text(name: str) -> str:
    return _quoted(name, name.startswith("%"))


@lru_cache(1 << 16)
def _quoted(text: str, always: bool = False) -> str:
    """The text as it is if that reads back unchanged, and else as a JSON string."""
    written = text
    if always or text == EPSILON or not text.isprintable() or not _PLAIN.fullmatch(text):
        escaped = (json.dumps(letter, ensure_ascii=not letter.isprintable()) for letter in text)
        written = '"' + "".join(letter[1:-1] for letter in escaped) + '"'
    # Reading a file composes accents, also with the last letter of an escape.
    return written if unicodedata.is_normalized("NFC", written) else json.dumps(text)
