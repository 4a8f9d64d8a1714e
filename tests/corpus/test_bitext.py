import csv
import gzip
import io
import json
import random
import zipfile
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram.corpus import text
from tensorgram.corpus.formats import workbook as workbooks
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


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def xliff_1(pairs, languages='source-language="fr" target-language="en-GB"'):
    suggestion = "<alt-trans><source>no</source><target>no</target></alt-trans><note>no</note>"
    units = "".join(
        f"<trans-unit><source>{f}</source><target>{e}</target>{suggestion}</trans-unit>\n"
        for f, e in pairs
    )
    return f'<xliff version="1.2"><file {languages}><body>{units}</body></file></xliff>'


def xliff_2(pairs):
    segments = "<x:ignorable><x:source> </x:source></x:ignorable>".join(
        f"<x:segment><x:source>{f}</x:source><x:target>{e}</x:target></x:segment>" for f, e in pairs
    )
    match = "<m:match><x:source>no</x:source><x:target>no</x:target></m:match>"
    return (
        '<?xml version="1.0"?><!-- a comment --><x:xliff version="2.0" srcLang="fr" trgLang="en">'
        f"<x:file><x:unit>{match}{segments}</x:unit></x:file></x:xliff>"
    )


def po(pairs, charset="UTF-8"):
    header = f"Language: en\nX-Source-Language: fr\nContent-Type: text/plain; charset={charset}\n"
    lines = "".join(json.dumps(line) + "\n" for line in header.splitlines(keepends=True))
    quoted = ([json.dumps(side, ensure_ascii=False) for side in pair] for pair in pairs)
    entries = "".join(f"\n#: a.c:1\nmsgid {f}\nmsgstr {e}\n" for f, e in quoted)
    return f'# A title\nmsgid ""\nmsgstr ""\n{lines}{entries}\n#~ msgid "old"\n#~ msgstr "old"\n'


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(*sheets):
    book, buffer = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(records):
    arrow, buffer = pytest.importorskip("pyarrow"), io.BytesIO()
    pytest.importorskip("pyarrow.parquet").write_table(arrow.Table.from_pylist(records), buffer)
    return buffer.getvalue()


ESCAPED = [tuple(map(escape, pair)) for pair in PAIRS]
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
    "bars with a header": "French ||| English\n" + joined(" ||| "),
    "bars with a title": "My corpus\n\nfr ||| en\n" + joined(" ||| "),
    "bars after an id": "".join(f"s{k} ||| {f} ||| {e}\n" for k, (f, e) in enumerate(PAIRS)),
    "codes, a constant and addresses": table(
        [("fra_Latn", f, "eng_Latn", e, "Our news", f"https://a.b/{len(f)}") for f, e in PAIRS],
        "\t",
    ),
    "keys and labels": table([(f"menu.{'abcd'[k]}", "ab"[k % 2], *p) for k, p in enumerate(PAIRS)]),
    "header of rare tags": table([("gcf", "en"), *PAIRS], "\t"),
    "json lines": json_lines({"id": k, "fr": f, "en": e} for k, (f, e) in enumerate(PAIRS)),
    "json lines from windows": json_lines({"tgt": e, "src": f} for f, e in PAIRS)
    .replace("\n", "\r\n\r\n")
    .encode("utf-16"),
    "translation records": json_lines(
        {"id": "x y", "translation": {"fr": f, "id": e}} for f, e in PAIRS
    ),
    "nested records": json_lines(
        {"source": {"lang": "fr", "text": f}, "target": {"lang": "en", "text": e}} for f, e in PAIRS
    ),
    "records of tokens": json_lines({"a": f.split(), "b": e.split()} for f, e in PAIRS),
    "pasted records": "```\n# fr, en\n" + json_lines({"fr": f, "en": e} for f, e in PAIRS) + "```",
    "json arrays": json_lines(PAIRS),
    "xliff 1.2": xliff_1(ESCAPED),
    "xliff in utf-16": xliff_1(ESCAPED).encode("utf-16"),
    "xliff 2": xliff_2(ESCAPED),
    "po": po(PAIRS),
    "po in its declared encoding": po(PAIRS, "CP850").replace("\n", "\r\n").encode("cp850"),
    "opus's zip": zipped(
        {
            "README": "x",
            "Books.fr-en.en": "\n".join(e for _, e in PAIRS),
            "Books.fr-en.fr": "\n".join(f for f, _ in PAIRS),
            "Books.fr-en.xml": "<a/>",
            "Books.fr-en.ids": "1",
        }
    ),
    "a zip of one file": zipped({"a/m.tmx": tmx(UNITS), "__MACOSX/a/._m.tmx": "x"}),
    "tmx": tmx(UNITS),
    "tmx in utf-16": tmx(UNITS, encoding="UTF-16").encode("utf-16"),
    "tmx in its declared encoding": tmx(UNITS, encoding="IBM850").encode("cp850"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(load, pairs_of, form):
    assert pairs_of(load(FORMS[form])) == PAIRS


@pytest.mark.parametrize("form", FORMS)
def test_pair_swaps_the_sides_of_every_form(load, pairs_of, form):
    pair = "2-1"
    if load(FORMS[form]).languages == ("fr", "en"):
        pair = "eng-fra"
    elif form in ("numbered rows", "bars after an id"):
        pair = "3-2"
    elif form in ("target first", "keys and labels"):
        pair = "2-3" if form == "target first" else "4-3"
    elif form == "json lines from windows":
        pair = "tgt-src"
    assert pairs_of(load(FORMS[form], pair=pair)) == [pair[::-1] for pair in PAIRS]


@pytest.mark.parametrize(
    "form",
    [
        *("bars with a header", "codes, a constant and addresses", "title and header", "po"),
        *("json lines", "nested records", "xliff 1.2", "xliff 2", "opus's zip", "tmx"),
    ],
)
def test_a_declared_language_reaches_the_tokeniser(load, notes, form):
    assert load(FORMS[form], tokenize=True).preparation.languages == ("fr", "en")
    assert "unknown" not in notes.text


def test_a_workbook_as_a_person_lays_it_out(load, pairs_of, notes):
    rows = [("My corpus",), (), (None, "No.", "French", "English")]
    rows += [(None, k, f.replace(" là", "\nlà"), e) for k, (f, e) in enumerate(PAIRS)]
    assert pairs_of(load(workbook([("Read me",)], [*rows, ("",), ("", "")], PAIRS))) == PAIRS
    assert "Reading only the sheet" in notes.text


def test_parquet_flat_and_nested(load, pairs_of):
    flat = [{"score": 0.5, "French": f, "English": e} for f, e in PAIRS]
    assert pairs_of(load(parquet(flat))) == PAIRS
    nested = parquet([{"translation": {"de": None, "en": e, "fr": f}} for f, e in PAIRS])
    assert pairs_of(load(nested, pair="fr-en")) == PAIRS
    with pytest.raises(TensorgramError, match="damaged or cut short"):
        load(nested[:-9])


def test_archives_keep_the_limits_and_refuse_entities(load, monkeypatch):
    with zipfile.ZipFile(io.BytesIO(workbook(PAIRS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    entity = b'<!DOCTYPE a [<!ENTITY a "b">]>'
    with pytest.raises(TensorgramError, match="entities"):
        load(zipped(parts | {"xl/workbook.xml": entity + parts["xl/workbook.xml"]}))
    monkeypatch.setattr(workbooks, "LARGEST_WORKBOOK", 1000)
    with pytest.raises(TensorgramError, match="more than the limit"):
        load(zipped(parts))
    monkeypatch.setattr(text, "LARGEST_FILE", 1000)
    with pytest.raises(TensorgramError, match="larger than the limit"):
        load(zipped({"a.txt": "a ||| b\n" * 200}))


def test_xliff_keeps_text_and_segments_and_drops_codes(load, pairs_of):
    coded = "<g>un</g><x/>ch<bpt>&lt;b></bpt>at<ph>{0}<sub>no</sub></ph> noir", "a<cp hex='1'/>cat"
    marks = '<mrk mtype="seg" mid="1">{}</mrk> <mrk mtype="seg" mid="2"><mrk>{}</mrk></mrk>'
    cut = "a b</source><seg-source>" + marks.format("a", "b"), marks.format("c", "d")
    content = xliff_1([coded, cut, ("seul", "")]).replace("</mrk></source>", "</mrk></seg-source>")
    expected = [("un chat noir", "a cat"), ("a", "c"), ("b", "d"), "the target is empty"]
    assert pairs_of(load(content)) == expected
    unnamed = xliff_1(ESCAPED, 'source-language="fr"')
    assert pairs_of(load(unnamed, pair="en-fr")) == [pair[::-1] for pair in PAIRS]


def test_po_gives_plurals_and_skips_what_is_not_translated(load, pairs_of):
    content = (
        'msgctxt "a"\nmsgid "a "\n"cat"\nmsgid_plural "cats"\nmsgstr[0] "un\\nchat"\n'
        'msgstr[1] "chats"\n\n#, fuzzy\nmsgid "dog"\nmsgstr "chat"\n\nmsgid "cow"\nmsgstr ""\n'
    )
    assert pairs_of(load(content)) == [
        ("a cat", "un chat"),
        ("cats", "chats"),
        "the translation is marked as fuzzy",
        "the target is empty",
    ]


def test_a_bad_record_keeps_its_place(load, pairs_of):
    lines = [
        '{"a": "x", "b"',
        '{"a": "y z", "b": "w"}',
        '{"a": "v", "b": null}',
        '{"b": "t", "a": "u"}',
    ]
    assert pairs_of(load("\n".join(lines))) == [
        "the line is not a JSON record",
        ("y z", "w"),
        "the target is empty",
        ("u", "t"),
    ]


@pytest.mark.parametrize(
    "first",
    [
        ("<b>un chat</b>", "<b>a cat</b>"),
        ("{0} chats", "{0} cats"),
        ("[ sic ]", "[ sic ]"),
        ("is", "es"),
    ],
)
@pytest.mark.parametrize("separator", [" ||| ", "\t"])
def test_text_that_starts_like_another_format_is_text(load, pairs_of, first, separator):
    pairs = [first, ("chat", "cat"), ("chien", "dog")]
    if first == ("is", "es") and separator == "\t":
        pairs.reverse()
    assert pairs_of(load("".join(separator.join(pair) + "\n" for pair in pairs))) == pairs
    assert pairs_of(load(*("\n".join(side) for side in zip(*pairs, strict=True)))) == pairs


@pytest.mark.parametrize("form", ["json lines", "tmx", "po", "opus's zip"])
def test_a_file_of_pairs_is_no_side(load, form):
    with pytest.raises(TensorgramError, match="`bitext`"):
        load(FORMS[form], FORMS[form])


@pytest.mark.parametrize(
    ("contents", "keys"),
    [
        (("a", "b"), {"pair": "2-1"}),
        (("a", "b"), {"header_rows": 1}),
        (("a", "b"), {"tokenizer": "moses"}),
        (("a ||| b",), {"pair": "left-right"}),
        ((FORMS["tmx"],), {"header_rows": 1}),
        ((FORMS["json lines"],), {"header_rows": 1}),
        ((FORMS["opus's zip"],), {"pair": "de-en"}),
    ],
)
def test_a_key_that_cannot_apply_is_refused(load, contents, keys):
    with pytest.raises(TensorgramError, match=f"`{next(iter(keys))}"):
        load(*contents, **keys)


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


@pytest.mark.parametrize("writer", range(4))
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_arbitrary_cells_survive_each_writer(load, pairs_of, writer, seed):
    """The cells are drawn evenly, since a dialect can be told only from a varied sample."""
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
    ][writer]
    assert pairs_of(load(content)) == pairs


def test_a_dropped_header_is_announced_and_can_be_overruled(load, pairs_of, notes):
    content = "phrase,sentence\nchat,cat\n"
    assert pairs_of(load(content)) == [("chat", "cat")]
    assert "`header_rows`" in notes.text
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
    "absent tmx language": (tmx(UNITS), "de-en", "not `pair='de-en'`"),
    "cut tmx": (tmx(UNITS)[:-30], None, "not well-formed"),
    "json": (json.dumps([{"fr": "a", "en": "b"}] * 3), None, "looks like JSON.*JSON Lines"),
    "indented json": (json.dumps({"fr": ["a"], "en": ["b"]}, indent=1), None, "looks like JSON"),
    "python": ("{'fr': 'a', 'en': 'b'}\n" * 3, None, "json.dumps"),
    "other xml": ("<c>\n<s>a, b</s>\n<s>c, d</s>\n</c>", None, "looks like XML"),
    "html": ("<!DOCTYPE html>\n<p>a, b<br>\n", None, "looks like XML or HTML"),
    "one field": ('{"text": "a, b"}\n', None, "lack two fields"),
    "ids and text": ("s1\ta b\ns2\tc d\ns3\te f\n", None, "column 1 holds ids"),
    "codes and text": ("en ||| a b\nen ||| c d\nen ||| e f\n", None, "holds language codes"),
    "addresses": ("".join(f"http://a.b/{w},{w} x\n" for w in "abc"), None, "holds URLs"),
    "a constant": ("".join(f"{w} x\tOur news\n" for w in "abcde"), None, "holds one constant"),
    "bad po": ('msgid "a"\nmsgstr b\nwhat\n', None, "not valid PO"),
    "cut zip": (FORMS["opus's zip"][:-30], None, "damaged"),
    "xliff entities": ('<!DOCTYPE xliff [<!ENTITY a "b">]><xliff>&a;</xliff>', None, "entities"),
    "entities": ('<!DOCTYPE tmx [<!ENTITY a "b">]><tmx>&a;</tmx>', None, "entities"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(load, case):
    content, pair, message = REFUSED[case]
    with pytest.raises(TensorgramError, match=message):
        load(content, pair=pair)
