"""XML and HTML tags within text, and what HTML's elements mean for the words around them."""

import re
from collections.abc import Iterator

from tensorgram.corpus.inline.codes import Code, Kind, Role


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


#: These have no end tag, or need none.
NEEDS_NO_END = _names(
    "area base br col embed hr img input link meta param source track wbr p li dt dd td th tr "
    "option rt rp"
)
BREAKING = _names(
    "address article aside blockquote body br button caption center dd details div dl dt fieldset "
    "figcaption figure footer form h1 h2 h3 h4 h5 h6 head header hr html img input legend li main "
    "nav ol option p para pre section select summary table tbody td textarea tfoot th thead title "
    "tr ul"
)
FORMATTING = _names(
    "a abbr b bdi bdo big cite code del dfn em font i ins kbd mark nobr q rb ruby s samp small "
    "span strike strong sub sup tt u var wbr"
)
#: What these hold is no text of the sentence.
NO_TEXT = _names("script style rt rp rtc")
RAISED = _names("sup sub")
#: Without a partner or attributes, any other name may be a word, as in "copy <source> <title>".
SURELY_TAGS = _names("b br div em h1 h2 h3 h4 h5 h6 hr i li ol p span strong td th tr u ul wbr")

_NAME = r"[\w:][\w:.-]*"
_ATTRIBUTES = r"""(?:[\s/](?:"[^"]{0,9999}"|'[^']{0,9999}'|[^<>"'])*)?"""
_TAG = re.compile(
    rf"<!\[CDATA\[(?P<data>.{{0,9999}}?)\]\]>|<!--.{{0,9999}}?-->|<\?[^<>]*\?>|<![A-Za-z][^<>]*>"
    rf"|<(?P<program>(?i:script|style)){_ATTRIBUTES}(?<!/)>"
    r"(?:(?!<(?i:script|style)\b).){0,99999}?</(?i:script|style)\s*>"
    rf"|</(?P<closed>{_NAME})\s*>|<(?P<name>{_NAME}){_ATTRIBUTES}>",
    re.DOTALL,
)
REFERENCE = re.compile(r"&(?:([A-Za-z][A-Za-z0-9]*;)|#([0-9]{1,7});|#x([0-9a-fA-F]{1,6});)")


def tags_in(written: str) -> Iterator[Code]:
    for tag in _TAG.finditer(written):
        start, stop = tag.span()
        if tag["data"] is not None:
            for edge in ((start, tag.start("data")), (tag.end("data"), stop)):
                yield Code(*edge, Kind.IGNORED, Role.ALONE, "CDATA")
            continue
        name = tag["closed"] or tag["name"] or tag["program"] or tag[0]
        opens = tag["name"] and not tag[0].endswith("/>")
        role = Role.CLOSES if tag["closed"] else Role.OPENS if opens else Role.ALONE
        element = name.lower()
        breaks = element in BREAKING or bool(tag["program"])
        keys = tag[0], "/" * (role is Role.CLOSES) + element
        yield Code(start, stop, Kind.TAG, role, name, keys, f"<{element}>", breaks)


def elements_in(code: str) -> list[str]:
    """Return the lowercase names of the tags in an original document's code."""
    return [tag.name.lower() for tag in tags_in(code)] if "<" in code else []
