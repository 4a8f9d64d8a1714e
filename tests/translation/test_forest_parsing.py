"""Penn brackets, packed forests, word classes and the learned parser."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram.errors import TensorgramError
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.forest import pcfg
from tensorgram.translation.forest.classes import classes_of, cluster
from tensorgram.translation.forest.forests import (
    TOP,
    posteriors,
    pruned,
    scores_of,
    sentence_offsets,
)
from tensorgram.translation.forest.packing import Treebank
from tensorgram.translation.forest.penn import read_parses
from tensorgram.translation.forest.projection import Projection
from tensorgram.translation.numbering import number_words
from tensorgram.translation.preparation import escaped
from tests.strategies import seeds


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "trees"
        path.write_text(content, encoding="utf-8")
        return path

    return write


def treebank(path, *lines, **options):
    text = escaped(number_words(line.split() for line in lines))
    return Treebank(path, text, text.lengths(), **options)


def parses(forests, scores, node):
    """Every tree below a node, as its edges, its nodes and its summed score."""
    for edge in range(*forests.edge_offsets[node : node + 2]):
        below = [parses(forests, scores, tail) for tail in forests.tails_of(edge)]
        for parts in itertools.product(*below):
            edges, nodes = (frozenset().union(*(part[k] for part in parts)) for k in (0, 1))
            yield edges | {edge}, nodes | {node}, scores[edge] + sum(part[2] for part in parts)


def tops(forests):
    return (sentence_offsets(forests)[1:] - 1).tolist()


def named(forests, nodes):
    return frozenset(tuple(forests.names[node].tolist()) for node in nodes)


def random_charts(seed, lengths):
    text = number_words(["w"] * length for length in lengths)
    chart = pcfg.charts(text, np.arange(len(lengths)), text.tokens, 1)
    return chart, np.random.default_rng(seed).normal(size=len(chart.rules)) * 2


def test_the_parsers_formats_are_read(file):
    content = (
        "( (S (NP (D a) (A b) (A c) (N d)) (VP (V e))) )\n\n"
        "-12.5\t(ROOT (N x)) -13 (TOP (V x))\n"
        "-Infinity\t(())\nSENTENCE_SKIPPED_OR_UNPARSABLE\n"
        "# Parse 1 with score -4.25\n(ROOT\n  (N y)\n  (V z))\n"
    )
    flat, first, second, failed, skipped, indented = read_parses(file(content))
    assert flat.words == list("abcde")
    assert flat.nodes == [
        *[("D", 0, 1), ("A", 1, 2), ("A", 2, 3), ("N", 3, 4)],
        *[("@NP", 2, 4), ("@NP", 1, 4), ("NP", 0, 4), ("VP", 4, 5), ("S", 0, 5)],
    ]
    assert (first, second) == ((3, -12.5, ["x"], [("N", 0, 1)]), (3, -13, ["x"], [("V", 0, 1)]))
    assert failed.words == skipped.words == []
    assert indented == (7, -4.25, ["y", "z"], [("N", 0, 1), ("V", 1, 2), ("ROOT", 0, 2)])


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("(S (N a) (V b)", "a ( is not closed"),
        ("(S (N a) (V b)))", "a ) closes nothing"),
        ("(S a (V b))", "a must be alone"),
        ("(S (N a) b)", "b must be alone"),
        ("(S (N a b))", "b must be alone"),
        ("(S (N a) (V))", "(V) holds nothing"),
        ("(S (N a) ())", "a bracket holds nothing"),
        ("(S (N a) ((V b) (V c)))", "has no label"),
        ("a b", "expected a tree or a score, and found a"),
        ("-1 -2 (N a)", "expected a tree after the score"),
        ("nan (N a)", "not a finite number"),
        ("(S (N a) (V c))", '"a c", are no source sentence'),
    ],
)
def test_a_malformed_tree_is_named_by_file_and_line(file, tree, message):
    path = file(f"(N a)\n{tree}\n(N a)\n")
    with pytest.raises(TensorgramError) as error:
        treebank(path, "a", "a b")
    assert str(error.value).startswith(f"{path}, line 2: ") and message in str(error.value)


def test_trees_are_found_by_their_words(file):
    path = file("(S (N Other) (N words))\n(S (P -LRB-) (N L'Été) (P ``) (N 1\\/2))\n(())\n")
    lines = ["( l'été &quot; 1/2", "", "not parsed here", "( l'été \" 1/2"]
    found = treebank(path, *lines, allow_others=True)
    (forests,) = found.forests(10)
    roots = [forests.names[top - 1].tolist() for top in tops(forests)]
    assert [(found.labels[label], *span) for label, *span in roots] == [
        ("S", 0, 4),
        ("?", 4, 7),
        ("S", 7, 11),
    ]
    with pytest.raises(TensorgramError, match="lacks the trees of 1 sentence.*at line 1: "):
        treebank(path, *lines, "nor here", allow_others=True)


def test_deep_trees_need_no_recursion(file):
    words = [f"w{k}" for k in range(1000)]
    tree = "".join(f"(A (B {word}) " for word in words[:-1]) + f"(B {words[-1]})" + ")" * 999
    (forests,) = treebank(file("(U " * 5000 + tree + ")" * 5000), " ".join(words)).forests(3)
    assert forests.node_count == 2 * 1000 - 1 + 2


def test_packing_keeps_each_trees_probability(file):
    trees = {
        "(S (A (N a) (N b)) (V c))": 0.5,
        "(S (N a) (B (N b) (V c)))": 0.3,
        "(T (N a) (B (N b) (V c)))": 0.2,
    }
    content = " ".join(f"{math.log(share) - 900} {tree}" for tree, share in trees.items())
    (forests,) = treebank(file(content), "a b c").forests(10)
    assert forests.node_count == 7 + 2
    found = [math.exp(score) for *_, score in parses(forests, scores_of(forests), tops(forests)[0])]
    assert sorted(found) == pytest.approx(sorted(trees.values()))


@given(seeds, st.lists(st.integers(1, 6), min_size=1, max_size=4))
def test_inside_outside_equals_enumeration(seed, lengths):
    chart, scores = random_charts(seed, lengths)
    weights, probabilities = posteriors(chart, scores)
    expected = np.zeros(chart.node_count)
    for top, length in zip(tops(chart), lengths, strict=True):
        trees = list(parses(chart, scores, top))
        assert len(trees) == math.comb(2 * length - 2, length - 1) // length  # a Catalan number
        total = sum(math.exp(score) for *_, score in trees)
        for edges, nodes, score in trees:
            expected[list(nodes)] += math.exp(score) / total
            assert weights[list(edges)].sum() == pytest.approx(score - math.log(total))
    assert probabilities[:-1] == pytest.approx(expected[:-1])


@settings(max_examples=10)
@given(seeds, st.lists(st.integers(1, 8), min_size=1, max_size=3), st.integers(2, 3))
def test_pruning_keeps_the_best_parses_that_fit(seed, lengths, nodes_per_word):
    chart, scores = random_charts(seed, lengths)
    forests = pruned(chart, scores, nodes_per_word)
    for length, top, kept_top in zip(lengths, tops(chart), tops(forests), strict=True):
        expected = frozenset()
        for _, nodes, _ in sorted(parses(chart, scores, top), key=lambda tree: -tree[2]):
            if len(expected | nodes) > nodes_per_word * length + 1:
                break
            expected |= nodes
        kept = list(parses(forests, scores_of(forests), kept_top))
        assert named(forests, set().union(*(tree[1] for tree in kept))) == named(chart, expected)
        assert sum(math.exp(tree[2]) for tree in kept) == pytest.approx(1, abs=1e-5)


def test_a_long_line_of_tied_parses_is_pruned_too():
    chart, scores = random_charts(0, [250])
    assert len(scores) < 250 * pcfg.WIDEST_SPAN**2
    forests = pruned(chart, 0 * scores, 3)
    assert 2 * 250 < forests.node_count <= 3 * 250 + 2


def test_no_single_move_improves_the_classes():
    draw = random.Random(0)
    sentences = [draw.choices("abcdefghij", range(1, 11), k=draw.randint(0, 8)) for _ in range(60)]
    text = number_words(sentences)

    def likelihood(classes):
        of = dict(zip(text.words, classes, strict=True))
        lines = [[None, *(of[word] for word in line), None] for line in sentences if line]
        pairs = Counter(pair for line in lines for pair in itertools.pairwise(line))
        sizes = Counter(own for line in lines for own in line[1:])
        entropies = [sum(n * math.log(n) for n in counts.values()) for counts in (pairs, sizes)]
        return entropies[0] - 2 * entropies[1]

    classes = cluster(text, 3).tolist()
    for word, other in itertools.product(range(len(classes)), range(3)):
        moved = [*classes[:word], other, *classes[word + 1 :]]
        assert likelihood(moved) <= likelihood(classes) + 1e-9


def test_an_unknown_word_is_classed_by_its_ending():
    known, classes = ["walking", "cats", "dogs", "rats"], np.array([1, 2, 2, 0], np.int32)
    assert classes_of(["rats", "singing", "pigs", "?"], known, classes).tolist() == [0, 1, 2, 2]


def test_the_brackets_are_those_of_the_sbitgs_best_parses(links_of):
    import torch

    from tensorgram import SBITG

    for spelled in ("01234", "21034", "20143", "34012", "13024"):  # the last has no parse
        order = list(map(int, spelled))
        text = number_words([list("abcde")])
        bitext = LinkedBitext(text, text, links_of([list(enumerate(order))]))
        chart = pcfg.charts(text, np.array([0]), 0 * text.tokens, 1)
        uses = pcfg.uses_in_best_parses(chart, scores_of(chart), Projection(bitext))
        heads = chart.heads()
        ours = {tuple(chart.names[head, 1:].tolist()) for head in heads[uses > 1e-9][:-1]}
        links = torch.eye(5)[order].log()[None]
        best = SBITG(links, -torch.inf, -torch.inf, backend="torch")
        (tree,) = best.parses()
        if tree is None:
            assert Projection(bitext)(chart.names).crossed[heads[uses > 1e-9]].any()
            continue
        assert {node.bispan[:2] for node in tree.nodes()} <= ours
        derivations = [
            edges for edges, *_ in parses(chart, uses, tops(chart)[0]) if min(uses[[*edges]]) > 1e-9
        ]
        assert len(derivations) == round(best.partition.exp().item())


def test_the_learned_parser_brackets_what_the_links_keep_together(links_of):
    source = number_words([["the", "cat", "black", "sleeps"]] * 20)
    links = links_of([[(0, 0), (1, 2), (2, 1), (3, 3)]] * 20)
    parser = pcfg.learn_pcfg(LinkedBitext(source, source, links), 4, lambda done: None)
    assert np.exp(parser.rules).sum(axis=(2, 3)) == pytest.approx(np.ones((4, 4)), abs=1e-5)
    text = number_words([["the", "bat", "black", "sleeps"]])
    (forests,) = parser.parse(text, text.lengths(), 2)
    spans = {(start, stop) for label, start, stop in forests.names.tolist() if label != TOP}
    assert (1, 3) in spans and not spans & {(0, 2), (2, 4)}
