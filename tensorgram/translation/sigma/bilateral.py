"""Intersect a grammar with a source automaton and a target automaton.

The source side comes first, by an agenda that makes an item only once it has a derivation. Its
hypergraph then goes through the same intersection as any other.
"""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from tensorgram.errors import TensorgramError
from tensorgram.translation.hiero.grammar import Grammar
from tensorgram.translation.hypergraph.graph import Edge, Hypergraph, hypergraph_of
from tensorgram.translation.hypergraph.model import LANGUAGE_MODEL
from tensorgram.translation.sigma.acceptor import Acceptor, Arc, target_automaton
from tensorgram.translation.sigma.intersection import intersected
from tensorgram.translation.sigma.spelling import spelled

#: The columns of the result's `values`. The first is left at zero, for cube pruning to fill.
CONTEXT_FEATURES = (LANGUAGE_MODEL, "source_automaton", "target_automaton")


class _Item(NamedTuple):
    label: int
    start: int  # states of the source automaton
    stop: int
    words: int  # on the target side, if they are counted


class _Dotted(NamedTuple):
    """A rule whose source side is matched up to `place`."""

    rule: int
    group: int
    place: int
    item: _Item  # as far as it has got
    tails: tuple[_Item, ...]
    score: float


_Edges = dict[_Item, list[_Dotted]]


def intersection(
    source: Acceptor, grammar: Grammar, start: str, target: Acceptor, size_limit: int = 1_000_000
) -> Hypergraph:
    """Return the graph of the grammar's derivations, each with a path through either automaton.

    The graph is over `grammar.rules`, and a node's span is a pair of source states. Each side may
    take `size_limit` steps.
    """
    graph = source_intersection(source, grammar, start, size_limit, target.most_words())
    if graph.node_count == 0:
        return graph
    spelling = spelled(graph, grammar.rules)
    automaton = target_automaton(target, spelling, grammar.rules.words)
    result = intersected(spelling, automaton, size_limit)
    if result is None:
        raise _too_large(size_limit)
    return result


def source_intersection(
    source: Acceptor, grammar: Grammar, start: str, size_limit: int, most_words: int | None = None
) -> Hypergraph:
    """Return the graph of the derivations whose source side the automaton accepts.

    If they are endless, only those with at most `most_words` target words are kept.
    """
    if start not in grammar.labels:
        raise TensorgramError(
            f"The grammar has no label {start}. Give one of its own as the start."
        )
    for longest in dict.fromkeys([None, most_words]):
        edges = _parse(source, grammar, longest, size_limit)
        try:
            return _hypergraph(edges, grammar.labels.index(start), source)
        except CycleError as error:
            item = error.args[1][0]
    raise TensorgramError(
        f"{grammar.labels[item.label]} derives itself between source states {item.start} and "
        f"{item.stop}, so the derivations have no end. Remove that cycle from the grammar or from "
        "the source automaton."
    )


def _too_large(size_limit: int) -> TensorgramError:
    return TensorgramError(
        f"The intersection takes more than {size_limit:,} steps. Raise size_limit, or make the "
        "grammar or an automaton smaller."
    )


def _parse(source: Acceptor, grammar: Grammar, longest: int | None, size_limit: int) -> _Edges:
    """Return every derivable item with its edges. `longest` bounds an item's target words."""
    arcs: dict[tuple[int, str], list[Arc]] = defaultdict(list)
    for arc in source.arcs:
        arcs[arc.source, arc.word].append(arc)
    tokens, stops = grammar.sources.tokens.tolist(), grammar.sources.offsets[1:].tolist()
    edges: _Edges = {}
    # Both are by label and first state.
    found: dict[tuple[int, int], list[_Item]] = defaultdict(list)
    waiting: dict[tuple[int, int], list[_Dotted]] = defaultdict(list)
    steps = 0
    for seed in _seeds(source, grammar, longest is not None):
        agenda = [seed]
        while agenda:
            steps += 1
            if steps + len(agenda) - 1 > size_limit:
                raise _too_large(size_limit)
            dotted = agenda.pop()
            item = dotted.item
            if longest is not None and item.words > longest:
                continue
            if dotted.place == stops[dotted.group]:
                if item not in edges:
                    found[item.label, item.start].append(item)
                    agenda += [_over_item(other, item) for other in waiting[item.label, item.start]]
                edges.setdefault(item, []).append(dotted)
            elif (symbol := tokens[dotted.place]) < 0:
                waiting[~symbol, item.stop].append(dotted)
                agenda += [_over_item(dotted, tail) for tail in found[~symbol, item.stop]]
            else:
                word = grammar.sources.words[symbol]
                agenda += [_over_arc(dotted, arc) for arc in arcs[item.stop, word]]
    return edges


def _seeds(source: Acceptor, grammar: Grammar, counts_words: bool) -> Iterator[_Dotted]:
    """Yield every rule, with nothing matched yet, at every state of the automaton."""
    rules, states = grammar.rules, sorted({0, *(arc.target for arc in source.arcs)})
    for group, label in enumerate(grammar.heads.tolist()):
        place = int(grammar.sources.offsets[group])
        for rule in range(rules.groups[group], rules.groups[group + 1]):
            words = counts_words * sum(isinstance(symbol, str) for symbol in rules.target(rule))
            for state in states:
                yield _Dotted(rule, group, place, _Item(label, state, state, words), (), 0.0)


def _over_item(dotted: _Dotted, tail: _Item) -> _Dotted:
    item = dotted.item._replace(stop=tail.stop, words=dotted.item.words + tail.words)
    return dotted._replace(place=dotted.place + 1, item=item, tails=(*dotted.tails, tail))


def _over_arc(dotted: _Dotted, arc: Arc) -> _Dotted:
    item = dotted.item._replace(stop=arc.target)
    return dotted._replace(place=dotted.place + 1, item=item, score=dotted.score + arc.score)


def _hypergraph(edges: _Edges, start: int, source: Acceptor) -> Hypergraph:
    """Join the items that span the automaton into one goal. Raises CycleError for a cycle."""
    roots = [item for item in edges if item[:2] == (start, 0) and item.stop in source.finals]
    tails: dict[_Item, list[_Item]] = {}
    reached = list(roots)
    while reached:
        item = reached.pop()
        if item not in tails:
            tails[item] = [tail for edge in edges[item] for tail in edge.tails]
            reached += tails[item]
    nodes = {item: node for node, item in enumerate(TopologicalSorter(tails).static_order())}
    heads = [(node, item, 0.0) for item, node in nodes.items()]
    heads += [(len(nodes), item, source.finals[item.stop]) for item in roots]
    return hypergraph_of(
        [*(item[:3] for item in nodes), (start, 0, max((item.stop for item in roots), default=0))],
        [
            Edge(head, [nodes[tail] for tail in edge.tails], edge.rule, (0.0, edge.score + ending))
            for head, item, ending in heads
            for edge in edges[item]
        ],
    )
