"""`tensorgram align`."""

from dataclasses import replace

from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import write_results
from tensorgram.corpus.languages import language_code
from tensorgram.corpus.load import tokeniser_languages
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import Model
from tensorgram.jit import using_threads
from tensorgram.training.decoding import apply_model
from tensorgram.training.placement import check_device, device_note


def run(config: AlignConfig, job: Job) -> Outcome:
    model = load_model(config.model)
    settings = config.settings(model.settings)
    check_device(settings)
    with using_threads(settings.threads):
        data = _as_in_training(config.data, model, job)
        languages = _languages(data, model)
        inputs = read_inputs(data, settings.seed, job, languages)
        if note := device_note(settings):
            job.progress.note(note)
        decoder = apply_model(model, inputs.corpus, settings)
        history: dict[str, list] = {"iterations": [], "guide_passes": []}
        outcome = write_results(job, inputs, settings, decoder, model.dictionary(), history)
    # The run's recorded keys lack what came from the model, and `translate` needs it.
    used = (languages or tokeniser_languages(data)) if data.tokenize else None
    outcome.metrics["preparation"] = {"lowercase": data.lowercase, "languages": used}
    return outcome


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


def _languages(data: DataSettings, model: Model) -> list[str] | None:
    """The tokeniser's languages in training, except where data.pair names another."""
    trained = model.preparation.get("languages")
    if data.name != "files" or not trained:
        return None
    named = map(language_code, split_pair(data.pair)) if data.pair else (None, None)
    return [new or old for new, old in zip(named, trained, strict=True)]
