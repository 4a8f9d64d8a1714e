"""Find which codes open and close each other."""

from collections import defaultdict
from collections.abc import Sequence

from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.corpus.inline.tags import NEEDS_NO_END

#: Of two pairs that cross, the firmer stays a pair. The file's own elements always nest.
_FIRMNESS = {Kind.ELEMENT: 3, Kind.ANNOTATION: 3, Kind.ICU: 2, Kind.MARKDOWN: 0}


def partners(codes: Sequence[Code]) -> dict[int, int]:
    """Map the number of each paired code to its partner's, such that the pairs nest."""
    waiting, found = defaultdict[str, list[int]](list), dict[int, int]()
    for number, code in enumerate(codes):
        if code.role is Role.OPENS:
            waiting[code.pairing].append(number)
        elif code.role is Role.CLOSES and waiting[code.pairing]:
            opening = waiting[code.pairing].pop()
            found |= {number: opening, opening: number}
    opened: list[int] = []
    for number in sorted(found):
        if codes[number].role is Role.OPENS:
            opened.append(number)
        while codes[number].role is Role.CLOSES and number in found:
            own, inner = found[number], opened[-1]
            if inner == own:
                opened.pop()
                break
            broken = own if _firmness(codes[inner]) > _firmness(codes[own]) else inner
            opened.remove(broken)
            del found[found.pop(broken)]
    return found


def _firmness(code: Code) -> int:
    return _FIRMNESS.get(code.kind, 1)


def unpaired_tag(codes: Sequence[Code], paired: dict[int, int], written: str) -> str | None:
    """Say what is wrong with the tags of a line that should be well formed."""
    lone = [
        code
        for number, code in enumerate(codes)
        if code.kind is Kind.TAG and code.role is not Role.ALONE and number not in paired
    ]
    unclosed = [c for c in lone if c.role is Role.OPENS and c.name.lower() not in NEEDS_NO_END]
    for code in (code for code in lone if code.role is Role.CLOSES):
        tag = written[code.start : code.stop][:60]
        if any(c.pairing == code.pairing and c.start < code.start for c in lone if c != code):
            return f"the tags do not nest: another pair crosses the one that {tag} closes"
        return f"{tag} closes nothing"
    return (
        f"{written[unclosed[0].start : unclosed[0].stop][:60]} is never closed"
        if unclosed
        else None
    )
