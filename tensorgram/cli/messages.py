"""Print what the library says, with its options spelled as the command's keys."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from tensorgram.cli.stopping import raise_if_stopped
from tensorgram.console import console_progress
from tensorgram.errors import respelled
from tensorgram.progress import SILENT, Progress

_RENAMED = {"run_folder": "hydra.run.dir", "checkpoint": "hydra.run.dir", "labelled": "labelled.*"}
_SYNONYMS = {"languages": "pair"}
_VALUES = {"True": "true", "False": "false", "None": "null"}
#: Readers advise these whichever command called them, so a command may lack the key.
_OF_A_CORPUS = ("bitext", "encoding", "header_rows", "max_length", "pair", "source", "target")


def spelled(message: str, keys: Collection[str]) -> str:
    """Write each option that the message names as one of these keys, with its value."""

    def spell(name: str, value: str | None) -> str | None:
        name = _SYNONYMS.get(name, name)
        within = [key for key in keys if key.endswith(f".{name}")]
        if name in _RENAMED:
            key = _RENAMED[name]
        elif f"data.{name}" in keys or name in _OF_A_CORPUS and name not in keys:
            key = f"data.{name}"
        elif name in keys or value is not None and not within or name in ("encoder", "model"):
            key = name
        elif within:
            key = within[0]
        else:
            return None
        if value is None:
            return key
        return f"{key}={_VALUES.get(value) or value.strip(chr(34) + chr(39))}"

    return respelled(message, spell)


class CommandProgress(Progress):
    """Shows tasks, notes and warnings on standard error. With `quiet`, only warnings."""

    def __init__(self, keys: Collection[str], *, quiet: bool = False) -> None:
        self._keys, self._quiet, self._console = keys, quiet, console_progress()

    def compiling_shown(self) -> AbstractContextManager[None]:
        return nullcontext() if self._quiet else self._console.compiling_shown()

    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        with (SILENT if self._quiet else self._console).task(label, total, unit) as advance:

            def advance_or_stop(amount: int) -> None:
                raise_if_stopped()
                advance(amount)

            yield advance_or_stop

    def note(self, message: str) -> None:
        if not self._quiet:
            self.warn(message)

    def warn(self, message: str) -> None:
        self._console.note(spelled(message, self._keys))
