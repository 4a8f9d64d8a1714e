"""The segments of an XLIFF 1.2 or 2 file."""

from dataclasses import dataclass, field

from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.formats.units import Unit, bilingual, plain_tag
from tensorgram.corpus.formats.xml_stream import Handler
from tensorgram.corpus.skipping import Reason

_PAIRS = ("trans-unit", "segment")  # suggestions and notes have a source and a target too
_SIDES = ("source", "seg-source", "target")
_SCOPES = ("file", "group", "unit", *_PAIRS)
_LANGUAGE_ATTRIBUTES = {
    "source": ("source-language", "srcLang"),
    "target": ("target-language", "trgLang"),
}
_UNTRANSLATED = {"new", "needs-translation", "needs-l10n", "needs-adaptation", "initial"}
_CONFIRMED = {"translated", "reviewed", "signed-off", "final"}
_CONFIRMED_IN_TRADOS = {"Translated", "ApprovedTranslation", "ApprovedSignOff"}


@dataclass
class _Scope:
    """A file, group, unit or segment, with what it passes on to those within it."""

    id: str = ""
    translates: bool = True
    is_locked: bool = False
    states: dict[str, str] = field(default_factory=dict)  # its attributes, and its target's


class Xliff(Handler):
    """A unit of 1.2 that marks its segments on both sides gives a pair for each."""

    def __init__(self, located: bytes | None = None) -> None:
        super().__init__(located)
        self._declared = dict.fromkeys(_LANGUAGE_ATTRIBUTES, "")
        self._languages = dict(self._declared)
        self._file, self._scopes = "", [_Scope()]
        self._texts: dict[str, dict[str | None, Segment]] = {}  # by side and mark; None is all
        self._side, self._depths = "", list[int]()  # the depth of each open segment
        self._trados: dict[str | None, dict[str, str]] = {}  # each segment's state, by its mark
        self._targets: list[Segment] = []  # of the unit, within which codes may move
        self._waiting: list[Unit] = []  # its segments, until all those targets are known

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.open:
            if tag == "mrk" and attributes.get("mtype") == "seg":
                self._open(attributes.get("mid", ""))
            return
        if tag in ("xliff", "file"):
            for side, names in _LANGUAGE_ATTRIBUTES.items():
                if named := attributes.get(names[0], attributes.get(names[1], "")):
                    self._declared[side] = named
            self._file = attributes.get("original", attributes.get("id", ""))
        if tag in _SCOPES:
            self._enter(tag, attributes)
        elif tag in _SIDES and self.path[-1] in _PAIRS:
            self._side = tag
            self._languages[tag] = self._languages.get(tag) or attributes.get("xml:lang", "")
            if tag == "target":
                self._scopes[-1].states |= attributes
            self._open(None)
        elif tag == "seg" and self.path[-1] == "seg-defs":
            self._trados[attributes.get("id")] = attributes

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        outer, own = self._scopes[-1], attributes.get("id", "")
        translates = attributes.get("translate", "yes" if outer.translates else "no") != "no"
        name = "/".join(filter(None, (outer.id, own))) if tag == "segment" else own
        is_locked = outer.is_locked or _says_locked(attributes)
        self._scopes.append(_Scope(name, translates, is_locked, dict(attributes)))
        if tag != "segment":
            self._targets = []
        if tag in _PAIRS:
            self._texts, self._languages = {side: {} for side in _SIDES}, dict(self._declared)
            self._trados = {}

    def _open(self, mark: str | None) -> None:
        self.open.append(self._texts[self._side].setdefault(mark, Segment()))
        self._depths.append(len(self.path))

    def end(self, tag: str) -> None:
        if self._depths and self._depths[-1] == len(self.path):
            del self.open[-1], self._depths[-1]
        elif tag in _SCOPES and not self.open:
            scope = self._scopes.pop()
            if tag in _PAIRS:
                marks = [mark for mark in self._texts["seg-source"] if mark is not None]
                is_cut = any(mark in self._texts["target"] for mark in marks)
                for mark in marks if is_cut else [None]:
                    self._waiting.append(self._unit(scope, mark, is_one_of_several=len(marks) > 1))
            if tag != "segment":
                self.finished += self._waiting
                self._waiting = []

    def _unit(self, scope: _Scope, mark: str | None, is_one_of_several: bool) -> Unit:
        sides = self._texts["source" if mark is None else "seg-source"], self._texts["target"]
        source, target = (side.get(mark) or Segment() for side in sides)
        self._targets.append(self._texts["target"].get(None, target))
        trados = self._trados.get(mark) or next(iter(self._trados.values()), {})
        languages = self._languages["source"], self._languages["target"]
        is_same = bool(languages[0]) and plain_tag(languages[0]) == plain_tag(languages[1])
        return bilingual(
            languages,
            source,
            target,
            id=f"{scope.id}/{mark}" if is_one_of_several and mark else scope.id,
            doubt=_doubt(scope, trados),
            is_locked=scope.is_locked
            or not scope.translates
            or _says_locked(trados | scope.states),
            related=self._targets,
            monolingual_file=f'<file original="{self._file[:100]}">' if is_same else "",
        )


def _says_locked(attributes: dict[str, str]) -> bool:
    """Trados, memoQ and Phrase each have an attribute of this name, in their own namespace."""
    return "locked" in "".join(attributes) and any(
        name.rpartition(":")[2] == "locked" and value.lower() in ("true", "yes", "locked", "1")
        for name, value in attributes.items()
    )


def _doubt(scope: _Scope, trados: dict[str, str]) -> Reason | None:
    """Return why the target may be no translation of the source."""
    states = scope.states
    if not scope.translates:
        return Reason.NOT_FOR_TRANSLATION
    is_confirmed = states.get("state") in _CONFIRMED or states.get("approved") == "yes"
    if is_confirmed or trados.get("conf") in _CONFIRMED_IN_TRADOS:
        return None
    if states.get("state") in _UNTRANSLATED:
        return Reason.UNTRANSLATED
    is_partial = trados.get("origin") == "tm" and trados.get("percent", "100") != "100"
    is_fuzzy = "fuzzy" in states.get("state-qualifier", "") + states.get("subState", "")
    return Reason.FUZZY if is_partial or is_fuzzy else None
