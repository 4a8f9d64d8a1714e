"""Read the corpus and the gold links of train and align, and check them before the long work."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tensorgram.alignments.accuracy import check_gold_fits
from tensorgram.alignments.export import EXPORTED_FILES
from tensorgram.alignments.formats import MarkedLinks, read_gold
from tensorgram.cli.configs import LabelledKeys
from tensorgram.cli.job import Job
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import demo_gold, load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings
from tensorgram.training.labelled import Labelled


class Inputs(NamedTuple):
    corpus: Corpus
    gold: list[MarkedLinks]  # empty without gold
    data: DataSettings


def read_inputs(
    data: DataSettings, settings: Settings, job: Job, languages: list[str] | None = None
) -> Inputs:
    _refuse_to_overwrite([data.source, data.target, data.bitext, data.gold], job.folder)
    gold = read_gold(data.gold) if data.gold else []
    corpus = load_corpus(
        data,
        seed=settings.seed,
        scratch=job.scratch,
        progress=job.progress,
        languages=languages,
        keep_case=bool(settings.encoder),
    )
    if data.gold:
        check_gold_fits(gold, corpus, data.gold)
    elif data.name == "demo":
        gold = [
            MarkedLinks(links, links) for links in map(frozenset, demo_gold(data, settings.seed))
        ]
    return Inputs(corpus, gold, data)


def read_labelled(keys: LabelledKeys, data: DataSettings, job: Job) -> Labelled | None:
    """Cased like the corpus, but never tokenised: the gold counts the tokens as they stand."""
    if keys.gold is None:
        return None
    _refuse_to_overwrite(keys.files, job.folder)
    gold = read_gold(keys.gold)
    files = DataSettings("files", keys.source, keys.target, max_length=data.max_length)
    files.lowercase, files.encoding = data.lowercase, data.encoding
    corpus = load_corpus(files, progress=job.progress, keep_case=True)
    check_gold_fits(gold, corpus, keys.gold)
    if corpus.skipped:
        line, reason = corpus.skipped[0]
        job.progress.note(
            f"Skipping {len(corpus.skipped):,} of the labelled pairs (line {line + 1}: {reason})."
        )
    return Labelled(corpus, gold, keys.tune_encoder)


def _refuse_to_overwrite(paths: Iterable[str | None], folder: Path) -> None:
    written = {(folder / name).resolve() for name in (*EXPORTED_FILES, "dictionary.tsv")}
    for path in filter(None, paths):
        if Path(path).resolve() in written:
            raise TensorgramError(
                f"The run would overwrite its input {path}. Give another hydra.run.dir."
            )
