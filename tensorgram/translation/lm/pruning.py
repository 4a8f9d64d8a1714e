"""Entropy pruning of a back-off model (Stolcke, 1998)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.lm.model import BEGIN, END, NgramModel
from tensorgram.translation.numbering import ABSENT, Ids, find_keys, pair_keys

Floats = NDArray[np.float64]
_LEAST_MASS = 1e-12  # what a context leaves to shorter ones if it has seen every word


def entropy_pruned(model: NgramModel, threshold: float) -> NgramModel:
    """Without the n-grams whose removal alone raises perplexity by a share below `threshold`.

    Unigrams stay, and so do the context and the suffix of an n-gram that stays. Orders that are
    left empty go. The back-off weights are set anew, so that every context sums to one.
    """
    suffixes, shorter = _backed_off(model)
    kept = np.maximum(_relative_entropies(model, shorter), 0) >= np.log1p(threshold)
    kept[: model.offsets[2]] = True
    for level in reversed(_levels(model)):
        kept[model.contexts[level][kept[level]]] = True
        kept[suffixes[level][kept[level]]] = True
    numbers = np.concatenate([[0], np.cumsum(kept)])
    pruned = NgramModel(
        model.words,
        np.unique(numbers[model.offsets]),
        numbers[model.contexts[kept]].astype(np.int32),
        model.last_words[kept],
        model.probabilities[kept],
        np.zeros(numbers[-1], np.float32),
    )
    return _normalised(pruned)


def relative_entropies(model: NgramModel) -> Floats:
    """For each n-gram past the unigrams, the nats from the model to the model without it."""
    return _relative_entropies(model, _backed_off(model)[1])


def _relative_entropies(model: NgramModel, shorter: Floats) -> Floats:
    own = _probabilities(model)
    history = own.copy()  # the probability of each n-gram's words, by the chain rule
    history[1 + BEGIN] = own[1 + END]  # as many sentences start as end
    entropies = np.zeros(len(own))
    for level in _levels(model):
        contexts, seen, unseen = model.contexts[level], own[level], shorter[level]
        history[level] *= history[contexts]
        left, shorter_left = _left(contexts, seen), _left(contexts, unseen)
        backoff = (left + seen) / (shorter_left + unseen)
        change = seen * np.log(seen / (backoff * unseen))
        change += left * np.log(left / shorter_left / backoff)
        entropies[level] = history[contexts] * change
    return entropies


def _normalised(model: NgramModel) -> NgramModel:
    own, backoffs = _probabilities(model), np.zeros_like(model.backoffs)
    model, suffixes = replace(model, backoffs=backoffs), np.zeros(len(own), np.int32)
    for level in _levels(model):  # each needs the weights of the shorter contexts
        contexts = model.contexts[level]
        suffixes[level], shorter = _look_up_suffixes(model, suffixes, level)
        backoffs[contexts] = np.log10(_left(contexts, own[level]) / _left(contexts, shorter))
    return model


def _backed_off(model: NgramModel) -> tuple[Ids, Floats]:
    """Each n-gram's longest suffix in the model, and its probability without its first word."""
    suffixes, shorter = np.zeros(len(model.contexts), np.int32), np.ones(len(model.contexts))
    for level in _levels(model):
        suffixes[level], shorter[level] = _look_up_suffixes(model, suffixes, level)
    return suffixes, shorter


def _look_up_suffixes(model: NgramModel, suffixes: Ids, level: slice) -> tuple[Ids, Floats]:
    """`_backed_off` for one length, given the suffixes of the shorter n-grams."""
    keys = pair_keys(model.contexts[1 : level.start], model.last_words[1 : level.start])
    contexts, words = suffixes[model.contexts[level]], model.last_words[level]
    found, logs = np.zeros(len(words), np.int32), np.zeros(len(words))
    waiting = np.arange(len(words))
    while len(waiting):
        places = find_keys(keys, pair_keys(contexts[waiting], words[waiting]))
        found[waiting] = 1 + places
        waiting = waiting[places == ABSENT]
        logs[waiting] += model.backoffs[contexts[waiting]]
        contexts[waiting] = suffixes[contexts[waiting]]
    return found, _from_log10(logs + model.probabilities[found])


def _levels(model: NgramModel) -> list[slice]:
    """The bigrams, the trigrams and so on."""
    return [slice(*model.offsets[length : length + 2]) for length in range(2, model.order + 1)]


def _probabilities(model: NgramModel) -> Floats:
    return _from_log10(model.probabilities.astype(np.float64))


def _from_log10(logs: Floats) -> Floats:
    return 10 ** np.maximum(logs, -99)  # an ARPA file may say -inf


def _left(contexts: Ids, probabilities: Floats) -> Floats:
    """For each n-gram, the mass that the n-grams of its context leave over."""
    return np.maximum(1 - np.bincount(contexts, probabilities)[contexts], _LEAST_MASS)
