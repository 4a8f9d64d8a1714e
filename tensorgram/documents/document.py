"""A document's text and its sentences."""

from dataclasses import dataclass, field

from tensorgram.beads.sentence import Sentence


@dataclass(frozen=True)
class Document:
    """One side of a pair of documents.

    Args:
        name: Its file, or "source" or "target" for text that was given in memory.
        text: What the offsets count in. For plain text, HTML and subtitles this is the file's own
            content, decoded. For DOCX, EPUB and PDF it is the text that was extracted.
        sentences: Each has its `start` and `end` in that text, and its own `text` on one line.
        is_extracted: Whether `text` differs from the file's content.
    """

    name: str
    text: str = field(repr=False)
    sentences: list[Sentence] = field(repr=False)
    is_extracted: bool = False

    def joined(self, numbers: range) -> str:
        """The text of consecutive sentences, with a space wherever the document parts them."""
        sentences = self.sentences[numbers.start : numbers.stop]
        return "".join(" " * (not s.is_glued) + s.text for s in sentences if s.text).lstrip(" ")

    def span(self, numbers: range) -> tuple[int, int] | None:
        """Where consecutive sentences start and end in `text`. None for no sentences."""
        return (
            (self.sentences[numbers[0]].start, self.sentences[numbers[-1]].end) if numbers else None
        )
