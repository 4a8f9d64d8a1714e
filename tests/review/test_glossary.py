from pathlib import Path

import pytest

from tensorgram import Aligner, TensorgramError, read_bitext
from tensorgram.corpus.glossary import read_glossary
from tensorgram.progress import SILENT
from tensorgram.terms.wanted import wanted_terms

WORDS = {"the", "house", "garden"}, {"la", "maison", "jardin", "baraque"}
ENTRIES = {("house", "maison", False), ("house", "baraque", True), ("garden", "jardin", False)}
OLD_TBX = """<?xml version="1.0"?><!DOCTYPE martif SYSTEM "TBXcoreStructV02.dtd">
<martif type="TBX" xml:lang="fr"><text><body>
<termEntry><descrip type="definition">obsolete</descrip>
 <langSet xml:lang="de"><tig><term>Haus</term></tig></langSet>
 <langSet xml:lang="fr-FR"><tig><term>mai<hi>son</hi></term></tig>
  <ntig><termGrp><term>baraque</term>
   <termNote type="administrativeStatus">deprecatedTerm-admn-sts</termNote>
  </termGrp></ntig></langSet>
 <langSet xml:lang="EN"><tig><term> house </term></tig></langSet></termEntry>
<termEntry><langSet xml:lang="EN"><tig><term>garden</term></tig></langSet>
 <langSet xml:lang="fr-FR"><tig><term>jardin</term><termNote type="forbidden">false</termNote></tig>
 </langSet></termEntry>
<termEntry><langSet xml:lang="EN"><tig><term>shed</term></tig></langSet></termEntry>
</body></text></martif>"""
NEW_TBX = """<tbx xmlns="urn:iso:std:iso:30042:ed-2" xmlns:min="urn:min" style="dct"><text><body>
<conceptEntry id="1"><langSec xml:lang="en"><termSec><term>house</term></termSec></langSec>
 <langSec xml:lang="fr"><termSec><term>maison</term></termSec><termSec><term>baraque</term>
  <min:administrativeStatus>supersededTerm-admn-sts</min:administrativeStatus></termSec></langSec>
</conceptEntry>
<conceptEntry id="2"><langSec xml:lang="en"><termSec><term>garden</term></termSec></langSec>
 <langSec xml:lang="fr"><termSec><term>jardin</term></termSec></langSec></conceptEntry>
</body></text></tbx>"""
FILES = [
    OLD_TBX,
    NEW_TBX,
    "en,fr,status\nhouse,maison,preferred\nhouse,baraque,Forbidden\ngarden,jardin,\n",
    "fr;en;Forbidden\nmaison;house;FALSE\nbaraque;house;TRUE\njardin;garden;FALSE\n",
    "house\tmaison\nhouse\tbaraque\tdo not use\ngarden\tjardin\n",
    "house,maison,approved\nhouse,baraque,deprecated\ngarden,jardin,approved\n",
    "Source term,Target term,Forbidden terms\nhouse,maison,baraque\ngarden,jardin,\n",
    "Term,Translation,Notes\nhouse,maison,a building\nhouse,baraque,forbidden\ngarden,jardin,\n",
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("languages", [("en", "fr"), (None, None)])
@pytest.mark.parametrize("content", FILES, ids=range(len(FILES)))
def test_every_form_gives_the_same_entries(content, languages):
    Path("glossary").write_text(content, encoding="utf-16")
    assert set(read_glossary("glossary", languages, WORDS, SILENT)) == ENTRIES


def test_a_table_of_terms_and_statuses_alone_is_refused():
    Path("terms.csv").write_text(
        "fr,status\nmaison,preferred\nbaraque,forbidden\njardin,approved\n"
    )
    with pytest.raises(TensorgramError, match="statuses where the translations should be"):
        read_glossary("terms.csv", ("en", "fr"), WORDS, SILENT)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("list.txt", "house\n\n garden, back\r\n"),
        ("list.csv", 'Term\nhouse\n"garden, back"\n'),
        ("list.csv", 'house,a building\n"garden, back",\n'),
        ("list.csv", "sep=;\nOur terms;\nnote;TERM\nsmall;house\n;garden, back\n"),
        ("list.csv", '"fr","English"\n"maison","house"\n"jardin","garden, back"\n'),
        ("list.tsv", "source\ttarget\nhouse\tmaison\ngarden, back\tjardin\n"),
        ("list.xml", OLD_TBX.replace(">garden<", ">garden, back<")),
    ],
    ids=range(7),
)
def test_every_form_of_a_list_gives_the_same_terms(name, content):
    Path(name).write_text(content, encoding="utf-8-sig")
    assert wanted_terms(name, [], ("en", "fr"), SILENT) == ["house", "garden, back"]


def test_a_term_is_not_taken_for_a_heading():
    Path("list.csv").write_text("house\nsource\nterm\n")
    assert wanted_terms("list.csv", [], ("en", "fr"), SILENT) == ["house", "source", "term"]


def test_a_termbase_of_other_languages_is_refused():
    Path("terms.tbx").write_text(NEW_TBX)
    with pytest.raises(
        TensorgramError, match="has terms in en, fr, but no entry in both en and es"
    ):
        read_glossary("terms.tbx", ("en", "es"), WORDS, SILENT)
    with pytest.raises(TensorgramError, match="Give a termbase as"):
        list(read_bitext("terms.tbx"))


@pytest.mark.parametrize("content", [FILES[0], FILES[2]], ids=["tbx", "csv"])
def test_a_forbidden_entry_is_not_learned(content):
    Path("glossary").write_text(content)
    text = ["the house", "the garden"], ["la maison", "le jardin"]
    allowed = [entry[:2] for entry in sorted(ENTRIES, reverse=True) if not entry[2]]
    learned = Aligner.train(*text, prior="glossary").dictionary()
    assert learned == Aligner.train(*text, prior=dict(allowed)).dictionary()
    assert learned != Aligner.train(*text).dictionary()


def test_the_columns_term_and_translation_are_the_sides():
    Path("terms.csv").write_text(
        "Term,Translation,Notes\nhouse,maison,used for the main building\n"
        "garden,jardin,never the car park\n"
    )
    assert list(read_bitext("terms.csv")) == [("house", "maison"), ("garden", "jardin")]
