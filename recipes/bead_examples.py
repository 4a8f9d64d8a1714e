"""Documents with gold beads, from open data: ParIce, and NTREX joined, cut and corrupted."""

import gzip
import re
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import NamedTuple

from tensorgram.beads.sentence import Sentence
from tensorgram.documents.accuracy import Numbers, read_beads
from tensorgram.documents.document import Document
from tensorgram.documents.splitting import Splitter

Bead = tuple[list[str], list[str]]
_CLAUSE_END = re.compile(r"(?<=[,;:،]) +|(?<=[，、；：])")
_PIECE = re.compile(
    r"[\u3040-\u9fff]{1,2}|[\u0e00-\u0e7f]{1,6}|[^\s\u3040-\u9fff\u0e00-\u0e7f]+|\s+"
)


class Example(NamedTuple):
    source: Document
    target: Document
    gold: list[Numbers]


def of_lines(name: str, lines: list[str]) -> Document:
    return Document(name, "", [Sentence(0, 0, line.strip(), True) for line in lines])


def labelled_documents(folder: Path) -> list[Example]:
    """NAME.src, NAME.tgt and NAME.gold. ParIce's lines start with their numbers, which go."""
    examples = []
    for gold in sorted(folder.glob("*.gold")):
        texts = (gold.with_suffix(suffix).read_text("utf-8") for suffix in (".src", ".tgt"))
        lines = (re.sub(r"(?m)^\d+\t", "", text).removesuffix("\n").split("\n") for text in texts)
        source, target = (of_lines(gold.stem, own) for own in lines)
        examples.append(Example(source, target, read_beads(gold)))
    return examples


def ntrex_lines(data: Path, name: str) -> list[str]:
    with gzip.open(data / "ntrex" / f"{name}.gz", "rt", encoding="utf-8") as file:
        return [line.strip() for line in file]


@dataclass(frozen=True)
class Translator:
    """How often each liberty is taken."""

    cuts: tuple[float, float]  # a sentence of the source, or of the target, is cut in two
    joins: float
    omissions: float
    noise: float  # the share of words that are dropped or replaced
    has_paragraphs: bool


def _cut(text: str, random: Random) -> list[str]:
    """In two, at the end of a clause if there is one. Mostly the pieces look like sentences."""
    places = [m.end() for m in _CLAUSE_END.finditer(text) if 5 < m.end() < len(text) - 5]
    if not places or random.random() < 0.1:  # as a splitter does that is misled
        places = [m.end() for m in _PIECE.finditer(text) if 8 < m.end() < len(text) - 8]
    if not places:
        return [text]
    place = random.choice(places)
    head, tail = text[:place].rstrip(" ,;:،，、；："), text[place:].strip()
    if random.random() < 0.2:
        return [head + random.choice(";:"), tail]
    return [head + (text[-1] if text[-1] in "。।" else "."), tail[:1].upper() + tail[1:]]


def _joined(first: str, second: str) -> str:
    return f"{first.rstrip('.。।')}, {second}"


def _loosened(text: str, words: list[str], rate: float, random: Random) -> str:
    """As a free translation is: some words have no counterpart, or a whole clause has none."""
    if random.random() < rate / 2 and len(pieces := _cut(text, random)) == 2:
        text = max(pieces, key=len)
    if random.random() < rate / 2 and text[-1] in ".。":
        text = text[:-1] + random.choice(";:!")
    if random.random() < rate and len(pieces := _cut(text, random)) == 2:
        text = _joined(pieces[1], pieces[0])
    rate *= random.expovariate(1)
    *body, last = _PIECE.findall(text)
    kept = (
        word
        if word.isspace() or random.random() > rate
        else random.choice(["", *random.choices(words, k=3)])
        for word in body
    )
    return " ".join(("".join(kept) + last).split())


def _beads(pairs: list[tuple[str, str]], habits: Translator, random: Random) -> list[Bead]:
    beads: list[Bead] = []
    for pair in pairs:
        bead = [pair[0]], [pair[1]]
        side = random.randrange(2)
        if random.random() < habits.omissions / 2:  # a caption, a page number or a stray mark
            stray = random.choice(pairs)[side][: random.randint(2, 30)].strip()
            beads.append(([stray], []) if side == 0 else ([], [stray]))
        if random.random() < habits.omissions / 2:
            bead[side].clear()
        elif (
            beads
            and all(beads[-1])
            and sum(map(len, beads[-1])) < 5
            and random.random() < habits.joins
        ):
            before = beads.pop()
            bead = before[0] + bead[0], before[1] + bead[1]
            *earlier, first, second = bead[side]
            chance = random.random()
            if chance < 0.15:  # the boundary moves, and neither side loses a sentence
                *head, first = _cut(first, random)
                bead[side][:] = [*earlier, *head, _joined(first, second)]
            elif chance < 0.3:
                second, *tail = _cut(second, random)
                bead[side][:] = [*earlier, _joined(first, second), *tail]
            elif chance < 0.4 and len(pieces := _cut(first, random)) == 2:  # a clause moves on
                bead[side][:] = [*earlier, pieces[1], _joined(second, pieces[0])]
            else:
                bead[side][:] = [*earlier, _joined(first, second)]
        elif random.random() < 0.3 and (halves := _cut_alike(*pair, random)):
            beads.append(([halves[0][0]], [halves[1][0]]))
            bead = [halves[0][1]], [halves[1][1]]
        else:
            side = random.choices((0, 1), habits.cuts)[0]
            while len(bead[side]) < 5 and random.random() < sum(habits.cuts):
                longest = bead[side].index(max(bead[side], key=len))
                bead[side][longest : longest + 1] = _cut(bead[side][longest], random)
        beads.append(bead)
    return beads


def _cut_alike(source: str, target: str, random: Random) -> tuple[list[str], list[str]] | None:
    """Two short pairs of one, if each side has two clauses of like proportions."""
    if any(len(_CLAUSE_END.findall(text)) != 1 for text in (source, target)):
        return None
    halves = _cut(source, random), _cut(target, random)
    difference = len(halves[0][0]) / len(source) - len(halves[1][0]) / len(target)
    return halves if abs(difference) < 0.08 and all(len(own) == 2 for own in halves) else None


def _example(beads: list[Bead], has_paragraphs: bool, random: Random) -> Example:
    sides: tuple[list[Sentence], list[Sentence]] = [], []
    splitter, gold = Splitter([], None), []
    for bead in beads:
        ends = random.random() < 0.3
        is_heading = has_paragraphs and sum(map(len, bead)) == 2 and random.random() < 0.03
        numbers = []
        for sentences, texts in zip(sides, bead, strict=True):
            start = len(sentences)
            for text in texts:
                phrases = [
                    text[a:b].strip() for a, b, is_phrase in splitter.spans(text) if is_phrase
                ]
                sentences += [
                    Sentence(0, 0, p, False, is_heading, bool(phrases)) for p in phrases or [text]
                ]
                if has_paragraphs and random.random() < 0.02:
                    sentences[-1] = sentences[-1]._replace(ends_paragraph=True)
            if texts and has_paragraphs and (is_heading or (ends and random.random() < 0.9)):
                sentences[-1] = sentences[-1]._replace(ends_paragraph=True)
            numbers.append(tuple(range(start, len(sentences))))
        if all(numbers):
            gold.append((numbers[0], numbers[1]))
        else:
            gold += [((k,), ()) for k in numbers[0]] + [((), (k,)) for k in numbers[1]]
    return Example(Document("", "", sides[0]), Document("", "", sides[1]), gold)


def ntrex_documents(
    data: Path, languages: tuple[str, str], size: int, random: Random
) -> list[Example]:
    """About `size` lines, as the documents of one translator."""
    lines = [ntrex_lines(data, language) for language in languages]
    cuts = random.uniform(0.02, 0.1), random.uniform(0.05, 0.35)
    habits = Translator(
        cuts if random.random() < 0.5 else cuts[::-1],
        joins=random.uniform(0.05, 0.22),
        omissions=random.uniform(0.005, 0.04),
        noise=random.uniform(0.05, 0.5),
        has_paragraphs=random.random() < 0.4,
    )
    if "tha" in languages:  # its phrases are cut anyway
        habits = replace(habits, cuts=(0.01, 0.01), joins=0.03, noise=habits.noise / 2)
    examples, start = [], random.randrange(len(lines[0]) - size)
    while size > 0:
        count = min(size, random.choice([4, 40, 100, 200]))
        sides = [own[start : start + count] for own in lines]
        words = [_PIECE.findall("".join(own)) for own in sides]
        words = [[word for word in own if not word.isspace()] for own in words]
        loose = [
            [_loosened(text, words[k], habits.noise / 2, random) for text in sides[k]]
            for k in (0, 1)
        ]
        beads = _beads(list(zip(*loose, strict=True)), habits, random)
        if count >= 40 and random.random() < 0.5:  # a preface, a chapter or some captions
            first, side = random.choice([0, random.randrange(len(beads))]), random.randrange(2)
            for bead in beads[first : first + random.randint(2, min(count // 5, 20))]:
                bead[side].clear()
        if count >= 40 and random.random() < 0.5:  # a passage that is no translation
            first = random.randrange(len(beads))
            passage = beads[first : first + random.randint(3, min(count // 6, 15))]
            other = random.randrange(len(lines[1]) - len(passage))
            strange: list[Bead] = [([], [line]) for line in lines[1][other : other + len(passage)]]
            beads[first : first + len(passage)] = [(own, []) for own, _ in passage] + strange
        example = _example(beads, habits.has_paragraphs, random)
        if example.source.sentences and example.target.sentences:
            examples.append(example)
        start, size = start + count, size - count
    return examples
