"""Spans with known translations, drawn from gold word links and dressed up as people write them.

No open corpus has markup on both sides, so the placer is fitted to these.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise, product

from benchmarks.corpora import TuningSet
from tensorgram.alignments.formats import Link
from tensorgram.corpus.spans import Span

_FUNCTION_WORDS = 40  # the commonest words of a side, at which a marked span seldom ends
_LENGTHS = (1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8, 12)
_NOUNS = 150  # the commonest linked content words, which stand in for "field" and "button"
_UNSPACED = ("ja", "zh")
_QUOTES, _UNSPACED_QUOTES = ('""', "„“", "«»", "()"), ("[]", (" [", "] "), "「」")
_OPENING, _CLOSING = tuple("(„«"), frozenset(".,;:!?)“»")
_PUNCTUATION = frozenset(".,;:!?、。")
_GLUE = "\0"  # a hyphen that touches the words on both its sides
#: How often a span is the name of a button, and how often the target then has a capital too.
_TITLED, _TITLED_IN_BOTH = 0.4, 0.85
#: How often it is quoted in the target alone, is left as it is, is left out by the translator,
#: is joined to the next word by a hyphen, or may have a function word at its edge.
_QUOTED, _COPIED, _OMITTED, _HYPHENATED, _LOOSE = 0.2, 0.06, 0.04, 0.1, 0.3
#: How often a noun says what a span names, as "field" does, and how often the source has it too.
_CLASSIFIED, _CLASSIFIED_IN_BOTH = 0.3, 0.6
#: How often a pronoun stands before it, which a target that capitalises its nouns capitalises too.
_ADDRESSED = 0.12
#: How often a target writes its nouns with capitals, a pair's punctuation touches its words, and a
#: whole sentence is marked beside another.
_CAPITALISING, _RAW, _JOINED = 0.4, 0.6, 0.08
_CLAUSES = 0.15  # of the pairs, in which clauses are marked in place of phrases


@dataclass(frozen=True)
class Drawn:
    source: str
    target: str
    spans: list[tuple[Span, Span | None]]  # None where the target lacks the span


@dataclass
class _Side:
    words: list[str]  # one that was removed is empty
    space: str
    common: frozenset[str]
    is_raw: bool
    #: By a word's place: the words that were put before it, and those after it.
    before: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    after: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))

    def capitalise(self, places: Iterable[int]) -> None:
        for k in places:
            self.words[k] = _capitalised(self.words[k])

    def is_content(self, k: int) -> bool:
        word = self.words[k]
        return any(map(str.isalnum, word)) and word.lower() not in self.common

    def stretches(self) -> list[range]:
        marks = [k for k, word in enumerate(self.words) if word in _PUNCTUATION]
        return [range(a + 1, b) for a, b in pairwise([-1, *marks, len(self.words)]) if b > a + 1]

    def text(self) -> tuple[str, list[Span]]:
        """Return the sentence, and where each of `words` stands in it."""
        text, spans = "", []
        for k, word in enumerate(self.words):
            text = reduce(self._extended, [*self.before[k], word], text)
            spans.append((len(text) - len(word), len(text)))
            text = reduce(self._extended, self.after[k], text)
        return text.replace(_GLUE, "-"), spans

    def _extended(self, text: str, word: str) -> str:
        touches = self.is_raw and (word in _CLOSING or text.endswith(_OPENING))
        if touches or not (text and word) or _GLUE in (word, text[-1]):
            return text + word
        return text + self.space + word


def _capitalised(word: str) -> str:
    return word[:1].upper() + word[1:]


def drawn(text: TuningSet, *, reverse: bool = False) -> Iterator[Drawn]:
    dice, step = random.Random(0), -1 if reverse else 1
    lines = [[line.split() for line in side] for side in (text.source, text.target)][::step]
    spaces = [" ", "" if text.language in _UNSPACED else " "][::step]
    counts = (Counter(word.lower() for line in side for word in line) for side in lines)
    common = [frozenset(word for word, _ in each.most_common(_FUNCTION_WORDS)) for each in counts]
    links = [[link[::step] for link in sorted(gold.sure)] for gold in text.gold]
    linked = Counter(
        (source[i], target[j])
        for source, target, own in zip(*lines, links, strict=False)
        for i, j in own
        if source[i].islower() and target[j].isalpha()
    )
    nouns = [
        (x, y) for (x, y), _ in linked.most_common() if x not in common[0] and y not in common[1]
    ]
    earlier = None
    for source, target, own in zip(*lines, links, strict=False):
        is_raw = dice.random() < _RAW
        sides = [_Side(*x, is_raw) for x in zip((source, target), spaces, common, strict=True)]
        pair = _dressed(sides[0], sides[1], own, nouns[:_NOUNS], dice)  # type: ignore[arg-type]
        is_joined = dice.random() < _JOINED
        yield _joined(earlier, pair, spaces, dice) if earlier and is_joined else pair
        earlier = pair


def _dressed(
    source: _Side,
    target: _Side,
    links: Sequence[Link],
    nouns: Sequence[tuple[str, str]],
    dice: random.Random,
) -> Drawn:
    clauses = list(_clauses(source, target, links)) if dice.random() < _CLAUSES else []
    chosen = clauses or list(_chosen(source, target, links, dice))
    quotes = dice.choice(_QUOTES if target.space else _UNSPACED_QUOTES)
    as_noun = str
    if dice.random() < _CAPITALISING:
        as_noun = _capitalised  # type: ignore[assignment]
        target.capitalise(
            k for k in range(len(target.words)) if target.is_content(k) and dice.random() < 0.5
        )
    marked = {k for _, image in chosen for k in image}
    for own, image in [] if clauses else chosen:
        if is_titled := dice.random() < _TITLED:
            source.capitalise(k for k in own if k == own.start or source.is_content(k))
            if dice.random() < _TITLED_IN_BOTH:
                target.capitalise(image[:1] if dice.random() < 0.85 else image)
        if (fate := dice.random()) < _COPIED + _OMITTED:
            copy = source.space.join(source.words[own.start : own.stop]) if fate < _COPIED else ""
            target.words[image.start : image.stop] = [copy] + [""] * (len(image) - 1)
            if not copy:
                continue
        before, after = target.before[image.start], target.after[image[-1]]
        if dice.random() < _QUOTED:
            before.append(quotes[0])
            after.append(quotes[1])
        is_named = is_titled or source.words[own.start][0].isupper()
        if nouns and dice.random() < _CLASSIFIED * (1 if is_named else 0.3):
            noun, translation = dice.choice(nouns)
            if dice.random() < _CLASSIFIED_IN_BOTH:
                source.after[own[-1]].append(noun)
            if target.space and dice.random() < 0.8:
                before.insert(0, as_noun(translation))
            else:
                after += [_GLUE] * bool(target.space) + [as_noun(translation)]
        elif target.space and dice.random() < _ADDRESSED:
            before.insert(0, as_noun(dice.choice(sorted(filter(str.isalpha, target.common)))))
        is_followed = image.stop < len(target.words) and image.stop not in marked
        may_join = is_followed and target.space and not after and target.is_content(image.stop)
        if may_join and dice.random() < _HYPHENATED:
            after.append(_GLUE)
    (source_text, words), (target_text, images) = source.text(), target.text()
    spans = [
        (
            (words[own.start][0], words[own[-1]][1]),
            (images[kept[0]][0], images[kept[-1]][1]) if kept else None,
        )
        for own, image in chosen
        for kept in [[k for k in image if target.words[k]]]
    ]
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


def _clauses(source: _Side, target: _Side, links: Sequence[Link]) -> Iterator[tuple[range, range]]:
    """Yield the stretches between punctuation marks whose links lead only to each other."""
    images = target.stretches()
    for own, image in product(source.stretches(), images if len(images) > 1 else ()):
        ends = [(i in own, j in image) for i, j in links if i in own or j in image]
        if len(ends) > 1 and all(map(all, ends)):
            yield own, image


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


def _joined(earlier: Drawn, later: Drawn, spaces: Sequence[str], dice: random.Random) -> Drawn:
    """Mark each of two sentences as a whole, as a list's items are."""
    heads, tails = [earlier.source, earlier.target], [later.source, later.target]
    if dice.random() < 0.5:  # nothing but their tags parted them
        heads, spaces = [head.rstrip(" .。") for head in heads], ("", "")
    starts = [len(head + space) for head, space in zip(heads, spaces, strict=True)]
    source, target = (heads[k] + spaces[k] + _capitalised(tails[k]) for k in (0, 1))
    first = (0, len(heads[0])), (0, len(heads[1]))
    second = (starts[0], len(source)), (starts[1], len(target))
    return Drawn(source, target, [first, second])
