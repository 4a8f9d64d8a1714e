"""The layout and escaping that Moses's train-model.perl expects from step 4 on."""

import os
import re
import shlex
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from tensorgram.errors import TensorgramError

SOURCE_FILE = "corpus.src"
TARGET_FILE = "corpus.tgt"
LINKS_FILE = "model/aligned.tensorgram"

_ENTITIES = {
    "&": "&amp;",
    "|": "&#124;",
    "<": "&lt;",
    ">": "&gt;",
    "'": "&apos;",
    '"': "&quot;",
    "[": "&#91;",
    "]": "&#93;",
}
#: Each escape that `escape_words` writes, and the character that it stands for.
CHARACTERS = {entity: character for character, entity in _ENTITIES.items()} | {
    f"&#{code};": chr(code) for code in (*range(9), *range(11, 32), 127)
}
ESCAPE = re.compile("|".join(CHARACTERS))
# An ampersand that starts an escape stays, so that escaped corpora are not escaped twice.
# Control characters are escaped too: Perl and C++ take some of them for white space.
_UNSAFE = re.compile(
    r"""[|<>'"\[\]\x00-\x08\x0b-\x1f\x7f]|&(?!(?:amp|lt|gt|apos|quot|bar|bra|ket|#[0-9]+);)"""
)


def escape_words(words: Sequence[str]) -> list[str]:
    """Escape as Moses's tokeniser does. Escaping the result again changes nothing."""
    if not words:
        return []
    return _UNSAFE.sub(_entity, "\n".join(words)).split("\n")


def unescape(text: str) -> str:
    """Turn each of Moses's escapes back into its character."""
    return ESCAPE.sub(lambda match: CHARACTERS[match[0]], text)


def _entity(match: re.Match[str]) -> str:
    return _ENTITIES.get(match[0]) or f"&#{ord(match[0])};"


def stale_tables(folder: Path) -> list[Path]:
    """Return the lexical tables that Moses left here. It would reuse them, even for other links.

    Anything else under such a name is refused, as it is not known to be safe to move.
    """
    found = [path for name in ("lex.*f2e", "lex.*e2f") for path in (folder / "model").glob(name)]
    for path in found:
        if path.is_symlink() or not path.is_file() or not _is_lexical_table(path):
            raise TensorgramError(
                f"Moses would take {path} for the lexical table of the new links. Move it away."
            )
    return found


def _is_lexical_table(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.fullmatch(rb"(\S+ \S+ [0-9.e-]+\s*)?", file.readline(1 << 12)))


def set_stale_tables_aside(folder: Path) -> None:
    """Rename them, so that Moses makes new ones and nothing is lost."""
    for table in stale_tables(folder):
        names = (table.with_name(f"{table.name}.old-{number}") for number in count(1))
        table.rename(next(name for name in names if not os.path.lexists(name)))


def training_command(folder: Path) -> str:
    """The command that builds the phrase and reordering tables from an export."""
    root = folder.absolute()
    return (
        f"train-model.perl --root-dir {shlex.quote(str(root))} "
        f"--corpus {shlex.quote(str(root / 'corpus'))} --f src --e tgt --alignment tensorgram "
        "--reordering msd-bidirectional-fe --first-step 4 --last-step 7"
    )
