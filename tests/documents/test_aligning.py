import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

from tensorgram import AlignedDocuments, Aligner, TensorgramError, align_documents
from tensorgram.beads import search
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.vectors import Vectors
from tensorgram.beads.sentence import Sentence
from tensorgram.documents.accuracy import score_beads
from tensorgram.documents.verdicts import _encoder_agrees
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.progress import SILENT
from tests.documents.invented import invented_lexicon, invented_text

SAMPLES = Path(__file__).with_name("samples")


def numbers(found, document=0):
    return [(bead.source, bead.target) for bead in found.documents[document].beads]


def share_right(found, source, target):
    return len(set(found.pairs()) & set(zip(source, target, strict=True))) / len(source)


@pytest.mark.filterwarnings("error")
def test_a_page_and_its_wrapped_translation():
    found = align_documents(SAMPLES / "mill.en.html", SAMPLES / "mill.fr.txt")
    expected = [((k,), (k + (k > 3),)) for k in range(12)]
    expected[3] = (3,), (3, 4)
    assert numbers(found) == expected and found.languages == ("en", "fr")


@pytest.mark.filterwarnings("error")
def test_a_missing_preface_and_chapter_do_not_derail_the_rest():
    source, target = invented_text(1200)
    found = align_documents(source[150:], target[:500] + target[900:], split=False, threads=2)
    kept = [*range(150, 500), *range(900, 1200)]
    assert share_right(found, [source[k] for k in kept], [target[k] for k in kept]) > 0.99
    assert len(list(found.pairs())) <= len(kept) + 2
    for side, count in enumerate((1050, 800)):
        assert [k for bead in numbers(found) for k in bead[side]] == list(range(count))


def test_blank_lines_keep_their_numbers_and_are_left_alone():
    found = align_documents(
        ["", "It is 9.", "", "Go to Rome."], ["Il est 9 h.", "Va à Rome.", ""], split=False
    )
    assert numbers(found) == [((0,), ()), ((1,), (0,)), ((2,), ()), ((3,), (1,)), ((), (2,))]


@pytest.mark.parametrize("source", [["."], ["a"] * 40, ["x" * 50_000], ["\u200b", "\ud800 \x00a"]])
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
def test_odd_text_is_accounted_for(source, tiny_encoder):
    for encoder in (None, tiny_encoder):
        (pair,) = align_documents(source, ["One.", "Two."], encoder=encoder).documents
        assert sum(len(bead.source) for bead in pair.beads) == len(pair.source.sentences)
        assert all(0 <= bead.probability <= 1 for bead in pair.beads)


def test_text_that_is_no_translation_gets_a_warning():
    source, target = invented_text(120)[0], invented_text(120, seed=1)[1]
    with pytest.warns(UserWarning, match="no translation"):
        align_documents(source, target, split=False)


def test_an_encoder_vouches_for_the_pairs_of_a_translation_only(tiny_encoder):
    text, other = invented_text(40)[0], invented_text(40, seed=1)[0]
    sides = tuple(
        Side([[Sentence(0, 1, line) for line in own] for own in documents])
        for documents in ((text, text), (text, other))
    )
    vectors = tuple(Vectors(side, load_encoder(tiny_encoder), SILENT) for side in sides)
    diagonal = search.Path(np.arange(81).repeat(2).reshape(-1, 2), np.ones(80))
    for own, expected in ((vectors, [True, False]), (None, [False, False])):
        assert (
            _encoder_agrees(search.Search(sides, own, [], None, {}), diagonal).tolist() == expected
        )


def test_chapters_in_another_order_get_a_warning():
    source, target = invented_text(300)
    with pytest.warns(UserWarning, match=r"another order.*sentences 2[4-6]\d to 29\d match"):
        found = align_documents(source, target[240:] + target[:240], split=False)
    assert share_right(found, source[:240], target[:240]) > 0.98


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_glossary_or_a_model_decides_what_lengths_cannot():
    source, target = invented_text(14, lengths=(8, 8))
    kept = [0, 1, 2, 5, 6, 7, 8, 11, 12, 13]
    wanted = [source[k] for k in kept], [target[k] for k in kept]
    model = Aligner.train(*invented_text(300, seed=1), tokenize=True, lowercase=True)
    alone, *helped = (
        share_right(align_documents(source, wanted[1], split=False, **options), *wanted)
        for options in ({}, {"prior": dict(invented_lexicon())}, {"model": model})
    )
    assert alone < 0.8 and helped == [1, 1]


def test_strict_f1():
    gold = [((0,), (0,)), ((1,), ()), ((2,), (1, 2)), ((3,), (3,))]
    found = [((0,), (0,)), ((1,), ()), ((2,), (1,)), ((), (2,)), ((3,), (3,))]
    assert score_beads([(found, gold)]) == pytest.approx((12 / 19, 3 / 5, 2 / 3))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"threshold": 50}, "from 0 to 1"),
        ({"pair": "english"}, "is not valid"),
        ({"source": "a.txt"}, "One side is a path"),
        ({"source": [["a"]]}, r"source\[0\] is not text"),
        ({"source": []}, "holds no text"),
        ({"model": 3}, "Give an Aligner"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(TensorgramError, match=cause):
        align_documents(**{"source": ["A."], "target": ["B."]} | arguments)


def test_saving_replaces_nothing(tmp_path):
    (tmp_path / "corpus.src").write_text("mine")
    with pytest.raises(TensorgramError, match="corpus.src exists"):
        align_documents(["It is 9."], ["Il est 9 h."]).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "item", [align_documents, AlignedDocuments, AlignedDocuments.pairs, AlignedDocuments.save]
)
def test_the_examples(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"align_documents": align_documents, "Aligner": Aligner}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), names, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


def test_accuracy_on_real_documents(data_folder):
    folder = data_folder / "documents" / "text-berg-dev"
    if not folder.is_dir():
        pytest.skip("needs documents/ in the data folder")
    source, target, gold = (folder / f"dev.{suffix}" for suffix in ("src", "tgt", "gold"))
    assert align_documents(source, target, split=False, gold=gold).score.f1 > 0.88
