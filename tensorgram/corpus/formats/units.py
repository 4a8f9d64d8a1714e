"""Choose the two sides of units that name their languages, as in TMX, XLIFF and PO."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

from tensorgram.corpus.formats.pairs import Bitext, Pairs
from tensorgram.corpus.languages import find_language, tagged_language
from tensorgram.corpus.settings import split_pair
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_SAMPLE_UNITS = 1000
_UNNAMED = ("source", "target")  # stand for the tags that a file leaves out


class Unit(NamedTuple):
    source: str  # the tag of its source; empty if it does not say
    texts: dict[str, bytes]  # by lowercase tag


def bilingual(languages: tuple[str, str], source: bytes, target: bytes) -> Unit:
    first, second = (tag.lower() or role for tag, role in zip(languages, _UNNAMED, strict=True))
    return Unit(first, {first: source, _UNNAMED[1] if second == first else second: target})


def unit_bitext(units: Iterator[Unit], name: str, pair: str | None, progress: Progress) -> Bitext:
    """A pair for each unit. One that lacks a language has an empty side."""
    sample = list(islice(units, _SAMPLE_UNITS))
    tags = list(dict.fromkeys(tag for unit in sample for tag in unit.texts))
    if not tags:
        return Bitext(iter([(b"", b"")] * len(sample)))
    wanted = split_pair(pair) if pair else None
    if wanted is None or wanted in (("1", "2"), ("2", "1")):
        source, target = _two_languages(sample, tags, name, progress)
        sides = (target, source) if wanted == ("2", "1") else (source, target)
    else:
        sides = _named(wanted, tags)
    pairs = _pairs(chain(sample, units), sides, name, pair, progress)
    return Bitext(pairs, (tagged_language(sides[0]), tagged_language(sides[1])), bool(pair))


def _named(wanted: tuple[str, str], tags: list[str]) -> tuple[str, str]:
    """A language that the file does not name is the side that it left unnamed."""
    unnamed = [tag for tag in tags if tag in _UNNAMED and tag not in wanted]
    source, target = (
        key if find_language(key, tags) is not None or not unnamed else unnamed.pop(0)
        for key in wanted
    )
    return source, target


def _two_languages(
    sample: list[Unit], tags: list[str], name: str, progress: Progress
) -> tuple[str, str]:
    # en-US and en-GB are one language, unless they are all there is.
    languages = list(dict.fromkeys(tag.replace("_", "-").split("-")[0] for tag in tags))
    languages = languages if len(languages) > 1 else tags
    if len(languages) != 2:
        raise TensorgramError(
            f"{name} holds the languages {_listed(tags)}. "
            "Choose the source and the target, as in `pair='fr-en'`."
        )
    sources = Counter(unit.source for unit in sample)
    first, second = (
        sum(count for tag, count in sources.items() if find_language(language, [tag]) is not None)
        for language in languages
    )
    source, target = reversed(languages) if second > first else languages
    if min(first, second) or first == second:
        progress.note(
            f"{name} does not name one source language; taking {source}. "
            f"To swap the sides, set `pair='{target}:{source}'`."
        )
    return source, target


def _pairs(
    units: Iterable[Unit], sides: tuple[str, str], name: str, pair: str | None, progress: Progress
) -> Pairs:
    seen: dict[str, None] = {}

    @cache
    def places(tags: tuple[str, ...]) -> list[int]:
        """Past the last text for a language that is missing."""
        seen.update(dict.fromkeys(tags))
        found = (find_language(key, list(tags)) for key in sides)
        return [len(tags) if place is None else place for place in found]

    for unit in units:
        texts, (source, target) = [*unit.texts.values(), b""], places(tuple(unit.texts))
        yield texts[source], texts[target]
    variants = [[tag for tag in seen if find_language(key, [tag]) is not None] for key in sides]
    if not all(variants):
        raise TensorgramError(
            f"{name} holds {_listed(seen)}, not `pair='{pair}'`. Choose two of those."
        )
    for side, tags in enumerate(variants):
        if len(tags) > 1 and sides[side] not in tags or len(tags) > 1 and not pair:
            example = ":".join(_spelled(tags[-1] if k == side else sides[k]) for k in (0, 1))
            progress.note(
                f"{name} has {_listed(tags)}, which are read as one language. "
                f"To take one alone, write `pair='{example}'`."
            )
    if not pair and (others := [tag for tag in seen if tag not in variants[0] + variants[1]]):
        progress.note(f"{name} also has {_listed(others)}, which only `pair` chooses.")


def _listed(tags: Iterable[str]) -> str:
    return ", ".join(map(_spelled, tags))[:200]


def _spelled(tag: str) -> str:
    """With the usual capitals: pt-BR, zh-Hans."""
    language, *rest = tag.replace("_", "-").split("-")
    return "-".join(
        [language, *(part.upper() if len(part) == 2 else part.title() for part in rest)]
    )
