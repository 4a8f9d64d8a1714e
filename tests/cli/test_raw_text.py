"""Inputs that users of aligners have seen misread, each with its right result."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tensorgram import Aligner, TensorgramError
from tensorgram.corpus.demo import generate

CASES, ROOT = Path(__file__).with_name("cases"), Path(__file__).parents[2]
CLEAN = [line.split(" ||| ") for line in (CASES / "clean.txt").read_text().splitlines()]


def lines(path):
    return Path(path).read_text(encoding="utf-8").split("\n")[:-1]


def write(path, lines):
    Path(path).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


@pytest.fixture
def train(cli):
    def run(name, *keys):
        path = CASES / name if (CASES / name).exists() else name
        return cli("train", f"data.bitext={path}", *keys, "hydra.run.dir=run")

    return run


@pytest.mark.parametrize(
    "name", ["records.jsonl", "units.xlf", "messages.po", "language-columns.tsv", "header.txt"]
)
def test_another_spelling_gives_the_clean_links(train, name):
    train("clean.txt")
    expected = lines("run/alignments.txt"), lines("run/moses/corpus.src")
    assert ("below its header" in train(name).err) == (name == "header.txt")
    assert (lines("run/alignments.txt"), lines("run/moses/corpus.src")) == expected


def test_pair_swaps_a_barred_file(train):
    train("clean.txt", "data.pair=2-1")
    assert lines("run/moses/corpus.src") == [french for _, french in CLEAN]


def test_declared_languages_choose_the_rules(train):
    train("declared.tsv", "data.tokenize=true")
    assert [line.split()[:2] for line in lines("run/tokens.src")] == [
        ["L'", "homme"],
        ["L’", "eau"],
    ]
    assert lines("run/tokens.tgt")[1] == "The water isn ’t cold ."
    train("placeholder.tmx", "data.tokenize=true")
    assert lines("run/tokens.src")[0] == "the cat sleeps"
    assert lines("run/tokens.tgt")[1].startswith("L' homme")


def test_regions(train):
    assert "pt-BR, pt-PT" in train("regions.tmx").err
    assert lines("run/moses/corpus.src") == ["the train stopped"] * 2
    assert "pt-PT" not in train("regions.tmx", "data.pair=en:pt-BR").err
    assert lines("run/moses/corpus.tgt") == ["o trem parou"]


@pytest.mark.parametrize("keys", [[], ["data.tokenizer=graphemes"]])
def test_marks_and_joiners_stay_in_their_words(train, keys):
    train("marks.txt", "data.tokenize=true", *keys)
    assert [len(line.split(" ")) for line in lines("run/tokens.tgt")] == [3] * 4


def test_unsegmented_text_gets_a_warning(train):
    assert "Add data.tokenize=true" in train("unsegmented.txt").err
    assert "few spaces" not in train("unsegmented.txt", "data.tokenize=true").err
    assert all(lines("run/alignments.txt"))
    assert "few spaces" not in train("marks.txt").err


@pytest.mark.parametrize(
    ("pair", "language"),
    [
        ("mr-en", "mr"),
        ("es-419:en", "es"),
        ("zh-Hans-CN:en", "zh"),
        ("cmn-eng", "zh"),
        ("yor-en", "yo"),
    ],
)
def test_any_tag_names_a_language(train, metrics, pair, language):
    printed = train("clean.txt", "data.tokenize=true", f"data.pair={pair}").err
    assert metrics("run")["preparation"]["languages"] == [language, "en"]
    assert ("no rules for the language yo" in printed) == (language == "yo")


@pytest.mark.parametrize(
    ("links", "gold"),
    [
        ("links.txt", "one-based.gold"),
        ("weighted.links", "links.txt"),
        ("links.txt", "three-column.gold"),
    ],
)
def test_score_reads_other_tools_files(cli, links, gold):
    result = cli("score", f"links={CASES / links}", f"gold={CASES / gold}")
    assert "AER 0.00%" in result.out and ("1-based" in result.err) == ("one" in gold)


def test_keys_settle_the_gold(cli, refusal, train):
    keys = f"links={CASES / 'links.txt'}", f"gold={CASES / 'one-based.gold'}"
    assert "AER 50.00%" in cli("score", *keys, "gold_base=0").out
    assert cli("score", *keys, "gold_base=1").err == ""
    assert "1-based" in train("clean.txt", f"data.gold={CASES / 'one-based.gold'}").err

    write("links", ["0-0 0-1 1-2"])
    write("gold", ["x y z\ta b\t1-1 2-1 3-2"])
    assert "gold_swapped=true" in refusal("score", "links=links", "gold=gold", "gold_base=1")
    assert "AER 0.00%" in cli("score", "links=links", "gold=gold", "gold_swapped=true").out
    write("text", ["a b ||| x y z"])
    assert (
        "data.gold_swapped=true" in cli("train", "data.bitext=text", "data.gold=gold", status=1).err
    )
    assert "on 1 gold pairs" in train("text", "data.gold=gold", "data.gold_swapped=true").out


@pytest.mark.parametrize("estimator", ["guided", "em"])
def test_copies_are_marked_aligned_on_the_diagonal_and_scored_low(train, estimator):
    pairs = [(" ".join(pair[0]), " ".join(pair[1])) for pair in generate(300, 0)]
    copy, near = "this line is untranslated", "so is this , very nearly"
    pairs[10:10] = [(copy, copy), (near, f"{near} too ."), ("", "a")]
    for name, side in zip(("corpus.fr", "corpus.en"), zip(*pairs, strict=True), strict=True):
        write(name, side)
    write("text", map(" ||| ".join, pairs))
    assert "2 look untranslated" in train("text", f"estimator={estimator}").out
    assert lines("run/pair-flags.txt") == [""] * 10 + ["copy", "near-copy", "skipped"] + [""] * 290
    assert lines("run/alignments.txt")[10] == "0-0 1-1 2-2 3-3"


def test_offsets_point_into_the_text_as_it_was_given(cli):
    source = ["  L’E\u0301te\u0301\u200b arrive,  İci.", "", "😀 猫が寝る", "x"]
    target = ["Summer isn't\there.", "Nothing", "the\u2028cat sleeps", ""]
    Path("a.fr").write_bytes("\r\n".join(source).encode("utf-16"))
    write("a.en", target)
    keys = "data.source=a.fr", "data.target=a.en", "data.tokenize=true", "data.lowercase=true"
    cli("train", *keys, "jsonl=true", "hydra.run.dir=run")
    records = [json.loads(line) for line in Path("run/alignments.jsonl").read_text().splitlines()]
    assert [record["flags"] for record in records] == [[], ["skipped"], [], ["skipped"]]
    assert records[0]["source"][:2] == ["l’", "été"]
    written = [source[0][start:stop] for start, stop in records[0]["source_spans"]]
    assert written == ["L’", "E\u0301te\u0301", "arrive", ",", "İci", "."]
    assert [" ".join(f"{i}-{j}" for i, j in r["links"]) for r in records] == lines(
        "run/alignments.txt"
    )

    aligner = Aligner.train(source, target, tokenize=True, lowercase=True, languages=("fra", "en"))
    for found in (aligner.training_alignments(), Aligner.load("run").align(source, target)):
        for name in ("source", "target", "source_spans", "target_spans", "source_text"):
            spelled = json.loads(json.dumps([getattr(each, name) for each in found]))
            assert spelled == [record[name] for record in records]
    assert aligner.align_pair(["a b", "c"], "d  e").source_spans == [(0, 3), (4, 5)]
    with pytest.raises(TensorgramError, match="tokenize=True"):
        Aligner.train(source, target, languages="fr-en")


def test_a_model_keeps_its_tokeniser(train, cli):
    train("unsegmented.txt", "data.tokenize=true", "data.tokenizer=graphemes")
    assert Aligner.load("run").align_pair("it’s", "在睡觉").target == ["在", "睡", "觉"]
    header = json.loads(Path("run/model/model.json").read_text())
    del header["preparation"]["tokenizer"]  # as formats 1 and 2 have it
    Path("run/model/model.json").write_text(json.dumps(header | {"format_version": 2}))
    assert Aligner.load("run").align_pair("it’s", "a").source == ["it", "’", "s"]
    write("new", ["it’s ||| a"])
    cli("align", "model=run", "data.bitext=new", "hydra.run.dir=new-run")
    assert lines("new-run/tokens.src") == ["it ’ s"]


def test_output_takes_the_links(train, refusal):
    result = train("clean.txt", "output=-")
    assert result.out == Path("run/alignments.txt").read_text() and "Aligned 6" in result.err
    assert "Aligned 6" in train("clean.txt", "output=to/links").out
    assert Path("to/links").read_text() == result.out
    assert "overwrite" in refusal("train", "data.bitext=to/links", "output=to/links")
    assert "cannot share" in refusal("train", "-m", "b=1,2", "output=-")


def test_align_warns_of_text_that_does_not_fit(train, cli):
    train("clean.txt")
    keys = "align", "model=run", f"data.bitext={CASES / 'clean.txt'}", "hydra.run.dir=new"
    assert not re.search("swapped|unknown", cli(*keys).err)
    assert "look swapped" in cli(*keys, "data.pair=2-1").err
    write("german", ["the cat sleeps ||| die katze schläft"])
    assert "target's words are unknown" in cli(*keys[:2], "data.bitext=german").err


def test_a_stream_gives_a_line_for_every_line(train, cli, monkeypatch):
    train("clean.txt")
    text = (
        b"the cat ||| le chat\r\nno sides\n\na\tb\tc\n" + b"w" * (2 << 20) + b"\nthe dog\tle chien"
    )
    for keys in ([], ["jsonl=true"]):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text)))
        result = cli("align", "model=run", "stream=true", *keys)
        first, *bad, last = result.out.splitlines()
        assert [bool(keys and json.loads(line)["error"]) or line for line in bad] == [
            bool(keys) or ""
        ] * 4
        assert "Line 2 gets an empty answer: no separator" in result.err
        assert first == last == "0-0 1-1" or json.loads(first)["target_spans"] == [[0, 2], [3, 7]]


def test_a_streamed_record_gets_its_id_back(train, cli, monkeypatch):
    train("clean.txt")
    requests = [{"id": "a", "source": "the cat", "target": ["le", "chat"]}, {"id": 2, "source": 1}]
    text = "".join(f"{json.dumps(each)}\n" for each in requests).encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text)))
    result = cli("align", "model=run", "stream=true", "jsonl=true")
    good, bad = map(json.loads, result.out.splitlines())
    assert (good["id"], good["links"], "error" in good) == ("a", [[0, 0], [1, 1]], False)
    assert bad["id"] == 2 and '"target"' in bad["error"] and not Path("outputs").exists()


def test_a_stream_answers_before_the_next_line(train, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    train("clean.txt")
    command = [sys.executable, "-m", "tensorgram", "align", "model=run", "stream=true"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        for line, answer in ((b"the cat ||| le chat\n", b"0-0 1-1\n"), (b"bad\n", b"\n")):
            process.stdin.write(line)
            assert process.stdout.readline() == answer
        process.stdin.close()
        assert process.wait() == 0
