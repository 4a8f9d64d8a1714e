"""`tensorgram align`."""

from dataclasses import replace

from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.inputs import read_inputs
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import help_to_decode, write_results
from tensorgram.corpus.languages import language_code
from tensorgram.corpus.load import tokeniser_languages
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.estimators.guided.recipe import untrained_model
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import Model
from tensorgram.jit import using_threads
from tensorgram.training.decoding import apply, prepare
from tensorgram.training.placement import check_device, device_note


def run(config: AlignConfig, job: Job) -> Outcome:
    model = load_model(config.model) if config.model else untrained_model(config.settings())
    settings = config.settings(model.settings if config.model else None)
    check_device(settings)
    if config.model and settings.encoder and not model.settings.encoder:
        job.progress.note("The model was trained without an encoder; its guide now joins this one.")
    applier = prepare(model, settings, job.progress)
    with using_threads(settings.threads):
        data = _as_in_training(config.data, model, job)
        languages = _languages(data, model)
        inputs = read_inputs(data, settings, job, languages)
        if note := device_note(settings):
            job.progress.note(note)
        decoder = apply(applier, inputs.corpus, settings, job.ranks, job.checkpoint)
        if job.rank != 0:
            return help_to_decode(job, decoder)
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
