"""The text format of a grammar: a rule a line. docs/grammars.md describes it."""

import json
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from tensorgram.errors import TensorgramError
from tensorgram.transducers.limits import check_rule_count
from tensorgram.transducers.quoting import BARE, EPSILON, name_text
from tensorgram.transducers.rules import (
    EMPTY,
    Part,
    Rule,
    Words,
    biterminal,
    checked_weight,
    words,
)

FORMAT_VERSION = 1

_TEXT = rf'"(?:[^"\\]|\\.)*"|{BARE}'
_TOKEN = re.compile(
    rf"""[ \t]*(?:
        (?P<end>\#.*|$)
      | :(?P<weight>[^\#]*)
      | (?P<mark>->|[→<>\[\]])
      | (?:(?P<pair>(?P<source>{_TEXT})?/(?P<target>{_TEXT})?)|(?P<name>{_TEXT}))
        (?=[ \t\#:<>\[\]→]|->|$)
    )""",
    re.VERBOSE | re.DOTALL,
)
_DIRECTIVE = re.compile(rf"[ \t]*%(format|start)[ \t]+({_TEXT})[ \t]*(?:#.*)?")
_CLOSING = {"[": "]", "<": ">"}
_QUOTING = 'Put words in double quotes if they are several or hold one of / " # : [ ] < >.'


class Parsed(NamedTuple):
    rules: list[Rule]
    start: str | None
    lines: list[int]  # of each rule


def parse(lines: Iterable[str], file_name: str) -> Parsed:
    rules, numbers, start, start_line = [], [], None, 0
    for number, line in enumerate(lines, 1):
        line = line.lstrip("\ufeff")
        try:
            if not line.lstrip(" \t").startswith("%"):
                if rule := _rule(line):
                    rules.append(rule)
                    numbers.append(number)
                    check_rule_count(len(rules), "Leave out the rules of least weight.")
            elif name := _directive(line):
                if start is not None:
                    raise TensorgramError(f"Line {start_line:,} has a %start too. Keep one.")
                start, start_line = name, number
        except TensorgramError as error:
            raise TensorgramError(f"{file_name}, line {number:,}: {error}") from None
    if not rules:
        raise TensorgramError(f"{file_name} holds no rule. Write one a line, such as S -> a/x.")
    if start is not None and all(rule.head != start for rule in rules):
        raise TensorgramError(
            f"{file_name}, line {start_line:,}: The start symbol {name_text(start)} has no rule. "
            "Add one, or check the spelling."
        )
    return Parsed(rules, start, numbers)


def _directive(line: str) -> str | None:
    """The start symbol, if the line names it."""
    found = _DIRECTIVE.fullmatch(line)
    if found and found[1] == "start":
        return _name(found[2])
    if not found or not re.fullmatch("[1-9][0-9]{0,8}", found[2]):
        raise TensorgramError("This is no directive. Write %format 1 or %start NAME.")
    if int(found[2]) > FORMAT_VERSION:
        raise TensorgramError(
            f"Format {found[2]} is newer than this Tensorgram reads ({FORMAT_VERSION}). "
            "Upgrade Tensorgram."
        )
    return None


def _rule(line: str) -> Rule | None:
    tokens, at = [], 0
    while (token := _TOKEN.match(line, at)) and token["end"] is None:
        tokens.append(token)
        at = token.end()
    if token is None:
        raise TensorgramError(f"Cannot read {line[at:].strip()[:40]!r}. {_QUOTING}")
    if not tokens:
        return None
    if len(tokens) < 2 or not tokens[0]["name"] or tokens[1]["mark"] not in ("->", "→"):
        raise TensorgramError(
            "This is no rule. Start it with a nonterminal and ->, as in S -> a/x."
        )
    head, _, *body = tokens
    weight = _weight(body.pop()["weight"]) if body and body[-1]["weight"] is not None else 1.0
    opening = body[0]["mark"] if body else None
    if opening in _CLOSING and body[-1]["mark"] == _CLOSING[opening]:
        body = body[1:-1]
    if not body:
        raise TensorgramError("The rule has no body. Write ε/ε for the empty pair.")
    parts = (part for part in map(_part, body) if part != EMPTY)
    return Rule(_name(head["name"]), tuple(parts), weight, opening == "<")


def _part(token: re.Match[str]) -> Part:
    if token["name"]:
        return _name(token["name"])
    if token["pair"]:
        return biterminal(_side(token["source"]), _side(token["target"]))
    raise TensorgramError(
        f"{token[0].strip()[:40]!r} is out of place. A line holds one rule, with at most one pair "
        f"of brackets, round its whole body. {_QUOTING}"
    )


def _weight(text: str) -> float:
    try:
        return checked_weight(float(text))
    except ValueError:
        raise TensorgramError(
            f"The weight {text.strip()[:40]!r} is not valid. Give a finite number from 0, such as "
            "0.25, or quote the word that holds the colon."
        ) from None


def _name(text: str) -> str:
    if text in (EPSILON, '""'):
        raise TensorgramError(f"{text} is not a nonterminal. Write ε/ε for the empty pair.")
    return _unquoted(text)


@lru_cache(1 << 16)
def _side(text: str | None) -> Words:
    return () if text is None or text == EPSILON else words(_unquoted(text))


def _unquoted(text: str) -> str:
    try:
        return json.loads(text, strict=False) if text.startswith('"') else text
    except ValueError:
        raise TensorgramError(
            f"{text[:40]!r} holds an unknown escape. Write a backslash as \\\\."
        ) from None


def grammar_text(rules: Sequence[Rule], start: str) -> str:
    header = [f"%format {FORMAT_VERSION}"]
    if start != rules[0].head:
        header.append(f"%start {name_text(start)}")
    return "\n".join([*header, *map(str, rules), ""])
