"""`tensorgram align`."""

from dataclasses import replace

from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.inputs import as_in_training, read_inputs, trained_preparation
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import help_to_decode, write_results
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.preparation import chosen_preparation
from tensorgram.corpus.settings import split_pair
from tensorgram.estimators.familiarity import mismatch
from tensorgram.estimators.guided.recipe import untrained_model
from tensorgram.estimators.loading import load_model
from tensorgram.training.decoding import apply, prepare
from tensorgram.training.placement import check_device, device_note


def run(config: AlignConfig, job: Job) -> Outcome:
    model = load_model(config.model) if config.model else untrained_model(config.settings())
    settings = config.settings(model.settings if config.model else None)
    check_device(settings)
    if config.model and settings.encoder and not model.settings.encoder:
        job.progress.note("The model was trained without an encoder; its guide now joins this one.")
    config.data = data = as_in_training(config.data, model, job, has_columns=not config.stream)
    preparation = trained_preparation(data, model)
    if config.stream:
        from tensorgram.cli.stream import answer_lines

        named = [tagged_language(tag) for tag in split_pair(data.pair)] if data.pair else [None] * 2
        preparation = preparation or chosen_preparation(data, named, job.progress)
        return answer_lines(config, replace(model, preparation=preparation), settings, job)
    applier = prepare(model, settings, job.progress)
    with using_threads(settings.threads):
        inputs = read_inputs(config, settings, job, preparation)
        if warning := mismatch(model, inputs.corpus):
            job.progress.warn(warning)
        if note := device_note(settings):
            job.progress.note(note)
        decoder = apply(applier, inputs.corpus, settings, job.ranks, job.checkpoint)
        if job.rank != 0:
            return help_to_decode(job, decoder)
        history: dict[str, list] = {"iterations": [], "guide_passes": []}
        return write_results(job, config, inputs, settings, decoder, model.dictionary(), history)
