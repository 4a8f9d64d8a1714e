"""The kernels of the evidence, against their formulas written out."""

import math
from itertools import combinations

import numpy as np
import pytest
import torch

from tensorgram.beads.chart.band import Band
from tensorgram.beads.evidence import anchors, vectors
from tensorgram.beads.evidence.lexicon import Lexicon
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.spelling import spelling_key
from tensorgram.documents.loading import document_of
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.progress import SILENT
from tests.documents.invented import invented_lexicon, invented_text

BORDERS = np.array([[0, 0], [12, 12]])
BAND = Band.around(np.arange(13).repeat(2).reshape(-1, 2), 2, BORDERS)


def side(lines):
    return Side([document_of("", lines, False, None).sentences])


def log_ratio(affinities, chance, trust, offsets, i, j, run):
    """Of a sentence's tokens, given their affinities to every token of the other side."""
    near = affinities[:, offsets[BAND.first[i]] : offsets[BAND.stop[i]]]
    at_large = (near.sum(1) + 2000 * chance) / (near.shape[1] + 2000)
    inside = affinities[:, offsets[j] : offsets[j + run]].mean(1)
    return np.log(1 - trust + trust * inside / at_large).sum()


def test_a_lexicons_evidence_is_model_one_against_chance():
    source, target = map(side, invented_text(12, lengths=(4, 45)))
    entries = dict(invented_lexicon()[:150])
    matches = Lexicon(source, target, [(x, y, 3.0) for x, y in entries.items()]).unlearned()
    runs = matches.evidence(BAND, (3, 3), False).source_runs
    ys = np.array(target.words_in(0, 12))
    for i, j, run in [(0, 0, 1), (5, 4, 3), (7, 7, 1), (11, 9, 2)]:
        rows = [ys == entries[x] for x in source.words_in(i, i + 1) if x in entries]
        affinities = np.array([row / row.mean() for row in rows])
        expected = log_ratio(affinities, 1, 0.8 * 3 / 4, target.offsets, i, j, run)
        assert runs[BAND.cell(i, j), run - 1] == pytest.approx(expected, rel=1e-4)


def test_a_bead_cannot_vouch_for_itself():
    band = Band.around(np.array([[0, 0], [3, 3]]), 1, np.array([[0, 0], [3, 3]]))
    lexicon = Lexicon(side(["cat", "dog", "dog"]), side(["chat", "chien", "chien"]), [])
    beads = np.array([[k, k, k + 1, k + 1] for k in range(3)])
    matches = lexicon.learned(beads, lambda source, target: [[(0, 0)]] * 3)
    runs = matches.evidence(band, (1, 1), False).source_runs.reshape(3, 3)
    assert not runs[0].any() and runs[1, 0] < 0 < runs[1, 1]


def test_an_encoders_evidence_is_its_formula(tiny_encoder, monkeypatch):
    monkeypatch.setattr(vectors, "_COLUMNS_AT_ONCE", 4)
    monkeypatch.setattr(vectors, "_SAMPLE", 1)  # the first subword
    encoder, texts = load_encoder(tiny_encoder), invented_text(24, lengths=(2, 5))[0]
    source, target = (
        vectors.Vectors(side(own), encoder, SILENT) for own in (texts[:12], texts[12:])
    )
    soft, sharp = vectors.subword_evidence(source, target, BAND, (2, 2))

    def units(own):
        ids = [encoder.tokenizer.encode(text, add_special_tokens=False).ids for text in own]
        found = encoder.vectors([np.array(each, np.int32) for each in ids])[:, 0]
        return torch.nn.functional.normalize(found - found.mean(0))

    assert (units(texts[:12]) - source.subwords(0, 12)).abs().max() < 0.03
    cosines = (source.subwords(0, 12) @ target.subwords(0, 12).T).double().numpy()
    for evidence, temperature in ((soft, 0.1), (sharp, 0.05)):
        for i, j, run in [(0, 1, 1), (6, 5, 2), (11, 11, 1)]:
            own = np.exp((cosines[source.offsets[i] : source.offsets[i + 1]] - 1) / temperature)
            expected = log_ratio(own, own[:, 0], 0.7, target.offsets, i, j, run)
            found = evidence.source_runs[BAND.cell(i, j), run - 1]
            assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_chain_of_anchors_is_the_heaviest():
    random = np.random.default_rng(0)
    columns, weights = random.integers(0, 6, 10), random.random(10)
    chains = (list(c) for size in range(1, 7) for c in combinations(range(10), size))
    best = max(
        (c for c in chains if (np.diff(columns[c]) > 0).all()), key=lambda c: math.fsum(weights[c])
    )
    assert anchors._heaviest_chain(columns, weights, 6).tolist() == best


@pytest.mark.parametrize(
    "words", [("1956", "١٩٥٦", "१९५६"), ("president", "президент", "präsident"), ("?", "؟")]
)
def test_spelling_is_compared_across_scripts(words):
    assert len({spelling_key(word) for word in words}) == 1
    assert spelling_key(words[0]) not in map(spelling_key, ("1957", "resident", "!"))
