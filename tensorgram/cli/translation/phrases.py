"""`tensorgram phrases`."""

from pathlib import Path

import numpy as np

from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.translation.configs import PhrasesConfig
from tensorgram.cli.translation.inputs import linked_files
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.staging import staged_files
from tensorgram.translation.bitext import merge
from tensorgram.translation.reading import read_bitexts
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.moses_writer import (
    PHRASE_TABLE,
    REORDERING_TABLE,
    SEPARATOR,
    write_tables,
)
from tensorgram.translation.tables.slices import sliced_phrase_table
from tensorgram.translation.writing import write_links


def writes(config: PhrasesConfig) -> list[str]:
    joined = [f"aligned.{config.symmetrize}"] if config.reverse else []
    return [PHRASE_TABLE, REORDERING_TABLE, "lex.e2f", "lex.f2e", *joined]


def run(config: PhrasesConfig, job: Job) -> Outcome:
    sets = linked_files(config)
    joined = f"aligned.{config.symmetrize}"
    with using_threads(config.thread_count()):
        bitexts = read_bitexts(sets, job.progress)
        for files, bitext in zip(sets, bitexts, strict=True):
            _refuse_separator(files.source, bitext.source)
            _refuse_separator(files.target, bitext.target)
        bitext = merge(bitexts)
        lexicons = lexical_tables(bitext)
        slices = sliced_phrase_table(bitext, lexicons, job.scratch, job.progress)
        phrases = write_tables(job.folder, slices, lexicons, job.progress)
    if config.reverse:
        first = next(place for place, files in enumerate(sets) if files.reverse)
        with staged_files(job.folder) as create:
            write_links(create(joined), bitexts[first].links)
    counts = {"pairs": len(bitext), "links": len(bitext.links.points), "phrases": phrases}
    return Outcome(
        counts,
        [
            "Extracted {phrases:,} phrase pairs from {pairs:,} sentence pairs.".format(**counts),
            f"Tables: {job.folder / PHRASE_TABLE}, and the others beside it",
        ],
    )


def _refuse_separator(path: Path, text: Side) -> None:
    for index, word in enumerate(text.words):
        if SEPARATOR in word:
            line = np.searchsorted(text.offsets, np.argmax(text.tokens == index), side="right")
            raise TensorgramError(
                f"{path}, line {line} holds {SEPARATOR}, which separates the fields of a table. "
                "Write each | as &#124;."
            )
