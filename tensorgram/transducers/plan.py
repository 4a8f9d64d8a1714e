"""A grammar rewritten as steps in which no item can depend on itself.

A linear grammar keeps its rules. A branching one is binarised, and its empty derivations are
folded into unary steps. In both, each set of symbols that derive each other without a word is then
closed: a member goes in one step to any member's *exit*, which has that member's other steps.
`cycles.py` computes what these new steps weigh.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tensorgram.errors import TensorgramError
from tensorgram.transducers.limits import MAX_CYCLE
from tensorgram.transducers.quoting import name_text
from tensorgram.transducers.rules import (
    EMPTY,
    Biterminal,
    Part,
    Rule,
    biterminal,
    linear_form,
    nonterminals,
    useful,
)

NONE = -1  # no rule, or no symbol; as an index it finds a last entry of log weight 0
START = 0


class Step(NamedTuple):
    """A leaf `left`; one child between `left` and `right`; or two children and no words."""

    head: int
    children: tuple[int, ...]
    rule: int = NONE
    left: Biterminal = EMPTY
    right: Biterminal = EMPTY
    inverted: bool = False
    vanished: int = NONE  # a further child, which derives the empty pair
    vanished_first: bool = False

    @property
    def unary(self) -> bool:
        return len(self.children) == 1 and self.left == EMPTY == self.right


class Cycle(NamedTuple):
    members: list[int]
    inner: list[Step]  # the unary steps from member to member
    first_step: int  # of the len(members)² that close it, row by row


class Plan:
    def __init__(
        self, rules: Sequence[Rule], start: str, only_side: int | None = None, binary: bool = False
    ) -> None:
        """`only_side` erases the other side's words, which turns parsing into translation.

        Rules that then look alike are reduced to the heaviest, so only best derivations hold.
        `binary` treats even a linear grammar as a branching one.
        """
        self.rules = rules
        #: By symbol: its nonterminal, or for an added symbol the one that it was added for.
        self.names = [start]
        self.symbols = {start: START}
        kept = [(place, rules[place]) for place in useful(rules, start)]
        if only_side is not None:
            kept = _projected(kept, only_side)
        self.linear = not binary and all(len(nonterminals(rule)) < 2 for _, rule in kept)
        #: By symbol of a branching grammar: the steps that it can derive the empty pair with.
        self.empty_steps: dict[int, list[Step]] = {}
        self.empty_pair = NONE  # the step that derives it from the start symbol, likewise
        if self.linear:
            self.steps = [self._linear_step(place, rule) for place, rule in kept]
        else:
            self.steps = self._without_empties(self._binarised(kept))
        self.cycles: list[Cycle] = []
        #: By symbol; a unary step's child has a lower rank than its head.
        self.ranks: list[int] = []
        self._close_cycles()

    def name(self, symbol: int) -> str:
        return name_text(self.names[symbol])

    def _symbol(self, name: str) -> int:
        if name not in self.symbols:
            self.symbols[name] = self._added_symbol(name)
        return self.symbols[name]

    def _added_symbol(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def _linear_step(self, place: int, rule: Rule) -> Step:
        left, child, right = linear_form(rule)
        children = () if child is None else (self._symbol(child),)
        return Step(self._symbol(rule.head), children, place, left, right)

    def _binarised(self, kept: Iterable[tuple[int, Rule]]) -> list[Step]:
        steps: list[Step] = []
        shared: dict[Step, int] = {}  # an added symbol by its only step, without the head

        def symbol_of(step: Step, name: str) -> int:
            if step not in shared:
                shared[step] = self._added_symbol(name)
                steps.append(step._replace(head=shared[step]))
            return shared[step]

        for place, rule in kept:
            if not nonterminals(rule):
                steps.append(self._linear_step(place, rule))
                continue
            children = [
                self._symbol(part)
                if isinstance(part, str)
                else symbol_of(Step(NONE, (), left=part), rule.head)
                for part in rule.body
            ]
            while len(children) > 2:
                last_two = Step(NONE, tuple(children[-2:]), inverted=rule.inverted)
                children[-2:] = [symbol_of(last_two, rule.head)]
            head = self._symbol(rule.head)
            steps.append(Step(head, tuple(children), place, inverted=rule.inverted))
        return steps

    def _without_empties(self, steps: list[Step]) -> list[Step]:
        users: dict[int, list[Step]] = defaultdict(list)
        for step in steps:
            for child in set(step.children):
                users[child].append(step)
        empty = [step for step in steps if not step.children and step.left == EMPTY]
        for step in empty:  # it grows
            self.empty_steps.setdefault(step.head, []).append(step)
            for user in users.pop(step.head, ()):
                if all(child in self.empty_steps for child in user.children):
                    empty.append(user)
        kept = [step for step in steps if step.children or step.left != EMPTY]
        for step in steps:
            if len(step.children) == 2:
                first, second = step.children
                if first in self.empty_steps:
                    unary = Step(step.head, (second,), step.rule, vanished=first)
                    kept.append(unary._replace(vanished_first=True))
                if second in self.empty_steps:
                    kept.append(Step(step.head, (first,), step.rule, vanished=second))
        return kept

    def _close_cycles(self) -> None:
        unary: dict[int, list[Step]] = defaultdict(list)
        for step in self.steps:
            if step.unary:
                unary[step.head].append(step)
        below = {head: [step.children[0] for step in steps] for head, steps in unary.items()}
        ranks: dict[int, int] = defaultdict(int)
        exits: dict[int, int] = {}
        loops: list[tuple[list[int], list[Step]]] = []
        for members in components(below):
            if len(members) > MAX_CYCLE:
                raise TensorgramError(
                    f"{self.name(members[0])} is one of {len(members):,} nonterminals that derive "
                    f"each other without reading a word, and the limit is {MAX_CYCLE}. "
                    "Remove some of their unary or empty rules."
                )
            inside = set(members)
            steps = [step for member in members for step in unary.get(member, ())]
            outside = [step.children[0] for step in steps if step.children[0] not in inside]
            rank = max((ranks[child] + 1 for child in outside), default=0)
            if inner := [step for step in steps if step.children[0] in inside]:
                loops.append((members, inner))
                for member in members:
                    exits[member] = self._added_symbol(self.names[member])
                    ranks[exits[member]] = rank
                rank += 1
            ranks.update(dict.fromkeys(members, rank))
        self.ranks = [ranks[symbol] for symbol in range(len(self.names))]
        if loops:
            closed = {step for _, inner in loops for step in inner}
            self.steps = [
                step._replace(head=exits[step.head]) if step.head in exits else step
                for step in self.steps
                if step not in closed
            ]
        if START in self.empty_steps:
            self.empty_pair = len(self.steps)
            self.steps.append(Step(START, (), vanished=START))
        for members, inner in loops:
            self.cycles.append(Cycle(members, inner, len(self.steps)))
            self.steps += [Step(head, (exits[last],)) for head in members for last in members]


def _projected(kept: Iterable[tuple[int, Rule]], side: int) -> list[tuple[int, Rule]]:
    best: dict[tuple[str, tuple[Part, ...], bool], tuple[float, int]] = {}
    for place, rule in kept:
        body: list[Part] = []
        for part in rule.body:
            if isinstance(part, str):
                body.append(part)
            elif part[side]:
                body.append(biterminal((), part.target) if side else biterminal(part.source, ()))
        key = rule.head, tuple(body), rule.inverted and side == 1
        if key not in best or rule.weight > best[key][0]:
            best[key] = rule.weight, place
    return [
        (place, Rule(head, body, weight, inverted))
        for (head, body, inverted), (weight, place) in best.items()
    ]


def components(below: dict[int, list[int]]) -> Iterator[list[int]]:
    """A graph's strongly connected components, each after those that it reaches (Tarjan)."""
    low: dict[int, int] = {}  # the lowest place on the stack that a node reaches
    stack: list[int] = []
    done: set[int] = set()
    for root in below:
        if root in low:
            continue
        low[root] = 0
        stack.append(root)
        path = [(root, 0, iter(below[root]))]
        while path:
            node, place, children = path[-1]
            for child in children:
                if child not in low:
                    low[child] = len(stack)
                    path.append((child, len(stack), iter(below.get(child, ()))))
                    stack.append(child)
                    break
                if child not in done:
                    low[node] = min(low[node], low[child])
            else:
                path.pop()
                if low[node] == place:
                    members = stack[place:]
                    del stack[place:]
                    done.update(members)
                    yield members
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
