"""ICU's plural and select messages, whose branches hold text."""

import re

from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.corpus.inline.placeholders import placeholder

MESSAGE, BRANCH = "ICU message", "ICU branch"
_START = re.compile(
    r"\{\s*(?P<argument>[\w.]+)\s*,\s*(?P<type>plural|select|selectordinal)\s*,"
    r"\s*(?:offset\s*:\s*[0-9]+\s*)?"
)
_BRANCH = re.compile(r"(=?[\w.-]+)\s*\{")
_BRANCH_END = re.compile(r"\}\s*")
_SIGN = re.compile(r"'[{}#]+'|[{}#]")
_INNER = ""  # a brace that opens something else, such as a placeholder


def icu_in(written: str) -> list[Code]:
    """Return the messages, their branches and each #. Raises ValueError if one is malformed."""
    codes, opened, counted = list[Code](), list[str](), list[bool]()
    place = 0 if _START.search(written) else len(written)

    def add(start: int, stop: int, role: Role, name: str, key: str = "") -> int:
        codes.append(Code(start, stop, Kind.ICU, role, name, (key,), name, breaks=True))
        if role is Role.OPENS:
            opened.append(name)
        return stop

    while place < len(written):
        if opened[-1:] == [MESSAGE]:
            if branch := _BRANCH.match(written, place):
                place = add(*branch.span(), Role.OPENS, BRANCH, branch[1])
            elif written[place] == "}":
                place = add(place, place + 1, Role.CLOSES, opened.pop())
                counted.pop()
            else:
                break
            continue
        if (sign := _SIGN.search(written, place)) is None:
            break
        place = sign.end()
        if start := _START.match(written, sign.start()):
            place = add(*start.span(), Role.OPENS, MESSAGE, start["argument"])
            counted.append(start["type"] != "select")
        elif sign[0] == "{" and opened:
            opened.append(_INNER)
        elif sign[0] == "#" and opened[-1:] == [BRANCH] and any(counted):
            codes.append(placeholder(*sign.span(), "#"))
        elif sign[0] == "}" and opened and opened.pop() == BRANCH:
            end = _BRANCH_END.match(written, sign.start())
            assert end
            place = add(*end.span(), Role.CLOSES, BRANCH)
    if opened:
        raise ValueError("an ICU message is not complete")
    return codes
