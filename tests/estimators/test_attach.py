import numpy as np
import pytest

from tensorgram.alignments.decoding import attach, posterior_links

PROBABILITIES = {".": 0.0, "#": 1.0, "w": 0.2, "m": 0.5, "s": 0.9}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("#m.. ....", "##.. ...."),  # beside a link
        ("#... .m..", "#... .#.."),  # at its corner
        ("#w.. w...", "#... ...."),  # too weak
        ("mmm# ....", "#### ...."),  # beside a link that was itself added
        ("#... ...m", "#... ...."),  # apart, it must be strong
        ("#... ...s", "#... ...#"),
        ("#..s .... s...", "#... .... ...."),  # and between two unlinked tokens
        ("s..s ....", "#... ...."),
    ],
)
def test_attach(before, after):
    probabilities = np.array(
        [[[PROBABILITIES[c] for c in row] for row in before.split()]] * 2, "f4"
    )
    linked = probabilities == 1
    attach(linked, probabilities, 0.4, 0.6)
    assert linked.tolist() == [[[c == "#" for c in row] for row in after.split()]] * 2


def test_a_rounded_tie_gives_neither_link():
    posteriors = np.array([[[0.5000001, 0.5000001, 0], [0, 0, 0.51]]], np.float32)
    assert np.argwhere(posterior_links(posteriors)[0]).tolist() == [[1, 2]]
