"""`tensorgram align`."""

from pathlib import Path

from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.preparation import prepared_as_model
from tensorgram.cli.results import write_results
from tensorgram.estimators.model import load_model
from tensorgram.jit import using_threads
from tensorgram.training.decoding import apply_model
from tensorgram.training.devices import check_device


def run(config: AlignConfig, job: Job) -> Outcome:
    folder = Path(config.model)
    if (folder / "model").is_dir():  # the run folder was given
        folder /= "model"
    model = load_model(folder)
    settings = config.settings(model.settings)
    check_device(settings)
    with using_threads(settings.threads):
        inputs = read_inputs(prepared_as_model(config.data, folder, job), settings.seed, job)
        decoder = apply_model(model, inputs.corpus, settings)
        history: dict[str, list] = {"iterations": [], "guide_passes": []}
        return write_results(job, inputs, settings, decoder, model.dictionary(), history)
