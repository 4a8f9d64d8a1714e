"""The corpora that the filter is fitted to: judged crawl, and clean open text with made noise."""

import random
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.corpora import TuningSet, open_sets
from tensorgram.corpus.text import read_lines

CRAWL = ("cs", "de", "el", "es", "fi", "fr", "hu", "lt")
NTREX = {
    **{"en": "eng", "ar": "arb", "de": "deu", "hi": "hin", "ja": "jpn"},
    **{"ru": "rus", "sw": "swa", "th": "tha", "zh": "zho-CN"},
}
GOOD = "good"
#: The noise of the benchmark, which gives a twenty-fifth of NTREX to each.
PLAIN_NOISE = ("neighbour", "copy", "language", "truncation", "number")
ALL_NOISE = (*PLAIN_NOISE, "stranger", "addition", "junk")
_DIGITS = re.compile(r"\d+")
_UNSPACED = ("ja", "zh", "th")


class Pair(NamedTuple):
    source: str
    target: str
    label: str  # GOOD, a kind of made noise, or a verdict of the crawl's judges such as V
    line: int = -1  # in NTREX, where other languages have the same sentence


@dataclass(frozen=True)
class LabelledCorpus:
    name: str
    languages: tuple[str, str]
    pairs: list[Pair]
    #: If there are any, a model is trained on these and then applied to `pairs`.
    background: Sequence[Pair] = ()
    is_for_encoder: bool = True  # some are too slow to encode
    is_raw: bool = True  # whether it is tokenised; a model that was trained without that is not


def judged_crawl(data: Path, language: str) -> LabelledCorpus:
    rows = (line.split("\t") for line in read_lines(data / "crawl" / f"en-{language}.tsv.gz"))
    pairs = [Pair(row[0], row[1], row[3]) for row in rows]
    return LabelledCorpus(f"crawl-{language}", ("en", language), pairs)


def read_ntrex(data: Path) -> dict[str, list[str]]:
    return {tag: list(read_lines(data / "ntrex" / f"{name}.gz")) for tag, name in NTREX.items()}


class Spoiler:
    """Makes noise. `others` holds line-aligned text in many languages."""

    def __init__(self, others: dict[str, list[str]], seed: str) -> None:
        self._others, self.random = others, random.Random(seed)

    def spoiled(
        self, corpus: LabelledCorpus, share: float, kinds: Sequence[str], either_side: bool = True
    ) -> LabelledCorpus:
        """Give each kind of noise this share of the pairs, as far as there are good ones for it."""
        pairs = list(corpus.pairs)
        free = [k for k, pair in enumerate(pairs) if pair.label in (GOOD, "V")]
        self.random.shuffle(free)
        for kind in sorted(kinds, key=lambda kind: kind != "number"):  # few pairs have a number
            wanted = round(share * len(pairs))
            for place in list(free):
                side = int(not either_side or self.random.random() < 0.7)
                if wanted and (text := self._noise(kind, corpus, place, side, either_side)):
                    field = {("source", "target")[side]: text}
                    pairs[place] = pairs[place]._replace(label=kind, **field)  # type: ignore[arg-type]
                    free.remove(place)
                    wanted -= 1
        return replace(corpus, pairs=pairs)

    def _noise(self, kind: str, corpus: LabelledCorpus, place: int, side: int, varied: bool) -> str:
        """The new text of one side, or nothing if this pair cannot take the noise."""
        pairs, choose = corpus.pairs, self.random.choice
        own, other = str(pairs[place][side]), str(pairs[place][1 - side])
        neighbour = str(pairs[(place + choose((-1, 1))) % len(pairs)][side])
        if kind == "neighbour":
            text = neighbour
        elif kind == "stranger":  # of a like length, as a sentence aligner would choose it
            drawn = (str(choose(pairs)[side]) for _ in range(8))
            text = min(drawn, key=lambda text: abs(len(text) - len(own)))
        elif kind == "copy":
            text = (
                choose((other, other, other.lower(), other.rstrip(".") + " »")) if varied else other
            )
        elif kind == "language":
            lines = self._others[choose([k for k in self._others if k not in corpus.languages])]
            text = lines[pairs[place].line] if pairs[place].line >= 0 else choose(lines)
        elif kind == "truncation":
            text = self._truncated(own, corpus.languages[side] in _UNSPACED, varied)
        elif kind == "addition":
            is_much = len(neighbour) > 0.7 * len(own) > 14
            text = choose((f"{own} {neighbour}", f"{neighbour} {own}")) if is_much else ""
        elif kind == "number":
            text = self._with_another_number(own, other)
        else:
            text = self._junk(own)
        return "" if text == own else text

    def _truncated(self, text: str, is_unspaced: bool, varied: bool) -> str:
        units, joint = (list(text), "") if is_unspaced else (text.split(), " ")
        if len(units) < (12 if is_unspaced else 6):
            return ""
        size = round(len(units) * (self.random.uniform(0.25, 0.65) if varied else 0.5))
        chance = self.random.random() if varied else 1
        if chance < 0.15:
            return joint.join(units[-size:])
        # Some end as a whole sentence does, so that the links must tell.
        is_closed = chance < 0.35 and unicodedata.category(text[-1]).startswith("P")
        return joint.join(units[:size]) + (text[-1] if is_closed else "")

    def _with_another_number(self, text: str, other: str) -> str:
        known = {int(found) for found in _DIGITS.findall(other)}
        shared = [found for found in _DIGITS.finditer(text) if int(found[0]) in known]
        if not shared:
            return ""
        found, draw = self.random.choice(shared), self.random.randrange
        old, size = int(found[0]), len(found[0])
        new = self.random.choice((old + draw(1, 10), draw(10 ** (size - 1), 10**size), old * 2 + 7))
        zero = ord(found[0][0]) - int(found[0][0])
        digits = "".join(chr(zero + int(digit)) for digit in str(new))
        return "" if new == old else text[: found.start()] + digits + text[found.end() :]

    def _junk(self, text: str) -> str:
        draw, size = self.random.choices, self.random.randrange(1, 9)
        words = re.findall(r"[a-z]{3,}", self.random.choice(self._others["en"])) or ["index"]
        one, two, three = draw(words, k=3)
        alphabet = self.random.choice(
            ("0123456789", "0123456789abcdef", "*#=|-_/<>{}$%", "?\ufffd")
        )
        return self.random.choice(
            [
                " ".join("".join(draw(alphabet, k=len(word))) for word in draw(words, k=size)),
                " ".join("".join(draw(alphabet, k=len(word))) for word in text.split()),
                f"https://www.{one}.example/{two}/{three}.php?id={size * 977}",
                f'<div class="{one}"><a href="/{two}_{size}">{{{{{three}}}}}</a></div>',
                text.encode().decode("cp1252", errors="replace"),
                text.encode().decode("cp1252", errors="replace"),
            ]
        )


def short_pairs(gold: TuningSet) -> Iterator[Pair]:
    """From each sentence, one to three words that sure links join to others, as in a menu."""
    chooser = random.Random(gold.language)
    for source, target, marked in zip(gold.source, gold.target, gold.gold, strict=True):
        words, translated = source.split(), target.split()
        start = chooser.randrange(len(words))
        span = range(start, min(start + chooser.choice((1, 1, 2, 2, 3)), len(words)))
        linked = {j for i, j in marked.sure if i in span}
        others = range(min(linked, default=0), max(linked, default=-1) + 1)
        if len(others) == len(linked) and {i for i, j in marked.sure if j in others} == set(span):
            sides = [words[i] for i in span], [translated[j] for j in others]
            is_words = all(word.isalpha() for side in sides for word in side)
            ending = chooser.choice(("", "", ".", "!"))
            one, other = (" ".join(side).capitalize() + ending for side in sides)
            if is_words and len(sides[0][-1]) > 3 and one != other:
                yield Pair(one, other, GOOD)


def noisy_ntrex(texts: dict[str, list[str]], language: str) -> LabelledCorpus:
    """The benchmark's corpus."""
    clean = _ntrex(texts, "en", language)
    return Spoiler(texts, clean.name).spoiled(clean, 1 / 25, PLAIN_NOISE, either_side=False)


def _ntrex(texts: dict[str, list[str]], source: str, target: str) -> LabelledCorpus:
    lines = enumerate(zip(texts[source], texts[target], strict=True))
    pairs = [Pair(*sides, GOOD, line) for line, sides in lines]
    return LabelledCorpus(f"ntrex-{source}-{target}", (source, target), pairs)


def fitting_corpora(data: Path) -> Iterator[LabelledCorpus]:
    """Of many sizes and amounts of noise, since both decide how good the lexicon is."""
    texts = read_ntrex(data)

    def variant(
        whole: LabelledCorpus, size: int, share: float, known: int = 0, encoded: bool = True
    ) -> LabelledCorpus:
        name = f"{whole.name}-{size}-{share}-{known}"
        spoiler = Spoiler(texts, name)
        start = spoiler.random.randrange(len(whole.pairs))
        pairs = whole.pairs[start:] + whole.pairs[:start]
        part = LabelledCorpus(name, whole.languages, pairs[:size], pairs[size:][:known], encoded)
        return spoiler.spoiled(part, share, ALL_NOISE)

    crawls = [judged_crawl(data, language) for language in CRAWL]
    yield from crawls
    yield from (noisy_ntrex(texts, language) for language in NTREX if language != "en")
    for crawl in crawls:
        yield from (variant(crawl, 60, 0.02), variant(crawl, 400, 0.02))
        yield variant(crawl, 2000, 0.015, encoded=False)
        yield variant(crawl, 400, 0.02, known=1600, encoded=False)
        yield replace(variant(crawl, 300, 0.02, known=1700, encoded=False), is_raw=False)
    others = [("de", "ru"), ("ja", "zh"), ("ar", "hi"), ("ru", "sw"), ("zh", "th")]
    for languages in [*(("en", tag) for tag in NTREX if tag != "en"), *others]:
        clean = _ntrex(texts, *languages)
        yield from (variant(clean, 12, 0.05), variant(clean, 60, 0.03), variant(clean, 300, 0.06))
        yield variant(clean, 1997, 0.03, encoded=False)
        yield variant(clean, 1000, 0.09, encoded=False)
        yield variant(clean, 400, 0.05, known=1597, encoded=False)
        if not set(languages) & set(_UNSPACED):
            yield replace(variant(clean, 300, 0.05, known=1697, encoded=False), is_raw=False)
    for gold in open_sets(data):
        pairs = [Pair(*sides, GOOD) for sides in zip(gold.source, gold.target, strict=True)]
        short = list(dict.fromkeys(short_pairs(gold)))
        languages = ("fi" if gold.language == "grc" else "en", gold.language)
        for kind, mixed in (("open", pairs + short[: len(pairs) // 5]), ("short", short)):
            random.Random(0).shuffle(mixed)
            clean = LabelledCorpus(f"{kind}-{gold.language}", languages, mixed)
            yield variant(clean, 400, 0.03)
            if kind == "open":
                yield variant(clean, len(mixed), 0.03, encoded=False)
