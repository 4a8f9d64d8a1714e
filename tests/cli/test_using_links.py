"""The commands of the pages on using links, on the demo's text."""

import json
import re
import shlex
import shutil
from itertools import chain
from pathlib import Path

import pytest

from tensorgram import Aligner
from tests.cli.test_raw_text import ROOT, lines, write
from tests.training.corpora import demo

FRENCH, ENGLISH = ([s if isinstance(s, str) else " ".join(s) for s in side] for side in demo(300))


@pytest.fixture(autouse=True)
def trained(cli):
    write("corpus.en", ENGLISH)
    write("corpus.fr", FRENCH)
    cli("train", "data.source=corpus.en", "data.target=corpus.fr", "hydra.run.dir=run")


def commands_of(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8").replace("\\\n", "")
    return [shlex.split(line, comments=True) for line in re.findall(r"(?m)^tensorgram (.*)", text)]


def test_the_pages_commands(cli):
    write("tagged.en", (re.sub(r"\bcat\b", "<b>cat</b>", line) for line in ENGLISH))
    write("plain.fr", FRENCH)
    tagged = ([f"{w}\t{'B-PET' if w == 'cat' else 'O'}" for w in line.split()] for line in ENGLISH)
    write("entities.en", ("\n".join(sentence) + "\n" for sentence in tagged))
    for language, side in (("en", ENGLISH), ("fr", FRENCH)):
        write(f"corpus.sp.{language}", (" ".join(f"▁ {w}" for w in line.split()) for line in side))
        write(f"new.{language}", side[:5])
    write("glossary.csv", ["en,fr", "cat,chat"])
    write("forward", ["0-0"])
    write("reverse", ["0-0"])
    shutil.copy(ROOT / "tests" / "cases" / "codes.xlf", "job.xlf")
    for command in chain(*map(commands_of, ("projection.md", "pipelines.md", "using-links.md"))):
        cli(*command)
    assert lines("markup/projected.txt") == [re.sub(r"\bchat\b", "<b>chat</b>", s) for s in FRENCH]
    entities = [line for line in lines("entities/projected.conll") if "PET" in line]
    assert entities == ["chat\tB-PET"] * " ".join(FRENCH).split().count("chat") != []
    old, new = (lines(name) for name in ("run/alignments.txt", "guided.links"))
    assert [len(line.split()) for line in new] == [4 * len(line.split()) for line in old]
    assert len(Aligner.load("more").dictionary()) > 5 * len(Aligner.load("terms").dictionary()) / 2


def test_spans_keep_their_records_and_are_scored(cli, metrics):
    spans = [{"start": 4, "end": 7, "label": "PET", "text": "cat", "by": 1}, {"start": 8, "end": 9}]
    write("source", [json.dumps({"id": 7, "text": "the cat ?", "spans": spans})])
    write("target", ["le chat"])
    write("true", [json.dumps({"text": "le chat", "entities": [[3, 7, "PET"], [0, 2, "DET"]]})])
    write("links", ["0-0 1-1"])
    keys = "data.source=source", "data.target=target", "links=links", "reference=true"
    result = cli("project", "annotations=spans", *keys, "output=-", "hydra.run.dir=out")
    record = json.loads(result.out)
    assert 0.5 < record["spans"][0].pop("confidence") <= 1 and "1 had no evidence" in result.err
    moved = {"start": 3, "end": 7, "label": "PET", "text": "chat", "by": 1}
    assert record == {"id": 7, "text": "le chat", "spans": [moved], "unplaced": spans[1:]}
    assert (metrics("out")["precision"], metrics("out")["recall"]) == (1, 0.5)
    assert lines("out/spans.tsv")[2].endswith("no evidence\t")


def test_conll_as_it_is_published(cli):
    write(
        "source", ["-DOCSTART- -X- O O", "", "# id = 1", "the DT B-NP O", "cat NN I-NP B-PET", ""]
    )
    Path("target").write_bytes("le\r\nchat\r\n".encode("utf-16"))
    keys = "data.source=source", "data.target=target", "model=run", "output=-"
    assert cli("project", "annotations=conll", *keys).out == "le\tO\nchat\tB-PET\n\n"


def test_blank_lines_at_the_end_and_offsets_with_a_point(cli):
    write("tagged", ["the <b>cat</b>", "", " "])
    write("records", ['{"text": "the cat", "spans": [[4.0, 7.0, "PET"]]}'])
    write("source", ["the cat"])
    write("target", ["le chat"])
    write("pieces", ["▁le ▁ch at", "", " "])
    write("links", ["0-0 1-1"])
    keys = "links=links", "output=-"
    project = "project", "data.target=target", *keys
    assert cli(*project, "annotations=markup", "data.source=tagged").out == "le <b>chat</b>\n"
    found = json.loads(cli(*project, "annotations=spans", "data.source=records").out)
    assert found["spans"] == [[3, 7, "PET"]]
    texts = "source=source", "target=target", "new.target=pieces"
    assert cli("retokenize", *texts, *keys).out == "0-0 1-1 1-2\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("project annotations=markup data.source=en data.target=fr", "en has no annotations"),
        ("project annotations=markup data.source=tagged data.target=tagged", "tags already"),
        ("retokenize source=en target=fr new.source=fr new.target=en", "not swapped"),
    ],
)
def test_likely_mistakes_are_pointed_out(cli, arguments, message):
    for name, line in {"en": "the cat", "fr": "le chat", "tagged": "a <b>cat</b>"}.items():
        write(name, [line])
    write("links", ["0-0 1-1"])
    assert message in cli(*arguments.split(), "links=links").err


def test_a_glossarys_messages_name_no_key_of_the_corpus(cli):
    write("german", ["en,de", "cat,Katze"])
    write("three", ["cat,chat,noun", "red,rouge,adjective"])
    keys = "train", "data.source=corpus.en", "data.target=corpus.fr"
    warned, refused = cli(*keys, "prior=german").err, cli(*keys, "prior=three", status=1).err
    assert "No target word of german" in warned and "two columns" in refused
    assert "data.header_rows" not in warned and "data.pair" not in refused


def test_project_from_python():
    found = Aligner.load("run").project(["The <a href='x'>cat</a>.", "<b>x</b>"], ["Le chat.", ""])
    assert list(map(str, found)) == ["Le <a href='x'>chat</a>.", "<b></b>"]
    assert [pair.spans[0].placed for pair in found] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("project annotations=markup data.source=open data.target=open", "line 1: <b> is never"),
        (
            "project annotations=conll data.source=bad data.target=bad",
            "line 1: 'a b' is not a token",
        ),
        (
            "project annotations=spans data.source=bad data.target=bad",
            "bad, line 1: it is not a rec",
        ),
        ("project annotations=markup data.source=corpus.en data.target=bad", "300 sentences and"),
        ("project annotations=markup data.source=far data.target=far links=far", "0-9 is outside"),
        ("project annotations=markup data.source=a data.target=b links=c model=run", "Give one"),
        (
            "retokenize links=far source=bad target=bad new.source=bad",
            "line 2: link 0-9 is outside",
        ),
        ("retokenize links=bad source=bad target=bad new.source=bad", "'a' is not a link"),
        ("retokenize links=far source=bad target=bad new.source=corpus.en", "far has 2 lines"),
        ("train prior=absent", "prior=absent does not exist"),
        ("train prior=run estimator=em", "Use estimator=guided"),
    ],
)
def test_refusals(cli, arguments, message):
    write("bad", ["a b", "<b>"])
    write("open", ["<b>"])
    write("far", ["0-0", "0-9"])
    assert message in cli(*arguments.split(), status=1).err


@pytest.mark.parametrize(
    "glossary", [["yak,gnou", "fire ant,ibis"], ["fr\ten", "gnou\tYak", "ibis\tfire ant"]]
)
def test_a_glossary_entry_changes_a_link(cli, glossary):
    write("corpus.en", ["the yak sees the fire ant .", *ENGLISH])
    write("corpus.fr", ["le ibis voit le gnou .", *FRENCH])
    write("glossary", glossary)
    keys = "train", "data.source=corpus.en", "data.target=corpus.fr", "output=-"
    without, found = (
        set(cli(*keys, *more).out.split("\n")[0].split()) for more in ([], ["prior=glossary"])
    )
    assert "1-1" in without and "1-4" not in without
    assert "1-4" in found and "1-1" not in found and found & {"4-1", "5-1"}


def test_a_model_as_prior_stands_for_its_text(cli):
    write("new.en", ENGLISH[:10])
    write("new.fr", FRENCH[:10])
    keys = "train", "data.source=new.en", "data.target=new.fr", "output=-", "hydra.run.dir=new"
    alone, found = (cli(*keys, *more).out.splitlines() for more in ([], ["prior=run/model"]))
    together = lines("run/alignments.txt")
    assert sum(map(str.__eq__, found, together)) >= 9 > sum(map(str.__eq__, alone, together))
    old, new = ({e[:2]: e.links for e in Aligner.load(f).dictionary()} for f in ("run", "new"))
    assert all(new[words] >= links - 1e-3 for words, links in old.items()) and new != old
