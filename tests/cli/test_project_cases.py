"""`project` and the commands for pipelines, on the awkward inputs in tests/cases."""

import doctest
import gzip
import json
import os
import shutil
from pathlib import Path

import pytest

import tensorgram
from tests.cli.test_raw_text import ROOT, lines, write

CASES = ROOT / "tests" / "cases"
OUT = "output=-", "hydra.run.dir=out"


@pytest.fixture(autouse=True)
def cases(cli):
    shutil.copytree(CASES, ".", dirs_exist_ok=True)


def project(cli, kind, source, target, *more, status=0):
    data = f"data.source={source}", f"data.target={target}"
    return cli("project", f"annotations={kind}", *data, *more, *OUT, status=status)


@pytest.mark.parametrize(
    ("source", "target", "links", "expected"),
    [
        ("ranges.conllu", "ranges", "ranges", "We are going to Le/B-LOC Havre/I-LOC ."),
        ("comment.conll", "comment", "comment", "Der Plan/B-MISC B/I-MISC ist fertig"),
        ("two-tags.conll", "plain", "plain", "Anna/B-PER besucht Rom/B-LOC"),
        ("plain.conll", "numbered", "plain", "Anna/B-PER besucht Rom/B-LOC"),
        ("io.conll", "io", "io", "Mira/B-PERSON Holt/I-PERSON besucht Oslo/B-CITY"),
    ],
)
def test_conll(cli, source, target, links, expected):
    result = project(cli, "conll", source, f"{target}.target", f"links={links}.links")
    assert result.out.replace("\tO", "").replace("\t", "/").split() == expected.split()
    assert ("taking column 2" in result.err) == (source == "two-tags.conll")


def test_the_column_of_tags(cli):
    write("full", ["# O O", "Anna NNP B-NP B-PER O", "#1 CD B-VP O O", "Rome NNP B-NP B-LOC B-X"])
    keys = "conll", "full", "plain.target", "links=plain.links"
    assert project(cli, *keys).out.split()[1::2] == ["B-PER", "O", "B-LOC"]
    assert project(cli, *keys, "column=5").out.split()[1::2] == ["O", "O", "B-X"]
    assert "has 5 columns" in project(cli, *keys, "column=6", status=1).err


@pytest.mark.parametrize("remarks", [("ok", "", ""), ("ok", "ok", ""), ("", "see above", "ok")])
def test_a_column_of_remarks_that_some_rows_leave_empty(cli, remarks):
    rows = zip(["Anna", "visits", "Rome"], ["B-PER", "O", "B-LOC"], remarks, strict=True)
    write("sheet", list(map("\t".join, rows)))
    result = project(cli, "conll", "sheet", "plain.target", "links=plain.links")
    assert result.out.split()[1::2] == ["B-PER", "O", "B-LOC"]


def test_offsets_as_strings_and_records_in_one_list(cli):
    record = {"text": "Anna visits Rome", "spans": [["12", "16", "LOC"]]}
    keys = "spans", "records", "plain.target", "links=plain.links"
    write("records", [json.dumps(record)])
    assert json.loads(project(cli, *keys).out)["spans"] == [[13, 16, "LOC"]]
    write("records", json.dumps([record], indent=1).splitlines())
    assert "is one JSON list" in project(cli, *keys, status=1).err


def test_offsets_in_utf_16_and_offsets_that_fit_nothing(cli):
    keys = "spans", "utf16.jsonl", "utf16.target", "links=io.links"
    result = project(cli, *keys)
    (span,) = json.loads(result.out)["spans"]
    assert (span["start"], span["end"], span["text"]) == (2, 6, "Anna") and "UTF-16" in result.err
    write("utf16.jsonl", [lines("utf16.jsonl")[0].replace('"text": "Anna"', '"text": "Rome"')])
    assert "the span 'Rome' has the offsets of 'nna '" in project(cli, *keys, status=1).err


def test_a_relation_is_set_aside_with_its_entity(cli):
    given = json.loads(lines("relation.jsonl")[0])
    found = json.loads(
        project(cli, "spans", "relation.jsonl", "relation.target", "links=io.links").out
    )
    assert [entity["id"] for entity in found["entities"] + found["unplaced"]] == [11, 12]
    assert (found["relations"], found["unplaced_relations"]) == ([], given["relations"])


def test_doccanos_text_under_data(cli):
    found = json.loads(project(cli, "spans", "data.jsonl", "data.target", "links=io.links").out)
    assert found == {
        "id": 1,
        "data": "Mira Holt besucht Oslo",
        "label": [[0, 9, "PER"], [18, 22, "LOC"]],
    }


def test_bad_lines_are_listed_and_the_run_goes_on(cli, metrics):
    nested, huge = "<b>" * 20_000 + "</b>" * 20_000, "<b>a</b>" + " a" * 100_000
    write("source", ["<b><i>a</b></i>", nested, huge, "a" * (2 << 20), "a <b>b</b>"])
    write("target", ["v <", "w", "x", "y", "y z"])
    write("links", ["0-0"] * 4 + ["1-1"])
    result = project(cli, "markup", "source", "target", "links=links")
    assert result.out.splitlines() == ["v &lt;", "w", "x", "y", "y <b>z</b>"]
    reasons = ["do not nest", "over 4,096 tags", "over 1000 tokens", "over 1 MiB"]
    rows = zip(lines("out/skipped.tsv")[1:], reasons, strict=True)
    assert all(row.startswith(str(k)) and reason in row for k, (row, reason) in enumerate(rows, 1))
    assert metrics("out")["skipped"] == 4 and "skipped.tsv" in result.err


def test_a_key_adds_placeholders(cli):
    write("source", ["hello :name and you"])
    write("target", ["salut et toi"])
    write("links", ["0-0 2-1 3-2"])
    result = project(cli, "markup", "source", "target", "links=links", "placeholders=':[a-z]+'")
    assert result.out == "salut :name et toi\n"


def expected_job():
    text = (CASES / "codes.xlf").read_text(encoding="utf-8")
    for plain, coded in (
        ("Enregistrer", '<bpt id="1">&lt;b&gt;</bpt>Enregistrer<ept id="1">&lt;/b&gt;</ept>'),
        ("rouge", '<bx id="2" rid="a"/>rouge<ex id="3" rid="a"/>'),
        ("logo est", 'logo <x id="4"/>est'),
    ):
        text = text.replace(plain, coded)
    return text


def test_a_job_with_another_aligners_links(cli):
    write("links", ["0-0 1-2 3-4 5-6", "0-0 1-1 2-3 3-2", "0-0 1-1 2-2 3-3"])
    keys = "project", "data.bitext=codes.xlf", "links=links"
    Path("codes.xlf").write_text(Path("codes.xlf").read_text().replace("rouge.", "rouge ."))
    assert cli(*keys, *OUT).out == expected_job().replace('"a"/>.', '"a"/> .')
    assert [row.split("\t")[-1] for row in lines("out/spans.tsv")] == ["id", "save", "open", "logo"]
    assert "overwrite an input" in cli(*keys, "output=codes.xlf", status=1).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data.bitext=codes.xlf annotations=conll", "Give markup"),
        ("data.bitext=codes.xlf column=2", "column= cannot apply"),
        ("data.bitext=codes.xlf placeholders='('", "not a regular expression"),
        ("data.source=codes.xlf data.target=io.target annotations=markup", "as data.bitext"),
        ("data.source=io.conll data.target=io.target", "needs annotations="),
    ],
)
def test_refusals(cli, arguments, message):
    assert message in cli("project", *arguments.split(), status=1).err


WITH_MINILM = {
    "script": ["<style>p{color:red}</style>Guten <b>Morgen</b>"],
    "glued": ["Nur noch %dGB frei", "{count} fichiers copiés"],
    "thai": ["<b>รัฐบาล</b>จะเปิด<i>โรงพยาบาล</i>แห่งใหม่"],
    "supsub": [
        'Le pont<sup><a href="#n4">4</a></sup> a été construit en pierre.',
        "L’appartement a 40 m<sup>2</sup> et un jardin.",
        "Les plantes absorbent le CO<sub>2</sub> le jour.",
    ],
    "ruby": [
        "The <ruby>hospital<rp>(</rp><rt>びょういん</rt><rp>)</rp></ruby> is near the "
        "<b>station</b>.",
        "The <ruby>teacher<rt>せんせい</rt></ruby> reads a <ruby>book<rt>ほん</rt></ruby>.",
    ],
    "positional": [
        "Vous avez reçu <b>%2$s</b> de %1$s.",
        "Copier dans <i>%2$s</i> les %1$d fichiers ?",
    ],
    "icu": ["{n, plural, one {Invité} other {Invités}}"],
    "dialects": [
        *(
            f"Bonjour {name}, votre <b>colis</b> est arrivé."
            for name in ("%1", "%name%", "%[1]s", "%s")
        ),
        "Bonjour <b>%1</b>, votre colis est arrivé.",
    ],
}


@pytest.fixture(scope="module")
def minilm():
    pytest.importorskip("icu4py")
    if not os.environ.get("TENSORGRAM_DOWNLOADS"):
        pytest.skip("needs MiniLM, which TENSORGRAM_DOWNLOADS=1 allows")
    return tensorgram.Aligner.pretrained(tokenize=True, device="cpu")


@pytest.mark.parametrize("name", WITH_MINILM)
def test_markup_with_minilm(minilm, name):
    languages = {"thai": "en-th", "ruby": "ja-en"}.get(name)
    found = minilm.project(lines(f"{name}.source"), lines(f"{name}.target"), languages=languages)
    assert list(map(str, found)) == WITH_MINILM[name]


def test_of_two_tags_on_one_compound_one_is_unplaced(minilm):
    (found,) = minilm.project(lines("compound.source"), lines("compound.target"))
    placed = [found.spans[k][3:5] for k in (0, 1) if found.spans[k].placed]
    assert placed == [(4, 11)]


def test_a_job_with_minilm(minilm):
    assert tensorgram.project_file("codes.xlf", model=minilm).content.decode() == expected_job()


def test_the_commands_for_pipelines(cli):
    write("forward", ["0-0 1-1 1-2", ""])
    write("reverse", ["0-0 1-1", ""])
    joined = cli("symmetrize", "links=forward", "reverse=reverse", "swap=true", "output=-")
    assert joined.out == "0-0 1-1 2-1\n\n"
    assert "swap=true" in cli("symmetrize", "links=forward", status=1).err
    keys = "links=pieces.links", "source=pieces.words", "target=pieces.target"
    cli("shortlist", *keys, "output=lex.gz")
    assert gzip.decompress(Path("lex.gz").read_bytes()).startswith(b"phare lighthouse 1.0000000\n")
    one = cli("retokenize", *keys, "new.source=pieces.gpt", "one_source=true", "output=-")
    assert one.out == "0-0 2-1 3-2\n"


@pytest.mark.parametrize("name", ["project_file", "symmetrize", "shortlist"])
def test_the_functions_examples(name):
    function = getattr(tensorgram, name)
    test = doctest.DocTestParser().get_doctest(function.__doc__, {name: function}, name, None, 0)
    assert tuple(doctest.DocTestRunner(verbose=False).run(test)) == (0, len(test.examples))
