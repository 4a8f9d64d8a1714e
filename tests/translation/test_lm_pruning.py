"""Entropy pruning against sums over the whole vocabulary."""

import math
import random

import numpy as np
import pytest

from tensorgram.translation.hypergraph.language_model import target_model
from tensorgram.translation.hypergraph.rules import Rule, rules_of
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.lm.pruning import entropy_pruned, relative_entropies
from tensorgram.translation.numbering import number_words


class Plain:
    """The model as dictionaries of probabilities."""

    def __init__(self, model):
        self.words, self.ngrams = model.words, [()]
        for context, word in zip(model.contexts[1:], model.last_words[1:], strict=True):
            self.ngrams.append((*self.ngrams[context], model.words[word]))
        self.own = dict(zip(self.ngrams, 10 ** model.probabilities.astype(float), strict=True))
        self.backoffs = dict(zip(self.ngrams, 10 ** model.backoffs.astype(float), strict=True))

    def probability(self, ngram):
        if ngram in self.own:
            return self.own[ngram]
        return self.backoffs.get(ngram[:-1], 1) * self.probability(ngram[1:])

    def after(self, history):
        return np.array([self.probability((*history, word)) for word in self.words])

    def relative_entropy(self, ngram):
        """The other seen words keep their probability, and the rest share what is left."""
        history = ngram[:-1]
        before, shorter = self.after(history), self.after(history[1:])
        stays = np.array([(*history, w) in self.own and w != ngram[-1] for w in self.words])
        share = (1 - before[stays].sum()) / shorter[~stays].sum()
        after = np.where(stays, before, share * shorter)
        prefixes = [history[:stop] for stop in range(1, len(history) + 1)]
        weight = math.prod(self.probability(("</s>",) if p == ("<s>",) else p) for p in prefixes)
        return weight * np.sum(before * np.log(before / after))


def random_model(order, seed=0):
    draw = random.Random(seed)
    text = [draw.choices("abcdef", [9, 5, 3, 2, 1, 1], k=draw.randint(0, 8)) for _ in range(60)]
    return estimate(number_words(text), order)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_relative_entropies_are_those_of_the_definition(order):
    model = random_model(order)
    plain, first = Plain(model), model.offsets[2]
    expected = [plain.relative_entropy(ngram) for ngram in plain.ngrams[first:]]
    assert relative_entropies(model)[first:] == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("threshold", [3e-4, 2e-3])
def test_what_matters_stays_with_its_parts_and_sums_to_one(order, threshold):
    model = random_model(order, seed=1)
    pruned = entropy_pruned(model, threshold)
    whole, small = Plain(model), Plain(pruned)
    matter = [n for n in whole.ngrams[1:] if len(n) == 1 or _rise(whole, n) >= threshold]
    parts = {n[i:j] for n in matter for j in range(len(n) + 1) for i in range(j + 1)}
    assert set(small.ngrams) == parts and model.offsets[2] < len(parts) < len(whole.ngrams)
    assert all(small.own[ngram] == whole.own[ngram] for ngram in parts)
    assert [small.after(ngram).sum() for ngram in whole.ngrams] == pytest.approx(
        np.ones(len(whole.ngrams)), abs=1e-5
    )
    assert pruned.order == max(map(len, parts))
    assert len(target_model(pruned, rules_of([[Rule(["a"], {})]])).open_lengths) > 0


def _rise(plain, ngram):
    return math.expm1(plain.relative_entropy(ngram))


@pytest.mark.parametrize("order", [1, 4])
def test_no_threshold_keeps_the_model_and_an_infinite_one_its_unigrams(order):
    model = random_model(order)
    same, unigrams = entropy_pruned(model, 0), entropy_pruned(model, math.inf)
    assert Plain(same).own == Plain(model).own
    assert same.backoffs == pytest.approx(model.backoffs, abs=1e-4)
    assert unigrams.order == 1 and not unigrams.backoffs.any()
    assert Plain(unigrams).after(("a",)) == pytest.approx(Plain(model).after(()))


def test_a_model_that_lacks_suffixes_is_pruned_too():
    """As other tools' ARPA files do."""
    model = random_model(4)
    ngrams = Plain(model).ngrams
    kept = np.array([ngram[:2] not in {("a", "b"), ("b", "a")} for ngram in ngrams])
    numbers = np.concatenate([[0], np.cumsum(kept)])
    contexts = numbers[model.contexts[kept]].astype(np.int32)
    rest = model.last_words[kept], model.probabilities[kept], model.backoffs[kept]
    gappy = entropy_pruned(NgramModel(model.words, numbers[model.offsets], contexts, *rest), 0)
    plain, small = Plain(gappy), Plain(entropy_pruned(gappy, 3e-4))
    assert any(ngram[1:] not in small.own for ngram in small.ngrams)
    expected = [plain.relative_entropy(ngram) for ngram in plain.ngrams[gappy.offsets[2] :]]
    found = relative_entropies(gappy)[gappy.offsets[2] :]
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-7)
    assert all(small.after(ngram).sum() == pytest.approx(1, abs=1e-5) for ngram in ngrams)
