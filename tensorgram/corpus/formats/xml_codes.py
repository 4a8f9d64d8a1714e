"""What the inline elements of TMX and XLIFF mean."""

from tensorgram.corpus.inline import tags
from tensorgram.corpus.inline.codes import Code, Kind, Role

_OPENING, _CLOSING = {"bpt", "bx", "sc"}, {"ept", "ex", "ec"}
#: One of these often stands for a variable or a picture, and so parts words.
_STANDING_IN = {"ph", "x", "ut"}
#: What these hold is the original document's code, not text.
_NATIVE = _OPENING | _CLOSING | _STANDING_IN | {"it"}
_ANNOTATIONS = {"mrk", "sm", "em"}
_DELETED = {"x-sdl-deleted", "x-sdl-feedback-deleted", "x-mq-deleted", "x-deleted"}
_LINE_BREAKS = {"lb", "pb", "br"}
_TYPES = ("ctype", "subType", "type")


def holds_no_text(tag: str, attributes: dict[str, str]) -> bool:
    if tag == "mrk":  # a tracked deletion, as Trados and memoQ write one
        return attributes.get("mtype") in _DELETED or attributes.get("mq:tctype") == "del"
    return tag in _NATIVE


def code_of(tag: str, attributes: dict[str, str], original: str = "") -> Code:
    """Return the code of an element's start, or of all of it if it `holds_no_text`."""
    # XLIFF 2's <em startRef> ends an annotation, while HTML's <em> is formatting.
    if tag in _ANNOTATIONS and (tag != "em" or "startRef" in attributes):
        role = Role.ALONE if holds_no_text(tag, attributes) else Role.OPENS
        return Code(0, 0, Kind.ANNOTATION, role, tag, pairing="element")
    names = tags.elements_in(original or attributes.get("equiv-text", ""))
    for declared in filter(None, map(attributes.get, _TYPES)):
        element = declared.lower().replace(":", "-").rpartition("-")[2]  # x-html-li, xlf:lb
        if element in _LINE_BREAKS | tags.BREAKING | tags.RAISED | tags.NO_TEXT:
            names.append("br" if element in _LINE_BREAKS else element)
    is_html = tag not in _NATIVE | {"g", "pc", "hi"}
    names = [tag.lower()] if is_html else names
    breaks = bool(tags.BREAKING.intersection(names)) or original.strip(" ") in ("\n", r"\n", "\t")
    if tag in _STANDING_IN and not (names and tags.FORMATTING.issuperset(names)):
        breaks = True
    name = names[0] if len(names) == 1 else tag
    keys = _keys(tag, attributes, original)
    if tag not in _NATIVE:
        return Code(0, 0, Kind.ELEMENT, Role.OPENS, name, keys, "element", breaks)
    role = Role.OPENS if tag in _OPENING else Role.CLOSES if tag in _CLOSING else Role.ALONE
    number = next(filter(None, map(attributes.get, ("rid", "startRef", "i", "id"))), "")
    return Code(0, 0, Kind.NATIVE, role, name, keys, f"native {number}", breaks)


def _keys(tag: str, attributes: dict[str, str], original: str) -> tuple[str, ...]:
    """XLIFF's `id` and TMX's `x` name a code on both sides; TMX's `i` need not."""
    if number := attributes.get("id") or attributes.get("startRef") or attributes.get("x"):
        ending = "/" * (tag in _CLOSING)
        return f"{tag} {number}", f"{ending}id {number}", *_tmx_keys(tag, attributes, original)
    return (*_tmx_keys(tag, attributes, original), f"{tag} {sorted(attributes.items())}{original}")


def _tmx_keys(tag: str, attributes: dict[str, str], original: str) -> list[str]:
    if "id" in attributes:
        return []
    keys = [f"{tag} {original}"] if original else []
    return [*keys, f"{tag} i={attributes['i']}"] if "i" in attributes else keys
