"""Shorten the first run: a child process compiles the kernels that a run needs last.

The run itself starts with those of the corpus and the guide, which take about as long. This module
imports no torch, so that a command can start the child before it loads that.
"""

import json
import math
from functools import cache

from tensorgram.compiling.ahead import compile_in_child
from tensorgram.compiling.jit import available_cores, has_empty_cache
from tensorgram.corpus import cooccurrence
from tensorgram.processes import local_count
from tensorgram.settings import Settings

#: With these starts, the names of the modules whose kernels the child compiles.
LATE_MODULES = tuple(
    f"tensorgram.{name}" for name in ("linking.", "charts.", "corpus.copies", "alignments.lines")
)


def compile_ahead(settings: Settings) -> None:
    """Do nothing unless the guided estimator's kernels are missing and a core is free for them."""
    uses_numba = settings.backend in ("auto", "numba") and settings.device in ("auto", "cpu")
    has_a_core = min(settings.threads or 2, available_cores() // local_count()) > 1
    if uses_numba and has_a_core and settings.estimator == "guided" and _is_first_run():
        compile_in_child(
            "tensorgram.training.late_kernels",
            json.dumps([settings.grammar, settings.b == math.inf]),
            LATE_MODULES,
        )


@cache
def _is_first_run() -> bool:
    return has_empty_cache(cooccurrence)
