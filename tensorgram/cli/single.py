"""Start one run as a job of Hydra's, in a folder that is already claimed."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from hydra._internal.callbacks import Callbacks
from hydra.core import utils
from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext
from omegaconf import DictConfig

from tensorgram.cli.composing import Composer
from tensorgram.cli.job import Outcome, objective, run_job
from tensorgram.cli.overrides import escaped
from tensorgram.cli.plan import Plan, started_run
from tensorgram.progress import Progress

if TYPE_CHECKING:
    from tensorgram.aligning.context import Ranks


def run_single(
    composer: Composer,
    plan: Plan,
    folder: Path,
    progress: Progress,
    ranks: "Ranks | None",
) -> Outcome:
    outcomes, composed = [], plan.composed

    def task(config: DictConfig) -> float | None:
        os.chdir(HydraConfig.get().runtime.cwd)
        outcomes.append(
            run_job(
                composer.command, started_run(composer.command, config), folder, progress, ranks
            )
        )
        return objective(outcomes[0].metrics)

    composed.hydra.run.dir = escaped(str(folder))
    utils.configure_log(composed.hydra.hydra_logging, composed.hydra.verbose)
    callbacks = Callbacks(composed)
    callbacks.on_run_start(config=composed, config_name=composer.config_name)
    context = HydraContext(composer.hydra.config_loader, callbacks)
    result = utils.run_job(task, composed, "hydra.run.dir", None, context)
    callbacks.on_run_end(config=composed, config_name=composer.config_name, job_return=result)
    if result.status == utils.JobStatus.FAILED:
        raise result._return_value  # the public property would print a line of its own
    return outcomes[0]
