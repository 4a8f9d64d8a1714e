"""Score links against gold in one pass over both."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tensorgram.alignments.accuracy import Accuracy, LinkCounts
from tensorgram.alignments.formats import LinkLine, LinkReader, no_sure_links, read_links
from tensorgram.alignments.given import PairLinks, all_marked_links
from tensorgram.alignments.gold import READINGS, GoldKeys, GoldSurvey, swap_note
from tensorgram.corpus.settings import check_gold_base
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

GivenLinks = Iterable[PairLinks] | str | os.PathLike[str]


@dataclass(frozen=True)
class Score(Accuracy):
    """The `aer`, `precision` and `recall`, each from 0 to 1, and the number of `pairs` scored."""

    pairs: int


class _NotesAsWarnings(Progress):
    def note(self, message: str) -> None:
        self.warn(message)


def score(
    links: GivenLinks,
    gold: GivenLinks,
    *,
    gold_base: int | None = None,
    gold_swapped: bool | None = None,
) -> Score:
    """Measure links against gold, which belongs to the first pairs. Neither is held in memory.

    Args:
        links, gold: A path, or an item for each pair: an `Alignment`, what `read_links` gives, a
            line like "0-0 1?2", or positions like [(0, 0), (1, 2)].
        gold_base: The number of the gold's first token, 0 or 1. None detects it in a file, with a
            warning, and means 0 for anything else.
        gold_swapped: Whether the gold puts the target first. None warns if it seems to.

    >>> print(score([[(0, 0), (1, 1)], "0-1"], ["0-0 1?1", "0-0"]))
    AER 40.00%, precision 66.67%, recall 50.00%
    """
    check_gold_base(gold_base)
    return score_with_notes(links, gold, GoldKeys(gold_base, gold_swapped), _NotesAsWarnings())


def score_with_notes(
    links: GivenLinks, gold: GivenLinks, keys: GoldKeys, progress: Progress
) -> Score:
    """`score`, with its doubts about the gold given to `progress` as notes."""
    links, gold = (read_links(x) if isinstance(x, str | os.PathLike) else x for x in (links, gold))
    links_name, gold_name = _name(links, "links"), _name(gold, "gold")
    if keys.base is None and not isinstance(gold, LinkReader):
        keys = GoldKeys(0, keys.swapped)
    # How the gold counts is known only at its end, so every reading of it is tallied.
    survey, counts = GoldSurvey(), {reading: LinkCounts() for reading in READINGS}
    proposals, lines = all_marked_links(links, links_name), _gold_lines(gold)
    pairs, is_naacl = 0, False
    for true, lengths, is_naacl in lines:  # noqa: B007
        if (proposed := next(proposals, None)) is None:
            raise TensorgramError(
                f"{links_name} has links for {pairs:,} pairs and {gold_name} for "
                f"{pairs + 1 + sum(1 for _ in lines):,}. The gold must belong to the first lines "
                "of the links."
            )
        survey.add(pairs, true, lengths, proposed)
        for reading, tally in counts.items():
            tally.add(reading.undone(proposed.possible), true)
        pairs += 1
    if not counts[READINGS[0]].sure:
        raise no_sure_links(gold_name)
    reading = survey.reading(gold_name, keys, progress, is_naacl=is_naacl, has_own_lengths=True)
    found, if_swapped = (counts[each].accuracy() for each in (reading, reading.turned()))
    if note := swap_note(found.aer, if_swapped.aer, keys):
        progress.note(note)
    return Score(found.aer, found.precision, found.recall, pairs)


def _name(given: Iterable[PairLinks], argument: str) -> str:
    return str(given.path) if isinstance(given, LinkReader) else argument


def _gold_lines(gold: Iterable[PairLinks]) -> Iterator[LinkLine]:
    if isinstance(gold, LinkReader):
        return gold.gold_lines()
    return map(LinkLine, all_marked_links(gold, "gold"))
