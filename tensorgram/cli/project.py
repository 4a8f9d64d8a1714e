"""`tensorgram project`."""

from collections.abc import Iterable
from dataclasses import replace

from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.running import likely_links
from tensorgram.aligning.text import text_of
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.project_config import ProjectConfig
from tensorgram.corpus.languages import language_of_file, tagged_language
from tensorgram.corpus.preparation import Preparation, chosen_preparation
from tensorgram.corpus.settings import split_pair
from tensorgram.projection.files import AnnotatedFiles, given_links
from tensorgram.projection.projecting import Links, Pair
from tensorgram.projection.results import RESULTS, SPANS, write_results
from tensorgram.staging import staged_files


def writes(config: ProjectConfig) -> list[str]:
    return [RESULTS[config.annotations], SPANS]


def run(config: ProjectConfig, job: Job) -> Outcome:
    kind, data = config.annotations, config.data
    model = ReadyModel.load(config.model, config.options(), job.progress) if config.model else None
    files = AnnotatedFiles(kind, str(data.source), str(data.target), data.encoding, job.progress)
    pairs = files.pairs(_preparation(config, model, job).tokenisers)
    references = files.references(config.reference, pairs) if config.reference else []
    links = given_links(config.links, pairs) if config.links else _found(pairs, model, config, job)
    with staged_files(job.folder) as create:
        tally = write_results(pairs, links, references, create(RESULTS[kind]), create(SPANS))
    copy_to_output(job.folder / RESULTS[kind], config.output)
    places = [f"Result: {job.folder / RESULTS[kind]}", f"Spans:  {job.folder / SPANS}"]
    return Outcome(tally.metrics, [*tally.summary, *places])


def _preparation(config: ProjectConfig, model: ReadyModel | None, job: Job) -> Preparation:
    """Text is raw, unless its format or another aligner's links fix its tokens."""
    data, trained = config.data, model.model.preparation if model else Preparation()
    is_raw = data.tokenize or not (config.links or "data.tokenize" in job.given)
    if config.annotations == "conll" or not is_raw:
        return Preparation()
    languages = trained.languages or [language_of_file(str(p)) for p in (data.source, data.target)]
    if data.pair:
        languages = list(map(tagged_language, split_pair(data.pair)))
    tokenizer = data.tokenizer or (trained.for_projection.tokenizer if trained.languages else None)
    return chosen_preparation(
        replace(data, tokenize=True, tokenizer=tokenizer), languages, job.progress
    )


def _found(
    pairs: list[Pair], model: ReadyModel | None, config: ProjectConfig, job: Job
) -> Iterable[Links]:
    tokens = ((pair.tokens(0), pair.tokens(1)) for pair in pairs)
    lowercase = config.data.lowercase if "data.lowercase" in job.given else None
    text = text_of(tokens, max_length=config.data.max_length, lowercase=lowercase)
    return likely_links(text, model, config.options(), job.context)
