"""How glossaries say that a term must not be used."""

import re

_FORBIDDEN = re.compile(
    r"(?:is)?(?:forbidden|deprecated|superseded|prohibited|banned|blocked|blacklisted|rejected"
    r"|obsolete|disallowed|not(?:allowed|recommended|approved)|donotuse|dontuse|avoid|nonterm"
    r"|verboten|interdit|prohibido)(?:terms?|translations?|targets?)?(?:admnsts)?"
)
_OTHER = {"preferred", "approved", "admitted", "allowed", "accepted", "proposed", "ok", "new"}
YES, NO = {"true", "yes", "y", "x", "1", "10"}, {"false", "no", "n", "0", "00"}  # also 1.0, 0.0


def plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def forbids(status: str) -> bool:
    """
    >>> [forbids(each) for each in ("Do not use", "deprecatedTerm-admn-sts", "preferred")]
    [True, True, False]
    """
    return bool(_FORBIDDEN.fullmatch(plain(status)))


def is_status(cell: str) -> bool:
    return forbids(cell) or plain(cell) in _OTHER
