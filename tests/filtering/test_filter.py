import random

import numpy as np
import pytest

from tensorgram import Aligner, TensorgramError, filter_pairs
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.filtering import scoring
from tensorgram.filtering.duplicates import first_occurrences, only
from tensorgram.filtering.languages import SideLanguage
from tensorgram.filtering.words import Known, Spelling, is_garbled

LONG = "Le petit chat voit la grande maison et le chien noir regarde une fleur rouge ."
IN_ENGLISH = "The small cat sees the big house and the black dog watches a red flower ."
NOISE = {
    "misaligned": (LONG, "Our famous baker buys this heavy suitcase and my sister sells a boat ."),
    "partial": (LONG, "The small cat sees"),
    "copy": (LONG, LONG),
    "wrong language": (
        LONG,
        "Die kleine Katze sieht das große Haus und der Hund eine rote Blume .",
    ),
    "numbers differ": ("Le roi voit 1 250 maisons .", "The king sees 1,350 houses ."),
    "not text": ("Le roi voit la maison .", "*#=| {}$% <<>> _/-|"),
}
GOOD = [
    (LONG, IN_ENGLISH),
    ("Le roi voit 1 250,5 maisons .", "The king sees 1,250.50 houses ."),
    ("Oui.", "Yes."),
    ("Annuler", "Cancel"),
    ("Merci beaucoup !", "Thank you!"),
]


@pytest.fixture(scope="module")
def noisy(clean):
    return [*clean, *GOOD, *NOISE.values()]


@pytest.fixture(scope="module")
def result(noisy):
    return filter_pairs(noisy)


def test_each_kind_of_noise_is_rejected_for_its_own_reason(result):
    for reason, pair in zip(NOISE, list(result)[-len(NOISE) :], strict=True):
        assert not pair.kept and reason in pair.reasons, pair
        assert result.reasons[reason] >= 1


def test_good_pairs_are_kept_however_short(result, clean):
    assert result.kept[: len(clean)].mean() > 0.97
    assert result.kept[len(clean) : -len(NOISE)].all()


def test_a_repeated_pair_does_not_vouch_for_itself(result, noisy):
    source, target = NOISE["misaligned"]
    repeated = filter_pairs([*noisy, (source, target), (source.upper(), target.rstrip(" ."))])
    assert np.array_equal(repeated.scores, [*result.scores, 0, 0])
    assert [pair.reasons for pair in repeated][-2:] == [("duplicate",)] * 2


def test_the_size_of_a_block_changes_nothing(result, noisy, monkeypatch):
    monkeypatch.setattr(scoring, "_PAIRS_AT_ONCE", 97)
    np.testing.assert_allclose(filter_pairs(noisy).scores, result.scores, atol=1e-4)


def test_swapping_the_sides_changes_little(result, noisy):
    swapped = filter_pairs([pair[::-1] for pair in noisy])
    assert np.abs(swapped.scores - result.scores).mean() < 0.01


@pytest.mark.parametrize(("keep", "count"), [(7, 7), ("50%", 20), (1000, 39)])
def test_keep_takes_the_best(clean, keep, count):
    found = filter_pairs([*clean[:39], clean[0]], keep=keep)
    assert found.kept.sum() == count
    assert found.scores[found.kept].min() == found.threshold >= found.scores[~found.kept].max()


@pytest.mark.parametrize(
    "options",
    [
        {"keep": 0.8},
        {"keep": "120%"},
        {"keep": 0},
        {"threshold": 50},
        {"threshold": 0.9, "keep": 5},
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(options):
    with pytest.raises(TensorgramError, match="keep|threshold"):
        filter_pairs(["a"], ["b"], **options)


def test_pairs_that_cannot_be_scored_say_why():
    found = filter_pairs([("", "a"), ("Oui.", None), ("a " * 9, "b")], max_length=5, threshold=0)
    assert [(pair.score, pair.reasons[0][:19]) for pair in found] == [
        (0, "the source is empty"),
        (0, "the target is empty"),
        (0, "the source is too l"),
    ]
    assert len(filter_pairs([], [])) == 0


def test_odd_characters_are_text_like_any_other():
    pairs = [("a\0b \ud800", "\u200b x"), ("İ ß", "\x1b[0m"), (["two words", "x"], ["²", "٣"])]
    assert np.isfinite(filter_pairs(pairs).scores).all()


def test_a_model_scores_a_pair_whatever_stands_beside_it(clean):
    model = Aligner.train(clean, tokenize=True)
    pairs = [GOOD[0], NOISE["misaligned"], NOISE["wrong language"]]
    together = filter_pairs(pairs, model=model)
    assert together.kept.tolist() == [True, False, False]
    alone = [filter_pairs([pair], model=model).scores[0] for pair in pairs]
    np.testing.assert_allclose(alone, together.scores, atol=1e-3)
    with pytest.raises(TensorgramError, match="link scorer"):
        filter_pairs(pairs, model=Aligner.train(clean[:5], estimator="em", iterations=1))


def test_a_model_of_the_same_text_is_warned_of():
    pairs = [(f"le mot{k}", f"the word{k}") for k in range(250)]
    with pytest.warns(UserWarning, match="trained on this very text"):
        filter_pairs(pairs, model=Aligner.train(pairs))


def test_an_encoder_changes_the_scores(clean, tiny_encoder):
    pairs = [*clean[:20], NOISE["copy"]]
    found = filter_pairs(pairs, encoder=tiny_encoder)
    assert not np.allclose(found.scores, filter_pairs(pairs).scores)
    assert "copy" in list(found)[-1].reasons


def test_verdicts_teach_the_users_own_taste(clean):
    # This user rejects a translation that starts with a small letter, which the filter allows.
    pairs = [(s, t.lower() if k % 3 == 0 else t) for k, (s, t) in enumerate(clean)]
    judged = [(*pair, "bad" if k % 3 == 0 else "good") for k, pair in enumerate(pairs[:150])]
    found = filter_pairs(pairs[90:], judged=judged)  # 90 of them are not in the corpus
    assert len(found) == len(pairs) - 90 and found.judged.pairs == 150
    assert found.judged.auc_after > max(0.95, found.judged.auc_before)
    expected = np.arange(len(found)) % 3 > 0
    assert np.array_equal(found.kept[:60], expected[:60])
    assert (found.kept == expected)[60:].mean() > 0.95


def test_verdicts_at_random_show_no_gain_in_auc(clean):
    coin = random.Random(0)
    found = filter_pairs(clean, judged=[(*pair, coin.random() < 0.5) for pair in clean[:200]])
    assert found.judged.auc_after < 0.6


def test_verdicts_that_cannot_teach_are_refused(clean):
    with pytest.raises(TensorgramError, match="30 good and 0 bad"):
        filter_pairs(clean, judged=[(*pair, "good") for pair in clean[:30]])
    with pytest.raises(TensorgramError, match="swapped"):
        filter_pairs(clean, judged=[(t, s, k % 2 == 0) for k, (s, t) in enumerate(clean[:40])])


def test_a_folder_gets_the_files_once(clean, tmp_path):
    found = filter_pairs([*clean[:30], NOISE["copy"]], folder=tmp_path)
    kept = [pair.target for pair in found if pair.kept]
    assert (tmp_path / "kept.tgt").read_text().splitlines() == kept
    with pytest.raises(TensorgramError, match="exists already"):
        filter_pairs(clean, folder=tmp_path)


def test_duplicates_are_those_that_a_set_finds():
    draw = random.Random(0).choices
    pairs = [[draw(["a", "A", "b", "c", "."], k=3) for _ in range(2)] for _ in range(3000)]
    keys = [tuple("".join(side).lower().replace(".", "") for side in pair) for pair in pairs]
    first = sorted({key: k for k, key in reversed(list(enumerate(keys)))}.values())
    corpus = corpus_from_sentences(pairs)
    distinct = only(corpus, first_occurrences(corpus), None)
    assert distinct.lines.tolist() == first
    assert [distinct.target.sentence(k) for k in range(len(first))] == [pairs[k][1] for k in first]


def known(text):
    words = text.split()
    return Known(words, np.ones(len(words)))


def test_a_language_that_the_identifier_lacks_is_told_by_its_spelling():
    swahili = known(
        "watoto wanacheza mpira uwanjani kila jioni na mama anapika chakula jikoni wakati baba "
        "anasoma kitabu kikubwa cha hadithi mwalimu wetu alisema kwamba tutaenda sokoni kesho"
    )
    assert SideLanguage(swahili, "sw").tag is None
    assert SideLanguage(known(IN_ENGLISH), None).tag == "en"
    own, foreign = Spelling(swahili).log_probabilities(["wanasoma", "schlecht"], False)[1]
    assert own > foreign + 0.5


def test_garbled_text_is_told_from_accents():
    for text in ("Très bien, déjà vu", "SÃO PAULO, NÃO", "Příliš žluťoučký", "Привет", "Ångström"):
        assert not is_garbled(text)
        assert is_garbled(text.encode().decode("cp1252", errors="replace"))
