"""The keys of view."""

from dataclasses import dataclass

from tensorgram.cli.configs import RunKeys
from tensorgram.corpus.settings import check_gold_base
from tensorgram.defaults import setting
from tensorgram.errors import TensorgramError
from tensorgram.report.view.choice import parse_choice


@dataclass
class ViewConfig(RunKeys):
    run: str | None = setting(None, "the folder of a train or align run")
    source: str | None = setting(None, "or tokenised text, one sentence per line")
    target: str | None = setting(None, "its translations, line by line")
    links: str | None = setting(None, "any aligner's 0-based i-j links for them")
    encoding: str | None = setting(None, "of source and target; null detects it")
    compare: str | None = setting(
        None, "a second set of links for the same tokens: a file or a run folder"
    )
    gold: str | None = setting(None, "gold for the first pairs, in any format that score takes")
    gold_base: int | None = setting(
        None, "the number of the first token in the gold, 0 or 1; null detects it"
    )
    gold_swapped: bool | None = setting(None, "true if the gold puts the target first")
    lines: str | None = setting(
        None, "which pairs: 7,100-200 or worst:500 or word:maison; null takes the first 10,000"
    )

    def __post_init__(self) -> None:
        files = [self.source, self.target, self.links]
        if self.run and (any(files) or self.encoding):
            raise TensorgramError(
                "A run has its own text and links. Remove source, target, links and encoding; "
                "compare=FILE adds a second set of links."
            )
        if not self.run and not all(files):
            raise TensorgramError("view needs run=FOLDER, or all of source, target and links.")
        if [*files, self.compare, self.gold].count("-") > 1:
            raise TensorgramError("Only one file can be standard input. Give paths for the others.")
        check_gold_base(self.gold_base)
        if not self.gold and (self.gold_base, self.gold_swapped) != (None, None):
            raise TensorgramError("gold_base and gold_swapped need gold. Add it, or remove them.")
        if parse_choice(self.lines).worst and not (self.run or self.gold):
            raise TensorgramError(
                f"lines={self.lines} needs a run's scores or gold to rank by. Add gold=FILE, "
                "or choose a range or a word."
            )
