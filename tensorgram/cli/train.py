"""`tensorgram train`."""

from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.preparation import save_preparation
from tensorgram.cli.results import describe, write_results
from tensorgram.jit import using_threads
from tensorgram.training.devices import check_device
from tensorgram.training.loop import train


def run(config: TrainConfig, job: Job) -> Outcome:
    settings = config.settings()
    check_device(settings)
    with using_threads(settings.threads):
        inputs = read_inputs(config.data, settings.seed, job)
        job.progress.note(f"Training on {len(inputs.corpus):,} pairs with {describe(settings)}")
        trained = train(
            inputs.corpus,
            settings,
            scratch=job.scratch,
            checkpoint=job.checkpoint,
            progress=job.progress,
            ranks=job.ranks,
        )
        if job.rank != 0:
            for _ in trained.decoder.blocks(job.progress):  # they go to rank 0
                pass
            return Outcome({}, [])
        history = {"iterations": trained.iterations, "guide_passes": trained.guide_passes}
        model = trained.model
        outcome = write_results(job, inputs, settings, trained.decoder, model.dictionary(), history)
        model.save(job.folder / "model")
        save_preparation(job.folder / "model", config.data)
        return outcome
