"""`tensorgram align`."""

from dataclasses import replace
from pathlib import Path

from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import write_results
from tensorgram.corpus.settings import DataSettings
from tensorgram.estimators.model import Model, load_model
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
        inputs = read_inputs(_as_in_training(config.data, model, job), settings.seed, job)
        decoder = apply_model(model, inputs.corpus, settings)
        history: dict[str, list] = {"iterations": [], "guide_passes": []}
        return write_results(job, inputs, settings, decoder, model.dictionary(), history)


def _as_in_training(data: DataSettings, model: Model, job: Job) -> DataSettings:
    """Prepare files as the model's text was prepared, unless the command line says otherwise."""
    inherited = {
        name: model.preparation[name]
        for name in ("lowercase", "tokenize", "pair")
        if model.preparation.get(name) and f"data.{name}" not in job.given
    }
    if data.name != "files" or not inherited:
        return data
    spelled = " ".join(f"data.{name}={value}".lower() for name, value in inherited.items())
    job.progress.note(f"Using {spelled}, as in training")
    return replace(data, **inherited)
