"""`tensorgram project`."""

from tensorgram.aligning.applying import ReadyModel
from tensorgram.alignments.export import SKIPPED
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.project_config import ProjectConfig
from tensorgram.projection import job_files, line_files
from tensorgram.projection.interface import Request
from tensorgram.projection.results import SPANS, Results
from tensorgram.staging import staged_files


def writes(config: ProjectConfig) -> list[str]:
    own = job_files.RESULTS.values() if config.data.bitext else [line_files.RESULTS[config.kind]]
    return [*own, SPANS, SKIPPED]


def run(config: ProjectConfig, job: Job) -> Outcome:
    model = ReadyModel.load(config.model, config.options(), job.progress) if config.model else None
    request = Request(
        job.text(config.data), config.kind, model, config.links, config.column, config.placeholders
    )
    task, references = request.opened(job.context), None
    if config.reference and isinstance(task, line_files.LineFiles):
        references = task.references(config.reference)
    links = request.links_of(task, config.options(), job.context)
    with staged_files(job.folder) as create:
        results = Results(create(SPANS), create(SKIPPED))
        results.write(task, links, references, create(task.result_name))
    copy_to_output(job.folder / task.result_name, config.output)
    places = [f"Result: {job.folder / task.result_name}", f"Spans:  {job.folder / SPANS}"]
    if skipped := results.metrics["skipped"]:
        job.progress.warn(f"{skipped:,} pairs got no annotations; see {job.folder / SKIPPED}")
    return Outcome(results.metrics, [*results.summary, *places])
