"""One pair's result, as Python and alignments.jsonl give it."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.drawing import linked_sentences
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.spans import Span, token_spans

#: A number rather than an empty line, which tools that read columns would drop.
SKIPPED_SCORE = -1000.0
SKIPPED_FLAG = "skipped"
COPY_FLAGS = {Copy.NONE: "", Copy.NEAR: "near-copy", Copy.EXACT: "copy"}
#: Some programs end a line at these, and JSON need not escape them.
_LINE_ENDS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}


@dataclass(frozen=True, slots=True)
class Alignment:
    """The result for one pair. A notebook draws it, and `str` gives its line in alignments.txt.

    A skipped pair has no tokens and no links, and a score of -1000.

    Args:
        source, target: The tokens that the links refer to, as they were prepared.
        links: Sorted (i, j): the 0-based source and target position.
        probabilities: One for each link, from 0 to 1.
        score: In nats a token; higher is more like a translation.
        source_spans, target_spans: Each token's (start, stop) in its text, in code points.
        source_text, target_text: The sentences as given; a list of tokens is joined by spaces.
        flags: Empty, or one of "skipped", "copy" and "near-copy".
        id: What its file calls the unit, such as TMX's `tuid`, or None.

    >>> aligner = Aligner.train(["le chat", "le chien"], ["the cat", "the dog"])
    >>> pair = aligner.align_pair("le  chat", "the cat")
    >>> [(pair.source[i], pair.target[j]) for i, j in pair.links], pair.source_spans
    ([('le', 'the'), ('chat', 'cat')], [(0, 2), (4, 8)])
    """

    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]
    probabilities: list[float]
    score: float
    source_spans: list[Span] = field(default_factory=list, compare=False, repr=False)
    target_spans: list[Span] = field(default_factory=list, compare=False, repr=False)
    source_text: str = field(default="", compare=False, repr=False)
    target_text: str = field(default="", compare=False, repr=False)
    flags: list[str] = field(default_factory=list, compare=False, repr=False)
    id: str | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        """The pair's line in alignments.txt."""
        return " ".join(f"{i}-{j}" for i, j in self.links)

    def _repr_html_(self) -> str:
        """How a notebook shows it."""
        caption = ", ".join([f"score {self.score:.2f}", *self.flags])
        return linked_sentences(self.source, self.target, self.links, self.probabilities, caption)


def json_line(alignment: Alignment) -> str:
    return json_text(json_record(alignment))


def json_record(alignment: Alignment) -> dict[str, object]:
    record = {name: getattr(alignment, name) for name in Alignment.__slots__}
    record["probabilities"] = [round(each, 3) for each in alignment.probabilities]
    record["score"] = round(alignment.score, 4)
    if alignment.id is None:
        del record["id"]
    return record


def json_text(record: object) -> str:
    return json.dumps(record, ensure_ascii=False).translate(_LINE_ENDS)


class AlignmentsByLine:
    """Give it the blocks in order, then take the `rest`. The corpus must have kept its texts."""

    def __init__(self, corpus: Corpus) -> None:
        assert corpus.texts is not None
        self._corpus, self._lines = corpus, enumerate(zip(*corpus.texts, strict=True))
        self._ids = iter(corpus.ids or ())

    def of(self, block: AlignedBlock) -> Iterator[Alignment]:
        """With the skipped pairs that stand before its own."""
        corpus, links = self._corpus, [(i, j) for i, j in block.links.tolist()]
        probabilities, scores = block.probabilities.tolist(), block.scores.tolist()
        tokenisers = corpus.preparation.tokenisers
        for pair, (start, stop) in enumerate(pairwise(block.offsets.tolist()), block.first):
            line, (source, target) = next(self._lines)
            while line < corpus.lines[pair]:
                yield _skipped(source, target, self._next_id())
                line, (source, target) = next(self._lines)
            yield Alignment(
                corpus.source.sentence(pair),
                corpus.target.sentence(pair),
                links[start:stop],
                probabilities[start:stop],
                scores[pair - block.first],
                token_spans(source, tokenisers[0]),
                token_spans(target, tokenisers[1]),
                _text(source),
                _text(target),
                COPY_FLAGS[corpus.copies[pair]].split(),
                self._next_id(),
            )

    def rest(self) -> Iterator[Alignment]:
        return (_skipped(*texts, self._next_id()) for _, texts in self._lines)

    def _next_id(self) -> str | None:
        return next(self._ids, "") or None


def alignments_of(corpus: Corpus, blocks: Iterable[AlignedBlock]) -> Iterator[Alignment]:
    """Yield a result for every input line, given all the corpus's blocks in order."""
    by_line = AlignmentsByLine(corpus)
    for block in blocks:
        yield from by_line.of(block)
    yield from by_line.rest()


def _skipped(source: Sentence, target: Sentence, id: str | None) -> Alignment:
    texts = _text(source), _text(target)
    return Alignment([], [], [], [], SKIPPED_SCORE, [], [], *texts, [SKIPPED_FLAG], id)


def _text(sentence: Sentence) -> str:
    return sentence if isinstance(sentence, str) else " ".join(sentence)
