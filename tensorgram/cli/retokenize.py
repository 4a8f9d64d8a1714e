"""`tensorgram retokenize`."""

from tensorgram.alignments.carrying import Inputs, retokenize_files
from tensorgram.alignments.export import LINKS, SKIPPED
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.pipeline_config import RetokenizeConfig
from tensorgram.staging import staged_files


def writes(config: RetokenizeConfig) -> list[str]:
    return [LINKS, SKIPPED]


def run(config: RetokenizeConfig, job: Job) -> Outcome:
    new = config.new.source or config.source, config.new.target or config.target
    paths = Inputs(config.links, config.source, config.target, *new)
    with staged_files(job.folder) as create:
        files = create(LINKS), create(SKIPPED)
        pairs, skipped = retokenize_files(paths, *files, config.one_source, job.progress)
    copy_to_output(job.folder / LINKS, config.output)
    summary = [f"Carried the links of {pairs:,} pairs to {job.folder / LINKS}"]
    if skipped:
        summary.append(f"Left {skipped:,} lines empty, listed in {job.folder / SKIPPED}")
    return Outcome({"pairs": pairs, "skipped": skipped}, summary)
