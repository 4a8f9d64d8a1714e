"""Compare projected spans with a reference's."""

import html
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tensorgram.corpus.inline.codes import Kind
from tensorgram.projection.marks import Annotated, ProjectedSpan
from tensorgram.projection.matching import span_of
from tensorgram.projection.projecting import Pair


@dataclass
class SpanTally:
    """A label must have the same offsets. A tag must stand around the same text, brackets and
    quotes at its edges aside, and counts as `exact` then. Empty tags do not count."""

    right: int = 0
    proposed: int = 0
    wanted: int = 0
    is_markup: bool = False

    def add(self, pair: Pair, spans: Sequence[ProjectedSpan], reference: Annotated) -> None:
        if content := reference.content:
            self.is_markup = True
            ours = Counter(
                (span.label, _bare(pair.plain.text[span.start : span.stop]))
                for span in spans
                # A placeholder's label is its text.
                if pair.annotated.text[span.source_start : span.source_stop] not in ("", span.label)
                or span.label.isalnum()
                and span.source_start < span.source_stop
            )
            theirs = Counter(
                (code.name, _bare(text))
                for k, code in enumerate(content.codes)
                if code.kind is not Kind.PLACEHOLDER
                and (text := content.text[slice(*span_of(content, k))])
            )
        else:
            ours = Counter((s.label, f"{s.start}:{s.stop}") for s in spans if s.placed)
            theirs = Counter((mark.label, f"{mark.start}:{mark.stop}") for mark in reference.marks)
        self.right += (ours & theirs).total()
        self.proposed += ours.total()
        self.wanted += theirs.total()

    def scores(self) -> dict[str, float]:
        scores = {
            "precision": self.right / max(1, self.proposed),
            "recall": self.right / max(1, self.wanted),
            "f1": 2 * self.right / max(1, self.proposed + self.wanted),
        }
        return scores | {"exact": scores["recall"]} if self.is_markup else scores


def _bare(text: str) -> str:
    text = html.unescape(text)
    edges = (
        c
        for c in text
        if c in "\"'" or c.isspace() or unicodedata.category(c) in ("Ps", "Pe", "Pi", "Pf")
    )
    return text.strip("".join(edges))
