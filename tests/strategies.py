"""Hypothesis strategies that several tests share."""

from hypothesis import strategies as st

#: Multiples of 1/8, whose sums are exact in float32.
scores = st.integers(-24, 8).map(lambda eighths: eighths / 8)
#: For arrays of weights, whose values matter to no property and are not worth shrinking.
seeds = st.integers(0, 2**32 - 1)


def sentences(words, shortest=0, longest=5):
    return st.lists(st.sampled_from(words), min_size=shortest, max_size=longest)


@st.composite
def linked_pairs(draw, source_words="abcd", target_words="WXYZ", longest=8, fewest_links=1):
    """A source, a target and their links, which may cross and be many-to-many."""
    source, target = (draw(sentences(words, 1, longest)) for words in (source_words, target_words))
    anywhere = [(i, j) for i in range(len(source)) for j in range(len(target))]
    # Links near the diagonal leave many consistent phrases.
    near = [(i, j) for i, j in anywhere if abs(i - j) <= 1]
    links = draw(st.sets(st.sampled_from(near), min_size=fewest_links, max_size=longest))
    return source, target, links | draw(st.sets(st.sampled_from(anywhere), max_size=2))
