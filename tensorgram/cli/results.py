"""Decode the corpus, and write what train and align both leave in the run folder."""

import re
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from tensorgram.aligning.context import CHECKPOINT_FILES
from tensorgram.aligning.run import Run
from tensorgram.alignments import moses
from tensorgram.alignments.accuracy import GoldTally
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.dictionary import LinkTally
from tensorgram.alignments.export import EXPORTED_FILES, LINKS, export_alignments
from tensorgram.alignments.gold import swap_note, swapped
from tensorgram.cli.configs import AlignConfig, TrainConfig
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus
from tensorgram.report.grid import Example
from tensorgram.report.run import run_page
from tensorgram.report.selection import WorstPairs, pairs_to_draw
from tensorgram.staging import staged_files, write_text

_REPORT_CANDIDATES = 500
RESULT_FILES = (
    *(*EXPORTED_FILES, "dictionary.tsv", "report.html", "checkpoint/"),
    *(f"checkpoint/{name}" for name in CHECKPOINT_FILES),
)


def check_folder(job: Job) -> None:
    """Refuse, before the long work, what would stop the export for Moses."""
    moses.stale_tables(job.folder / "moses")


def write_results(job: Job, config: TrainConfig | AlignConfig, run: Run) -> Outcome:
    if job.rank != 0:  # rank 0 gets the links, and names the pairs to draw
        list(run.blocks())
        run.inspect([])
        return Outcome({}, [])
    with using_threads(run.settings.threads):
        return _write_results(job, config, run)


def _write_results(job: Job, config: TrainConfig | AlignConfig, run: Run) -> Outcome:
    corpus, gold, data, settings = run.corpus, run.gold, run.text.data, run.settings
    tally, if_swapped, worst = GoldTally(gold), GoldTally(swapped(gold)), WorstPairs()
    early = pairs_to_draw(corpus, len(gold))
    scores = np.empty(len(corpus), np.float32)
    dictionary = LinkTally(corpus)

    def observed_blocks() -> Iterator[AlignedBlock]:
        for block in run.blocks():
            tally.add_block(corpus, block)
            if_swapped.add_block(corpus, block)
            worst.add_block(block)
            scores[block.first : block.first + len(block)] = block.scores
            dictionary.add_block(block)
            yield block

    with_tokens = bool(corpus.preparation.languages) or data.name != "files"
    export_alignments(
        job.folder, corpus, observed_blocks(), with_tokens=with_tokens, jsonl=config.jsonl
    )
    copy_to_output(job.folder / LINKS, config.output)
    if note := swap_note(tally.accuracy().aer, if_swapped.accuracy().aer, run.text.gold_keys):
        job.progress.note(note)
    with staged_files(job.folder) as create:
        frequent = dictionary.write(create("dictionary.tsv"), _REPORT_CANDIDATES)

    verdict = run.verdict(scores)
    used = {"grammar": settings.grammar, "estimator": settings.estimator, "backend": run.backend}
    if settings.encoder:
        used["encoder"] = settings.encoder
    counts = {"pairs": len(corpus), "skipped": len(corpus.skipped)}
    accuracy = asdict(tally.accuracy()) if gold else {}
    metrics = {**counts, "copies": _copies(corpus), **used, **accuracy}
    metrics["verdict"] = verdict.record()
    metrics |= {"iterations": run.iterations, "guide_passes": run.guide_passes}
    # The run's recorded keys lack what came from the files or a model, and `translate` needs it.
    metrics["preparation"] = corpus.preparation.record()
    if corpus.preparation.languages:
        metrics["tokenizer"] = metrics["preparation"].pop("tokenizer")
    facts = {**_origin(run), **{name: f"{count:,}" for name, count in counts.items()}, **used}
    facts["b"] = str(settings.b)
    # The demo's links are too easy for its accuracy to be a headline.
    if gold and data.name != "demo":
        facts |= {name.replace("aer", "AER"): f"{value:.2%}" for name, value in accuracy.items()}
    lowest = worst.to_draw(corpus)
    examples = _examples(run, sorted({*early, *lowest}), scores)
    report = run_page(
        facts=facts,
        metrics=metrics,
        corpus=corpus,
        scores=scores,
        verdict=verdict,
        examples=[examples[pair] for pair in early],
        entries=frequent,
        worst=worst.ranked,
        worst_examples=[examples[pair] for pair in lowest],
    )
    write_text(job.folder / "report.html", report)
    return Outcome(metrics, _summary(job, run, tally)).about(corpus)


def _copies(corpus: Corpus) -> int:
    return int((corpus.copies != Copy.NONE).sum())


def _origin(run: Run) -> dict[str, str]:
    """The files or the preset, and the languages where they are known."""
    corpus, data = run.corpus, run.text.data
    files = {"source": data.source, "target": data.target, "data": data.bitext, "gold": data.gold}
    facts = {} if data.name == "files" else {"data": corpus.substitute or data.name}
    facts |= {k: "standard input" if path == "-" else path for k, path in files.items() if path}
    if any(corpus.languages):
        facts["languages"] = " → ".join(language or "unknown" for language in corpus.languages)
    return facts


def _examples(run: Run, pairs: list[int], scores: NDArray[np.float32]) -> dict[int, Example]:
    corpus, gold = run.corpus, run.gold
    examples = {}
    for pair, found in zip(pairs, run.inspect(pairs), strict=True):
        line = int(corpus.lines[pair])
        examples[pair] = Example(
            line=line,
            source=corpus.source.sentence(pair),
            target=corpus.target.sentence(pair),
            posteriors=found.posteriors,
            links=found.links,
            tree=found.tree,
            gold=gold[line] if line < len(gold) else None,
            score=float(scores[pair]),
        )
    return examples


def _summary(job: Job, run: Run, tally: GoldTally) -> list[str]:
    corpus, gold, data = run.corpus, run.gold, run.text.data
    lines = [f"Aligned {len(corpus):,} pairs with {run.settings.described()}."]
    if corpus.skipped:
        lines.append(f"Skipped {len(corpus.skipped):,}, listed in {job.folder / 'skipped.tsv'}")
    if copies := _copies(corpus):
        lines.append(
            f"{copies:,} look untranslated, and are marked in {job.folder / 'pair-flags.txt'}"
        )
    if gold:
        kind = "synthetic" if data.name == "demo" else "gold"
        lines.append(f"{tally.accuracy()} on {len(gold):,} {kind} pairs.")
    if re.search(r"\s", str(job.folder.absolute())):
        lines.append(
            "Moses fails on a path with a space: move the folder before running its command."
        )
    return [
        *lines,
        f"Links:  {job.folder / 'alignments.txt'}",
        f"Report: {job.folder / 'report.html'}",
        f"Moses:  {moses.training_command(job.folder / 'moses')}",
    ]
