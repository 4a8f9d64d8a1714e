"""Annotations, as marks on plain text."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tensorgram.corpus.inline.codes import Content
from tensorgram.corpus.spans import Span

ROOT = -1
_SURE = 0.5


class Mark(NamedTuple):
    """`text[start:stop]`, which may be empty. It lies within its parent and beside its siblings."""

    start: int
    stop: int
    label: str
    parent: int = ROOT  # an earlier mark; each number below 0 is the root of a tree of its own
    written: Any = None  # what its format needs to write it again


@dataclass(frozen=True)
class Annotated:
    text: str
    marks: list[Mark] = field(default_factory=list)
    tokens: list[Span] | None = None  # where the format gives them
    record: dict[str, Any] = field(default_factory=dict)  # a JSON record's other fields
    content: Content | None = None  # under `markup`, where codes take the place of marks
    note: str | None = None  # what the user should know of how it was read


class ProjectedSpan(NamedTuple):
    """Offsets are in the two texts without markup; tokens count as joined by spaces."""

    label: str  # an entity's type, a span's label, a tag's name or a placeholder
    source_start: int
    source_stop: int
    start: int
    stop: int
    confidence: float  # from 0 to 1
    placed: bool  # False if nothing showed where it belongs

    @property
    def unsure(self) -> bool:
        """Whether it was placed, but at a confidence below a half."""
        return self.placed and self.confidence < _SURE


@dataclass(frozen=True)
class Projection:
    """One pair's annotations, carried to the target."""

    text: str  # the target; under `markup`, with the tags in it
    spans: list[ProjectedSpan]  # in the order of the source
    tags: list[str] = field(default_factory=list)  # under `conll`, one for each target token
    skipped: str | None = None  # why nothing was carried

    def __str__(self) -> str:
        return self.text
