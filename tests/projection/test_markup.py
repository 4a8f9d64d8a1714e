"""The three promises, for any nesting and any links, and where tags go for plain ones."""

# A table of examples reads best with a line for each.
# ruff: noqa: E501

import random
import re
from collections import Counter
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram import TensorgramError
from tensorgram.corpus.inline.placeholders import Placeholders
from tensorgram.corpus.preparation import Preparation
from tensorgram.projection.candidates import candidates, shipped_weights
from tensorgram.projection.cues import Stretches
from tensorgram.projection.projecting import Pairing

TOKENISERS = Preparation(False, ("en", "fr"), "graphemes").tokenisers
TAG = re.compile(r"""<(?:"[^"]*"|[^<>"])*>""")
WORDS = [
    "a",
    "cat",
    "e\u0301te\u0301",
    "猫が",
    "[",
    "]",
    '"',
    ".",
    "&amp;",
    "x-y",
    "👩‍👧",
    "{0}",
    "%s",
]


def pair_of(source, target, kind="markup"):
    return Pairing(kind, TOKENISERS).pairs([source], [target])[0]


def projected(source, target, links, kind="markup"):
    cells = np.array([link.split("-") for link in links.split()], int).reshape(-1, 2)
    return pair_of(source, target, kind).project((cells, np.full(len(cells), 0.95)))


def random_text(dice, most):
    return "".join(
        dice.choice(WORDS) + dice.choice(["", " ", " ", "  "]) for _ in range(dice.randint(0, most))
    )


def random_markup(dice, ids, depth=0):
    parts = [random_text(dice, 3)]
    for _ in range(dice.randint(0, 3 if depth < 3 else 0)):
        opening = f'<t id="{next(ids)}" title="a > b"'
        inner = f"{opening}>{random_markup(dice, ids, depth + 1)}</t>"
        parts += [f"{opening}/>" if dice.random() < 0.25 else inner, random_text(dice, 2)]
    return "".join(parts)


def placeholders(text):
    return re.findall(r"\{0\}|%s(?![a-z])", text)


def parents(markup):
    root = ElementTree.fromstring(f"<root>{markup}</root>")
    return {child.get("id"): parent.get("id") for parent in root.iter() for child in parent}


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_the_result_is_well_formed_has_every_tag_once_and_keeps_the_target(seed):
    dice = random.Random(seed)
    source, target = random_markup(dice, iter(range(999))), random_text(dice, 14)
    pair = pair_of(source, target)
    grid = np.random.default_rng(seed).random((len(pair.source.words), len(pair.target.words)))
    cells = np.argwhere(grid < dice.choice([0, 0.05, 0.3, 1]))
    found = pair.project((cells, np.array([dice.random() for _ in cells])))
    assert parents(found.text) == parents(source)
    assert Counter(TAG.findall(found.text)) == Counter(TAG.findall(source))
    plain, wanted = TAG.sub("", found.text), TAG.sub("", source)
    for name in ("{0}", "%s"):
        assert plain.count(name) >= max(
            placeholders(wanted).count(name), placeholders(target).count(name)
        )
    if placeholders(wanted):  # one that is added may bring a space
        plain, target = (re.sub(r"\{0\}|%s| ", "", text) for text in (plain, target))
    assert plain == target
    assert all(0 <= span.confidence <= 1 for span in found.spans)


@pytest.mark.parametrize(
    ("source", "target", "links", "expected"),
    [
        ("a <b>black</b> <i>cat</i>", "un chat noir", "0-0 1-2 2-1", "un <i>chat</i> <b>noir</b>"),
        ("<a href='x>'><b>a</b> b</a> c", "z y x", "0-2 1-1 2-0", "z <a href='x>'>y <b>x</b></a>"),
        ("<b>aa</b> bb cc dd", "ww xx yy zz", "0-0 0-3 1-1 2-2 3-3", "<b>ww</b> xx yy zz"),
        (
            "one<br>two <!-- c -->three",
            "un deux trois",
            "0-0 1-1 2-2",
            "un<br> deux <!-- c -->trois",
        ),
        (
            "<p>Hello <IMG src=a>",
            "Salut",
            "",
            "<p><IMG src=a>Salut".replace("<IMG src=a>Salut", "Salut<IMG src=a>"),
        ),
        ("<b>{0}</b> files", "fichiers : {0}", "0-0", "fichiers : <b>{0}</b>"),
        ("has %1$d files", "a  fichiers", "0-0 2-1", "a %1$d fichiers"),
        ("100%sure", "sûr", "", "sûr"),
        ("<b>Linux</b> server", "Linux-Server", "0-0 1-2", "<b>Linux</b>-Server"),
        ("see <b>Parliament</b>", "voir le Parlement", "0-0 1-1 1-2", "voir le <b>Parlement</b>"),
        ("click <b>Save</b>", "[保存]を", "1-1", "[<b>保存</b>]を"),
        ("<b>all of it</b>", " tout ", "", " <b>tout</b> "),
        ("a <b>b</b>", "x <i> & &lt; ]]>", "1-0", "<b>x</b> &lt;i> &amp; &lt; ]]&gt;"),
    ],
)
def test_where_tags_go(source, target, links, expected):
    assert projected(source, target, links).text == expected


@pytest.mark.parametrize(
    ("language", "text", "words"),
    [
        ("ja", "ら、OK。Shift", "ら 、 OK 。 Shift"),
        ("de", "StrgP AltF7 &auml;Ab", "Strg P Alt F7 &auml;Ab"),
        ("de", "In notes.txt. Dann z.B. C.", "In notes.txt . Dann z.B. C ."),
        ("de", "Datei....", "Datei ... ."),
        ("ko", "GNOME을 켭니다", "GNOME 을 켭니다"),
    ],
)
def test_a_span_may_end_where_the_tokeniser_does_not_cut(language, text, words):
    pairing = Pairing("markup", Preparation(False, ("en", language), "graphemes").tokenisers)
    assert pairing.pairs(["<b>a</b>"], [text])[0].target.words == words.split()


def test_a_capital_alone_does_not_draw_an_unlinked_word_into_a_name():
    source, target = "Choose <b>Insert Table</b> now", "Wählen Sie Tabelle einfügen jetzt"
    found = projected(source, target, "0-0 1-3 2-2 3-4").text
    assert found == "Wählen Sie <b>Tabelle einfügen</b> jetzt"


def test_a_tag_without_evidence_ends_its_parent_and_is_reported():
    found = projected("a <i>b <b>c</b></i> d", "w x z", "0-0 1-1 3-2")
    assert found.text == "w <i>x<b></b></i> z"
    assert [(span.placed, span.confidence > 0.5) for span in found.spans] == [
        (True,) * 2,
        (False,) * 2,
    ]


@given(st.integers(0, 2**32))
def test_siblings_get_the_best_of_all_ways_to_share_the_target(seed):
    source = {"text": "aa bb cc dd ee", "spans": [[0, 2], [3, 8], [9, 11]]}
    pair = pair_of(source, "uu vv ww xx yy zz", "spans")
    grid = np.random.default_rng(seed).random((5, 6), np.float32) ** 4
    stretches = (
        Stretches(grid, own, range(6), pair.source, pair.target)
        for own in (range(1), range(1, 3), range(3, 4))
    )
    scores = [
        {(0, 0): 0}
        | {c[:2]: c.score for c in candidates(each, shipped_weights()) if c.confidence > 0.002}
        for each in stretches
    ]

    def total(spans):
        words = [word for span in spans for word in range(*span)]
        return sum(map(dict.get, scores, spans)) if len(set(words)) == len(words) else -np.inf

    found = pair.project((np.argwhere(grid >= 0), grid.ravel())).spans
    chosen = [(s.start // 3, (s.stop + 1) // 3) if s.placed else (0, 0) for s in found]
    assert total(chosen) == pytest.approx(max(map(total, product(*scores))), abs=1e-5)


@pytest.mark.parametrize(
    ("source", "target", "links", "expected"),
    [
        # What is no sentence text.
        ("<style>p{x:y}</style>Good <b>day</b>", "Guten Tag", "0-0 1-1", "<style>p{x:y}</style>Guten <b>Tag</b>"),
        ("Hi<script>if (a<b) f('</i>')</script>", "Salut", "0-0", "Salut<script>if (a<b) f('</i>')</script>"),
        ("<ruby>本<rp>(</rp><rt>ほん</rt><rp>)</rp></ruby>だ", "a book", "0-1", "a <ruby>book<rp>(</rp><rt>ほん</rt><rp>)</rp></ruby>"),
        ("<ruby>本<rt>ほん</ruby>だ", "a book", "0-1", "a <ruby>book<rt>ほん</ruby>"),
        ("The bridge<sup><a>4</a></sup> was", "Le pont a été", "0-0 1-1 2-2 2-3", "Le pont<sup><a>4</a></sup> a été"),
        ("It fell.<sup>[1]</sup> Yes", "Il tomba.[1] Oui", "", "Il tomba.<sup>[1]</sup> Oui"),
        ("40 m<sup>2</sup> in 2", "en 2 , 42 m2", "", "en 2 , 42 m<sup>2</sup>"),
        ("H<sub>2</sub>O and CO<sub>2</sub>", "CO2 et H2O", "", "CO<sub>2</sub> et H<sub>2</sub>O"),
        ("the 1<sup>st</sup> day", "le 1er jour", "", "le 1<sup>er</sup> jour"),
        ("Acme<sup>®</sup> cats", "chats Acme", "0-1 1-0", "chats Acme<sup>®</sup>"),
        ("40 m<sup>2</sup>", "40 m²", "0-0 1-1", "40 m²<sup></sup>"),
        # Placeholders.
        ("Only %d GB left", "Nur %dGB frei", "", "Nur %dGB frei"),
        ("%s's file", "%sin dosyası", "", "%sin dosyası"),
        ("{count} files", "fichiers", "1-0", "{count} fichiers"),
        ("{count} files", "個の", "1-0", "{count}個の"),
        ("Hi <b>%s</b> you", "Salut toi", "0-0 2-1", "Salut <b>%s</b> toi"),
        ("%s sent <b>%s</b>.", "Reçu %2$s de %1$s.", "", "Reçu <b>%2$s</b> de %1$s."),
        ("%s sent %s today", "%2$s reçu", "3-1", "%1$s %2$s reçu"),
        ("{} of <b>{}</b>", "{1} dont {0}", "", "<b>{1}</b> dont {0}"),
        ("to %s go %d files", "aller %d fichiers à", "0-3 4-2", "aller %s %d fichiers à"),
        ("50% of a%20b at 5%s", "la moitié", "", "la moitié"),
        # ICU.
        ("{n, plural, one {Guest} other {Guests}}", "{n, plural, one {A} other {B}}", "0-0", "{n, plural, one {A} other {B}}"),
        ("{n, plural, one {<b>#</b> cat} other {<i>#</i> cats}}", "{n, plural, one {# kot} few {# koty} other {kotów}}", "1-1 3-3 3-4", "{n, plural, one {<b>#</b> kot} few {<i>#</i> koty} other {<i>#</i> kotów}}"),
        ("{who} has {g, select, f {her} other {his}} cat", "{g, select, other {{who} a son}} chat", "", "{g, select, other {{who} a son}} chat"),
        ("<b>{n, plural, other {cats}}</b> eat", "{n, plural, other {chats}} mangent", "0-0 1-1", "<b>{n, plural, other {chats}}</b> mangent"),
        # Markdown.
        ("a **black** _cat_", "un chat noir", "0-0 1-2 2-1", "un _chat_ **noir**"),
        ("[a *cat*](http://a.b/c_d_?e&f) eats", "un chat mange", "0-0 1-1 2-2", "[un *chat*](http://a.b/c_d_?e&f) mange"),
        ("**big** `cat`", "chat **gros**", "0-1 1-0", "`chat` **gros**"),
        ("a **b** c", "x", "0-0", "x"),
        ("2*3*4 and a_b_c, *.txt or *.md", "rien", "0-0", "rien"),
    ],
)  # fmt: skip
def test_each_kind_of_inline_content(source, target, links, expected):
    assert projected(source, target, links).text == expected


FORMS = (
    "%s %5.2f %ld %x %@ %1$@ %1 %L1 %1!s! %name% %[1]s %(name)s %#@n@ {0} {0:N2} {} {name} "
    "{{name}} {{{name}}} ${name} %{name} #{name} $(name) $NAME$"
)


@pytest.mark.parametrize("form", [*FORMS.split(), "{{ a | b }}", "{ $name }", "{n, number}"])
def test_each_form_of_placeholder_is_restored(form):
    assert (
        projected(f"Hello {form}, you", "Salut , toi", "0-0 2-1 3-2").text == f"Salut {form}, toi"
    )


def test_a_users_own_placeholders():
    pairing = Pairing(
        "markup", TOKENISERS, placeholders=Placeholders.with_pattern(r":\w+|<%=.*?%>")
    )
    (pair,) = pairing.pairs([":who has <b><%= n %></b>"], ["a <%= n %>"])
    assert pair.project((np.array([[1, 0]]), np.ones(1))).text == ":who a <b><%= n %></b>"


def test_a_placeholder_that_keeps_its_order_against_the_links_is_unsure():
    found = projected("so %s eats and %d days", "jours et donc mange", "0-2 2-3 5-0")
    assert re.findall("%.", found.text) == ["%s", "%d"] and found.spans[1].unsure


def test_a_tag_whose_word_another_has_taken_is_unplaced():
    cells = np.array([[0, 0], [1, 1], [2, 1], [2, 0], [3, 2]])
    pair = pair_of("The <b>house</b> <i>door</i> is", "Die Haustür ist")
    found = pair.project((cells, np.array([0.99, 0.99, 0.9, 0.03, 0.99])))
    assert sorted(span.placed for span in found.spans) == [False, True]
    assert found.text.startswith("Die <")


def test_a_target_without_the_icu_message_is_skipped():
    found = projected("{n, plural, other {cats}}", "chats", "0-0")
    assert (found.text, found.skipped) == ("chats", "the target lacks the ICU message for n")


def test_a_bad_pair_among_good_ones_is_skipped():
    with pytest.warns(UserWarning, match=r"source\[0\]: <b> is never closed"):
        pairs = Pairing("markup", TOKENISERS, 5).pairs(["<b>a", "a " * 6, "a"], ["x", "y", "z"])
    assert [pair.skipped for pair in pairs[1:]] == ["the source is too long (over 5 tokens)", None]


def test_deep_nesting():
    assert (
        projected("x " + "<b>" * 2000 + "a" + "</b>" * 2000, "y z", "1-1").text.count("<b>") == 2000
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("<b>a", "<b> is never closed"),
        ("a</b>", "closes nothing"),
        ("<b><i>a</b></i>", "do not nest"),
        ("{n, plural, one {a}", "ICU message is not complete"),
        ("<b>" * 20_000 + "</b>" * 20_000, "over 4,096 tags"),
        ("<!--" * 20_000, "over 4,096 tags"),
    ],
    ids=range(6),
)
def test_tags_that_do_not_nest_are_refused(source, message):
    with pytest.raises(TensorgramError, match=message):
        pair_of(source, "a")


def test_entities_never_overlap_and_stay_apart():
    source = [("Ann", "B-PER"), ("Bob", "B-PER"), ("in", "O"), ("New", "I-LOC"), ("York", "E-LOC")]
    found = projected(
        source, ["à", "New", "York", "Ann", "Bob"], "0-3 0-4 1-4 2-0 3-1 4-2", "conll"
    )
    assert found.tags == ["O", "B-LOC", "I-LOC", "B-PER", "B-PER"]
    assert projected(source, "à Bob", "1-1", "conll").tags == ["O", "B-PER"]


def test_labelled_spans_nest_and_may_cross_as_in_the_source():
    source = {"text": "aa bb cc", "label": [[0, 5, "X"], [3, 8, "Y"], [3, 5, "Z"]]}
    found = projected(source, "zz yy xx", "0-2 1-1 2-0", "spans")
    assert {(s.label, s.start, s.stop) for s in found.spans} == {
        ("X", 3, 8),
        ("Y", 0, 5),
        ("Z", 3, 5),
    }
