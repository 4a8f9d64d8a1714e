"""`tensorgram train`."""

from tensorgram.aligning.learning import GoldToLearn, encoder_advice, train_on
from tensorgram.aligning.run import Run
from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.overrides import split_paths
from tensorgram.cli.results import RESULT_FILES, check_folder, write_results


def writes(config: TrainConfig) -> list[str]:
    return [
        *RESULT_FILES,
        "model/",
        "model/model.json",
        f"model/model-{'[0-9a-f]' * 8}.safetensors",
    ]


def run(config: TrainConfig, job: Job) -> Outcome:
    check_folder(job)
    keys, priors = config.labelled, split_paths(config.prior) if config.prior else []
    gold = (
        GoldToLearn(keys.source, keys.target, keys.gold, keys.tune_encoder) if keys.gold else None
    )
    text = job.text(config.data, keeps_lines=config.jsonl)
    trained = train_on(text, config.settings(), job.context, priors, gold)
    config.data = trained.text.data  # type: ignore[assignment]  # so the run records what it used
    outcome = write_results(job, config, trained)
    if job.rank != 0:
        return outcome
    trained.model.save(job.folder / "model")
    if trained.refit:
        outcome.metrics["labelled"] = trained.refit._asdict()
        outcome.summary.insert(1, _learned(trained))
    if advice := encoder_advice(trained):
        outcome.summary.append(advice)
    return outcome


def _learned(trained: Run) -> str:
    refit = trained.refit
    assert refit is not None
    in_turns = " in turns" if refit.held_out == refit.pairs else ""
    return (
        f"Learned from {refit.pairs:,} labelled pairs. On {refit.held_out:,} that were held out"
        f"{in_turns}, AER went from {refit.aer_before:.2%} to {refit.aer_after:.2%}."
    )
