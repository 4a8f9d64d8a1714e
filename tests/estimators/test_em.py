"""`estimator=em` against EM over a list of every derivation."""

import math
import random
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.settings import Settings
from tensorgram.training.loop import train
from tests.charts import enumeration
from tests.training.corpora import demo_corpus, outcome

ITERATIONS = 3


def small_pairs():
    rng = random.Random(1)
    shapes = [(1, 1), (1, 3), (3, 1), (2, 2), (2, 2), (2, 2), (2, 3), (3, 2), (1, 2), (2, 1)]
    pairs = [(rng.choices("abcd", k=n), rng.choices("wxyz", k=m)) for n, m in shapes]
    return pairs + [([source], [target]) for source, target in ("aw", "bx", "bx", "cy", "dz")]


def derivations(grammar, source, target):
    """Each derivation of a pair, as its rules over words and its links."""
    for derivation in getattr(enumeration, grammar)(0, len(source), 0, len(target)):
        rules, links = [], []
        for name, index in derivation:
            sides = {"pair": (source, target), "source": (source,), "target": (target,)}.get(
                name, ()
            )
            words = tuple(side[place] for side, place in zip(sides, index, strict=False))
            rules.append((name, words, index[len(sides) :]))
            links += [index[:2]] * (name == "pair")
        yield rules, tuple(sorted(links))


def published_start(grammar, pairs):
    """Sections 7.4 and 7.5 of the thesis: every token meets every other, and the empty one."""
    meetings = Counter()
    for source, target in pairs:
        meetings.update(("pair", (e, f)) for e in source for f in target)
        meetings.update(("source", (e,)) for e in source)
        meetings.update(("target", (f,)) for f in target)
        meetings["stop", ()] += 1
    total = sum((len(source) + 1) * (len(target) + 1) for source, target in pairs)

    def probability(rule):
        if rule[0] in ("straight", "inverted"):
            return 0.25
        return meetings[rule[:2]] / ({"sbltg": 9, "sbitg": 2}[grammar] * total)

    return probability


def brute_force(grammar, pairs):
    """The log-likelihood that enters each iteration, and the last posteriors of the derivations."""
    listed = [list(derivations(grammar, *pair)) for pair in pairs]
    probability, log_likelihoods = published_start(grammar, pairs), []
    for _ in range(ITERATIONS + 1):
        counts, posteriors, log_likelihood = defaultdict(float), [], 0.0
        for found in listed:
            weights = [math.prod(map(probability, rules)) for rules, _ in found]
            z = sum(weights)
            log_likelihood += math.log(z)
            posteriors.append([])
            for weight, (rules, links) in zip(weights, found, strict=True):
                posteriors[-1].append((weight / z, links))
                for rule in rules:
                    counts[rule] += weight / z
        log_likelihoods.append(log_likelihood)
        total = sum(counts.values())
        probability = {rule: count / total for rule, count in counts.items()}.__getitem__
    return log_likelihoods[:-1], posteriors


@pytest.mark.parametrize("backend", ["torch", "numba"])
@pytest.mark.parametrize("decode", ["viterbi", "posterior"])
def test_iterations_and_links_equal_brute_force(grammar, backend, decode):
    pairs = small_pairs()
    log_likelihoods, posteriors = brute_force(grammar, pairs)
    settings = Settings(grammar, "em", decode, math.inf, iterations=ITERATIONS, backend=backend)
    trained = train(corpus_from_sentences(*zip(*pairs, strict=True)), settings)
    assert outcome(trained)["log_likelihoods"] == pytest.approx(log_likelihoods, rel=1e-5)

    (block,) = trained.decoder.blocks()
    assert len(block.links) > len(pairs) / 2
    for found, (start, stop) in zip(posteriors, pairwise(block.offsets), strict=True):
        links = tuple(map(tuple, block.links[start:stop].tolist()))
        marginals = Counter()
        for posterior, its_links in found:
            marginals.update(dict.fromkeys(its_links, posterior))
        expected = [marginals[link] for link in links]
        assert block.probabilities[start:stop].tolist() == pytest.approx(expected, abs=1e-5)
        if decode == "posterior":
            assert set(links) == {link for link, value in marginals.items() if value > 0.5001}
        else:  # a repeated word makes derivations tie
            assert links in {its for p, its in found if p >= max(found)[0] * (1 - 1e-5)}


def test_exact_em_never_lowers_the_likelihood(grammar):
    settings = Settings(grammar, "em", b=math.inf, iterations=12)
    values = outcome(train(demo_corpus(40), settings))["log_likelihoods"]
    assert all(after >= before + 1e-6 * before for before, after in pairwise(values))
    assert values[-1] > values[1] + 100
