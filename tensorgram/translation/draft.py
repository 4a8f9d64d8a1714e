"""Build a model beside the finished one, so that a failed or stopped run costs no tuned system."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tensorgram.staging import mirror, remove_own
from tensorgram.translation.stages import Stages
from tensorgram.translation.system import MODEL_FILES, RECORD


class Draft:
    """A model under construction. It has its own record of stages, so deleting it is safe."""

    def __init__(self, folder: Path, model: Path, model_stages: Stages) -> None:
        self.folder, self.stages = folder, Stages(folder, model_stages.progress)
        self.model, self.model_stages = model, model_stages
        self.parts: dict[str, tuple[str, Sequence[str]]] = {}

    def run(self, name: str, inputs: str, files: Sequence[str], work: Callable[[], Any]) -> Any:
        """Run a stage, or copy its files from the finished model if that had the same inputs."""
        self.parts[name] = inputs, files

        def take() -> Any:
            for file in files:
                mirror(self.model / file, self.folder / file)
            return self.model_stages.reuse(name)

        outputs = [self.folder / file for file in files]
        return self.stages.run(name, inputs, outputs, take if self._in_model(name) else work)

    def differs(self) -> bool:
        return not all(map(self._in_model, self.parts))

    def publish(self) -> None:
        """Replace the finished model. It lacks its record meanwhile, so no mixture can load."""
        files = {file for _, names in self.parts.values() for file in names}
        self.model_stages.forget(self.parts)
        # A system of another kind may have been here.
        remove_own(*(self.model / file for file in MODEL_FILES))
        for file in (*files - {RECORD}, RECORD):
            mirror(self.folder / file, self.model / file)
        self.model_stages.record({name: self.stages.finished[name] for name in self.parts})

    def _in_model(self, name: str) -> bool:
        inputs, files = self.parts[name]
        return self.model_stages.has(name, inputs, [self.model / file for file in files])
