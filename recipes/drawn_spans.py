"""Spans with known translations, drawn from gold word links and dressed up as people write them.

No open corpus has markup on both sides, so the placer is fitted to these.
"""

import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from benchmarks.corpora import TuningSet
from tensorgram.alignments.formats import Link
from tensorgram.corpus.spans import Span

_FUNCTION_WORDS = 40  # the commonest words of a side, at which a marked span seldom ends
_LENGTHS = (1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8, 12)
_UNSPACED = ("ja", "zh")
#: How often a span is the name of a button, and how often the target then has a capital too.
_TITLED, _TITLED_IN_BOTH = 0.4, 0.75
#: How often it is quoted in the target alone, is left as it is, is left out by the translator,
#: is joined to the next word by a hyphen, or may have a function word at its edge.
_QUOTED, _COPIED, _OMITTED, _HYPHENATED, _LOOSE = 0.2, 0.06, 0.04, 0.1, 0.3
#: How often a target writes its nouns with capitals, and a whole sentence is marked beside another.
_CAPITALISING, _JOINED = 0.3, 0.05


@dataclass(frozen=True)
class Drawn:
    source: str
    target: str
    spans: list[tuple[Span, Span | None]]  # None where the target lacks the span


@dataclass
class _Side:
    words: list[str]
    space: str
    common: frozenset[str]
    hyphenated: set[int] = field(default_factory=set)  # the words that a hyphen joins to the next

    def capitalise(self, places: Iterable[int]) -> None:
        for k in places:
            self.words[k] = self.words[k][:1].upper() + self.words[k][1:]

    def is_content(self, k: int) -> bool:
        word = self.words[k]
        return any(map(str.isalnum, word)) and word.lower() not in self.common

    def text(self) -> tuple[str, list[int]]:
        """Return the sentence, and where each word starts. A word that was removed is empty."""
        spaced = [
            word and word + ("-" if k in self.hyphenated else self.space)
            for k, word in enumerate(self.words)
        ]
        return "".join(spaced).rstrip(), [0, *accumulate(map(len, spaced))]


def drawn(text: TuningSet, *, reverse: bool = False) -> Iterator[Drawn]:
    dice, step = random.Random(0), -1 if reverse else 1
    lines = [[line.split() for line in side] for side in (text.source, text.target)][::step]
    spaces = [" ", "" if text.language in _UNSPACED else " "][::step]
    counts = (Counter(word.lower() for line in side for word in line) for side in lines)
    common = [frozenset(word for word, _ in each.most_common(_FUNCTION_WORDS)) for each in counts]
    earlier = None
    for source, target, gold in zip(*lines, text.gold, strict=False):
        sides = [_Side(*each) for each in zip((source, target), spaces, common, strict=True)]
        pair = _dressed(sides[0], sides[1], [link[::step] for link in gold.sure], dice)  # type: ignore[misc]
        yield _joined(earlier, pair, spaces) if earlier and dice.random() < _JOINED else pair
        earlier = pair


def _dressed(source: _Side, target: _Side, links: Sequence[Link], dice: random.Random) -> Drawn:
    chosen = list(_chosen(source, target, links, dice))
    quotes = (
        ("[", "]") if not target.space else dice.choice([('" ', ' "'), ("„ ", " “"), ("« ", " »")])
    )
    if dice.random() < _CAPITALISING:
        target.capitalise(
            k for k in range(len(target.words)) if target.is_content(k) and dice.random() < 0.5
        )
    insets, marked = [], {k for _, image in chosen for k in image}
    for own, image in chosen:
        if dice.random() < _TITLED:
            source.capitalise(k for k in own if k == own.start or source.is_content(k))
            if dice.random() < _TITLED_IN_BOTH:
                target.capitalise(image[:1] if dice.random() < 0.7 else image)
        fate, is_quoted = dice.random(), dice.random() < _QUOTED
        if fate < _COPIED + _OMITTED:
            copy = source.space.join(source.words[own.start : own.stop]) if fate < _COPIED else ""
            target.words[image.start : image.stop] = [copy] + [""] * (len(image) - 1)
        if is_quoted := is_quoted and bool(target.words[image.start]):
            last = max(k for k in image if target.words[k])
            target.words[image.start] = quotes[0] + target.words[image.start]
            target.words[last] += quotes[1]
        is_followed = image.stop < len(target.words) and image.stop not in marked
        may_join = is_followed and target.space and target.words[image[-1]] and not is_quoted
        if may_join and target.is_content(image.stop) and dice.random() < _HYPHENATED:
            target.hyphenated.add(image[-1])
        insets.append(len(quotes[0]) * is_quoted)
    (source_text, starts), (target_text, places) = source.text(), target.text()
    spans: list[tuple[Span, Span | None]] = []
    for (own, image), inset in zip(chosen, insets, strict=True):
        found = places[image.start] + inset, places[image.stop] - len(target.space) - inset
        span = starts[own.start], starts[own.stop] - len(source.space)
        spans.append((span, found if target.words[image.start] else None))
    return Drawn(source_text, target_text, spans)


def _chosen(
    source: _Side, target: _Side, links: Sequence[Link], dice: random.Random
) -> Iterator[tuple[range, range]]:
    """Yield spans that do not overlap on either side. A name is always marked, and whole."""
    first, taken, count = dice.randrange(3), set[int](), len(source.words)
    is_name = [k > 0 and word[0].isupper() for k, word in enumerate(source.words)] + [False]
    while first < count:
        stop = min(first + (1 if is_name[first] else dice.choice(_LENGTHS)), count)
        while is_name[stop - 1] and is_name[stop]:
            stop += 1
        own = range(first, stop)
        is_whole = not (is_name[first] and is_name[first - 1])
        image = _image(own, source, target, links, dice.random() < _LOOSE) if is_whole else None
        if image and not taken.intersection(image):
            taken.update(image)
            yield own, image
            first = stop + dice.randrange(5)
        else:
            first += 1


def _image(
    own: range, source: _Side, target: _Side, links: Sequence[Link], is_loose: bool
) -> range | None:
    """Return the words that translate `own` closely: every content word of each is linked in both.

    A function word stands at their edge only if it translates one at the edge of `own`.
    """
    edges = {own[0], own[-1]}
    loose = {
        k for k in edges if is_loose and source.words[k].isalpha() and not source.is_content(k)
    }
    inner = [(i, j) for i, j in links if i in own and (target.is_content(j) or i in loose)]
    content = set(filter(source.is_content, own))
    if not content or not edges <= content | loose or not content | loose <= {i for i, _ in inner}:
        return None
    image = range(min(j for _, j in inner), max(j for _, j in inner) + 1)
    is_close = set(filter(target.is_content, image)) <= {j for _, j in inner}
    is_shared = any(j in image and i not in own and source.is_content(i) for i, j in links)
    return image if is_close and not is_shared else None


def _joined(earlier: Drawn, later: Drawn, spaces: Sequence[str]) -> Drawn:
    """Mark each of two sentences as a whole, as a list's items are."""
    heads = earlier.source + spaces[0], earlier.target + spaces[1]
    source, target = heads[0] + later.source, heads[1] + later.target
    first = (0, len(earlier.source)), (0, len(earlier.target))
    second = (len(heads[0]), len(source)), (len(heads[1]), len(target))
    return Drawn(source, target, [first, second])
