"""Find the stretches of the target that were left in the source's language."""

import numpy as np
import regex

from tensorgram.corpus.copies import Copy
from tensorgram.filtering.stretches import stretches
from tensorgram.terms.lexis import Floats, Ints
from tensorgram.terms.linked import LinkedText

_WORD = regex.compile(r"[\p{L}\p{M}'-]+\.?")
#: A word beside one of these is part of an address, a path or a piece of code.
_OF_CODE = frozenset("/\\_=@{}<>#$%|")
_CAPITAL = 0.25  # the weight of a capitalised word, which may be part of a name
_EVEN_ODDS = 2.5  # the weight of a stretch whose confidence is a half
_WHOLE_COPY = 3  # multiplies the weight where the whole pair is a copy


def copied_stretches(text: LinkedText, threshold: float) -> list[tuple[int, int, float]]:
    """The start and stop of each stretch of target positions, and its confidence.

    A copied word weighs as much as the share of its other uses that are translated.
    """
    source, target = text.sides
    size = len(source.words)
    pairs = [np.repeat(np.arange(len(s.offsets) - 1), np.diff(s.offsets)) for s in text.sides]
    same = np.array([source.numbers.get(word, -1) for word in target.words])[target.tokens]
    shared = np.flatnonzero(same >= 0)
    is_copied = np.zeros(len(same), bool)
    keys, wanted = np.sort(pairs[0] * size + source.tokens), pairs[1][shared] * size + same[shared]
    is_copied[shared] = keys.take(keys.searchsorted(wanted), mode="clip") == wanted
    uses, copies = source.counts[same], np.bincount(same[is_copied], minlength=size)[same]
    translated = ((uses - copies).clip(0) + 0.75) / uses.clip(1).astype(float)
    is_code = np.array([word in _OF_CODE for word in target.words])[target.tokens]
    is_word = np.array([bool(_WORD.fullmatch(word)) for word in target.words]) & target.has_letters
    counts = is_copied & is_word[target.tokens] & ~np.roll(is_code, 1) & ~np.roll(is_code, -1)
    weights = np.where(counts, translated.clip(max=1), 0)

    found = stretches(is_copied | target.is_punctuation[target.tokens], target.offsets)
    starts, stops = (target.offsets[found.sentences] + edge for edge in found[1:])
    scales = np.where(text.corpus.copies[found.sentences] == Copy.NONE, 1, _WHOLE_COPY)
    running = np.concatenate([[0], weights.cumsum()])
    most = (running[stops] - running[starts]) * scales  # if no word had a capital
    results = []
    for k in np.flatnonzero((most > 1e-6) & (_confidence(most) >= threshold)).tolist():
        words = starts[k] + np.flatnonzero(counts[starts[k] : stops[k]])
        # A whole pair that is a copy may be a title, whose capitals mark no names.
        is_known = (uses[words] > copies[words]) & (scales[k] > 1)
        weight = weights[words] @ np.where(is_known, 1, _by_case(text, words))
        results.append((int(words[0]), int(words[-1]) + 1, float(_confidence(weight * scales[k]))))
    return results


def _by_case(text: LinkedText, positions: Ints) -> Floats:
    """A capital may mark a name, unless it is the only one and starts the sentence."""
    written = [text.surfaces[1].written(position, position + 1) for position in positions.tolist()]
    is_name = np.array([word != word.lower() for word in written])
    if not is_name[1:].any() and len(written) > 1:
        is_name &= ~text.target.is_last[positions - 1]
    return np.where(is_name, _CAPITAL, 1)


def _confidence(weight: Floats) -> Floats:
    return weight**3 / (weight**3 + _EVEN_ODDS**3)
