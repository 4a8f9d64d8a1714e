"""What surrounds a run: who hears of its progress, where it may write, and who shares the work."""

from dataclasses import dataclass
from pathlib import Path

from tensorgram.console import console_progress
from tensorgram.estimators.machine import Ranks
from tensorgram.progress import SILENT, Progress
from tensorgram.training.checkpoint import CHECKPOINT_FILES
from tensorgram.training.ranks import joined_ranks

__all__ = ["CHECKPOINT_FILES", "Context", "Ranks", "joined_ranks", "progress_of"]


@dataclass(frozen=True)
class Context:
    progress: Progress = SILENT
    scratch: Path | None = None  # for nameless files; without it, all is held in memory
    checkpoint: Path | None = None  # what a stopped run resumes from
    ranks: Ranks | None = None  # None for a lone process


def progress_of(progress: bool | Progress) -> Progress:
    """Return what a public function's `progress` argument asks for. True shows it on stderr."""
    if isinstance(progress, Progress):
        return progress
    return console_progress() if progress else SILENT
