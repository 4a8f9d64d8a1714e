import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram import TensorgramError, check_pairs
from tensorgram.checking.omissions import _best_stretches
from tests.report.driving import go_to, listed
from tests.review.memory import TERMS, pairs
from tests.review.test_terms import table

GLOSSARY = [*TERMS.items(), ("password", "Passwort"), ("folder", "Mappe", "forbidden")]
GLOSSARY += [("", "Rechner", "forbidden"), ("disk", "Diskette")]
CLAUSE = "Test carefully upstairs today and move slowly outside again or check quietly alone later"
GERMAN = "Teste vorsichtig oben heute und bewege langsam draußen erneut oder prüfe leise allein"
#: Each pair, and its findings as kind, side, text, expected and found.
CASES = {
    (f"Open the printer. {CLAUSE}.", "Öffne die Drucker."): [("omission", "source", CLAUSE)],
    ("Open the printer.", f"{GERMAN}. Öffne die Drucker."): [("addition", "target", GERMAN)],
    ("Open the folder.", ""): [("omission", "source", "Open the folder.")],
    ("Open the printer.", "Öffne die Tastatur."): [
        ("term", "source", "printer", "Drucker", "Tastatur")
    ],
    ("Move the cartridges.", "Bewege die Batterie."): [
        ("term", "source", "cartridges", "Patrone", "Batterie")
    ],
    ("Check the hard disk.", "Prüfe die Festplatten."): [],
    ("Check the printer settings.", "Prüfe die Druckereinstellungen."): [],
    ("Check the firmware.", "Prüfe die internen Software."): [],
    ("Open the folder.", "Öffne die Mappen."): [("term", "target", "Mappen", "Ordner", "Mappen")],
    ("Open the portfolio.", "Öffne die Mappe."): [],
    ("Test the host.", "Teste die Rechner."): [("term", "target", "Rechner", "", "Rechner")],
    ("Move 1,200.5 today.", "Bewege 1.200,5 heute."): [],
    ("Move 😀 25 today.", "Bewege 😀 52 heute."): [("number", "target", "52", "25", "52")],
    ("Move 2047 today.", "Bewege heute."): [("number", "source", "2047", "2047", "")],
    ("Open <b>the</b> monitor.", "Öffne die Bildschirm."): [("tag", "source", "<b>", "<b>", "")],
    ("Open <b>the</b> monitor.", "Öffne </b>die<b> Bildschirm."): [
        ("tag", "target", "<b>", "", "<b>")
    ],
    ('<a href="/a1" title="x">Open</a>.', '<a href="/a2" title="y">Öffne</a>.'): [
        ("tag", "target", '<a href="/a2" title="y">', '<a href="/a1" title="x">')
    ],
    ('<img alt="x"/> Move %s in %d.', '<img alt="y" /> Bewege %2$d in %1$s.'): [],
    ("Open {folder} in www.x.org/printer.", "Öffne {folder} in www.x.org/printer."): [],
    ("Open {name}.", "Öffne {Name}."): [("tag", "source", "{name}"), ("tag", "target", "{Name}")],
    ("Move Today", "Move Today"): [("untranslated", "target", "Move Today")],
    ("tfoot", "tfoot"): [],
    ("Move slowly again today.", "Move slowly again today."): [
        ("untranslated", "target", "Move slowly again today")
    ],
    (
        "Find Ada Maria Berg at www.example.org/a/path.",
        "Suche Ada Maria Berg in www.example.org/a/path.",
    ): [],
}
XLIFF = """<xliff version="1.2"><file source-language="en" target-language="de"><body>
<trans-unit id="ok">
 <source>Open the printer.</source><target>Öffne die Drucker.</target></trans-unit>
<trans-unit id="=count">
 <source>Move 25 Today.</source><target>Bewege 52 heute.</target></trans-unit>
<trans-unit id="empty"><source>Open the folder.</source><target></target></trans-unit>
<trans-unit id="bold"><source>Open <g id="1">it</g>.</source><target>Öffne es.</target></trans-unit>
<trans-unit id="no" translate="no"><source>Zeta 7</source><target>Zeta 8</target></trans-unit>
</body></file></xliff>"""


@pytest.fixture(scope="module")
def findings():
    return check_pairs([*CASES, *pairs()], glossary=GLOSSARY, languages="en-de")


@pytest.mark.parametrize(("line", "pair"), list(enumerate(CASES, start=1)))
def test_each_kind_of_fault(findings, line, pair):
    own = [finding for finding in findings if finding.line == line]
    assert len(own) == len(CASES[pair]), own
    for finding, expected in zip(own, CASES[pair], strict=True):
        text = (
            finding.text.strip(". ") if finding.kind in ("omission", "addition") else finding.text
        )
        found = finding.kind, finding.side, text, finding.expected, finding.found
        assert found[:2] == expected[:2] and found[3 : len(expected)] == expected[3:]
        assert text == expected[2].strip(".")
        assert pair[finding.side == "target"][finding.start : finding.end] == finding.text


def test_sound_pairs_have_no_findings(findings):
    assert [finding for finding in findings if finding.line > len(CASES)] == []


def test_a_lower_threshold_only_adds_findings(findings):
    more = check_pairs([*CASES, *pairs()], glossary=GLOSSARY, languages="en-de", threshold=0)
    assert [finding for finding in more if finding.confidence >= 0.5] == findings
    assert len(more) > len(pairs()) and all(0 < finding.confidence <= 1 for finding in more)


def test_two_pairs_without_spaces_are_enough_for_a_glossary():
    text = ["Open the file.", "Save the file."], ["ファイルを開きます。", "書類を保存します。"]
    [finding] = check_pairs(*text, glossary={"<b>file</b>": "ファイル"}, languages="en-ja")
    assert (finding.line, finding.text) == (2, "file")


def test_a_glossary_may_hold_only_forbidden_terms():
    banned = [("", "Rechner", "forbidden"), ("", "Kiste", "forbidden")]
    [finding] = check_pairs(["Test the host."], ["Teste die Rechner."], glossary=banned)
    assert finding.text == "Rechner"


def test_a_short_text_doubts_a_long_ending():
    text = [("We visit Rome.", "Nous visitons Rome."), ("We visit Oslo.", "Nous voyons Oslo.")]
    findings = check_pairs(text, glossary={"visit": "visiter"}, threshold=0)
    assert [f.confidence > 0.5 for f in findings if f.kind == "term"] == [False, True]


@pytest.mark.filterwarnings("error")
def test_only_a_glossary_that_cannot_be_in_the_texts_languages_is_warned_of():
    assert len(check_pairs(["Open the folder."], ["Öffne die Mappe."], glossary=TERMS)) == 1
    assert not check_pairs(["Open the door."], ["Öffne die Tür."], glossary=TERMS)
    with pytest.warns(UserWarning, match="No target word of the glossary"):
        check_pairs(pairs()[:60], glossary=dict.fromkeys(TERMS, "chose"))


def test_a_pair_without_links_is_still_checked_for_numbers():
    [finding] = check_pairs(["a b c 1"], ["x y z 2"], max_length=2)
    assert (finding.kind, finding.text) == ("number", "2")


@given(st.lists(st.lists(st.integers(-5, 5), min_size=1, max_size=7), min_size=1, max_size=5))
def test_the_best_stretch_is_that_of_enumeration(rows):
    gains, offsets = np.concatenate(rows).astype(float), np.cumsum([0, *map(len, rows)])
    starts, stops, sums = _best_stretches(gains, offsets[:-1], offsets[1:])
    for row, start, stop, best in zip(rows, starts, stops, sums, strict=True):
        every = [sum(row[s:t]) for s in range(len(row)) for t in range(s + 1, len(row) + 1)]
        assert best == max(every) == gains[start:stop].sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 50}, "from 0 to 1"),
        ({"threshold": float("nan")}, "from 0 to 1"),
        ({"glossary": {}}, "is empty"),
        ({"glossary": ["word"]}, "not two terms"),
        ({"glossary": "absent.tbx"}, "does not exist"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(TensorgramError, match=message):
        check_pairs(["a"], ["b"], **options)


@pytest.fixture
def checked(cli):
    Path("job.xlf").write_text(XLIFF, encoding="utf-8")
    return cli("check", "data.bitext=job.xlf", "hydra.run.dir=run")


def records(path):
    return list(map(json.loads, Path(path).read_text(encoding="utf-8").splitlines()))


def test_the_command_names_each_findings_unit(checked):
    found = records("run/findings.jsonl")
    assert [(each["line"], each["id"], each["kind"], each["text"]) for each in found] == [
        (2, "=count", "number", "52"),
        (3, "empty", "omission", "Open the folder."),
        (4, "bold", "tag", "<g 1>"),
    ]
    rows = table("run/findings.tsv")
    assert list(rows[0]) == list(found[0]) and rows[0]["id"] == "'=count"
    skipped = table("run/skipped.tsv")
    assert [row["id"] for row in skipped] == ["empty", "no"] and "not to be" in skipped[1]["reason"]


def test_ids_reach_the_files_of_train_and_its_page(cli, files):
    files(**{"a.csv": ["id,en,de", "a-1,the cat,die Katze", "b-2,the dog,", ",a cat,eine Katze"]})
    cli("train", "data.bitext=a.csv", "jsonl=true", "hydra.run.dir=run")
    assert [each.get("id") for each in records("run/alignments.jsonl")] == ["a-1", "b-2", None]
    assert table("run/skipped.tsv") == [{"line": "2", "reason": "the target is empty", "id": "b-2"}]
    cli("view", "run=run", "hydra.run.dir=page")
    page = Path("page/view.html").read_text(encoding="utf-8")
    assert '"id":"a-1"' in page and '"skipped":"the target is empty"' in page


@pytest.mark.slow
def test_the_page_marks_sorts_and_filters_findings(tab, checked):
    tab.goto(Path("run/view.html").absolute().as_uri())
    assert listed(tab) == [3, 2, 4, 1, 5]
    assert tab.locator("#sentences .flagged").all_text_contents() == ["Open", "the", "folder."]
    go_to(tab, "=count")
    assert tab.text_content(".sentence") == "Move 25 Today."
    assert tab.locator("#stage .flagged").all_text_contents() == ["52"]
    assert tab.text_content("#findings") == "number 95% in the target: 52 Expected: 25."
    tab.select_option("#filter", "findings")
    assert listed(tab) == [3, 2, 4]
    tab.select_option("#filter", "findings:tag")
    assert listed(tab) == [4] and "id bold" in tab.text_content("#measures")
    assert "<g 1>" in tab.text_content("#findings")
