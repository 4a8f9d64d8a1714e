import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram import TensorgramError
from tensorgram.transducers import ITG, LTG, Biterminal, Rule
from tests.transducers.oracle import grammars

TEXT = """# a comment
%format 1
%start NP

N  → "pomme de terre"/potato:0.5  # another
NP -> <N Adj>  : 2.5e-1
NP->[le/ N /!]
Adj -> ε/ε
Adj -> rôtie/"ε"
"""
GRAMMAR = ITG(
    [
        Rule("N", [Biterminal(["pomme", "de", "terre"], "potato")], 0.5),
        Rule("NP", ["N", "Adj"], 0.25, inverted=True),
        Rule("NP", [Biterminal("le", ""), "N", Biterminal("", "!")]),
        Rule("Adj", []),
        Rule("Adj", [Biterminal("rôtie", "ε")]),
    ],
    start="NP",
)


def test_reading_and_writing():
    assert ITG.from_text(TEXT) == GRAMMAR
    assert str(GRAMMAR).splitlines() == [
        "%format 1",
        "%start NP",
        'N -> "pomme de terre"/potato : 0.5',
        "NP -> < N Adj > : 0.25",
        "NP -> le/ε N ε/!",
        "Adj -> ε/ε",
        'Adj -> rôtie/"ε"',
    ]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("ô", "o\u0302").replace("  ", "\t").rstrip().encode(),
        gzip.compress(TEXT.encode()),
    ],
    ids=["bom and crlf", "cr", "utf-16", "decomposed and tabs", "gzip"],
)
def test_files_as_editors_save_them(content, tmp_path):
    (tmp_path / "g").write_bytes(content)
    assert ITG.load(tmp_path / "g") == GRAMMAR


def test_text_with_a_bom_and_crlf():
    assert ITG.from_text("\ufeff" + TEXT.replace("\n", "\r\n")) == GRAMMAR


@given(grammars("ltg") | grammars("itg"))
def test_a_round_trip_keeps_every_digit(grammar):
    assert type(grammar).from_text(str(grammar)) == grammar


PIECES = [*'/"#:<>[]\\%ε→->= \t\r\n\0\x1e\x85\xa0\u2028\u0301\u0338\ufeff\ud800e猫😀', "->", "1"]
odd = st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join)


@st.composite
def odd_rules(draw):
    head, pair = draw(odd), Biterminal([draw(odd)], draw(st.lists(odd, max_size=2)))
    return Rule(head, [pair, head, pair], inverted=draw(st.booleans()))


@given(st.lists(odd_rules(), min_size=20))
def test_odd_words_and_names_stay_text(tmp_path, rules):
    grammar = ITG(rules, start=rules[-1].head)
    grammar.save(tmp_path / "odd")
    assert ITG.load(tmp_path / "odd").rules == grammar.rules
    assert ITG.from_text(str(grammar)) == grammar


@pytest.mark.parametrize(
    "line, message",
    [
        ("S a/x", "This is no rule"),
        ("a/x -> S", "This is no rule"),
        ("S ->", "no body"),
        ("S -> ε", "Write ε/ε"),
        ("S -> a/x : much", "weight 'much' is not valid"),
        ("S -> a/x : -1", "weight '-1' is not valid"),
        ("S -> a/x : nan", "weight 'nan' is not valid"),
        ("S -> a/x : 0,5", "weight '0,5' is not valid"),
        ("S -> a/x 0.5", "nonterminal 0.5 has no rule"),
        ("S -> pomme de terre/potato", "nonterminal pomme has no rule"),
        ("S -> a/x/y", "Cannot read 'a/x/y'"),
        ('S -> "a/x', "Cannot read"),
        (r'S -> "\q"/x', "unknown escape"),
        ("S -> [ a/x S >", "out of place"),
        ("S -> [ a/x [ S ] ]", "out of place"),
        ("S -> [ S S ]", "at most one nonterminal"),
        ("S -> < a/x S >", "no inverted rules"),
        ("%start T", "start symbol T has no rule"),
        ("%format 2", "Upgrade Tensorgram"),
        ("%begin S", "no directive"),
    ],
)
def test_an_error_names_the_file_and_line(line, message, tmp_path):
    path = tmp_path / "bad.ltg"
    path.write_text(f"S -> a/x\n\n{line}\nS -> b/y\n", encoding="utf-8")
    with pytest.raises(TensorgramError, match=message) as error:
        LTG.load(path)
    assert str(error.value).startswith(f"{path}, line 3: ") and "\n" not in str(error.value)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda folder: LTG.load(folder / "none"), "does not exist"),
        (lambda folder: GRAMMAR.save(folder), "is a folder"),
        (lambda folder: GRAMMAR.save(folder / ("long" * 99)), "Cannot write"),
        (lambda _: LTG.from_text("# nothing"), "holds no rule"),
        (lambda _: LTG("S -> a/x"), "use LTG.from_text"),
        (lambda _: LTG([]), "no rule"),
        (lambda _: LTG([Rule("S", Biterminal("a", "x"))]), r"rules\[0\]: The body is not a list"),
        (lambda _: LTG([Rule("S", [("a", "x")])]), "cannot stand in a body"),
        (lambda _: LTG([Rule("S", [], "1")]), "weight '1' is not valid"),
        (lambda _: LTG([Rule("S", [])], start="T"), "start symbol 'T' has no rule"),
        (lambda _: GRAMMAR.accepts(None, "x"), "None is not a sentence"),
        (lambda _: GRAMMAR.parse("a", "x", b=0), "b=0 is not valid"),
        (lambda _: GRAMMAR.translate("a", target="x"), "either a source or a target"),
        (lambda _: GRAMMAR.reestimate("a", "x"), "Give a list of sentences"),
        (lambda _: GRAMMAR.reestimate(["a"], []), "has 1 sentences and the target has 0"),
        (lambda _: GRAMMAR.sample(-1), "count=-1 is not valid"),
    ],
)
def test_other_mistakes(call, message, tmp_path):
    with pytest.raises(TensorgramError, match=message):
        call(tmp_path)
