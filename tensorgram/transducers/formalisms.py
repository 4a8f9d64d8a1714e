"""LTGs, ITGs and zipper transducers, each of which converts into another."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from types import MappingProxyType

from tensorgram.errors import TensorgramError
from tensorgram.transducers import constructions, zipper
from tensorgram.transducers.grammar import Grammar
from tensorgram.transducers.limits import MAX_RULES, check_rule_count
from tensorgram.transducers.parser import Parser
from tensorgram.transducers.plan import Plan
from tensorgram.transducers.rules import Sentence, checked_weight, nonterminals
from tensorgram.transducers.zipper import Transition


class LTG(Grammar):
    """A weighted linear transduction grammar, whose rules are `A -> a/x B b/y` and `A -> a/x`."""

    _linear = True

    def normal_form(self) -> "LTG":
        """Each rule is `A -> ε/ε`, or has a nonterminal and words, at most one at each corner."""
        parser = self._parser
        return LTG(constructions.ltg_normal_form(parser.plan, parser.plain_weights()), self._start)

    def to_itg(self) -> "ITG":
        """A linear ITG, each of whose rules has at most one biterminal."""
        return ITG(constructions.ltg_to_linear_itg(self._rules), self._start)

    def to_zfst(self) -> "ZFST":
        transitions, final = zipper.transitions_of(self._rules, self._start)
        return ZFST(transitions, self._start, [final])


class ITG(Grammar):
    """A weighted inversion transduction grammar, whose rules are `A -> [ … ]` and `A -> < … >`."""

    _linear = False

    def normal_form(self) -> "ITG":
        """Each rule is `[ B C ]`, `< B C >` or a biterminal of at most one word a side."""
        parser = Parser(Plan(self._rules, self._start, binary=True))
        return ITG(*constructions.itg_normal_form(parser.plan, parser.plain_weights()))

    def to_ltg(self) -> LTG:
        """For a linear ITG, which has at most one nonterminal in the body of a rule."""
        for rule in self._rules:
            if len(nonterminals(rule)) > 1:
                raise TensorgramError(
                    f"Only a linear ITG converts to an LTG, and the rule {rule} has more than one "
                    "nonterminal. Replace all but one by biterminals, or keep the ITG."
                )
        return LTG(constructions.linear_itg_to_ltg(self._rules), self._start)


class ZFST:
    """A weighted zipper finite-state transducer (§5.3). It never changes."""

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
        self._transitions = tuple(
            zipper.checked_transition(place, one) for place, one in enumerate(given)
        )
        weighted = finals.items() if isinstance(finals, Mapping) else ((one, 1) for one in finals)
        self._finals = {
            zipper.checked_state(state): checked_weight(weight) for state, weight in weighted
        }
        self._start = zipper.checked_state(start)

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
        return zipper.dot_text(self._transitions, self._start, self._finals)

    def __repr__(self) -> str:
        return f"<ZFST from {self._start!r}, transitions: {len(self._transitions):,}>"

    @cached_property
    def _grammar(self) -> LTG:
        return LTG(zipper.rules_of(self._transitions, self._start, self._finals), self._start)
