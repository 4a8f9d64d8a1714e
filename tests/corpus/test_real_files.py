"""Files as translation tools and data sets really write them. tests/cases holds the samples."""

# A table of examples reads best with a line for each.
# ruff: noqa: E501

import gettext
import io
import shutil
import subprocess
import unicodedata
from pathlib import Path

import pytest

from tensorgram.corpus.opening import open_text
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError
from tests.corpus.test_bitext import json_lines, parquet, po, tmx, xliff_1

CASES = Path(__file__).resolve().parents[1] / "cases"
HOUSE, GATE = ("the red house", "la maison rouge"), ("Open the gate", "Ouvrir le portail")
THREE = [HOUSE, ("a small cat", "un petit chat"), ("we eat bread", "nous mangeons du pain")]
FUZZY, STALE = (
    "the translation is marked as fuzzy",
    "the target is marked as still needing translation",
)
BREAD = ("bread milk", "pain lait")
QUIET = ("A quiet room", "Une chambre calme")
READ = {
    "tracked.sdlxliff": [HOUSE, FUZZY, "the unit is marked as not to be translated", ("the old door", "la vieille porte")],
    "plurals.po": [("one book", "كتاب واحد"), ("%d books", "%d كتابا")],
    "comment.po": [HOUSE, ("the coffee", "le café")],
    "mixed.po": [GATE],
    "adjacent.po": [HOUSE],
    "accel.po": [("Save As", "Enregistrer sous"), ("Exit the game", "Quitter le jeu"), "the message holds the translators' credits"],
    "kde.po": [("Book a seat", "Réserver une place"), GATE],
    "rawhtml.xlf": [("Open the gate Close the door", "Ouvrir le portail Fermer la porte"), BREAD, QUIET],
    "items.tmx": [BREAD],
    "cdata.xlf": [("Read the house rules first", "Lisez le règlement avant"), QUIET],
    "stale.xlf": [GATE, STALE, STALE, ("Print the ticket", "Imprimer le billet")],
    "case.tmx": [("the gate is open", "la puerta está abierta"), ("the gate is shut", "la puerta está cerrada")],
    "entities.tmx": [("the\xa0coffee", "le café d’hier")],
    "shift-jis.tmx": [("item 1", "①髙橋")],
    "latin-1.tmx": [("a b", "l’œuvre")],
    "lists.parquet": THREE,
    "timestamps.parquet": THREE,
    "long.zst": THREE,
}  # fmt: skip


@pytest.fixture(autouse=True)
def warnings_as_notes(notes):
    notes.warn = notes.note


@pytest.fixture
def case(load):
    return lambda name, **keys: load((CASES / name).read_bytes(), **keys)


@pytest.mark.parametrize("name", READ)
def test_each_file_gives_its_pairs(case, pairs_of, notes, name):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
    assert pairs_of(case(name)) == READ[name]
    assert notes.text == "" or name == "timestamps.parquet"


def test_the_pair_names_a_catalogues_source(case, pairs_of):
    assert pairs_of(case("german.po", pair="de-fr")) == [("das rote Haus", "la maison rouge")]
    assert pairs_of(case("german.po", pair="fr-de")) == [("la maison rouge", "das rote Haus")]


def test_an_incomplete_record_does_not_choose_the_sides(case, pairs_of):
    assert pairs_of(case("first-record.jsonl"))[:2] == [
        "the source is empty",
        ("a small cat sleeps", "un petit chat dort"),
    ]


def test_keys_and_raw_text_get_a_warning(case, load, notes):
    load("The house is red . ||| La maison , etc. est rouge .\nMr. Li , no . ||| M. Li , non .")
    case("raw.tmx", tokenize=True)
    assert notes.text == ""
    case("raw.tmx")
    assert "tokenize=True" in notes.text
    case("keys.xlf")
    assert "keys such as cart.empty.title" in notes.text


@pytest.mark.parametrize("tokenizer", ["words", "graphemes"])
def test_no_token_starts_with_a_combining_mark(case, tokenizer):
    if tokenizer == "words":
        pytest.importorskip("icu4py")
    tokens = case("burmese.txt", tokenize=True, tokenizer=tokenizer).target.sentence(0)
    assert len(tokens) > 2 and all(unicodedata.category(token[0]) == "Lo" for token in tokens)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((CASES / "cut-off.po").read_bytes(), "Line 10: a string is never closed"),
        ('msgid "a"\nmsgstr "b"\n\nmsgid "c"\n', "Line 4: the last message is not complete"),
        ('msgid "a"\nmsgid "b"\nmsgstr "c"\n', "Line 2: msgid is out of place"),
        ('msgid "a"\nmsgstr[0] "b"\n', "Line 2: msgstr is out of place"),
        ('msgid ""\nmsgstr "Plural-Forms: plural=n/0;"\nmsgid "a"\nmsgstr "b"', "Plural-Forms"),
        ((CASES / "twofiles.xlf").read_bytes(), '<file original="b"> has en as both'),
        (tmx([{"fr": "a\n&nosuch;", "en": "b"}]), "line 2: the entity &nosuch; is unknown"),
    ],
    ids=range(7),
)
def test_refusals_name_the_place(load, content, message):
    with pytest.raises(TensorgramError, match=message):
        load(content)


def test_po_is_read_as_gettext_reads_it(load, pairs_of):
    if not shutil.which("msgfmt"):
        pytest.skip("gettext's msgfmt is not installed")
    content = po([]) + (
        '\n#, fuzzy\n#~ msgid "older"\n#~ msgstr "plus vieux"\n'
        'msgid"a"msgstr"\\303""\\251\\x41 # \\"b\\"" # a remark\n'
        '  msgid\n"c" "\\\\d"\n\n\n\tmsgstr "e\\\nf \\\\303"\n'
        '#| msgid "earlier"\nmsgid "g\u2028h"\nmsgid_plural "i" msgstr [ 0 ] "j" msgstr[1] "k"'
    )
    compiled = subprocess.check_output(["msgfmt", "-o", "-", "-"], input=content.encode())
    catalogue = gettext.GNUTranslations(io.BytesIO(compiled))
    expected = [(source, catalogue.gettext(source)) for source in ("a", "c\\d")]
    expected += [
        (s, catalogue.ngettext("g\u2028h", "i", n)) for n, s in ((1, "g\u2028h"), (2, "i"))
    ]
    assert pairs_of(load(content)) == expected


def test_one_plural_form_translates_the_plural(load, pairs_of):
    header = 'msgid ""\nmsgstr "Plural-Forms: nplurals=1; plural=0;\\n"\n'
    content = header + 'msgid "a cat"\nmsgid_plural "%d cats"\nmsgstr[0] "%d 猫"'
    assert pairs_of(load(content)) == [("%d cats", "%d 猫")]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("_Open", "開く(_O)", ("Open", "開く")),
        ("E_xit", "_Quitter", ("Exit", "Quitter")),
        ("~Print", "Im~primer", ("Print", "Imprimer")),
        ("R&D at file_name", "R&D à file_name", None),
        ("salt & pepper", "sel &amp; poivre", None),
        ("use max_size", "la taille", None),
        ("copy <file> <title>", "copier <fichier> <titre>", None),
    ],
)
def test_accelerators_are_told_from_text(load, pairs_of, source, target, expected):
    assert pairs_of(load(po([(source, target)]))) == [expected or (source, target)]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("a\x0bb&#2;c", "a b c"),
        ("&lt;p>caf&amp;eacute;&lt;/p>&lt;p>noir&lt;/p>", "café noir"),
        ("por<ph>&lt;b></ph>te<ph>&lt;/b></ph>s", "portes"),
        ('<g ctype="x-html-li">a</g><g ctype="x-html-li">b</g>', "a b"),
        ("<![CDATA[a<style>b{c:d}</style>e]]>", "a e"),
        ("<ruby>本<rt>ほん</rt></ruby>", "本"),
        ("pont<sup>4</sup> de 9 m<sup>2</sup> CO<sub>2</sub>", "pont de 9 m2 CO2"),
        ("un **gros** [chat](a.html)", "un gros chat"),
        ("{n, plural, one {# chat} other {# chats}}", "# chat # chats"),
    ],
)
def test_inline_content_leaves_the_sentence(load, pairs_of, written, expected):
    assert pairs_of(load(xliff_1([(written, "x")]))) == [(expected, "x")]


def test_a_long_string_that_parquet_repeats_is_skipped(load, pairs_of):
    records = [{"en": e, "fr": f} for e, f in THREE] + [{"en": "w " * 200_000, "fr": "x y"}] * 20
    expected = THREE + ["a field is too long (over 100,000 characters)"] * 20
    assert pairs_of(load(parquet(records))) == expected


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ((CASES / "raw.tmx").read_bytes(), ["a1", "a2"]),
        ((CASES / "codes.xlf").read_bytes(), ["save", "open", "logo"]),
        (b'msgctxt "menu"\nmsgid "a"\nmsgstr "b"\nmsgid "c"\nmsgstr "d"', ["menu", ""]),
        (json_lines([{"id": 7, "en": "a b", "fr": "c d"}]).encode(), ["7"]),
        (b"a b ||| c d", [""]),
    ],
    ids=range(5),
)
def test_each_pair_has_its_id(tmp_path, notes, content, ids):
    (path := tmp_path / "file").write_bytes(content)
    bitext = open_text(DataSettings("files", bitext=str(path)), notes).parts[0].bitext
    assert [entry.id for entry in bitext.entries()] == ids
