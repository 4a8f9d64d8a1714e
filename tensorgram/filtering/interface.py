"""Score sentence pairs, keep the good ones, and say what is wrong with the others."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.aligning.context import Context, progress_of
from tensorgram.aligning.run import Run
from tensorgram.aligning.running import EmptyRun, ready_model, run_on
from tensorgram.aligning.text import Languages, Text, text_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.copies import with_low_scores_for_copies
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.alignments.verdict import verdict_on
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.formats.keeping import keep_pairs
from tensorgram.corpus.opening import open_text
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError
from tensorgram.estimators.model import Model
from tensorgram.filtering.choosing import Choice
from tensorgram.filtering.cues import LEAST_PROBABILITY, CueReader, Cues
from tensorgram.filtering.judged import JudgedPair, judged_pairs
from tensorgram.filtering.network import shipped_network
from tensorgram.filtering.report import filter_page
from tensorgram.filtering.result import Filtered, write_kept_lines, write_rejected, write_scores
from tensorgram.filtering.scoring import Distinct, cues_by_block, score_lines
from tensorgram.filtering.words import Known
from tensorgram.progress import Progress
from tensorgram.settings import Options, Settings
from tensorgram.staging import staged_files

SCORES, KEPT, REJECTED, REPORT = "filter-scores.txt", "kept.*", "rejected.tsv", "report.html"
FILES = (SCORES, KEPT, REJECTED, REPORT)
_ONCE_SEEN_WORDS = 200  # that it takes to tell a model's own training text


def filter_pairs(
    source: Any,
    target: Any = None,
    *,
    threshold: float | None = None,
    keep: int | str | None = None,
    judged: Any = None,
    model: Any = None,
    encoder: str | os.PathLike[str] | None = None,
    layer: int | None = None,
    tokenize: bool | None = None,
    languages: Languages | None = None,
    max_length: int = DataSettings.max_length,
    device: str | None = None,
    threads: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Filtered:
    """Give each pair the probability that it is a good translation, and choose which to keep.

    Args:
        source, target: Sentences and their translations, or pairs, or what `read_bitext` returns.
            Only the last is not held in memory.
        threshold: Keep the pairs that score at least this. None is 0.5.
        keep: Or keep the best: a number of pairs, or a share such as "80%".
        judged: Your own verdicts, to adapt the scores to: a file with a column of good or bad, or
            (source, target, verdict) triples.
        model: An `Aligner` or a model's folder, trained on other text. None trains on these pairs.
        encoder, layer: As for `Aligner.train`. An encoder is slower, and more accurate.
        tokenize: Whether strings are raw text. None is True, or the model's choice if there is one.
        languages: Such as ("fr", "en"). Without them, each side's language is detected.
        max_length: A pair with more tokens on a side is rejected.
        device, threads, progress: As for `Aligner.train`.
        folder: Write the command's files there too. It must not hold any of them yet.

    >>> english = ["The cat sleeps.", "The dog eats.", "It costs 12 euros.", "The cat sleeps."]
    >>> french = ["Le chat dort.", "The dog eats.", "Il coûte 95 euros.", "Le chat dort."]
    >>> [pair.reasons for pair in filter_pairs(english, french)]
    [(), ('copy',), ('numbers differ',), ('duplicate',)]
    """
    choice, place = Choice.of(threshold, keep), None if folder is None else Path(folder)
    if place and (taken := [path for name in FILES for path in place.glob(name)]):
        raise TensorgramError(f"{taken[0]} exists already. Move it, or give another `folder`.")
    text = text_of(source, target, languages=languages, tokenize=tokenize, max_length=max_length)
    options = {"encoder": encoder, "layer": layer, "device": device, "threads": threads}
    with tempfile.TemporaryDirectory() as scratch:  # what the result needs of it has no name
        # Windows cannot remove a folder whose files are still mapped.
        on_disk = Path(scratch) if text.sentences is None and os.name != "nt" else None
        context = Context(progress_of(progress), on_disk)
        return filter_text(text, model, options, context, choice, judged, place)


def filter_text(
    text: Text,
    model: Any,
    options: Options,
    context: Context,
    choice: Choice,
    judged: Any = None,
    folder: Path | None = None,
) -> Filtered:
    """Filter with `model`, as `ready_model` takes it, or by training. `folder` gets the FILES."""
    verdicts = [] if judged is None else judged_pairs(judged)
    facts = _facts(text.data)
    with _readable_twice(text, context.scratch, folder is not None) as text:
        distinct, run, cues = cues_of(text, model, options, context, verdicts)
        with using_threads(options.get("threads")):
            scored = score_lines(distinct, cues, shipped_network(), context.scratch)
        whole = distinct.whole
        may_stay = np.zeros(whole.line_count, bool)
        may_stay[distinct.corpus.lines[: distinct.own]] = True
        kept = choice.kept(scored.scores, may_stay)
        if (choice.wanted(len(kept)) or 0) > kept.sum():
            context.progress.note(f"Only {kept.sum():,} pairs are neither skipped nor duplicates.")
        threshold = choice.threshold
        threshold = float(scored.scores[kept].min(initial=1)) if threshold is None else threshold
        verdict = verdict_on(distinct.corpus, scored.pair_scores, lines=whole.line_count)
        if verdict.is_bad:
            context.progress.warn(str(verdict))
        result = Filtered(scored.scores, kept, threshold, verdict, scored.fit, scored.faults, whole)
        if folder is not None:
            if run and run.settings.encoder:
                facts["encoder"] = run.settings.encoder
            _write(result, run.text if run else text, facts, folder, context.progress)
    return result


@dataclass(frozen=True)
class _DistinctText(Text):
    """Read without its repeats, and with the judged pairs. `found` then holds what was read."""

    judged: Sequence[JudgedPair] = ()
    found: list[Distinct] = field(default_factory=list)

    def read(
        self, model: Model | None, settings: Settings, context: Context
    ) -> tuple[Corpus, list[MarkedLinks]]:
        whole = super().read(model, settings, context)[0]
        if self.languages:
            whole = replace(whole, languages=self.languages)
        self.found.append(Distinct.of(whole, self.judged, context.scratch))
        return self.found[0].corpus, []


def cues_of(
    text: Text, model: Any, options: Options, context: Context, judged: Sequence[JudgedPair] = ()
) -> tuple[Distinct, Run | None, Iterator[tuple[AlignedBlock, Cues]]]:
    """Return the distinct pairs, their run unless there are none, and their cues as they come."""
    if (
        "tokenize" not in text.chosen
        and text.data.name == "files"
        and (model is None or text.languages)
    ):
        text = replace(text, data=replace(text.data, tokenize=True))
    own = _DistinctText(**{**vars(text), "keeps_lines": True}, judged=judged)
    if model is None:
        options = {**options, "decode": "threshold"}  # the cues need no parse
    else:
        model = ready_model(model, options, context.progress)
        if model.model.settings.estimator != "guided":
            raise TensorgramError(
                "The filter needs a link scorer, and a model of `estimator='em'` has none. "
                "Leave out `model`, or train one with `estimator='guided'`."
            )
    run = run_on(own, model, options, context)
    (distinct,) = own.found
    if isinstance(run, EmptyRun):
        return distinct, None, iter(())
    tables = run.model.tables
    known = [
        Known(run.model.source_words, tables["source_frequency"]),
        Known(run.model.target_words, tables["target_frequency"]),
    ]
    if model is not None and _was_trained_on(run.model, run.corpus):
        context.progress.warn(
            "The model seems to have been trained on this very text, so bad pairs vouch for "
            "themselves and many will be kept. Leave out `model`."
        )
    reader = CueReader(run.corpus, known, model is None, bool(run.settings.encoder))
    blocks = (with_low_scores_for_copies(b, run.corpus) for b in run.blocks(LEAST_PROBABILITY))
    return distinct, run, cues_by_block(distinct, reader, blocks)


def _was_trained_on(model: Model, corpus: Corpus) -> bool:
    """New text always has rare words that a model lacks."""
    once = np.flatnonzero(corpus.target.frequencies() == 1)[:: 1 + len(corpus) // 2000]
    numbers = model.word_numbers(1, [corpus.target.words[word] for word in once.tolist()])
    return len(once) >= _ONCE_SEEN_WORDS and bool((numbers >= 0).all())


@contextmanager
def _readable_twice(text: Text, scratch: Path | None, is_needed: bool) -> Iterator[Text]:
    """Save any pipe to a file, since the kept pairs are copied from the input at the end."""
    paths = {key: getattr(text.data, key) for key in ("source", "target", "bitext")}
    pipes = {
        key: file for key, path in paths.items() if path and (file := TextFile(path)).size is None
    }
    if not (pipes and is_needed):
        yield text
        return
    with tempfile.TemporaryDirectory(dir=scratch) as folder:

        def saved(key: str) -> str:
            path = Path(folder, key, Path(pipes[key].name).name)
            path.parent.mkdir()
            with path.open("wb") as copy:
                copy.writelines(pipes[key].decompressed())
            return str(path)

        # Side by side, as one program may be writing to both.
        with ThreadPoolExecutor(1) as helper:
            first, *others = pipes
            waiting = {key: helper.submit(saved, key) for key in others}
            copies: dict[str, Any] = {first: saved(first)} | {
                k: f.result() for k, f in waiting.items()
            }
        try:
            yield replace(text, data=replace(text.data, **copies))
        except TensorgramError as error:
            for key, copy in copies.items():
                error.args = (str(error.args[0]).replace(copy, pipes[key].name), *error.args[1:])
            raise


class _Mute(Progress):
    """The files have had their notes and warnings when they were first read."""

    def warn(self, message: str) -> None:
        pass


def _facts(data: DataSettings) -> dict[str, str]:
    files = {"source": data.source, "target": data.target, "data": data.bitext}
    facts = {
        name: "standard input" if path == "-" else path for name, path in files.items() if path
    }
    return facts if data.name == "files" else {"data": data.name}


def _write(
    result: Filtered, text: Text, facts: dict[str, str], folder: Path, progress: Progress
) -> None:
    with staged_files(folder) as create:
        write_scores(create(SCORES), result)
        write_rejected(create(REJECTED), result)
        if text.sentences is None and text.data.name == "files":
            files = open_text(text.data, _Mute()).parts[0].files
            if lost := keep_pairs(files, result.kept.tolist(), lambda end: create(f"kept.{end}")):
                progress.note(
                    f"{lost:,} pairs that passed are not in the kept file, because another form "
                    "or segment of their unit was rejected."
                )
        else:
            write_kept_lines(create("kept.src"), create("kept.tgt"), result)
        create(REPORT).write(filter_page(result, facts).encode(errors="backslashreplace"))
