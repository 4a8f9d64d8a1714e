"""The public corpora, by their places in the data folder that docs/benchmarks.md lays out."""

import random
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tensorgram.alignments.formats import MarkedLinks, read_gold
from tensorgram.corpus.text import read_lines

#: Source, target and the test gold of the first lines. The gold has the English index first.
TEST_SETS = {
    "Hansards 10k": ("hansards/10k.en.gz", "hansards/10k.fr.gz", "hansards/test.gold"),
    "Hansards 100k": ("hansards/100k.en.gz", "hansards/100k.fr.gz", "hansards/test.gold"),
    "en-es": ("xlwa/en-es.en", "xlwa/en-es.es", "xlwa/en-es.gold"),
    "en-hu": ("xlwa/en-hu.en", "xlwa/en-hu.hu", "xlwa/en-hu.gold"),
    "en-ru": ("xlwa/en-ru.en", "xlwa/en-ru.ru", "xlwa/en-ru.gold"),
    "de-en": ("de-en/10k.en.gz", "de-en/10k.de.gz", "de-en/test.gold"),
    "en-ro": ("en-ro/test.en.gz", "en-ro/test.ro.gz", "en-ro/test.gold.gz"),
}
SMALL_TEST_SETS = {name: paths for name, paths in TEST_SETS.items() if name != "Hansards 100k"}
HANSARDS_FULL = ("hansards/full.en.xz", "hansards/full.fr.xz", "hansards/test.gold")
#: The only gold whose licence lets shipped weights be fitted to it.
OPEN_GOLD = ("en-cs", "en-sv", "en-ja", "en-fr", "fi-grc")
EUROPARL = ("europarl/max20.fr.gz", "europarl/max20.en.gz")


@dataclass(frozen=True)
class TuningSet:
    """Text whose first lines have dev, trial or open gold. No test gold is read for it."""

    language: str
    source: list[str]
    target: list[str]
    gold: list[MarkedLinks]

    def part(self, lines: slice) -> "TuningSet":
        """Of a set with gold for every line."""
        return TuningSet(self.language, self.source[lines], self.target[lines], self.gold[lines])


def open_sets(data: Path) -> list[TuningSet]:
    """Each in a fixed random order, so that any part of it is a fair sample."""
    sets = []
    for name in OPEN_GOLD:
        stem, languages = data / "open-gold" / name, name.split("-")
        sides = [read_lines(f"{stem}.{language}.gz") for language in languages]
        pairs = list(zip(*sides, read_gold(f"{stem}.gold.gz"), strict=True))
        random.Random(0).shuffle(pairs)
        sets.append(TuningSet(languages[1], *map(list, zip(*pairs, strict=True))))
    return sets


def tuning_sets(data: Path, hansards_pairs: int = 10_000) -> list[TuningSet]:
    sets = []
    for language in ("es", "hu", "ru"):
        stem = data / "xlwa" / f"en-{language}"
        test_lines = len(list(read_lines(f"{stem}.gold")))
        sides = [list(read_lines(f"{stem}.{suffix}")) for suffix in ("en", language)]
        source, target = (lines[test_lines:] + lines[:test_lines] for lines in sides)
        sets.append(TuningSet(language, source, target, read_gold(f"{stem}.dev.gold")))
    folder = data / "hansards"
    source, target = (
        [
            *read_lines(folder / f"trial.{suffix}"),
            *islice(read_lines(folder / f"100k.{suffix}.gz"), hansards_pairs),
        ]
        for suffix in ("en", "fr")
    )
    return [*sets, TuningSet("fr", source, target, read_gold(folder / "trial.gold"))]
