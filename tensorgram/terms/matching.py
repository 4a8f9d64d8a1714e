"""Find where given terms stand in a side, whatever their case and however they were tokenised."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from tensorgram.terms.lexis import UNSPACED, Ints, Lexis, joined
from tensorgram.terms.placing import Uses

_NONE = -1


def find_uses(side: Lexis, terms: Sequence[str], inside_words: bool = False) -> Uses:
    """Every place where a term covers whole tokens. The terms are distinct results of `joined`.

    With `inside_words`, a term in a script without spaces may start or end inside a token.
    """
    numbers = {term: number for number, term in enumerate(terms)}
    prefixes = {term[:stop] for term in terms for stop in range(1, len(term) + 1)}
    # A state is the text that has been read from some start on, while a term may still follow.
    texts: list[str] = []
    openers = defaultdict(list)
    for number, word in enumerate(side.words):
        cuts = range(min(len(word), 20)) if inside_words and UNSPACED.match(word) else [0]
        for cut in cuts:
            if word[cut:] in prefixes or _ended(word[cut:], 0, numbers, inside_words):
                openers[cut].append((number, len(texts)))
                texts.append(word[cut:])
    found = [np.empty((3, 0), np.int64)]
    for listed in openers.values():
        state_of = np.full(len(side.words), _NONE, np.int64)
        state_of[[word for word, _ in listed]] = range(len(listed))
        starts = np.flatnonzero((state_of != _NONE)[side.tokens])
        states: Ints = state_of[side.tokens[starts]]
        read = [(texts[k], 0) for _, k in listed]
        stops = starts + 1
        while len(starts):
            ended = [_ended(text, old, numbers, inside_words) for text, old in read]
            for rank in range(max(map(len, ended))):
                term = np.array([own[rank] if rank < len(own) else _NONE for own in ended])[states]
                found.append(np.stack([term, starts, stops])[:, term != _NONE])
            goes_on = np.array([text in prefixes for text, _ in read])[states]
            goes_on &= ~side.is_last[stops - 1]
            starts, stops, states = starts[goes_on], stops[goes_on], states[goes_on]
            steps = states * len(side.words) + side.tokens[stops]
            distinct, states = np.unique(steps, return_inverse=True)
            read = [
                (joined([read[state][0], side.words[word]]), len(read[state][0]))
                for state, word in (divmod(step, len(side.words)) for step in distinct.tolist())
            ]
            stops = stops + 1
    uses = Uses(*np.concatenate(found, 1))
    return uses.at(np.lexsort((-uses.stops, uses.starts)))


def _ended(text: str, old: int, numbers: Mapping[str, int], inside_words: bool) -> list[int]:
    """The terms that end within the last token of `text`, which starts at the offset `old`."""
    if not inside_words or not UNSPACED.match(text[-1]):
        return [numbers[text]] if text in numbers else []
    stops = range(old + 1, min(len(text), old + 20) + 1)
    return [numbers[text[:stop]] for stop in stops if text[:stop] in numbers]
