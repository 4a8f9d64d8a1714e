import pytest

from tensorgram import TensorgramError
from tensorgram.documents.pairing import matched_names, paired_files


@pytest.mark.parametrize(
    "pairs",
    [
        {"a.txt": "a.pdf", "b.html": "B.docx"},
        {"intro.en.html": "intro.fr.html", "how-it-works_en-US.md": "how-it-works_pt-BR.md"},
        {"en_ch1.txt": "zh-Hans_ch01.txt", "en_ch2.txt": "zh-Hans_ch02.txt"},
        {"Guide (English).docx": "Guide (Deutsch).docx", "faq.txt": "faq.de.txt"},
        {"1.eng.txt": "1.yor.txt", "2.eng.txt": "2.yor.txt"},
        {"x/index.html": "x/index.html", "y/index.en.html": "y/index.is.html"},
        {"a.en.txt": "a.fr.txt", "a.en.pdf": "a.fr.pdf"},
        {"test0.src": "test0.tgt", "test1.src": "test1.tgt"},
    ],
)
def test_names_are_paired_without_their_marks(pairs):
    assert matched_names(sorted(pairs), sorted(pairs.values(), reverse=True)) == pairs


def test_nothing_is_guessed():
    assert matched_names(["a.en.txt", "one.txt"], ["a.fr.txt", "a.de.txt", "two.txt"]) == {}


def test_one_folder_may_hold_both_sides(tmp_path):
    for name in ("a.en.txt", "a.fr.txt", "a.de.txt", "a.en.pdf", "a.fr.pdf", ".hidden"):
        (tmp_path / name).touch()
    pairs, skipped = paired_files(tmp_path, tmp_path, ("fr", "en"))
    assert [(p.name, p.target.name) for p in pairs] == [
        ("a.fr.pdf", "a.en.pdf"),
        ("a.fr.txt", "a.en.txt"),
    ]
    assert [each.path for each in skipped] == [str(tmp_path / "a.de.txt")]
    with pytest.raises(TensorgramError, match="also give `pair`"):
        paired_files(tmp_path, tmp_path, (None, None))
