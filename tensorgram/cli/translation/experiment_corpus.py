"""The text that an experiment's aligners and systems share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.alignments import moses
from tensorgram.cli.data_keys import DataKeys
from tensorgram.cli.job import Job
from tensorgram.cli.translation import inputs
from tensorgram.cli.translation.configs import ExperimentConfig, TextFiles, listed
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.staging import staged_files, write_text
from tensorgram.translation.pipeline import read_text_set
from tensorgram.translation.writing import LINES_PER_WRITE, join, sentences

_FILES = moses.SOURCE_FILE, moses.TARGET_FILE
_HELD_OUT = ("dev.src", "dev.tgt", "test.src", "test.tgt")
TEXT_FILES = [
    f"corpus/{name}" for name in (*_FILES, *_HELD_OUT, "kept-pairs.links", "kept-pairs.reverse")
]


@dataclass(frozen=True)
class SharedText:
    corpus: Corpus  # with the pairs that are held out
    training: np.ndarray  # the numbers of the others
    files: list[Path]  # their source and target
    data: DataKeys  # what the aligners read
    dev: TextFiles
    test: TextFiles
    preparation: Preparation  # of dev and test

    def baselines(self, config: ExperimentConfig) -> dict[str, dict[str, Any]]:
        """translate's keys for each."""
        baseline = config.baseline
        if not baseline.links:
            return {}
        keys = dict(zip(("source", "target"), map(str, self.files), strict=True))
        keys["links"] = self._training_links(baseline.links, "links")
        if not baseline.reverse:
            return {"baseline": keys}
        keys["reverse"] = self._training_links(baseline.reverse, "reverse")
        return {name: keys | {"symmetrize": name} for name in listed(baseline.symmetrize)}

    def _training_links(self, path: str, name: str) -> str:
        """A baseline may have a line for every input line, or for every training pair."""
        lines = list(read_lines(path)) if len(self.training) < self.corpus.line_count else []
        if len(lines) != self.corpus.line_count:
            return path
        kept = self.files[0].with_name(f"kept-pairs.{name}")
        write_text(kept, "".join(lines[line] + "\n" for line in self.corpus.lines[self.training]))
        return str(kept)

    def caption(self, config: ExperimentConfig) -> list[str]:
        data, lines = config.data, []
        files = " and ".join(Path(p).name for p in (data.source, data.target, data.bitext) if p)
        name = self.corpus.substitute or files or data.name
        size = f"{len(self.training):,} pairs of {name}, of at most {data.max_length} tokens a side"
        lines.append(f"Trained on {size}.")
        if config.holds_out:
            lines.append(f"Tuned and tested on {config.held_out:,} further pairs of it each.")
        if config.reproduces:
            lines.append(f"The settings are those of {config.reproduces}.")
            own = data.name.startswith("wmt") and not self.corpus.substitute
            if config.holds_out or not own:
                what = "The held-out pairs stand" if own else "This text stands"
                lines.append(f"{what} in for the published data: compare rows with each other.")
            if config.translate and not config.baseline.links:
                lines.append("The published baseline is missing: give baseline.links for it.")
        return lines


def share_text(config: ExperimentConfig, job: Job) -> SharedText:
    data, folder = config.data, job.folder / "corpus"
    if "-" in (data.source, data.target, data.bitext, config.dev.source, config.test.source):
        raise TensorgramError("Standard input can be read only once. Save it to a file.")
    files = [folder / name for name in _FILES]
    corpus = load_corpus(data, seed=config.seed, progress=job.progress)
    preparation = inputs.overridden(corpus.preparation, config)
    for texts in (config.dev, config.test):  # fail now, not after the first aligner
        if texts.source:
            read_text_set(texts.source, inputs.paths(texts.target), preparation)
    training, held = np.arange(len(corpus)), config.held_out
    if not config.holds_out:
        _write(corpus, training, files)
        return SharedText(corpus, training, files, data, config.dev, config.test, preparation)
    if len(corpus) < 4 * held:
        raise TensorgramError(
            f"The corpus has {len(corpus):,} pairs, too few to hold out {held:,} twice. "
            "Lower held_out, or give dev.* and test.*."
        )
    drawn = np.random.default_rng(config.seed % 2**64).permutation(training)
    dev, test, training = map(np.sort, np.split(drawn, [held, 2 * held]))
    sets = [
        TextFiles(*_write(corpus, pairs, [folder / f"{name}.src", folder / f"{name}.tgt"]))
        for name, pairs in (("dev", dev), ("test", test))
    ]
    data = DataKeys("files", *_write(corpus, training, files), max_length=data.max_length)
    tokenised = Preparation(preparation.lowercase)
    return SharedText(corpus, training, files, data, sets[0], sets[1], tokenised)


def _write(corpus: Corpus, pairs: np.ndarray, files: list[Path]) -> tuple[str, str]:
    with staged_files(files[0].parent) as create:
        for path, side in zip(files, (corpus.source, corpus.target), strict=True):
            file = create(path.name)
            for start in range(0, len(pairs), LINES_PER_WRITE):
                file.write(join([sentences(side, pairs[start : start + LINES_PER_WRITE])]))
    return str(files[0]), str(files[1])
