"""Whole runs on the demo corpus, whose French and English follow a small grammar."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from tensorgram.cli.main import main
from tensorgram.translation.pipeline import Trainer
from tensorgram.translation.systems.hiero import Hiero
from tests.translation.files import CORPUS, SETS, read, write, write_demo

QUICK = (*SETS, "tuning.rounds=1", "search.pop_limit=100")


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=400, dev=50, test=50)


@pytest.mark.parametrize("system", ["phrase", "hiero"])
def test_a_system_is_tuned_scored_and_kept(command, system):
    built = command("translate", f"system={system}", *CORPUS, *QUICK)
    assert built["bleu"] > 60 and built["dev_bleu"] == max(built["tuning"])
    scored = command("evaluate", "hypothesis=out/translations.txt", "reference=test.en", folder="e")
    for name in ("bleu", "nist", "ter", "wer"):
        assert scored[name] == built[name]

    shutil.move("out/model", "moved")
    for name in ("train.fr", "train.en", "train.links"):
        Path(name).unlink()
    odd = ["", "<s> ||| l'été & [x]", " ".join(read("test.fr") * 3)]
    write("new.fr", read("test.fr") + odd)
    command("translate", "model=moved", "test.source=new.fr", folder="new")
    *same, empty, copied, long = read("new/translations.txt")
    assert same == read("out/translations.txt")
    assert (empty, sorted(copied.split())) == ("", sorted(odd[1].split()))
    assert len(long.split()) == pytest.approx(3 * len(" ".join(same).split()), rel=0.1)

    for lines in (["nothing known"], [""], []):
        write("new.fr", lines)
        command("translate", "model=moved", "test.source=new.fr", folder="new")
        assert read("new/translations.txt") == lines


def test_a_long_text_gives_the_same_lines_in_blocks(command, monkeypatch):
    command("translate", "system=hiero", *CORPUS, *SETS, "tuning.rounds=0")
    monkeypatch.setattr(Hiero, "block_tokens", 100)
    printed = command("translate", "model=out", "test.source=test.fr", folder="new")["printed"]
    assert read("new/translations.txt") == read("out/translations.txt")
    assert printed.count("Collecting rules") > 2


def test_a_file_of_rules_stands_in_for_the_corpus(command, refused):
    rules = ["[X] ||| [N,1] d' [N,2] ||| [N,2] 's [N,1] ||| 0", "[N] ||| ami ||| friend ||| -1"]
    write("grammar", [*rules, "[N] ||| Anne ||| Ann ||| -1", "[N] ||| ami ||| foe ||| -9"])
    write("new.fr", ["ami d' Anne !"])
    arguments = ("system=hiero", "rules=grammar", "lm.text=train.en", *SETS[:2], "tuning.rounds=0")
    command("translate", *arguments)
    stored = json.loads(Path("out/model/system.json").read_text())["weights"]
    assert stored["rule_0"] / stored["language_model"] == pytest.approx(0.2 / 0.5)  # unseen in dev
    write("grammar", [*rules, "[X] ||| a [X,1] ||| b"])
    command("translate", "model=out", "test.source=new.fr", folder="new")
    assert read("new/translations.txt") == ["Ann 's friend !"]
    assert "grammar, line 3: the target side must" in refused("translate", *arguments)


def test_only_the_stages_whose_inputs_changed_are_redone(command):
    def reused(*arguments):
        lines = command("translate", *CORPUS, *QUICK, *arguments)["printed"].splitlines()
        return [line.split(":")[0] for line in lines if line.endswith("finished earlier")]

    assert reused() == []
    assert reused() == ["Corpus", "Language model", "Tuning", "Translating", "Scoring"]
    for name in ("test.fr", "test.en"):
        write(name, read(name)[:10])
    assert reused() == ["Corpus", "Language model", "Tuning"]
    assert len(read("out/translations.txt")) == 10
    assert {"Corpus", "Language model", "Tuning"} & set(reused("lm.order=2")) == {"Corpus"}
    write("train.links", ["", *read("train.links")[1:]])
    assert {"Corpus", "Language model", "Tuning"} & set(reused("lm.order=2")) == {"Language model"}


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_failed_or_stopped_run_keeps_the_tuned_system(command, refused, monkeypatch, hard_links):
    def results():
        paths = [*Path("out").glob("[!.]*.*"), *Path("out/model").iterdir()]
        return {path: path.read_bytes() for path in paths}

    if not hard_links:
        monkeypatch.setattr("os.link", Mock(side_effect=OSError))
    arguments = ("translate", *CORPUS, *SETS, "tuning.rounds=0")
    command(*arguments)
    before = results()
    write("other.links", ["", *read("train.links")[1:]])
    other = ("translate", *CORPUS[:2], "links=other.links", *arguments[4:])
    assert "expected \\data\\" in refused(*other, "lm.arpa=dev.en", folder="out")
    assert results() == before
    assert command(*arguments)["printed"].count("finished earlier") == 5

    before = results()
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_tune", Mock(side_effect=KeyboardInterrupt))
        assert main([*arguments, "lm.order=2", "hydra.run.dir=out"]) == 130
    assert results() == before
    resumed = command(*arguments, "lm.order=2")["printed"]
    assert "Language model: finished earlier" in resumed and "Tuning: finished" not in resumed
    command(*arguments, "lm.order=2", folder="fresh")
    for path in Path("fresh/model").iterdir():
        assert Path("out/model", path.name).read_bytes() == path.read_bytes()
    assert not Path("out/checkpoint").exists()


def test_the_corpus_of_a_stopped_run_does_not_pass_for_another(command, monkeypatch):
    arguments = ("translate", *CORPUS[:2], *SETS[:2], "tuning.rounds=0")
    command(*arguments, "links=train.links")
    corpus = Path("out/model/corpus.safetensors").read_bytes()
    write("other.links", ["", *read("train.links")[1:]])
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_tune", Mock(side_effect=KeyboardInterrupt))
        for keys in (["links=other.links"], ["links=train.links", "system=giati_word"]):
            assert main([*arguments, *keys, "hydra.run.dir=out"]) == 130
    command(*arguments, "links=train.links", "lm.order=2")
    assert Path("out/model/corpus.safetensors").read_bytes() == corpus


def test_a_system_of_another_kind_leaves_nothing_behind(command):
    def files_after(*arguments):
        command("translate", *CORPUS, *SETS[:2], "tuning.rounds=0", *arguments)
        return {path.name for path in Path("out").rglob("[!.]*") if ".hydra" not in path.parts}

    first = files_after(*SETS[2:])
    corpus = Path("out/model/corpus.safetensors").read_bytes()
    write("train.links", ["", *read("train.links")[1:]])
    second = files_after("system=giati_word", "giati.export=true")
    assert first & second == {"model", "system.json", "metrics.json", "stages.json"}
    assert files_after(*SETS[2:]) == first
    assert Path("out/model/corpus.safetensors").read_bytes() != corpus


def test_a_new_system_leaves_other_tensor_files_in_its_folder(command):
    arguments = ("translate", *CORPUS, *SETS[:2], "tuning.rounds=0")
    command(*arguments)
    Path("out/model/mine.safetensors").write_text("mine")
    command(*arguments, "lm.order=2")
    assert Path("out/model/mine.safetensors").read_text() == "mine"


@pytest.mark.parametrize("system", ["hiero", "hybrid", "forest"])
def test_an_overlong_line_to_tune_on_is_refused_before_training(refused, system):
    write("dev.fr", [*read("dev.fr")[1:], "le " * 251])
    assert "dev.fr, line 50 has 251" in refused("translate", f"system={system}", *CORPUS, *SETS)
    assert not Path("refused/model").exists()


def test_keys_of_exact_search_hold_for_one_run(command):
    exact = ("exact.count_errors=true", "exact.size_limit=1")
    built = command("translate", "system=hiero", *CORPUS, *SETS, "tuning.rounds=0", *exact)
    assert built["checked"] == 0 and "Search errors: unknown" in built["printed"]
    assert "checked" not in command("translate", "model=out", "test.source=test.fr", folder="new")


def test_moses_tables_and_an_arpa_file_give_the_same_system(command):
    for name in ("train.fr", "test.fr", "train.en"):  # words that Moses would escape
        write(name, (line.replace("e", "'") for line in read(name)))
    untuned = (*SETS, "tuning.rounds=0")
    command("translate", *CORPUS, *untuned, "discount=0", "lm.export=true")
    command("phrases", *CORPUS, folder="tables")
    command("translate", "tables=tables", "lm.arpa=out/lm.arpa", *untuned, folder="again")
    assert read("again/translations.txt") == read("out/translations.txt")
    assert "th'" in " ".join(read("out/translations.txt")).split()


def test_each_text_that_is_not_utf8_is_announced(command):
    names = ("train.fr", "dev.fr", "test.fr", "test.en")
    for name in names:
        text = Path(name).read_bytes()
        Path(name).write_bytes(text[:-1] + " é é é".encode() + b" \xff\n")
    printed = command("translate", *CORPUS, *SETS, "tuning.rounds=0")["printed"]
    assert [printed.count(f"of {name} is not valid utf-8") for name in names] == [1] * 4
    scored = command("evaluate", "hypothesis=out/translations.txt", "reference=test.en", folder="e")
    assert "Line 50 of test.en is not valid utf-8" in scored["printed"]


def test_escaped_text_stays_escaped(command):
    for name in ("train.en", "dev.en", "test.en"):
        write(name, (line.replace("the", "&apos;t") for line in read(name)))
    assert command("translate", *CORPUS, *QUICK)["bleu"] > 60
    assert "&apos;t" in " ".join(read("out/translations.txt")).split()


def test_text_is_prepared_as_in_the_aligners_run(command):
    tokenised = read("test.en")
    for name in Path().glob("*.[fe][rn]"):
        write(name, (line.capitalize().replace(" .", ".") for line in read(name)))
    data = ("data.source=train.fr", "data.target=train.en", "data.tokenize=true")
    command("train", *data, "data.lowercase=true", "estimator=em", folder="run")
    assert command("translate", "alignments=run", *QUICK)["bleu"] > 40
    assert read("out/references.txt") == [line.lower() for line in tokenised]

    command("align", "model=run/model", *data[:2], folder="aligned")
    command("translate", "alignments=aligned", *SETS, "tuning.rounds=0", folder="again")
    assert read("again/references.txt") == read("out/references.txt")


def test_the_experiment_compares_aligners_with_a_baseline(command):
    for name in ("train.fr", "train.links"):  # a pair that the aligners skip
        write(name, ["", *read(name)[1:]])
    write("poor", (line and "0-0" for line in read("train.links")))
    arguments = ("data.source=train.fr", "data.target=train.en", "b=inf", "guided=false", *QUICK)
    arguments += ("ranking=plain", "iterations=4")
    found = command("experiment", *arguments, "baseline.links=poor")
    assert {"ranking: plain", "iterations: 4"} <= set(
        read("out/aligners/sbltg-em-binf/.hydra/config.yaml")
    )
    systems = found["systems"]
    assert list(systems) == ["baseline", "sbltg-em-binf", "merged"]
    assert systems["merged"]["links"] == 399 + systems["sbltg-em-binf"]["links"]
    assert systems["sbltg-em-binf"]["p"]["bleu"]["baseline"] < 0.01
    rows = [[cell.strip() for cell in line.split("|")] for line in read("out/table.md")[2:5]]
    assert rows[0][4] == "" and "1" in rows[1][4].split()
    assert rows[1][3] == f"{systems['sbltg-em-binf']['bleu']:.2f}"

    again = command("experiment", *arguments, "baseline.links=poor")
    assert again["systems"] == systems
    assert "Tuning pass" not in again["printed"] and "Training on" not in again["printed"]


def test_a_published_table_runs_on_a_local_corpus_and_says_so(command):
    keys = "data.source=train.fr", "data.target=train.en", "b=inf,2", "iterations=2"
    more = "held_out=30", "ranking=plain,lookahead", "baseline.links=train.links"
    found = command("experiment", "+experiment=table_7_6", *keys, *more, "tuning.rounds=0")
    names = ["baseline", "sbltg-em-binf", "sbltg-em-b2-plain", "sbltg-em-b2-lookahead"]
    assert list(found["systems"]) == names and found["systems"]["baseline"]["bleu"] > 40
    assert "This text stands in for the published data" in read("out/table.md")[-1]
    pairs = zip(read("train.fr"), read("train.en"), strict=True)
    short = [pair[0] for pair in pairs if max(len(side.split()) for side in pair) <= 10]
    parts = [read(f"out/corpus/{name}.src") for name in ("corpus", "dev", "test")]
    assert sorted(sum(parts, [])) == sorted(short) and len(parts[1]) == len(parts[2]) == 30
    assert len(read("out/aligners/sbltg-em-binf/alignments.txt")) == len(parts[0])

    timed = command("experiment", "+experiment=table_7_7", *keys, folder="timed")
    assert all(each["iteration_seconds"] >= 0 for each in timed["aligners"].values())
    assert len(timed["aligners"]) == 2 and not Path("timed/systems").exists()


def test_several_references_tune_and_score(command):
    one = command("translate", *CORPUS, *QUICK)
    shutil.copy("out/translations.txt", "own.en")
    write("wrong.en", ["nothing of use"] * 50)
    keys = "dev.target=wrong.en,dev.en", "test.target=test.en,own.en"
    both = command("translate", *CORPUS, SETS[0], SETS[2], *keys, *QUICK[4:])
    assert both["dev_bleu"] >= one["dev_bleu"] - 2 and both["bleu"] > max(90, one["bleu"])
    assert read("out/references-2.txt") == read("own.en")
    command("translate", *CORPUS, *QUICK)
    assert not Path("out/references-2.txt").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (SETS, "needs exactly one of"),
        (CORPUS, "needs dev.source and dev.target"),
        ((*CORPUS[:2], *SETS), "all of source, target and links"),
        ((*CORPUS, *SETS, "system=neural"), "system=neural is not valid"),
        ((*CORPUS, *SETS, "scheme=interchange"), "scheme does not apply to system=phrase"),
        ((*CORPUS, *SETS, "system=hiero", "representation=tree"), "Choose from hypergraph"),
        ((*CORPUS, *SETS, "system=hiero", "exact.beam=3"), "Add exact.passes=2"),
        ((*CORPUS, *SETS, "search.distortion_limit=61"), "from 0 to 60"),
        ((*CORPUS, *SETS[:3], "test.target=train.en"), "test.fr has 50 lines and train.en has 400"),
        ((*CORPUS, *SETS, "lm.arpa=dev.en"), "dev.en, line 1: expected \\data\\"),
        ((*CORPUS, *SETS, "lm.text=missing"), "missing does not exist"),
        (("alignments=.", *SETS), "not the folder of a finished train or align run"),
        (("model=.", "test.source=test.fr"), "holds no tuned system"),
        (("model=.", *SETS), "dev.source does not apply"),
    ],
)
def test_bad_settings_are_named(refused, arguments, message):
    assert message in refused("translate", *arguments)


def test_a_damaged_or_newer_system_is_refused(command, refused):
    command("translate", *CORPUS, *SETS[:2], "tuning.rounds=0")
    arguments = ("translate", "model=out", "test.source=test.fr")
    corpus, record = Path("out/model/corpus.safetensors"), Path("out/model/system.json")
    content = bytearray(corpus.read_bytes())
    content[len(content) // 2] ^= 64
    corpus.write_bytes(content)
    assert "corpus.safetensors is missing or damaged" in refused(*arguments)
    record.write_text(json.dumps({**json.loads(record.read_text()), "format": 99}))
    assert "from a newer Tensorgram" in refused(*arguments)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("tensorgram.cli.train", "tensorgram.translation"),
        ("tensorgram.cli.train", "tensorgram.transducers"),
        ("tensorgram.cli.translation.translate", "torch"),
    ],
)
def test_the_aligner_and_the_translator_load_apart(module, unwanted):
    check = f"import sys, {module}; sys.exit({unwanted!r} in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", check], cwd=Path(__file__).parents[2]).returncode == 0
    )
