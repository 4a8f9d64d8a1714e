"""The lexicon's word probabilities, and each token's readiness to be linked, in torch.

A pair's own links from the last pass are left out of the counts, so that a rare word cannot
confirm its first guess. Each level backs off to the coarser one:

    p = (share of the class * (count - own) + strength * coarser p) / (links - own + strength)
"""

from typing import NamedTuple

from jaxtyping import Float, Int
from torch import Tensor

from tensorgram.evidence.guide.constants import SIMILARITY, WORD, GuideConstants


class Tokens(NamedTuple):
    """The fields of `Words`, for each token of one side."""

    classes: Int[Tensor, "batch tokens levels"]
    linked: Float[Tensor, "batch tokens levels"]
    share: Float[Tensor, "batch tokens levels"]
    frequency: Float[Tensor, "batch tokens"]
    jump_class: Int[Tensor, "batch tokens"]
    features: Float[Tensor, "batch tokens features"]
    totals: list[float]


def word_probabilities(
    entries: Float[Tensor, "batch given generated columns"],
    own: Float[Tensor, "batch given generated"] | None,
    given: Tokens,
    generated: Tokens,
    constants: GuideConstants,
) -> Float[Tensor, "batch given generated"]:
    """p(generated word | given word), from each cell's row of the table and its own share."""
    _, _, distinct_words = generated.totals
    probability = constants.similarity_weight * entries[..., SIMILARITY] ** 3 + 1 / distinct_words
    for level, strength in enumerate(constants.strengths):
        count, links = entries[..., level], given.linked[:, :, None, level]
        if own is not None:
            # What the pair added to the entry: the shares of all its cells of the same classes.
            added = _same_class(given, level) @ own @ _same_class(generated, level)
            count, links = (count - added).clamp(min=0), (links - added).clamp(min=0)
        count = generated.share[:, None, :, level] * count
        probability = (count + strength * probability) / (links + strength)
    return probability + constants.floor


def _same_class(tokens: Tokens, level: int) -> Float[Tensor, "batch tokens tokens"]:
    classes = tokens.classes[..., level]
    return (classes[:, :, None] == classes[:, None]).float()


def token_weights(
    tokens: Tokens, own_links: Float[Tensor, "batch tokens"] | None, constants: GuideConstants
) -> tuple[Float[Tensor, "batch tokens"], Float[Tensor, "batch tokens"]]:
    """How readily each token takes a link, and the weight of generating it from nothing.

    Both come from how often the word's other tokens were linked.
    """
    all_tokens, all_links, _ = tokens.totals
    usual = min(max(all_links / all_tokens, constants.least_rate), 1 - constants.least_rate)
    others, linked = tokens.frequency, tokens.linked[..., WORD]
    if own_links is not None:
        others, linked = others - 1, (linked - own_links).clamp(min=0)
    strength = constants.fertility_strength
    fertility = ((linked + strength * usual) / (others + strength) / usual) ** (
        constants.fertility_power
    )
    strength = constants.null_strength
    alone = ((others - linked).clamp(min=0) + strength * (1 - usual)) / (others + strength)
    odds = constants.null_probability / (1 - constants.null_probability)
    null = odds * alone * tokens.frequency / (all_tokens * (1 - usual))
    return fertility, null + constants.floor
