"""The state after each pass, so that a stopped run goes on to the same result.

Each rank keeps its own state, in two slots used in turn: a rank that was stopped one pass behind
the others can still go on with them from the older slot.
"""

import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.estimators.interface import Estimator
from tensorgram.estimators.machine import Ranks
from tensorgram.estimators.prior import Prior
from tensorgram.ledger import matching
from tensorgram.linking.linking import shipped_checksums
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Damaged, read_arrays, read_header, stored_files, write_stored

#: Formats 1 and 2 have the same layout, for whole passes over a corpus of any size. No format
#: holds a link scorer: a header may name the shipped `scorers`, only so that a change can be told.
FORMAT_VERSION = 3
_NO_PRIOR = "none"
_HEX = "[0-9a-f]" * 8
#: Patterns for all that training and decoding put in a checkpoint's folder.
CHECKPOINT_FILES = (
    *(f"{stem}.json" for stem in ("rank[0-9]*-even", "rank[0-9]*-odd", "learned")),
    *(f"{stem}-{_HEX}.safetensors" for stem in ("rank[0-9]*-even", "rank[0-9]*-odd", "learned")),
    "rank[0-9]*-[01].u8",
    f"links-{_HEX}-rank[0-9]*-[0-9]*",
)
History = list[dict[str, Any]]


def checkpoint_folder(folder: str | os.PathLike[str]) -> Path:
    """Return the folder that a caller chose, unless a file of theirs there has one of our names."""
    path = Path(folder).expanduser()
    for header in matching(path, (name for name in CHECKPOINT_FILES if name.endswith(".json"))):
        if not stored_files(header):
            raise TensorgramError(
                f"{header} is not part of a checkpoint, and would be replaced. Move it, or give "
                "another `checkpoint`."
            )
    return path


class Checkpoint:
    def __init__(
        self,
        folder: Path,
        corpus: Corpus,
        settings: Settings,
        ranks: Ranks,
        prior: Prior | None = None,
    ) -> None:
        self._folder, self._ranks = folder, ranks
        self._is_guided = settings.estimator == "guided"
        self._slots = [folder / f"rank{ranks.index}-{slot}.json" for slot in ("even", "odd")]
        shaping = {key: asdict(settings)[key] for key in ("grammar", "estimator", "b", "ranking")}
        self._identity = {key: str(value) for key, value in shaping.items()}
        self._identity |= {"corpus": corpus.fingerprint(), "processes": str(ranks.size)}
        self._identity["prior"] = prior.fingerprint() if prior else _NO_PRIOR
        self._version = FORMAT_VERSION

    def has_whole_passes(self) -> bool:
        """Whether an earlier release began the run, which then goes on in that format."""
        versions = {header.get("format_version") for header in self._own_headers()}
        if not self._all(not versions & {1, 2}):
            self._version = 2
        return self._version == 2

    def save(self, estimator: Estimator, history: History) -> None:
        header = {"format_version": self._version, "identity": self._identity, "passes": history}
        header["scorers"] = shipped_checksums()
        write_stored(self._slots[len(history) % 2], header, estimator.state(), durable=False)
        self._all(True)  # the next pass overwrites files of the older slot

    def restore(self, estimator: Estimator, progress: Progress) -> History:
        """Load the latest pass that every rank finished, and return the passes up to it."""
        headers = {len(header["passes"]): header for header in self._own_headers()}
        for done in range(len(estimator.schedule()), 0, -1):
            state = None
            if self._all(done in headers):
                with suppress(Damaged):
                    state = read_arrays(self._slots[done % 2], headers[done])
                if self._all(state is not None and estimator.can_restore(state)) and state:
                    estimator.restore(state)
                    progress.note(f"Resuming after pass {done} of {len(estimator.schedule())}.")
                    if self._is_guided and headers[done].get("scorers") != shipped_checksums():
                        progress.note(
                            "Another release began this run. Its passes are kept, and today's "
                            "link scorer finishes it, so some links will differ."
                        )
                    return list(headers[done]["passes"])
        return []

    def _all(self, condition: bool) -> bool:
        votes = np.array([int(condition)])
        self._ranks.add_up(votes)
        return bool(votes[0] == self._ranks.size)

    def _own_headers(self) -> list[dict[str, Any]]:
        headers = []
        for slot in filter(Path.is_file, self._slots):
            with suppress(Damaged):
                header = read_header(slot)
                self._check_belongs(header)
                headers.append(header)
        return headers

    def _check_belongs(self, header: dict[str, Any]) -> None:
        identity, version = header.get("identity"), header.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise TensorgramError(
                f"{self._folder} is from a newer Tensorgram. Upgrade, or delete it to start anew."
            )
        if not (isinstance(identity, dict) and _is_history(header.get("passes"))):
            raise Damaged("not a checkpoint")
        identity = {"prior": _NO_PRIOR} | identity
        changed = [key for key, value in self._identity.items() if identity.get(key) != value]
        if changed:
            was = ", ".join(
                f"another {key}" if key in ("corpus", "prior") else f"{key}={identity.get(key)}"
                for key in changed
            )
            raise TensorgramError(
                f"{self._folder} belongs to an unfinished run with {was}. Continue that run, "
                "choose another `checkpoint`, or delete this checkpoint to start anew."
            )


def _is_history(passes: object) -> bool:
    keys = {"name", "log_likelihood", "seconds"}
    return isinstance(passes, list) and all(isinstance(p, dict) and set(p) == keys for p in passes)
