"""GHKM extraction and matching, against a worked example and brute force."""

import itertools
import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.forest import extraction, fragments, ghkm, matching
from tensorgram.translation.forest.packing import Treebank
from tensorgram.translation.forest.projection import linked_lengths
from tensorgram.translation.numbering import number_words


@pytest.fixture
def matched(tmp_path, links_of, monkeypatch):
    """Train on (trees, source, target, links), and list the rules that match (trees, source)."""
    monkeypatch.setattr(ghkm, "LEAST_COUNT", 1e-9)
    monkeypatch.setattr(matching, "LEAST_PROBABILITY", 0.0)

    def forests_of(trees, text, lengths, labels=()):
        (tmp_path / "trees").write_text("\n".join(trees), encoding="utf-8")
        treebank = Treebank(tmp_path / "trees", text, lengths, labels, allow_others=True)
        return list(treebank.forests(100)), treebank.labels

    def run(pairs, trees, words):
        parses, sources, targets, links = zip(*pairs, strict=True)
        bitext = LinkedBitext(number_words(sources), number_words(targets), links_of(links))
        training, labels = forests_of(parses, bitext.source, linked_lengths(bitext))
        corpus, text = ghkm.LinkedForests(bitext, training), number_words([words])
        forests, labels = forests_of([trees], text, text.lengths(), labels)
        known = extraction.known_shapes(corpus)
        (found,) = matching.candidates(forests, text, bitext.source.words, known)
        grammar = extraction.extract_grammar(corpus, found["shape"], found["outline"], 0.0, 1000)
        (graph,), rules = matching.match(forests, [found], text, grammar)
        names = [(labels[label], start, stop) for label, start, stop in graph.names.tolist()]
        return {
            (
                names[head],
                tuple(names[tail] for tail in graph.tails_of(edge)),
                tuple(rules.target(rule)),
            ): dict(zip(rules.feature_names, rules.features[rule].tolist(), strict=True))
            for edge, (head, group) in enumerate(zip(graph.heads(), graph.rules, strict=True))
            if group < grammar.rules.group_count
            for rule in range(*rules.groups[group : group + 2])
        }

    return run


def test_the_rules_of_he_does_not_go(matched):
    tree = "(S (NP (PRP he)) (VP (AUX does) (RB not) (VB go)))"
    words, links = ["he", "does", "not", "go"], [(0, 0), (2, 1), (2, 3), (3, 2)]
    he, go, verb_phrase, sentence = ("NP", 0, 1), ("VB", 3, 4), ("VP", 1, 4), ("S", 0, 4)
    binarised = ("@VP", 2, 4)
    assert set(matched([(tree, words, ["il", "ne", "va", "pas"], links)], tree, words)) == {
        (he, (), ("il",)),
        (go, (), ("va",)),
        (binarised, (go,), ("ne", 0, "pas")),
        (binarised, (), ("ne", "va", "pas")),
        (verb_phrase, (binarised,), (0,)),
        (verb_phrase, (go,), ("ne", 0, "pas")),
        (verb_phrase, (), ("ne", "va", "pas")),
        (sentence, (he, verb_phrase), (0, 1)),
        (sentence, (he, binarised), (0, 1)),
        (sentence, (he, go), (0, "ne", 1, "pas")),
        (sentence, (he,), (0, "ne", "va", "pas")),
        (sentence, (verb_phrase,), ("il", 0)),
        (sentence, (binarised,), ("il", 0)),
        (sentence, (go,), ("il", "ne", 0, "pas")),
        (sentence, (), ("il", "ne", "va", "pas")),
    }


def test_a_word_keeps_its_rules_under_a_new_label(matched):
    pairs = [("(N run)", ["run"], ["course"], [(0, 0)])]
    pairs += [("(S (V run) (P !))", ["run", "!"], ["cours"], [(0, 0)])]
    assert {target for *_, target in matched(pairs, "(V run)", ["run"])} == {("cours",)}
    assert {target for *_, target in matched(pairs, "(A run)", ["run"])} == {
        ("cours",),
        ("course",),
    }


def random_tree(draw, start, stop):
    """A node is its name, then its children."""
    if stop - start == 1:
        return (("W", start, stop),)
    middle = draw.randint(start + 1, stop - 1)
    children = random_tree(draw, start, middle), random_tree(draw, middle, stop)
    return ((draw.choice("AAB"), start, stop), *children)


def penn(tree, words):
    (label, start, _), *children = tree
    return f"({label} {' '.join(penn(child, words) for child in children) or words[start]})"


def subtrees(tree):
    yield tree
    for child in tree[1:]:
        yield from subtrees(child)


def cut(tree, words, is_frontier):
    """Each fragment at the root: its brackets, its leaves, and whether it has a frontier inside."""
    (label, start, _), *children = tree
    if not children:
        return [((label, words[start]), (words[start],), False)]
    choices = [
        [(child[0][0], (child[0],), False)] * is_frontier(child[0])
        + [
            (*piece[:2], piece[2] or is_frontier(child[0]))
            for piece in cut(child, words, is_frontier)
        ]
        for child in children
    ]
    return [
        ((label, left[0], right[0]), left[1] + right[1], left[2] or right[2])
        for left, right in itertools.product(*choices)
        if len(left[1] + right[1]) <= fragments.MOST_WORDS
    ]


def outline(tree, leaves):
    return tree[0][0], *(leaf[0] if isinstance(leaf, tuple) else leaf for leaf in leaves)


def variables_of(leaves):
    return tuple(leaf for leaf in leaves if isinstance(leaf, tuple))


def rules_by_definition(tree, source, target, links):
    def reach(name):
        linked = [j for i, j in links if name[1] <= i < name[2]]
        if not linked:
            return range(0)
        return range(len(target)) if name == tree[0] else range(min(linked), max(linked) + 1)

    def is_frontier(name):
        inside = [name[1] <= i < name[2] for i, j in links if j in reach(name)]
        return bool(inside) and all(inside)

    for node in filter(lambda node: is_frontier(node[0]), subtrees(tree)):
        for shape, leaves, composed in cut(node, source, is_frontier):
            variables = variables_of(leaves)
            owners = {j: k for k, variable in enumerate(variables) for j in reach(variable)}
            side = [
                owners.get(j, target[j])
                for j in reach(node[0])
                if j not in owners or j == reach(variables[owners[j]])[0]
            ]
            if (
                len(variables) <= (ghkm.MOST_IF_COMPOSED if composed else fragments.MOST_VARIABLES)
                and len(leaves) <= (fragments.MOST_LEAVES if variables else fragments.MOST_WORDS)
                and len(side) <= ghkm.LONGEST_TARGET
            ):
                yield (
                    shape,
                    outline(node, leaves),
                    tuple(side),
                    tuple(name[0] for name in variables),
                )


@pytest.mark.parametrize("seed", range(2))
def test_rules_and_fractional_counts_equal_brute_force(matched, random_bitext, seed):
    draw, pairs = random.Random(seed), []
    shapes, counts, target_counts = set(), defaultdict(Counter), Counter()
    distinct = {tuple(pair[0]): pair for pair in random_bitext(seed, 200, 8)[1] if pair[2]}
    for source, target, links in distinct.values():
        # Two trees that differ in one child of the root only, so their forest holds no third.
        one = random_tree(draw, 0, len(source))
        other = (*one[:2], random_tree(draw, *one[2][0][1:])) if len(one) > 1 else one
        names = [{node[0] for node in subtrees(tree) if len(node) > 1} for tree in (one, other)]
        if len(one) == 1 or names[0] & names[1] & {node[0] for node in subtrees(one[2])}:
            other = one
        shares = {one: 0.7, other: 0.3} if one != other else {one: 1.0}
        trees = " ".join(f"{math.log(p)} {penn(tree, source)}" for tree, p in shares.items())
        pairs.append((trees, source, target, links))
        for tree, share in shares.items():
            for shape, its_outline, side, labels in rules_by_definition(
                tree, source, target, links
            ):
                shapes.add(shape)
                counts[its_outline][side, labels] += share
                target_counts[side, labels] += share

    words = draw.choices("abcd", k=16)
    tree, expected = random_tree(draw, 0, len(words)), {}
    for node in subtrees(tree):
        for shape, leaves, _ in cut(node, words, lambda name: True):
            rules = counts[outline(node, leaves)] if shape in shapes else Counter()
            for (side, labels), count in rules.items():
                shares = count / rules.total(), count / target_counts[side, labels]
                expected[node[0], variables_of(leaves), side] = np.log(shares)

    found = matched(pairs, penn(tree, words), words)
    assert set(found) == set(expected) and {len(tails) for _, tails, _ in found} >= {0, 1, 2}
    for key, features in found.items():
        scores = [features["tree_p(e|f)"], features["tree_p(f|e)"]]
        assert scores == pytest.approx(expected[key], abs=1e-4)
        order = [symbol for symbol in key[2] if isinstance(symbol, int)]
        assert features["tree_swaps"] == (order != sorted(order))
        assert features["word_penalty"] == len(order) - len(key[2])
