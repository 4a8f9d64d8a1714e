"""Build a model beside the finished one, so that a failed or stopped run costs no tuned system."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tensorgram.translation.forest.syntax_file import FORESTS
from tensorgram.translation.stages import Stages
from tensorgram.translation.system import CORPUS, LANGUAGE_MODEL, RECORD, RULES, TABLES
from tensorgram.translation.systems.giati import TRANSDUCER

_SYSTEM_FILES = (*TABLES, RULES, CORPUS, LANGUAGE_MODEL, FORESTS, TRANSDUCER)


class Draft:
    """It keeps its own record of stages, so it can be deleted at any time."""

    def __init__(self, folder: Path, model: Path, model_stages: Stages) -> None:
        self.folder, self.stages = folder, Stages(folder, model_stages.progress)
        self.model, self.model_stages = model, model_stages
        self.parts: dict[str, tuple[str, Sequence[str]]] = {}

    def run(self, name: str, inputs: str, files: Sequence[str], work: Callable[[], Any]) -> Any:
        """As `Stages.run`, but what the finished model has is taken from there."""
        self.parts[name] = inputs, files

        def take() -> Any:
            for file in files:
                _mirror(self.model / file, self.folder / file)
            return self.model_stages.reuse(name)

        outputs = [self.folder / file for file in files]
        return self.stages.run(name, inputs, outputs, take if self._in_model(name) else work)

    def differs(self) -> bool:
        return not all(map(self._in_model, self.parts))

    def publish(self) -> None:
        """Replace the finished model. Its record goes first and comes last."""
        files = {file for _, names in self.parts.values() for file in names}
        self.model_stages.forget(self.parts)
        (self.model / RECORD).unlink(missing_ok=True)
        for file in _SYSTEM_FILES:  # a system of another kind may have been here
            (self.model / file).unlink(missing_ok=True)
        for file in (*files - {RECORD}, RECORD):
            _mirror(self.folder / file, self.model / file)
        self.model_stages.record({name: self.stages.finished[name] for name in self.parts})

    def _in_model(self, name: str) -> bool:
        inputs, files = self.parts[name]
        return self.model_stages.has(name, inputs, [self.model / file for file in files])


def _mirror(source: Path, target: Path) -> None:
    """A hard link will do, since a model's files are replaced and never written into."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
