import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sacrebleu.metrics import TER

from tensorgram.translation.decoding import NBest
from tensorgram.translation.numbering import number_words
from tensorgram.translation.scoring.ter import ter_edits
from tensorgram.translation.settings import TuningSettings
from tensorgram.translation.tuning.mira import tune
from tests.strategies import sentences


@settings(max_examples=150)
@given(st.tuples(*[sentences(range(6), 0, 12)] * 3))
def test_edits_are_those_of_sacrebleu(lines):
    reference, *hypotheses = (" ".join(map(str, line)) for line in lines)
    words, lengths = lines[1] + lines[2], [len(lines[1]), len(lines[2])]
    found = ter_edits(*(np.array(ids, np.int32) for ids in (words, lengths, lines[0])))
    expected = [TER().sentence_score(line, [reference]).num_edits for line in hypotheses]
    assert found.tolist() == expected


class ListDecoder:
    """Each wrong word fires indicator 3, and a harmless one fires at random. Feature 1 is a noisy
    count of right words, and feature 0 is noise."""

    output_words = [*"abcdefgh", "wrong"]

    def __init__(self, sentences, candidates=20):
        draw = np.random.default_rng(0)
        self.references = number_words([self.output_words[:8]] * sentences)
        wrong = draw.random((sentences, candidates, 8)) < 0.3
        self.words = np.where(wrong, 8, np.arange(8)).astype(np.int32)
        self.uses = np.stack([draw.integers(0, 3, wrong.shape[:2]), wrong.sum(2)], axis=2)
        self.features = draw.normal(0, 3, (sentences, candidates, 2)).astype(np.float32)
        self.features[..., 1] -= wrong.sum(2)

    def __len__(self):
        return len(self.words)

    def decode(self, weights, count, advance):
        lists = []
        for words, features, uses in zip(self.words, self.features, self.uses, strict=True):
            scores = features @ weights[:2] + uses @ weights[2:]
            top = np.argsort(-scores)[:count]
            indicators = np.repeat(np.tile(np.int32([2, 3]), len(top)), uses[top].ravel())
            lengths, counts = np.full(len(top), 8, np.int32), uses[top].sum(1, np.int32)
            lists.append(
                NBest(words[top].ravel(), lengths, features[top], scores[top], indicators, counts)
            )
        return lists


def test_mira_learns_dense_and_sparse_weights():
    decoder, initial = ListDecoder(300), np.array([1.0, 0, 0, 0])
    tuned = tune(decoder, [decoder.references], initial, TuningSettings(rounds=5))
    oracle = tune(
        decoder, [decoder.references], np.array([0, 0, 0, -1.0]), TuningSettings(rounds=0)
    )
    assert tuned.history[0] < oracle.bleu - 30 and tuned.bleu > oracle.bleu - 3
    assert tuned.weights[3] < -3 * np.abs(tuned.weights[[0, 2]]).max()
    again = tune(decoder, [decoder.references], initial, TuningSettings(rounds=5))
    assert again.weights.tolist() == tuned.weights.tolist()
