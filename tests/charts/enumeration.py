"""Every derivation of a small pair, listed straight from the grammars' rules.

A derivation is a tuple of (name of the weight, index) for the rules that it uses. With `kept`, a
frozenset of bispans, only the derivations that stay within it are listed.
"""

import math
from functools import cache
from itertools import product

import torch

FIELDS = {
    "sbltg": ("pair", "source", "target", "stop"),
    "sbitg": ("pair", "source", "target", "straight", "inverted", "span"),
}


@cache
def sbltg(s, t, u, v, kept=None):
    if kept is not None and (s, t, u, v) not in kept:
        return []
    if s == t and u == v:
        return [(("stop", ()),)]
    steps = []
    if s < t and u < v:
        steps += [
            (("pair", (s, u, 0)), (s + 1, t, u + 1, v)),
            (("pair", (s, v - 1, 1)), (s + 1, t, u, v - 1)),
            (("pair", (t - 1, u, 2)), (s, t - 1, u + 1, v)),
            (("pair", (t - 1, v - 1, 3)), (s, t - 1, u, v - 1)),
        ]
    if s < t:
        steps += [
            (("source", (s, 0)), (s + 1, t, u, v)),
            (("source", (t - 1, 1)), (s, t - 1, u, v)),
        ]
    if u < v:
        steps += [
            (("target", (u, 0)), (s, t, u + 1, v)),
            (("target", (v - 1, 1)), (s, t, u, v - 1)),
        ]
    return [(rule, *rest) for rule, inner in steps for rest in sbltg(*inner, kept)]


@cache
def sbitg(s, t, u, v, kept=None, span_axes=0):
    """With 4 `span_axes`, a binary node also uses its bispan's weight; with 5, that of its rule."""
    if kept is not None and (s, t, u, v) not in kept:
        return []
    leaves = {(1, 1): ("pair", (s, u)), (1, 0): ("source", (s,)), (0, 1): ("target", (u,))}
    found = [(leaves[t - s, v - u],)] if (t - s, v - u) in leaves else []
    for i in range(s, t + 1):
        for j in range(u, v + 1):
            for name, left, right in (
                ("straight", (s, i, u, j), (i, t, j, v)),
                ("inverted", (s, i, j, v), (i, t, u, j)),
            ):
                if (s, t, u, v) not in (left, right):
                    halves = product(*(sbitg(*half, kept, span_axes) for half in (left, right)))
                    span = [("span", (s, t, u, v, int(name == "inverted"))[:span_axes])]
                    own = [(name, ()), *(span if span_axes else [])]
                    found += [(*own, *a, *b) for a, b in halves]
    return found


class Enumerated:
    """The derivations of one row of a batch, as rows of rule counts."""

    def __init__(self, grammar, weights, row, n, m, kept=None):
        starts, size = {}, 0
        for name, part in zip(FIELDS[grammar], weights, strict=False):
            starts[name] = torch.arange(size, size + part[row].numel()).view(part[row].shape)
            size += part[row].numel()
        spans = [starts["span"].dim()] if "span" in starts else []
        derivations = {"sbltg": sbltg, "sbitg": sbitg}[grammar](0, n, 0, m, kept, *spans)
        place = cache(lambda name, index: int(starts[name][index]))
        counts = [[0] * size for _ in derivations]
        for tally, derivation in zip(counts, derivations, strict=True):
            for rule in derivation:
                tally[place(*rule)] += 1
        self.counts = torch.tensor(counts, dtype=torch.float64).view(-1, size)
        flat = flatten(weights, row).detach().double()
        self.scores = (self.counts * flat.where(self.counts > 0, 0.0)).sum(1)
        self.log_z = self.scores.logsumexp(0)
        self.probabilities = self.scores.softmax(0)
        self.marginals = self.probabilities @ self.counts
        alive = self.scores > -math.inf
        self.entropy = -(self.probabilities * (self.scores - self.log_z))[alive].sum()


def scores(counts, weights, row):
    """The log weight of each derivation, which autograd can differentiate."""
    return (counts * flatten(weights, row).double().where(counts > 0, 0.0)).sum(1)


def flatten(parts, index):
    return torch.cat([part[index].flatten() for part in parts]).cpu()
