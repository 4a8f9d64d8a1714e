"""Stream the translation units of a TMX file."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from tensorgram.corpus.languages import find_language
from tensorgram.corpus.settings import split_pair
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.text import LONGEST_LINE
from tensorgram.errors import TensorgramError

_FORMATTING = {"bpt", "ept", "it", "ph", "ut"}  # these hold the original file's codes, not text
_DEEPEST = 100
_LONGEST_TAG = 16 << 20
# XML forbids control characters, but translation tools write them, raw or as references.
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_CONTROL_REFERENCE = re.compile(rb"&#(?:x0{0,6}1?[0-9a-fA-F]|0{0,6}(?:[12]?[0-9]|3[01]));")


class _Units:
    """Collects each unit as a dictionary from language to text."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.finished: list[dict[str, bytes]] = []
        self.source_language = ""
        self.unit: dict[str, bytes] = {}
        self.language = ""
        self.segment = bytearray()
        self.in_text = [False]  # for each open element

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.in_text) > _DEEPEST:
            raise TensorgramError(
                f"{self.name} nests its tags too deeply for TMX. Export it again."
            )
        self.in_text.append(tag == "seg" or (self.in_text[-1] and tag not in _FORMATTING))
        if tag == "header":
            self.source_language = attributes.get("srclang", "").lower()
        elif tag == "tuv":
            self.language = attributes.get("xml:lang", attributes.get("lang", "")).lower()

    def text(self, text: str) -> None:
        if self.in_text[-1] and len(self.segment) <= LONGEST_LINE:
            self.segment += text.encode()

    def end(self, tag: str) -> None:
        self.in_text.pop()
        if tag == "tuv":
            text = bytes(self.segment).replace(b"\n", b" ")
            oversized = len(text) > LONGEST_LINE
            self.unit.setdefault(self.language, marker(Reason.OVERSIZED) if oversized else text)
            self.segment.clear()
        elif tag == "tu":
            self.finished.append(self.unit)
            self.unit = {}

    def refuse_entity(self, *declaration: object) -> None:
        raise TensorgramError(
            f"{self.name} declares XML entities, which TMX does not allow. Export it without them."
        )


def tmx_pairs(
    chunks: Iterator[bytes], name: str, pair: str | None
) -> Iterator[tuple[bytes, bytes]]:
    """Yield one pair for each unit. A unit that lacks a language has an empty side."""
    units = _Units(name)
    languages = split_pair(pair) if pair else None
    seen: dict[str, None] = {}
    for batch in _parse(chunks, units):
        seen.update((language, None) for unit in batch for language in unit)
        if languages is None and seen:
            languages = _two_languages(list(seen), units.source_language, name)
        for unit in batch:
            tags, texts = list(unit), list(unit.values())
            source, target = (_text_in(key, tags, texts) for key in languages or ("", ""))
            yield source, target
    if pair and seen and any(find_language(key, list(seen)) is None for key in languages or ()):
        raise TensorgramError(
            f"{name} holds {', '.join(seen)[:200]}, not data.pair={pair}. Choose two of those."
        )


def _text_in(language: str, tags: list[str], texts: list[bytes]) -> bytes:
    place = find_language(language, tags)
    return b"" if place is None else texts[place]


def _two_languages(tags: list[str], source_language: str, name: str) -> tuple[str, str]:
    # en-US and en-GB are one language, unless they are all there is.
    languages = list(dict.fromkeys(tag.replace("_", "-").split("-")[0] for tag in tags))
    languages = languages if len(languages) > 1 else tags
    if len(languages) != 2:
        raise TensorgramError(
            f"{name} holds the languages {', '.join(tags)[:200]}. "
            "Choose the source and the target, as in data.pair=fr-en."
        )
    if find_language(languages[1], [source_language]) is not None:
        languages.reverse()
    return languages[0], languages[1]


def _parse(chunks: Iterator[bytes], units: _Units) -> Iterator[list[dict[str, bytes]]]:
    parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
    parser.buffer_text = True
    parser.StartElementHandler = units.start
    parser.EndElementHandler = units.end
    parser.CharacterDataHandler = units.text
    parser.EntityDeclHandler = units.refuse_entity
    fed = 0
    try:
        for chunk in _without_controls(chunks):
            chunk = chunk if fed else chunk.lstrip()
            parser.Parse(chunk, False)
            fed += len(chunk)
            # The byte index wraps around on systems where it has 32 bits.
            if (fed - parser.CurrentByteIndex) % (1 << 32) > _LONGEST_TAG:
                raise TensorgramError(f"{units.name} has a tag of over 16 MiB. Export it again.")
            yield units.finished
            units.finished = []
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise TensorgramError(
            f"{units.name} is not well-formed TMX ({error}). Repair that line or export it again."
        ) from None
    yield units.finished


def _without_controls(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""  # what may be the start of a reference that the next chunk ends
    for chunk in chunks:
        chunk = _CONTROL_REFERENCE.sub(b" ", held + chunk.translate(None, _CONTROLS))
        cut = chunk.rfind(b"&", -12)
        chunk, held = (chunk, b"") if cut < 0 else (chunk[:cut], chunk[cut:])
        yield chunk
    yield held
