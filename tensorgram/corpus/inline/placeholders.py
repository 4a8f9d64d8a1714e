"""Placeholders, and which argument each stands for."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.errors import TensorgramError

_ARGUMENT = r"(?:(?P<number>[0-9]{1,2})\$|\[(?P<index>[0-9]{1,2})\]|\((?P<name>\w+)\))"
_CONVERSION = r"[-+#0,']{0,2}(?:[0-9]{1,2}|\*)?(?:\.(?:[0-9]{1,2}|\*))?(?:hh?|ll?|[zjt])?[a-zA-Z@]"
_PRINTF = re.compile(rf"%{_ARGUMENT}?(?P<conversion>{_CONVERSION})")
_OTHER_FORMS = (
    r"\{\{\{? ?[-#/^&]? ?[\w.$-][^{}<>\n\x00]{0,80}\}\}\}?",  # Mustache, Jinja, Angular
    r"\{%[^{}\n\x00]{1,80}%\}",
    r"\{ ?[$-][\w-]+ ?\}",  # Fluent
    r"\{\w+, ?(?:number|date|time|spellout|ordinal|duration)(?:,[^{}<>\x00]{1,40})?\}",  # ICU
    r"[$%#]?\{(?:[\w.$-]+(?:\[\w+\])?(?:[:,!][^{}<>&\s\x00]{1,30})?)?\}",
    r"\$\([A-Za-z_][\w.]*\)|\$[A-Za-z_]\w*\$",
    r"%#@\w+@",  # Apple's plural rules
    r"%(?![sd][_%])[A-Za-z_][A-Za-z0-9_]{2,}%",
)
#: What follows a bare form tells it from text such as "%discount", "%20" and "%2F".
_BARE_FORMS = (
    r"%(?:(?:[0-9]{1,2}\$|\[[0-9]{1,2}\]|\(\w+\))" + _CONVERSION + ")",
    r"%[1-9]![a-z]{1,3}!",  # Windows
    r"%(?=[^a-zA-Z@]{0,8}(?:hh?|ll?|[zjt])?[sdifuxXoegcpqrvS@])"
    + _CONVERSION
    + r"(?:(?<=@)|(?![a-z0-9])|(?<=[df])(?=[a-z]{1,2}\b))",
    r"%L?[1-9](?![A-Za-z0-9$]|[.,][0-9])",  # Qt, KDE
)
_USUAL = "|".join([*_OTHER_FORMS, *_BARE_FORMS])
#: A literal per cent sign, one that follows a number, and the escapes of a web address.
_TEXT = r"%%|[0-9]%(?![0-9]\$)|(?:%[89a-fA-F][0-9a-fA-F]){2,}"
_PATTERN = re.compile(rf"{_TEXT}|(?P<found>{_USUAL})")
_START = re.compile(r"[%{$]")


@dataclass(frozen=True)
class Placeholders:
    """The forms that count as placeholders: the usual ones, and those of the user's pattern."""

    own: re.Pattern[str] | None = None
    expected: tuple[str, ...] = ()  # found even where letters touch them

    @classmethod
    def with_pattern(cls, pattern: str | None) -> "Placeholders":
        try:
            own = re.compile(pattern) if pattern else None
        except (re.error, TypeError) as error:
            raise TensorgramError(
                f"`placeholders` is not a regular expression ({error}). Give one like ':[a-z]+'."
            ) from None
        return cls(own)

    def expecting(self, codes: Iterable[Code]) -> "Placeholders":
        """Return the forms for the translation of a segment that has these codes."""
        names = {c.name for c in codes if c.kind is Kind.PLACEHOLDER and _is_bare(c.name)}
        return replace(self, expected=tuple(sorted(names, key=lambda name: (-len(name), name))))

    def own_in(self, written: str) -> Iterator[Code]:
        found = self.own.finditer(written) if self.own else ()
        return (placeholder(*match.span(), match[0]) for match in found if match[0])

    def usual_in(self, written: str) -> Iterator[Code]:
        if not _START.search(written):
            return
        pattern = _PATTERN
        if self.expected:
            literal = "|".join(
                re.escape(name) + "(?![0-9$])" * name[-1].isdigit() for name in self.expected
            )
            pattern = re.compile(rf"%%|(?P<found>{_USUAL}|{literal})")
        for match in pattern.finditer(written):
            if match["found"]:
                yield placeholder(*match.span(), match[0])


def placeholder(start: int, stop: int, name: str) -> Code:
    key = name.replace(" ", "") if name.startswith("{") else name
    return Code(start, stop, Kind.PLACEHOLDER, Role.ALONE, name, (key,))


def counts_by_order(name: str) -> bool:
    """Whether only its place among the others says which argument it takes, as for %s and {}."""
    found = _PRINTF.fullmatch(name)
    return not any(found.group("number", "index", "name")) if found else name[:2] in ("{}", "{:")


def is_numbered(name: str) -> bool:
    found = _PRINTF.fullmatch(name)
    return bool(found and (found["number"] or found["index"]))


def arguments(names: Iterable[str]) -> list[str]:
    """Spell each placeholder with its number: the second %s and %2$s both give %2$s."""
    spelled, counts = [], {"%": 0, "{": -1}
    for name in names:
        found, number = _PRINTF.fullmatch(name), None
        if counts_by_order(name):
            number = counts[name[0]] = counts[name[0]] + 1
        elif found and not found["name"]:
            number = int(found["number"] or found["index"])
        if number is None:
            spelled.append(name)
        else:
            spelled.append(f"%{number}${found['conversion']}" if found else f"{{{number}{name[1:]}")
    return spelled


def _is_bare(name: str) -> bool:
    return name[0] == "%" and name[-1].isalnum()
