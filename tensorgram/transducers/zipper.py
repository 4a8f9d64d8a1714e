"""Zipper finite-state transducers (§5.3), which read both sentences from both ends."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from tensorgram.errors import TensorgramError
from tensorgram.transducers.checking import is_name
from tensorgram.transducers.grammar import LTG
from tensorgram.transducers.limits import MAX_RULES, check_rule_count
from tensorgram.transducers.rules import (
    Biterminal,
    FreshNames,
    Rule,
    Sentence,
    checked_weight,
    linear_form,
    straight,
    trimmed,
)
from tensorgram.transducers.text import name_text, part_text

_NEW_LINE = r' + "\n" + '  # between two quoted strings of a label


class Transition(NamedTuple):
    """Reads `left` off the beginnings of what remains of the pair, and `right` off the ends."""

    state: str
    left: Biterminal
    right: Biterminal
    next_state: str
    weight: float = 1.0


class ZFST:
    """A weighted zipper finite-state transducer. It never changes."""

    def __init__(
        self,
        transitions: Iterable[Transition],
        start: str,
        finals: Iterable[str] | Mapping[str, float],
    ) -> None:
        """`finals` are the accepting states, each of weight 1 unless it is mapped to another."""
        if isinstance(finals, str) or not all(
            isinstance(x, Iterable) for x in (transitions, finals)
        ):
            raise TensorgramError("The transitions or finals are not a list. Give each as one.")
        given = list(islice(transitions, MAX_RULES + 1))
        check_rule_count(len(given), "Give the transducer fewer transitions.")
        self._transitions = tuple(_checked(place, one) for place, one in enumerate(given))
        weighted = finals.items() if isinstance(finals, Mapping) else ((one, 1) for one in finals)
        self._finals = {_state(state): checked_weight(weight) for state, weight in weighted}
        self._start = _state(start)

    @property
    def transitions(self) -> tuple[Transition, ...]:
        return self._transitions

    @property
    def start(self) -> str:
        return self._start

    @property
    def finals(self) -> Mapping[str, float]:
        return MappingProxyType(self._finals)

    def accepts(self, source: Sentence, target: Sentence) -> bool:
        """Whether some path of positive weight reads all of the pair and ends in a final state."""
        return self._grammar.accepts(source, target)

    def log_weight(self, source: Sentence, target: Sentence, *, b: float | None = None) -> float:
        """The log of the summed weight of those paths, or -inf."""
        return self._grammar.log_weight(source, target, b=b)

    def to_ltg(self) -> LTG:
        """Lemma 5.9, without the states that no accepting path visits."""
        return self._grammar

    def to_dot(self) -> str:
        """A drawing in Graphviz's language. A transition reads `left … right : weight`."""
        ends = (state for one in self._transitions for state in (one.state, one.next_state))
        states = dict.fromkeys([self._start, *ends, *self._finals])
        nodes = {state: f"q{number}" for number, state in enumerate(states)}
        lines = ["rankdir=LR", "start [shape=point]", "start -> q0"]
        for state, node in nodes.items():
            shape = "doublecircle" if state in self._finals else "circle"
            label = _label(name_text(state), self._finals.get(state, 1.0))
            lines.append(f"{node} [shape={shape}, label={label}]")
        # Parallel transitions share an arc, since Graphviz draws loops across each other's labels.
        arcs: dict[str, list[str]] = {}
        for state, left, right, next_state, weight in self._transitions:
            label = _label(f"{part_text(left)} … {part_text(right)}", weight)
            arcs.setdefault(f"{nodes[state]} -> {nodes[next_state]}", []).append(label)
        lines += [f"{arc} [label={_NEW_LINE.join(labels)}]" for arc, labels in arcs.items()]
        return "digraph ZFST {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"

    def __repr__(self) -> str:
        return f"<ZFST from {self._start!r}, transitions: {len(self._transitions):,}>"

    @cached_property
    def _grammar(self) -> LTG:
        # A configuration of the transducer is an item of this grammar's top-down parser.
        rules = [
            straight(state, (left, next_state, right), weight)
            for state, left, right, next_state, weight in self._transitions
        ]
        rules += [Rule(state, (), weight) for state, weight in self._finals.items()]
        return LTG(trimmed(rules, self._start), self._start)


def from_ltg(grammar: LTG) -> ZFST:
    """Lemma 5.8."""
    final = FreshNames(grammar.rules)(grammar.start)
    transitions = []
    for rule in grammar.rules:
        left, child, right = linear_form(rule)
        transitions.append(Transition(rule.head, left, right, child or final, rule.weight))
    return ZFST(transitions, grammar.start, [final])


def _checked(place: int, given: Transition) -> Transition:
    try:
        match given:
            case Transition(state, Biterminal() as left, Biterminal() as right, next_state, weight):
                weight = checked_weight(weight)
                return Transition(_state(state), left, right, _state(next_state), weight)
        raise TensorgramError(
            "This is no transition. Give Transition(state, Biterminal, Biterminal, next_state)."
        )
    except TensorgramError as error:
        raise TensorgramError(f"transitions[{place}]: {error}") from None


def _state(name: str) -> str:
    if not is_name(name):
        raise TensorgramError(f"{name!r:.40} is not a state's name. Give a non-empty string.")
    return name


def _label(text: str, weight: float) -> str:
    """Graphviz reads backslashes and HTML entities in a quoted string."""
    text += "" if weight == 1 else f" : {weight:.4g}"
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
