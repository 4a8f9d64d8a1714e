"""Do each stage of a run once: again only if its inputs change or its files are gone."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tensorgram.progress import Progress
from tensorgram.staging import write_text

STAGES = "stages.json"


class Stages:
    def __init__(self, folder: Path, progress: Progress) -> None:
        self.path, self.progress = folder / STAGES, progress
        self.finished: dict[str, Any] = {}
        with suppress(FileNotFoundError, ValueError, TypeError):
            self.finished = dict(json.loads(self.path.read_bytes()))

    def run(self, name: str, inputs: str, outputs: Sequence[Path], work: Callable[[], Any]) -> Any:
        """What `work` returns, now or earlier; it must be JSON. `inputs` is a fingerprint."""
        if self.has(name, inputs, outputs):
            return self.reuse(name)
        self.forget([name])
        result = work()
        self.record({name: {"inputs": inputs, "result": result}})
        return result

    def has(self, name: str, inputs: str, outputs: Sequence[Path]) -> bool:
        made_from = self.finished.get(name, {}).get("inputs")
        return made_from == inputs and all(path.exists() for path in outputs)

    def reuse(self, name: str) -> Any:
        self.progress.note(f"{name}: finished earlier")
        return self.finished[name]["result"]

    def forget(self, names: Iterable[str]) -> None:
        """Before their outputs change, or a stop could leave an old record beside new files."""
        for name in names:
            if self.finished.pop(name, None):
                self._save()

    def record(self, finished: dict[str, Any]) -> None:
        self.finished |= finished
        self._save()

    def _save(self) -> None:
        write_text(self.path, json.dumps(self.finished, indent=2) + "\n")
