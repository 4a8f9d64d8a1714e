"""Read the corpus and the gold links of train and align, and check them before the long work."""

from pathlib import Path
from typing import NamedTuple

from tensorgram.alignments.accuracy import check_gold_fits
from tensorgram.alignments.export import EXPORTED_FILES
from tensorgram.alignments.formats import MarkedLinks, read_gold
from tensorgram.cli.job import Job
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import demo_gold, load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError


class Inputs(NamedTuple):
    corpus: Corpus
    gold: list[MarkedLinks]  # empty without gold
    data: DataSettings


def read_inputs(
    data: DataSettings, seed: int, job: Job, languages: list[str] | None = None
) -> Inputs:
    _refuse_to_overwrite(data, job.folder)
    gold = read_gold(data.gold) if data.gold else []
    corpus = load_corpus(
        data, seed=seed, scratch=job.scratch, progress=job.progress, languages=languages
    )
    if data.gold:
        check_gold_fits(gold, corpus, data.gold)
    elif data.name == "demo":
        gold = [MarkedLinks(links, links) for links in map(frozenset, demo_gold(data, seed))]
    return Inputs(corpus, gold, data)


def _refuse_to_overwrite(data: DataSettings, folder: Path) -> None:
    written = {(folder / name).resolve() for name in (*EXPORTED_FILES, "dictionary.tsv")}
    for path in filter(None, (data.source, data.target, data.bitext, data.gold)):
        if Path(path).resolve() in written:
            raise TensorgramError(
                f"The run would overwrite its input {path}. Give another hydra.run.dir."
            )
