"""A sentence, with what its document's layout says about it."""

from typing import NamedTuple


class Sentence(NamedTuple):
    start: int  # in the document's text, in code points
    end: int
    text: str  # on one line, without markup
    ends_paragraph: bool = False
    is_heading: bool = False
    is_fragment: bool = False  # cut at a space, in a script that does not mark a sentence's end
    is_glued: bool = False  # no space parts it from the sentence before
