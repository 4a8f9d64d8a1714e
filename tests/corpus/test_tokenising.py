import unicodedata
from contextlib import closing
from functools import cache
from itertools import islice

import pytest
import regex
from hypothesis import given
from hypothesis import strategies as st
from sacremoses import MosesTokenizer

from tensorgram.corpus import spreading
from tensorgram.corpus.spans import token_spans, tokens_of
from tensorgram.corpus.text import read_lines
from tensorgram.corpus.tokenising import Tokeniser

RAW = [
    "Mr. Smith didn't pay $5,300.50 (or so) for No. 7, etc. and left. No. He said 'no.'",
    "'Well,' l'homme d'affaires s'écria : « C'est-à-dire… aujourd'hui ! »",
    "Wait... the U.S. <b>isn't</b> a|||b & co.",
    "",
    "no\xa0break\u2028here\x07 .",
]
tokeniser_of = cache(Tokeniser)


def differences(lines, language):
    ours = Tokeniser(language, 1000).block("\n".join(lines).encode()).decode().split("\n")
    moses = MosesTokenizer(language)
    expected = [moses.tokenize(line, escape=False) for line in lines]
    return [(a, b) for a, b in zip(ours, expected, strict=True) if a.split() != b]


@pytest.mark.parametrize("language", ["en", "fr", "de"])
def test_word_by_word_equals_sacremoses_on_whole_lines(language):
    assert differences(RAW, language) == []


@pytest.mark.parametrize("language", ["en", "fr"])
def test_and_so_it_does_on_europarl(data_folder, language):
    lines = list(islice(read_lines(data_folder / "europarl" / f"raw20k.{language}.gz"), 3000))
    assert differences(lines, language) == []


PARTS = ["cat", "Dog", "été", "Über", "sat", "Prof", "Art", "etc", "ǁǁǁ", "ⅧⅧⅧ", "DOT", "MULTI"]
PARTS += ["кот", "a", "s", "1990", "%s", *"..,,''-("]
WORDS = st.lists(st.sampled_from(PARTS), min_size=1, max_size=6).map("".join)


@pytest.mark.parametrize("language", ["en", "fr", "de"])
@given(texts=st.lists(st.lists(WORDS, min_size=1, max_size=3).map(" ".join), min_size=30))
def test_words_of_one_shape_share_a_call_and_get_what_moses_gives(language, texts):
    tokeniser = tokeniser_of(language)
    expected = [tokeniser.moses.tokenize(text, escape=False) for text in texts]
    assert list(map(tokeniser._by_moses, texts)) == expected


@pytest.mark.parametrize("fault", [None, "dies", "cannot start"])
def test_child_processes_tokenise_alike_and_are_not_needed(monkeypatch, fault):
    monkeypatch.setattr(spreading, "START_BYTES", 0)
    monkeypatch.setattr(spreading, "WORK_BYTES", 0)
    if fault == "cannot start":
        monkeypatch.setattr("sys.executable", "/no/such/python")
    tokeniser, blocks = tokeniser_of("fr"), ["\n".join([*RAW, ""]).encode(), b"", b"l'un.\n"]
    with closing(spreading.SpreadTokeniser(tokeniser, 2 if fault else 4)) as spread:
        for block in blocks:
            assert spread.block(block) == tokeniser.block(block)
            for child in spread._children if fault else ():
                child.kill()
                child.wait()
        assert len(spread._children) == (0 if fault else 2)


def test_each_side_follows_its_language_and_lines_stay_in_place(load, pairs_of):
    source, target = "L'e\u0301te\u0301, enfin.\n\xa0\na,b,c,d\nOui\n", "It's here.\nx\ny\nYes!\n"
    corpus = load(source, target, tokenize=True, lowercase=True, pair="fr-en", max_length=5)
    assert pairs_of(corpus) == [
        ("l' été , enfin .", "it 's here ."),
        "the source is empty",
        "the source is too long (over 5 tokens)",
        ("oui", "yes !"),
    ]


@pytest.fixture(params=["words", "graphemes"])
def rules(request):
    if request.param == "words":
        pytest.importorskip("icu4py")
    return request.param


@pytest.mark.parametrize(
    ("language", "text", "tokens"),
    [
        ("fr", "L’eau d'ici, l&apos;été.", "L’ eau d' ici , l&apos; été ."),
        (
            "en",
            "AT&amp;T isn’t &#39;caf&eacute;&#39; & co",
            "AT &amp; T isn ’t &#39; caf&eacute; &#39; & co",
        ),
        ("mr", "डॉ. आंबेडकर आले.", "डॉ. आंबेडकर आले ."),
        ("he", "צה״ל, ג׳ירפה\u200f.", "צה״ל , ג׳ירפה ."),
        ("ca", "col·legi", "col·legi"),
        ("de", "Donau\xaddampfer 👩‍👩‍👧🇩🇪1️⃣!", "Donau\xaddampfer 👩‍👩‍👧 🇩🇪 1️⃣ !"),
        ("ko", "고양이가 잔다.", "고양이가 잔다 ."),
        ("km", "គាត់\u200bជា\u200bគ្រូ។", "គាត់ ជា គ្រូ ។"),
        ("zh", "猫 在 睡觉 。", "猫 在 睡觉 。"),
    ],
)
def test_every_script_keeps_its_words(rules, language, text, tokens):
    assert Tokeniser(language, rules=rules).line(text) == tokens


@pytest.mark.parametrize(
    ("text", "words", "graphemes"),
    [
        ("猫在睡觉，OK。", "猫 在 睡觉 ， OK 。", "猫 在 睡 觉 ， OK 。"),
        ("公園でコーヒー", "公園 で コーヒー", "公 園 で コ ー ヒ ー"),
        ("ฉันชอบกินข้าว", "ฉัน ชอบ กิน ข้าว", "ฉั น ช อ บ กิ น ข้ า ว"),
        ("គាត់ជាគ្រូ", "គាត់ ជា គ្រូ", "គា ត់ ជា គ្រូ"),
    ],
)
def test_scripts_without_spaces_are_cut(rules, text, words, graphemes):
    assert Tokeniser("en", rules=rules).line(text) == (words if rules == "words" else graphemes)


@pytest.mark.parametrize("language", ["en", "fr"])
def test_plain_latin_text_is_cut_as_moses_cuts_it(data_folder, language):
    lines = list(islice(read_lines(data_folder / "europarl" / f"raw20k.{language}.gz"), 2000))
    lines = [line for line in lines if not regex.search(r"[’\xad·]|&\S+;", line)]
    ours, moses = (Tokeniser(language, rules=rules) for rules in ("graphemes", "moses"))
    assert list(map(ours.line, lines)) == list(map(moses.line, lines))


PIECES = [
    *"ab Z.,'’-&;1 \t",
    *"猫にーกิគ្ရ္مශ්ọİß",
    "e\u0301",
    "\u0323\u0301",
    "\u1112\u1161\u11ab",
    "\u212b",
]
PIECES += [
    "\u200c",
    "\u200d",
    "\u2060",
    "\u200b",
    "\x07",
    "\xa0",
    "&amp;",
    "👩",
    "🇫",
    "\ufe0f",
    "...",
]


awkward_lines = st.lists(
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=14).map("".join), min_size=10
)


@given(lines=awkward_lines)
def test_no_cut_falls_inside_a_grapheme_or_at_a_joiner(rules, lines):
    tokeniser = Tokeniser("fr", rules=rules)
    for line in lines:
        spans, allowed = (
            token_spans(line, tokeniser),
            {m.end() for m in regex.finditer(r"\X", line)},
        )
        for (_, stop), (start, _) in zip(spans, spans[1:], strict=False):
            if stop == start:
                assert stop in allowed, ascii(line)
                assert not set(line[stop - 1 : stop + 1]) & set("\u200c\u200d\u2060"), ascii(line)


@pytest.mark.parametrize("rules", ["words", "graphemes", "moses", None])
@given(lines=awkward_lines)
def test_a_span_holds_its_token_as_it_was_written(rules, lines):
    if rules == "words":
        pytest.importorskip("icu4py")
    tokeniser = rules and Tokeniser("en", rules=rules)
    for line in lines:
        if rules == "moses":  # it cuts between a letter and its accents, and joins over controls
            line = regex.sub(r"\u0323\u0301|\x07", "", line)
        written = [line[start:stop] for start, stop in token_spans(line, tokeniser)]
        composed = [unicodedata.normalize("NFC", token) for token in written]
        assert (composed if rules else written) == tokens_of(line, tokeniser), ascii(line)


def test_the_suffix_names_the_language(load, pairs_of, notes):
    assert pairs_of(load("l'eau", "x", suffix=".fr", tokenize=True)) == [("l' eau", "x")]
    assert notes.text == ""
    assert pairs_of(load("l'eau", "x", tokenize=True)) == [("l 'eau", "x")]
    assert "`pair`" in notes.text
