"""The numbers that shape the guide. A model stores its own, so these may be retuned."""

from typing import NamedTuple

#: The levels that the lexicon backs off through, coarsest first: two prefixes, then the word.
LEVELS = 3
WORD = LEVELS - 1
#: The table has a row for each entry: its expected links at each level, then its words' similarity.
SIMILARITY, COLUMNS = LEVELS, LEVELS + 1
#: Jumps of -REACH or less share one weight, as do those of REACH or more.
REACH = 7
WIDTHS = 2 * REACH + 1
#: Jump classes: the start of the sentence, any rare word, then each frequent word.
START, RARE = 0, 1
#: Shares of links and counts of jumps are whole numbers of these parts. Whole numbers add up the
#: same in any order, so the result depends on neither threads nor processes.
UNIT, JUMP_UNIT = 255, 1 << 16
MOST_COMPARED_LETTERS = 62  # what fits the bits of an integer


class GuideConstants(NamedTuple):
    """A strength is the number of links, or of tokens, that a prior counts as."""

    prefix_letters: tuple[int, int] = (3, 5)
    wide_letters: int = 3  # an ideograph or syllable block says about as much as three letters
    compared_letters: int = MOST_COMPARED_LETTERS
    shortest_cognate: int = 4
    least_similarity: float = 0.45
    similarity_weight: float = 0.4
    strengths: tuple[float, float, float] = (10.0, 4.0, 2.0)  # by level
    null_probability: float = 0.1
    null_strength: float = 3.0
    fertility_strength: float = 2.0
    fertility_power: float = 1.5
    least_rate: float = 0.02  # of linked tokens, and of unlinked ones
    floor: float = 1e-9  # keeps the HMM clear of denormal numbers
    frequent_words: int = 100  # have jump weights of their own
    least_frequency: int = 10  # of such a word
    rare_below: float = 1e4  # a word has commonness if it is more than one token in so many
    most_log_count: float = 4.0

    @property
    def jump_shape(self) -> tuple[int, int, int]:
        """Directions, classes and widths."""
        return 2, RARE + 1 + self.frequent_words, WIDTHS
