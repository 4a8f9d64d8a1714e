import csv
import gzip
import io
import random
from xml.sax.saxutils import escape

import pytest

from tensorgram.errors import TensorgramError

PAIRS = [
    ("le garçon était là , hier", "the boy was there , yesterday"),
    ('" non " , dit - il', 'he said " no "'),
    ('" très bien ; merci "', "very well ; thanks"),
    ("a < b & c", "a < b & c"),
]


def table(rows, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, **options).writerows(rows)
    return buffer.getvalue()


def joined(separator):
    return "".join(separator.join(pair) + "\n" for pair in PAIRS)


def tmx(units, source="fr", encoding="UTF-8"):
    body = "".join(
        "<tu><note>a note</note>"
        + "".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in unit.items())
        + "</tu>"
        for unit in units
    )
    return (
        f'<?xml version="1.0" encoding="{encoding}"?><!DOCTYPE tmx SYSTEM "tmx14.dtd">'
        f'<tmx version="1.4"><header srclang="{source}"/><body>{body}</body></tmx>'
    )


UNITS = [{"EN-GB": escape(english), "fr-FR": escape(french)} for french, english in PAIRS]
FORMS = {
    "spaced bars": joined(" ||| "),
    "tight bars": joined("|||"),
    "bars between tabs": joined("\t|||\t"),
    "bars with a score": joined(" ||| ").replace("\n", " ||| 0.5\n"),
    "bars in gzip with crlf": gzip.compress(joined(" ||| ").replace("\n", "\r\n").encode()),
    "plain tsv": joined("\t"),
    "tsv with trailing tabs": joined("\t").replace("\n", "\t\n"),
    "excel's unicode text": table([("French", "English"), *PAIRS], "\t").encode("utf-16"),
    **{f"separated by {mark!r}": table(PAIRS, mark) for mark in ",;|\t"},
    **{f"all quoted, {mark!r}": table(PAIRS, mark, quoting=csv.QUOTE_ALL) for mark in ",\t"},
    "header": table([("source", "target"), *PAIRS]).encode("utf-8-sig"),
    "header in cp1252": table([("fr", "en"), *PAIRS], ";").encode("cp1252"),
    "title": "My corpus\n" + table(PAIRS),
    "padded title": table([("My corpus", ""), ("", ""), *PAIRS]),
    "title and header": "Corpus, second draft\n\n" + table([("text_fr", "text_en"), *PAIRS]),
    "declared separator": "sep=;\n" + table(PAIRS, ";"),
    "numbered rows": table([(k, *pair, 0.5) for k, pair in enumerate(PAIRS)]),
    "target first": table(
        [("id", "Target", "Source", "by"), *[("x", e, f, "me") for f, e in PAIRS]]
    ),
    "line break in a cell": table([(f.replace(" là", "\nlà"), e) for f, e in PAIRS]),
    "tmx": tmx(UNITS),
    "tmx in utf-16": tmx(UNITS, encoding="UTF-16").encode("utf-16"),
    "tmx in its declared encoding": tmx(UNITS, encoding="IBM850").encode("cp850"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(load, pairs_of, form):
    assert pairs_of(load(FORMS[form])) == PAIRS


def test_bad_barred_lines_keep_their_place(load, pairs_of):
    lines = ["no bars", "a|||b ||| c", "a ||| b ||| c", "", "a |||", "w" * (2 << 20), "y ||| z"]
    assert pairs_of(load("\n".join(lines))) == [
        "no separator between the two sides",
        ("a|||b", "c"),
        "too many separators to tell the two sides apart",
        "both sides are empty",
        "the target is empty",
        "the line is too long (over 1 MiB)",
        ("y", "z"),
    ]


@pytest.mark.parametrize("mark", ",\t")
def test_stray_quotes_and_bad_rows_shift_nothing(load, pairs_of, mark):
    lines = ['"a,b', "c,d", 'e,"f', 'g "h" i,j', "k,l,m", "", "n", "w" * (2 << 20), "o ||| p,q"]
    assert pairs_of(load("\n".join(lines).replace(",", mark))) == [
        ('"a', "b"),
        ("c", "d"),
        ("e", '"f'),
        ('g "h" i', "j"),
        "too many separators to tell the two sides apart",
        "both sides are empty",
        "no separator between the two sides",
        "the line is too long (over 1 MiB)",
        ("o ||| p", "q"),
    ]


@pytest.mark.parametrize("seed", range(16))
def test_arbitrary_cells_survive_each_writer(load, pairs_of, seed):
    generator = random.Random(seed)

    def sentence():
        letters = ",;\"'<&x\xa0\x85\u2028" + chr(generator.randrange(0x4E00, 0x9FFF))
        words = ["".join(generator.choices(letters, k=3)) for _ in range(generator.randint(1, 5))]
        return " ".join(words)

    pairs = [(sentence(), sentence()) for _ in range(100)]
    content = [
        table(pairs, generator.choice(",;|")),
        table(pairs, "\t"),
        "".join(f"{f} ||| {e}\n" for f, e in pairs),
        tmx([{"fr": escape(f), "en": escape(e)} for f, e in pairs]),
    ][seed % 4]
    assert pairs_of(load(content)) == pairs


def test_a_dropped_header_is_announced_and_can_be_overruled(load, pairs_of, notes):
    content = "phrase,sentence\nchat,cat\n"
    assert pairs_of(load(content)) == [("chat", "cat")]
    assert "data.header_rows" in notes.text
    assert pairs_of(load(content, header_rows=0)) == [("phrase", "sentence"), ("chat", "cat")]
    assert pairs_of(load("Left,Right\nchat,cat\n", header_rows=1)) == [("chat", "cat")]


@pytest.mark.parametrize("pair", ["de-en", "German:English", "3-1"])
def test_pair_picks_columns(load, pairs_of, pair):
    assert pairs_of(load("English,French,German\ncat,chat,Katze\n", pair=pair)) == [
        ("Katze", "cat")
    ]


def test_tmx_drops_codes_and_keeps_incomplete_units_in_place(load, pairs_of):
    units = [
        {"de": "x", "fr": "un <bpt>&lt;b&gt;</bpt><hi>chat</hi>\n&#x1B;noir\x02", "en": "a cat"},
        {"fr": "seul"},
        {"en": "dog", "fr": "chien"},
    ]
    expected = [("a cat", "un chat noir"), "the source is empty", ("dog", "chien")]
    assert pairs_of(load(tmx(units), pair="en-fr")) == expected


REFUSED = {
    "one language": ("a b\nc , d\ne f\ng h\n", None, "Cannot find two sides"),
    "three columns": ("a\tb\tc\nd\te\tf\n", None, "which of the 3 columns"),
    "absent column": ("a\tb\n", "1-3", "has 2 columns"),
    "absent language": ("fr,en\nchat,cat\n", "de-en", "which of the 2 columns"),
    "only a header": ("source,target\n", None, "corpus is empty"),
    "three languages": (tmx([{"fr": "a", "en": "b", "de": "c"}]), None, "fr, en, de"),
    "absent tmx language": (tmx(UNITS), "de-en", "not data.pair=de-en"),
    "cut tmx": (tmx(UNITS)[:-30], None, "not well-formed"),
    "entities": ('<!DOCTYPE tmx [<!ENTITY a "b">]><tmx>&a;</tmx>', None, "entities"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(load, case):
    content, pair, message = REFUSED[case]
    with pytest.raises(TensorgramError, match=message):
        load(content, pair=pair)
