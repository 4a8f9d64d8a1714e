"""The translation units of a TMX file."""

from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.formats.units import Unit, plain_tag
from tensorgram.corpus.formats.xml_stream import Handler


class Tmx(Handler):
    def __init__(self, located: bytes | None = None) -> None:
        super().__init__(located)
        self._usual_source = self._language = ""
        self._unit = Unit("", {})

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.open:
            return
        if tag == "seg":
            self.open = [Segment()]
        elif tag == "tuv":
            self._language = plain_tag(attributes.get("xml:lang") or attributes.get("lang", ""))
        elif tag == "tu":
            source = _source_language(attributes) or self._usual_source
            self._unit = Unit(source, {}, attributes.get("tuid", ""))
        elif tag == "header":
            self._usual_source = _source_language(attributes)

    def end(self, tag: str) -> None:
        if tag == "seg" and self.open and "seg" not in self.path:
            self._unit.texts.setdefault(self._language, self.open.pop())
        elif tag == "tu":
            self.finished.append(self._unit)


def _source_language(attributes: dict[str, str]) -> str:
    return plain_tag(attributes.get("srclang", "")).replace("*all*", "")
