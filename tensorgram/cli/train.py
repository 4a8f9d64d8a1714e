"""`tensorgram train`."""

from dataclasses import replace

from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.inputs import (
    Inputs,
    as_in_training,
    read_inputs,
    read_labelled,
    trained_preparation,
)
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.priors import PriorFiles
from tensorgram.cli.results import describe, help_to_decode, write_results
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.settings import DataSettings
from tensorgram.estimators.model import Model
from tensorgram.evidence.encoder.loading import INSTALL, has_extra, require_extra
from tensorgram.linking.refitting import Refit
from tensorgram.settings import Settings
from tensorgram.training.loop import train
from tensorgram.training.placement import check_device, device_note

_FEW_PAIRS = 10_000


def run(config: TrainConfig, job: Job) -> Outcome:
    settings = config.settings()
    check_device(settings)
    if settings.encoder:
        require_extra()
    with using_threads(settings.threads):
        priors, preparation = PriorFiles(config.prior), None
        for earlier in priors.models[:1]:
            config.data = as_in_training(config.data, earlier, job, has_columns=False)
            preparation = trained_preparation(config.data, earlier)
        labelled = read_labelled(config.labelled, config.data, job)
        inputs = read_inputs(config, settings, job, preparation)
        prior = priors.prior_for(inputs.corpus, job.progress)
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
            labelled=labelled,
            prior=prior,
        )
        if job.rank != 0:
            return help_to_decode(job, trained.decoder)
        history = {"iterations": trained.iterations, "guide_passes": trained.guide_passes}
        model = _for_new_text(trained.model, config.data)
        outcome = write_results(
            job, config, inputs, settings, trained.decoder, model.dictionary(), history
        )
        model.save(job.folder / "model")
    if refit := trained.refit:
        outcome.metrics["labelled"] = refit._asdict()
        outcome.summary.insert(1, _learned(refit))
    if _would_gain_by_an_encoder(settings, inputs) and not priors.models:
        needs = "" if has_extra() else f" It needs: {INSTALL}"
        outcome.summary.append(
            f"On so few pairs, encoder=minilm usually gives far better links.{needs}"
        )
    return outcome


def _learned(refit: Refit) -> str:
    return (
        f"Learned from {refit.pairs:,} labelled pairs. On {refit.held_out:,} that were held out"
        f"{' in turns' * (refit.held_out == refit.pairs)}, "
        f"AER went from {refit.aer_before:.2%} to {refit.aer_after:.2%}."
    )


def _would_gain_by_an_encoder(settings: Settings, inputs: Inputs) -> bool:
    plain = settings.estimator == "guided" and not settings.encoder
    return plain and inputs.data.name == "files" and len(inputs.corpus) < _FEW_PAIRS


def _for_new_text(model: Model, data: DataSettings) -> Model:
    if data.name == "files":
        return replace(model, pair=data.pair if data.tokenize else None)
    # A preset's tokeniser says nothing about the files that the user will bring.
    return replace(model, preparation=Preparation(data.lowercase))
