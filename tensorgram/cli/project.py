"""`tensorgram project`."""

from collections.abc import Iterable
from dataclasses import replace

from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import check_output, copy_to_output, refuse_to_overwrite
from tensorgram.cli.project_config import ProjectConfig
from tensorgram.corpus.languages import language_of_file, tagged_language
from tensorgram.corpus.preparation import Preparation, chosen_preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import split_pair
from tensorgram.estimators.familiarity import mismatch
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import Model
from tensorgram.projection.files import AnnotatedFiles, given_links
from tensorgram.projection.projecting import LEAST_PROBABILITY, Links, Pair, links_by_line
from tensorgram.projection.results import RESULTS, SPANS, write_results
from tensorgram.staging import staged_files
from tensorgram.training.decoding import apply, prepare
from tensorgram.training.loop import train


def run(config: ProjectConfig, job: Job) -> Outcome:
    kind, data = config.annotations, config.data
    paths = [data.source, data.target, config.links, config.reference]
    refuse_to_overwrite(paths, [job.folder / name for name in (*RESULTS.values(), SPANS)])
    check_output(config.output, paths)
    model = load_model(config.model) if config.model else None
    files = AnnotatedFiles(kind, str(data.source), str(data.target), data.encoding, job.progress)
    pairs = files.pairs(_preparation(config, model, job).tokenisers)
    references = files.references(config.reference, pairs) if config.reference else []
    links = given_links(config.links, pairs) if config.links else _found(pairs, model, config, job)
    with staged_files(job.folder) as create:
        tally = write_results(pairs, links, references, create(RESULTS[kind]), create(SPANS))
    for name in set(RESULTS.values()) - {RESULTS[kind]}:
        (job.folder / name).unlink(missing_ok=True)
    copy_to_output(job.folder / RESULTS[kind], config.output)
    places = [f"Result: {job.folder / RESULTS[kind]}", f"Spans:  {job.folder / SPANS}"]
    return Outcome(tally.metrics, [*tally.summary, *places])


def _preparation(config: ProjectConfig, model: Model | None, job: Job) -> Preparation:
    """Text is raw, unless its format or another aligner's links fix its tokens."""
    data, trained = config.data, model.preparation if model else Preparation()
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
    pairs: list[Pair], model: Model | None, config: ProjectConfig, job: Job
) -> Iterable[Links]:
    settings = config.settings(model.settings if model else None)
    # The tokens are written nowhere, so the guide may as well pool their cases.
    lowercase = model.preparation.lowercase if model else True
    corpus = corpus_from_sentences(
        *([pair.tokens(side) for pair in pairs] for side in (0, 1)),
        max_length=config.data.max_length,
        preparation=Preparation(
            config.data.lowercase if "data.lowercase" in job.given else lowercase
        ),
        keep_case=bool(settings.encoder),
    )
    if corpus.skipped:
        line, reason = corpus.skipped[0]
        job.progress.note(
            f"{len(corpus.skipped):,} pairs get no links (pair {line + 1}: {reason})."
        )
    if len(corpus) == 0:
        return links_by_line(corpus, [])
    if model is None:
        decoder = train(corpus, settings, scratch=job.scratch, progress=job.progress).decoder
    else:
        if warning := mismatch(model, corpus):
            job.progress.warn(warning)
        decoder = apply(prepare(model, settings, job.progress), corpus, settings)
    return links_by_line(corpus, decoder.blocks(job.progress, likelier_than=LEAST_PROBABILITY))
