"""Choose the two sides of units that name their languages, as in TMX, XLIFF and PO."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, islice, starmap
from typing import Any, NamedTuple

from tensorgram.corpus.formats.pairs import Bitext, Entry, Languages
from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.languages import find_language, tagged_language
from tensorgram.corpus.settings import split_pair
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_SAMPLE_UNITS = 1000
_UNNAMED = ("source", "target")  # stand for the tags that a file leaves out
_KEY = re.compile(r"[A-Za-z][A-Za-z0-9-]*(?:[._:/]+[A-Za-z0-9-]+)+|[a-z]+(?:[A-Z][a-z0-9]+)+")


class Unit(NamedTuple):
    source: str  # the tag of its source; empty if it does not say
    texts: dict[str, Segment]  # by `plain_tag`
    id: str = ""
    doubt: Reason | None = None  # why nothing is to be learned from it
    is_locked: bool = False  # whether it must not be changed
    related: Sequence[Segment] = ()  # the targets to which its source's codes may have moved
    monolingual_file: str = ""  # its <file>, if that names one language for both sides
    is_extra: bool = False  # a plural form that is no pair of the corpus
    may_spell_numbers: bool = False  # a form for one number, which needs no placeholder
    may_add_numbers: bool = False  # a singular, which in some languages also serves 21


Chosen = Iterator[tuple[Unit, Segment, Segment]]  # with its source and its target


@lru_cache(256)
def plain_tag(tag: str) -> str:
    return tag.strip().lower().replace("_", "-")


def bilingual(languages: tuple[str, str], source: Segment, target: Segment, **fields: Any) -> Unit:
    """`fields` are the unit's others."""
    first, second = plain_tag(languages[0]) or _UNNAMED[0], plain_tag(languages[1]) or _UNNAMED[1]
    texts = {first: source, _UNNAMED[1] if second == first else second: target}
    return Unit(first, texts, **fields)


def unit_bitext(units: Iterator[Unit], name: str, pair: str | None, progress: Progress) -> Bitext:
    """A pair for each unit. One that lacks a language has an empty side."""
    chosen, languages = chosen_sides(units, name, pair, progress)
    entries = starmap(_entry, chosen)
    return Bitext((entry[1:3] for entry in entries), languages, bool(pair), entries)


def _entry(unit: Unit, source: Segment, target: Segment) -> Entry:
    (first, source_codes), (second, target_codes) = source.line(), target.line()
    if unit.doubt and target.size:
        second = marker(unit.doubt)
    return Entry(unit.id, first, second, source_codes, target_codes)


def chosen_sides(
    units: Iterator[Unit], name: str, pair: str | None, progress: Progress
) -> tuple[Chosen, Languages]:
    sample = list(islice(units, _SAMPLE_UNITS))
    tags = list(dict.fromkeys(tag for unit in sample for tag in unit.texts))
    if not tags:
        return ((unit, Segment(), Segment()) for unit in sample), (None, None)
    wanted = split_pair(pair) if pair else None
    if wanted is None or wanted in (("1", "2"), ("2", "1")):
        source, target = _two_languages(sample, tags, name, progress)
        sides = (target, source) if wanted == ("2", "1") else (source, target)
    else:
        sides = _named(wanted, tags)
    _warn_of_keys(sample, name, progress)
    chosen = _pairs(chain(sample, units), sides, name, pair, progress)
    return chosen, (tagged_language(sides[0]), tagged_language(sides[1]))


def _warn_of_keys(sample: list[Unit], name: str, progress: Progress) -> None:
    """Some tools export a string's name in place of the source's text."""
    filled = [[each.written.strip() for each in unit.texts.values()] for unit in sample]
    filled = [texts for texts in filled if len(texts) == 2 and all(texts)]
    keys = [source for source, target in filled if _KEY.fullmatch(source) and source != target]
    if 2 * len(keys) > len(filled):
        progress.warn(
            f"The sources of {name} are keys such as {keys[0][:60]}, not sentences, so their links "
            "mean nothing. Export the file with the text of the source language."
        )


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
    languages = list(dict.fromkeys(tag.split("-")[0] for tag in tags))
    languages = languages if len(languages) > 1 else tags
    if len(languages) != 2:
        for unit in (unit for unit in sample if unit.monolingual_file):
            raise TensorgramError(f"{_monolingual(unit, name)}. Correct its target-language.")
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


def _monolingual(unit: Unit, name: str) -> str:
    return f"In {name}, {unit.monolingual_file} has {_spelled(unit.source)} as both its languages"


def _pairs(
    units: Iterable[Unit], sides: tuple[str, str], name: str, pair: str | None, progress: Progress
) -> Chosen:
    seen: dict[str, None] = {}
    told, missing = {""}, Segment()

    @cache
    def places(tags: tuple[str, ...]) -> list[int]:
        """Past the last text for a language that is missing."""
        seen.update(dict.fromkeys(tags))
        found = (find_language(key, list(tags)) for key in sides)
        return [len(tags) if place is None else place for place in found]

    for unit in units:
        texts, (source, target) = [*unit.texts.values(), missing], places(tuple(unit.texts))
        if unit.monolingual_file not in told and max(source, target) == len(unit.texts):
            told.add(unit.monolingual_file)
            progress.warn(f"{_monolingual(unit, name)}, so its units are skipped.")
        yield unit, texts[source], texts[target]
    variants = [[tag for tag in seen if find_language(key, [tag]) is not None] for key in sides]
    if not all(variants):
        raise TensorgramError(
            f"{name} holds {_listed(seen)}, not `pair='{pair}'`. Choose two of those."
        )
    for side, tags in enumerate(variants):
        if len(tags) > 1 and plain_tag(sides[side]) not in tags or len(tags) > 1 and not pair:
            example = ":".join(_spelled(tags[-1] if k == side else sides[k]) for k in (0, 1))
            progress.note(
                f"{name} has {_listed(tags)}, which are read as one language. "
                f"To take one alone, write `pair='{example}'`."
            )
    known = [*variants[0], *variants[1], *_UNNAMED]
    if not pair and (others := [tag for tag in seen if tag not in known]):
        progress.note(f"{name} also has {_listed(others)}, which only `pair` chooses.")


def _listed(tags: Iterable[str]) -> str:
    return ", ".join(map(_spelled, tags))[:200]


def _spelled(tag: str) -> str:
    """With the usual capitals: pt-BR, zh-Hans."""
    language, *rest = tag.split("-")
    return "-".join(
        [language, *(part.upper() if len(part) == 2 else part.title() for part in rest)]
    )
