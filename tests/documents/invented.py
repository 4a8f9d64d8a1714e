"""Parallel sentences in two invented languages that share no spelling."""

from random import Random

_SYLLABLES = (
    [c + v for c in "bdklmnprst" for v in "aeiou"],
    [c + v for c in "вгжзфхцчшщ" for v in "аеиоу"],
)


def invented_lexicon(size=400):
    random = Random(0)
    return [tuple("".join(random.choices(own, k=3)) for own in _SYLLABLES) for _ in range(size)]


def invented_text(count, seed=0, lengths=(4, 20)):
    random, lexicon = Random(seed), invented_lexicon()
    weights = [1 / (rank + 5) for rank in range(len(lexicon))]
    pairs = []
    for _ in range(count):
        words = random.choices(lexicon, weights, k=random.randint(*lengths))
        pairs.append([" ".join(side).capitalize() + "." for side in zip(*words, strict=True)])
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
