"""The result for one pair of documents."""

from dataclasses import dataclass, field

from tensorgram.documents.document import Document

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Bead:
    """Some sentences and their translation. One side is empty for a sentence that is left alone.

    `str` gives its line in a file of beads.

    Args:
        source, target: The numbers of the sentences, from 0.
        probability: That exactly these sentences form a bead.
        source_text, target_text: Each side's sentences, on one line.
        source_span, target_span: Each side's (start, end) in its document's text, or None.
    """

    source: tuple[int, ...]
    target: tuple[int, ...]
    probability: float
    source_text: str
    target_text: str
    source_span: Span | None
    target_span: Span | None

    def __str__(self) -> str:
        return f"{list(self.source)}:{list(self.target)}:{self.probability:.4f}"

    def is_kept(self, threshold: float) -> bool:
        """Whether it has both sides and is at least so probable."""
        return bool(self.source and self.target) and self.probability >= threshold


@dataclass(frozen=True)
class DocumentPair:
    """A document and its translation, aligned.

    Args:
        name: The source's file name without its last suffix, after any subfolders.
        source, target: The two documents, with their sentences.
        beads: In order. Each sentence of either side is in exactly one.
        warnings: Sentences that say if the text seems to be in another order, or no translation.
    """

    name: str
    source: Document
    target: Document
    beads: list[Bead] = field(repr=False)
    warnings: list[str]


def bead_of(
    documents: tuple[Document, Document], numbers: tuple[range, range], probability: float
) -> Bead:
    (source, target), (s, t) = documents, numbers
    texts, spans = (source.joined(s), target.joined(t)), (source.span(s), target.span(t))
    return Bead(tuple(s), tuple(t), round(probability, 4), *texts, *spans)
