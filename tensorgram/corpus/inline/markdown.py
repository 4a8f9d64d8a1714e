"""Markdown's code spans, links and emphasis.

Only the plain cases count, since most text with an asterisk or an underscore is not Markdown.
"""

import re
from collections.abc import Iterator

from tensorgram.corpus.inline.codes import HIDDEN, Code, Kind, Role

CODE_SPAN, LINK = "`", "[]()"
_CODE_SPAN = re.compile(r"(?<![`\\])(`{1,2})(?!`)([^`\n]{1,999})\1(?!`)")
_ADDRESS = r"(?=[!-~]{0,999}?[/.#:\x00])(?:[\x00!-'*-~]|\([!-'*-~]{0,99}\)){1,999}"
_LINK = re.compile(
    rf'(?<!\\)(!?\[)((?:[^\[\]\n]|\[[^\[\]\n]{{0,99}}\]){{0,999}})\]\({_ADDRESS}(?: "[^"\n]*")?\)'
)
_WEB_ADDRESS = re.compile(r"https?://[!-)+-~]+")
#: Underscores never count inside a word, and asterisks not between digits, as in 2*3*4.
_EMPHASES = [
    re.compile(
        rf"(?<![\\{sign}{edge}])({sign}{{{size}}})(?![\s{sign}])"
        rf"(.{{1,999}}?)(?<![\s\\{sign}])\1(?![{sign}{edge}])"
    )
    for sign, edge, sizes in ((r"\*", "0-9", (3, 2, 1)), ("_", r"\w", (3, 2, 1)), ("~", "", (2,)))
    for size in sizes
]
_SIGN = re.compile(r"[*_~]")
_LETTER = re.compile(r"[^\W_]|\x00")


def code_spans_in(written: str) -> Iterator[Code]:
    for found in _CODE_SPAN.finditer(written) if "`" in written else ():
        if "'" not in found[2] or found[2].count("'") % 2 == 0:  # not `this' and `that'
            yield from _pair(found, CODE_SPAN)


def links_in(written: str) -> Iterator[Code]:
    for found in _LINK.finditer(written) if "](" in written else ():
        yield from _pair(found, LINK)


def emphases_in(written: str) -> Iterator[Code]:
    if not _SIGN.search(written):
        return
    written = _WEB_ADDRESS.sub(lambda found: HIDDEN * len(found[0]), written)

    def hide(found: re.Match[str]) -> str:
        if not _LETTER.search(found[2]) or found[2][0] in ".,;)":  # as in "*.txt or *.*"
            return found[0]
        codes.extend(_pair(found, found[1]))
        return HIDDEN * len(found[1]) + found[2] + HIDDEN * len(found[1])

    codes: list[Code] = []
    for pattern in _EMPHASES * 2:  # twice, for delimiters that touch, as in **very *good***
        written = pattern.sub(hide, written)
    yield from codes


def _pair(found: re.Match[str], name: str) -> Iterator[Code]:
    closing = found.string[found.end(2) : found.end()]
    keys, pairing = (found[1] + closing, name.replace("_", "*")), f"{name} at {found.start()}"
    yield Code(found.start(), found.start(2), Kind.MARKDOWN, Role.OPENS, name, keys, pairing)
    yield Code(found.end(2), found.end(), Kind.MARKDOWN, Role.CLOSES, name, keys, pairing)
