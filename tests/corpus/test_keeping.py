"""The copy is held to the reader, and to what other programs make of it."""

import csv
import datetime
from itertools import compress
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tensorgram import read_bitext
from tensorgram.corpus.formats.keeping import keep_pairs
from tensorgram.corpus.text import TextFile
from tensorgram.staging import staged_files

CASES = Path(__file__).parents[1] / "cli" / "cases"


@pytest.fixture
def keep(tmp_path):
    def run(path, wanted):
        with staged_files(tmp_path / "out") as create:
            lost = keep_pairs([TextFile(path)], wanted, lambda suffix: create(f"kept.{suffix}"))
        (copy,) = (tmp_path / "out").iterdir()
        return copy, lost

    return run


@pytest.mark.parametrize(
    "name", ["clean.txt", "header.txt", "declared.tsv", "language-columns.tsv", "records.jsonl"]
)
def test_the_copy_reads_as_the_wanted_pairs(name, keep):
    pairs = list(read_bitext(CASES / name))
    wanted = [k != 1 for k in range(len(pairs))]
    copy, _ = keep(CASES / name, wanted)
    assert list(read_bitext(copy)) == list(compress(pairs, wanted))


@pytest.mark.parametrize("name", ["regions.tmx", "placeholder.tmx", "units.xlf", "messages.po"])
def test_keeping_all_units_changes_no_byte(name, keep):
    copy, lost = keep(CASES / name, [True] * len(list(read_bitext(CASES / name))))
    assert copy.read_bytes() == (CASES / name).read_bytes() and lost == 0


def test_a_row_of_several_lines_stays_whole(keep, tmp_path):
    rows = [["en", "fr", "n"], ["a\ncat", 'un "chat"', "1"], ["a\n\ndog", "un chien", "2"]]
    rows.append(["the summer, too", "l'été aussi", "3"])
    with open(tmp_path / "a.csv", "w", encoding="utf-16", newline="") as file:
        csv.writer(file).writerows(rows)
    copy, _ = keep(tmp_path / "a.csv", [True, False, True])
    assert copy.read_bytes().startswith(b"\xef\xbb\xbf")
    with open(copy, encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [rows[0], rows[1], rows[3]]


def test_a_memory_keeps_its_properties_and_declares_its_new_encoding(keep, tmp_path):
    def unit(name):
        sides = (f'<tuv xml:lang="{k}"><seg>é<ph>{name}</ph></seg></tuv>' for k in ("en", "fr"))
        return f'<tu tuid="{name}"><prop type="x">{name}</prop>{"".join(sides)}</tu >\n'

    head = '<?xml version="1.0" encoding="UTF-16"?><tmx><header srclang="en"/><body>'
    text = f"{head}{unit('a')}{unit('b')}{unit('c')}<tu/></body></tmx>"
    (tmp_path / "a.tmx").write_text(text, encoding="utf-16")
    copy, _ = keep(tmp_path / "a.tmx", [True, False, True, False])
    assert [tu.findtext("prop") for tu in ElementTree.parse(copy).iter("tu")] == ["a", "c"]
    assert unit("a") + unit("c") in copy.read_text()


def test_xliff_loses_segments_and_the_units_that_they_empty(keep, tmp_path):
    def unit(name, count):
        segment = "<segment><source>{0}</source><target>{0}!</target></segment>".format
        return f'<unit id="{name}">{"".join(segment(f"{name}{k}") for k in range(count))}</unit>'

    units = unit("a", 2) + unit("b", 2) + unit("c", 1)
    text = f'<xliff version="2.0" srcLang="en" trgLang="fr"><file id="f">{units}</file></xliff>'
    (tmp_path / "a.xlf").write_text(text)
    tree = ElementTree.parse(keep(tmp_path / "a.xlf", [False, True, False, False, True])[0])
    assert [each.get("id") for each in tree.iter("unit")] == ["a", "c"]
    assert [each.text for each in tree.iter("source")] == ["a1", "c0"]


def test_a_message_goes_with_its_comments_and_all_its_forms(keep, tmp_path):
    header = 'msgid ""\nmsgstr "Language: fr\\nContent-Type: text/plain; charset={}\\n"\n'
    cat, summer = (
        '\n#: a.c\nmsgid "cat"\nmsgstr "chat"\n',
        '\n#. hot\nmsgid "summer"\nmsgstr "été"\n',
    )
    dogs = '\nmsgid "dog"\nmsgid_plural "dogs"\nmsgstr[0] "chien"\nmsgstr[1] ""\n"chiens"\n'
    (tmp_path / "a.po").write_text(header.format("ISO-8859-1") + cat + dogs + summer, "latin-1")
    copy, lost = keep(tmp_path / "a.po", [False, True, False, True])
    assert copy.read_text() == header.format("UTF-8") + summer and lost == 1


def test_parquet_keeps_its_columns_and_types(keep, tmp_path):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    texts = [{"en": f"cat {k}", "fr": f"chat {k}"} for k in range(3)]
    table = pyarrow.table({"translation": texts, "day": [datetime.date(2020, 1, 2)] * 3})
    parquet.write_table(table, tmp_path / "a.parquet")
    copy, _ = keep(tmp_path / "a.parquet", [True, False, True])
    assert parquet.read_table(copy).equals(table.take([0, 2]))


def test_a_workbook_keeps_its_values_and_gains_no_formula(keep, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    rows = [("en", "fr", "n"), ("=a cat", "un chat", 1), ("a dog", "un chien", 2.5)]
    book = openpyxl.Workbook()
    for row in [*rows, ("a cow", "une vache", 3)]:
        book.active.append(row)
    book.active["A2"].data_type = "s"
    book.save(tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(keep(tmp_path / "a.xlsx", [True, True, False])[0]).active
    assert list(sheet.values) == rows and sheet["A2"].data_type == "s"
