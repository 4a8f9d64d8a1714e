"""`tensorgram train`."""

from dataclasses import replace
from typing import Any

from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import describe, write_results
from tensorgram.corpus.load import tokeniser_languages
from tensorgram.corpus.settings import DataSettings
from tensorgram.jit import using_threads
from tensorgram.training.loop import train
from tensorgram.training.placement import check_device, device_note


def run(config: TrainConfig, job: Job) -> Outcome:
    settings = config.settings()
    check_device(settings)
    with using_threads(settings.threads):
        inputs = read_inputs(config.data, settings.seed, job)
        job.progress.note(f"Training on {len(inputs.corpus):,} pairs with {describe(settings)}")
        if note := device_note(settings):
            job.progress.note(note)
        trained = train(
            inputs.corpus,
            settings,
            scratch=job.scratch,
            checkpoint=job.checkpoint,
            progress=job.progress,
            ranks=job.ranks,
        )
        if job.rank != 0:
            # Take part in decoding. Rank 0 gets the links, and names the pairs to inspect.
            list(trained.decoder.blocks(job.progress))
            trained.decoder.inspect([])
            return Outcome({}, [])
        history = {"iterations": trained.iterations, "guide_passes": trained.guide_passes}
        model = replace(trained.model, preparation=_preparation(config.data))
        outcome = write_results(job, inputs, settings, trained.decoder, model.dictionary(), history)
        model.save(job.folder / "model")
        return outcome


def _preparation(data: DataSettings) -> dict[str, Any]:
    """The data settings that `align` takes over from the model."""
    # A preset's tokeniser says nothing about the files that the user will bring.
    tokenize = data.tokenize and data.name == "files"
    return {
        "lowercase": data.lowercase,
        "tokenize": tokenize,
        "pair": data.pair if tokenize else None,
        "languages": tokeniser_languages(data) if tokenize else None,
    }
