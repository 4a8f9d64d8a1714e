"""What users hand to a grammar, checked and brought to one form."""

from collections.abc import Callable, Iterable, Sequence

from tensorgram.charts.bispans import MAX_TOKENS
from tensorgram.errors import TensorgramError
from tensorgram.transducers.quoting import name_text
from tensorgram.transducers.rules import (
    EMPTY,
    Biterminal,
    Rule,
    Sentence,
    Words,
    checked_weight,
    words,
)


def checked_rules(
    given: Sequence[Rule], start: str | None, linear: bool, where: Callable[[int], str]
) -> tuple[tuple[Rule, ...], str]:
    """`where` names a rule by its place."""
    if not given:
        raise TensorgramError("The grammar has no rule. Give it at least one.")
    heads = {rule.head for rule in given if isinstance(rule, Rule) and is_name(rule.head)}
    rules = []
    for place, rule in enumerate(given):
        try:
            rules.append(_checked_rule(rule, heads, linear))
        except TensorgramError as error:
            raise TensorgramError(f"{where(place)}: {error}") from None
    if start is not None and not (is_name(start) and start in heads):
        raise TensorgramError(
            f"The start symbol {start!r} has no rule. Add one, or check the spelling."
        )
    return tuple(rules), start or rules[0].head


def _checked_rule(rule: Rule, heads: set[str], linear: bool) -> Rule:
    if not isinstance(rule, Rule) or not is_name(rule.head):
        raise TensorgramError("This is no rule. Give Rule(head, body), with a name as its head.")
    if isinstance(rule.body, Biterminal) or not isinstance(rule.body, tuple | list):
        raise TensorgramError("The body is not a list. Give its parts as one, even a single part.")
    children = 0
    for part in rule.body:
        if isinstance(part, str):
            children += 1
            if part not in heads:
                raise TensorgramError(
                    f"The nonterminal {name_text(part):.40} has no rule. Add one; or if you mean "
                    'words, write a biterminal, such as a/x or "a b"/ε.'
                )
        elif not isinstance(part, Biterminal):
            raise TensorgramError(
                f"{part!r:.40} cannot stand in a body. Give a nonterminal's name or a Biterminal."
            )
    if linear and children > 1:
        raise TensorgramError("An LTG's rule has at most one nonterminal. Use ITG for this one.")
    if linear and rule.inverted:
        raise TensorgramError("An LTG has no inverted rules. Use ITG, and then its to_ltg().")
    body = tuple(rule.body)
    if EMPTY in body:
        body = tuple(part for part in body if part != EMPTY)
    return Rule(rule.head, body, checked_weight(rule.weight), bool(rule.inverted))


def is_name(name: object) -> bool:
    return isinstance(name, str) and name != ""


def sentence(given: Sentence) -> Words:
    tokens = words(given)
    if len(tokens) > MAX_TOKENS:
        raise TensorgramError(
            f"The sentence has {len(tokens):,} tokens, and the limit is {MAX_TOKENS:,}. Split it."
        )
    return tokens


def sentence_pairs(
    source: Iterable[Sentence], target: Iterable[Sentence]
) -> list[tuple[Words, Words]]:
    sources, targets = _sentences(source, "source"), _sentences(target, "target")
    if len(sources) != len(targets) or not sources:
        raise TensorgramError(
            f"The source has {len(sources):,} sentences and the target has {len(targets):,}. "
            "Give one or more, and one translation for each, in the same order."
        )
    return list(zip(sources, targets, strict=True))


def _sentences(given: Iterable[Sentence], side: str) -> list[Words]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TensorgramError(
            f"The {side} is a single {type(given).__name__}. Give a list of sentences."
        )
    found: list[Words] = []
    for one in given:
        try:
            found.append(sentence(one))
        except TensorgramError as error:
            raise TensorgramError(f"{side}[{len(found)}]: {error}") from None
    return found
