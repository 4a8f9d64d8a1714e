"""`tensorgram align`."""

from tensorgram.aligning.applying import ReadyModel
from tensorgram.cli.configs import AlignConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.results import RESULT_FILES, check_folder, write_results
from tensorgram.cli.stream import answer_lines


def writes(config: AlignConfig) -> list[str]:
    return [] if config.stream else [*RESULT_FILES]


def run(config: AlignConfig, job: Job) -> Outcome:
    if config.model:
        model = ReadyModel.load(config.model, config.options(), job.progress)
    else:
        model = ReadyModel.untrained(config.options(), progress=job.progress)
    text = job.text(config.data, keeps_lines=config.jsonl)
    if config.stream:
        return answer_lines(model, text, config.jsonl, job)
    check_folder(job)
    found = model.run(text, job.context)
    config.data = found.text.data  # type: ignore[assignment]  # so the run records what it used
    return write_results(job, config, found)
