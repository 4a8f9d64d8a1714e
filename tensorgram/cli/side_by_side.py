"""Share one machine between the jobs of a sweep that run at the same time."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from tensorgram.cli.plan import Plan
from tensorgram.compiling.jit import available_cores

SEAT_FILES = "seat-*.lock"


def jobs_at_once(plan: Plan) -> int:
    """Return how many jobs share this machine at a time. A cluster gives each its own cores."""
    hydra = plan.composed.hydra
    batch = hydra.sweeper.get("n_jobs") or hydra.sweeper.get("max_batch_size") or math.inf
    batch = min(batch if batch > 0 else math.inf, len(plan.runs) or math.inf)
    workers = hydra.launcher.get("n_jobs")
    if workers is not None:  # below 0, joblib counts from the cores
        return int(max(1, min(batch, workers if workers > 0 else available_cores() + 1 + workers)))
    is_local = hydra.launcher._target_.endswith("LocalLauncher") and batch < math.inf
    return int(batch) if is_local else 1


@contextmanager
def taking_a_seat(folder: Path, seats: int, job: int) -> Iterator[None]:
    """Hold a number that no other running job has, and set torchrun's local variables by it.

    The number chooses the job's GPU, and `seats` divides the memory. The job's own number would
    not do, because jobs finish in any order.
    """
    with ExitStack() as held:
        own = job % seats  # where nothing can be locked
        for seat in range(seats):
            with suppress(OSError):  # another job has it
                held.enter_context(FileLock(folder / SEAT_FILES.replace("*", str(seat)), timeout=0))
                own = seat
                break
        os.environ.update(LOCAL_WORLD_SIZE=str(seats), LOCAL_RANK=str(own))
        yield
