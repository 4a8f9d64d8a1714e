import math
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from tensorgram.cli.commands import COMMANDS
from tensorgram.cli.composing import composer_for
from tensorgram.cli.plan import plan_runs
from tensorgram.cli.schema import keys_of
from tensorgram.corpus.settings import NAMES
from tensorgram.defaults import CONF
from tensorgram.settings import CHOICES, Settings

ROOT = Path(__file__).parents[2]
PATHS = [
    "my corpus (v2) [final], é.fr",
    'it\'s "this" = {that}.fr',
    "back\\slash\\",
    "007",
    "true",
    "語#1;*.txt",
]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(*arguments, command="train", sweep=False, config_dir=None):
    with composer_for(COMMANDS[command], config_dir=config_dir) as composer:
        return plan_runs(composer, arguments, sweep=sweep)


def config(*arguments, **options):
    (run,) = plan(*arguments, **options).runs
    return run.config


def test_the_defaults_are_the_library_defaults():
    assert config().settings() == Settings()
    assert config().data.name == "demo"


def test_values_reach_the_settings():
    given = config("grammar=sbitg", "b=inf", "threads=3", "iterations=2", "estimator=em")
    assert given.settings() == Settings("sbitg", "em", b=math.inf, threads=3, iterations=2)


def test_the_groups_offer_every_choice():
    offered = {group.name: {p.stem for p in group.glob("*.yaml")} for group in CONF.iterdir()}
    assert offered["data"] == set(NAMES)
    assert offered["grammar"] == set(CHOICES["grammar"])
    assert offered["estimator"] == set(CHOICES["estimator"])


@pytest.mark.parametrize(
    ("arguments", "estimator"),
    [
        (["data=wmt08_max20"], "em"),
        (["data=europarl_max20", "estimator=null"], "em"),
        (["data=wmt10", "estimator=guided"], "guided"),
        (["data.bitext=a"], "guided"),
    ],
)
def test_published_presets_default_to_em(arguments, estimator):
    assert config(*arguments).estimator == estimator


def test_naming_a_file_selects_files():
    assert config("data.source=a", "data.target=b").data.name == "files"


@pytest.mark.parametrize("path", PATHS)
def test_paths_need_no_quoting_for_hydra(path):
    found = plan(f"model={path}", f"data.bitext={path}", f"hydra.run.dir={path}", command="align")
    (run,) = found.runs
    assert (run.config.model, run.config.data.bitext, found.folder) == (path, path, Path(path))


def test_hydra_quotes_and_interpolation_keep_their_meaning():
    found = plan("data.bitext='a b'", "data.gold=${data.bitext}.gold", "hydra.run.dir=r ${grammar}")
    assert (found.runs[0].config.data.gold, found.folder) == ("a b.gold", Path("r sbltg"))


def test_an_existing_path_is_never_interpolated():
    Path("${b}.txt").touch()
    assert config("data.bitext=${b}.txt").data.bitext == "${b}.txt"


def test_a_tilde_is_the_home_folder():
    assert Path(config("data.bitext=~/a").data.bitext) == Path.home() / "a"


def test_a_sweep_splits_values_but_not_file_names():
    for name in ("a, b.txt", "c.txt"):
        Path(name).touch()
    found = plan("b=1,inf", "data.bitext=a, b.txt,c.txt", "hydra.run.dir=x,y", sweep=True)
    assert [(run.config.b, run.config.data.bitext) for run in found.runs] == [
        (b, name) for b in (1, math.inf) for name in ("a, b.txt", "c.txt")
    ]
    assert found.folder == Path("x,y")
    assert found.swept == ["b", "data.bitext"]


def test_users_can_add_presets():
    Path("my conf/data").mkdir(parents=True)
    Path("my conf/data/mine.yaml").write_text("name: files\nbitext: mine.tsv\n")
    assert config("data=mine", config_dir=Path("my conf")).data.bitext == "mine.tsv"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train b=0", "b=0 is not valid"),
        ("train b=wide", "b=wide is not valid. Give a number"),
        ("train b=1,10", "add -m"),
        ("train -m b=10,0", "b=0 is not valid"),
        ("train -m seed=range(1000000000)", "1 to 1,000 runs"),
        ("train -m b=1,2 data.bitext=-", "Standard input can be read only once"),
        ("train grammar=itg", "Choose from sbitg, sbltg"),
        ("train data=null", "Choose from demo, europarl_max20, files"),
        ("train decode=best", "Choose from viterbi, posterior"),
        ("train threads=many", "threads=many is not valid"),
        ("train data.tokenize=maybe", "Give true or false"),
        ("train data.sorce=a", "Did you mean data.source? The keys are grammar, data,"),
        ("train +beam=3", "beam is not a key of train"),
        ("train corpus.fr", "not of the form key=value"),
        ("train --source a", "unrecognized arguments: --source"),
        ("train data=demo data.source=a", "data=files"),
        ("train -m hydra/launcher=lsf", 'pip install ".[sweeps]"'),
        ("train -m b=interval(1,9)", "or add hydra/sweeper=optuna"),
        ("train -m b=1,2 hydra.sweep.subdir=x", "gives two runs one folder"),
        ("train --resolve", "go with --cfg"),
        ("train --cfg job -p data.nothing", "has no data.nothing"),
        ("train --config-name absent", "absent"),
        ("align data.bitext=a", "align needs model="),
        ("align model=m iterations=3", "iterations is not a key of align"),
        ("train +experiment=table_7_4", "tensorgram experiment +experiment=table_7_4"),
        ("trian", "Choose from train, align, score"),
    ],
)
def test_a_mistake_gets_one_line_and_no_folder(refusal, arguments, message):
    assert message in refusal(*arguments.split())
    assert not list(Path().iterdir())


def test_cfg_prints_the_settings_and_runs_nothing(cli):
    assert "estimator: em\n" in cli("train", "data=wmt08_max10", "--cfg", "job").out
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_and_docs_name_every_key(cli, name):
    shown = cli(name, "--help").out
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for key in keys_of(COMMANDS[name].config).keys() - {"data.name"}:
        assert f"  {key}=" in shown
        assert f"`{key}`" in docs


@pytest.mark.parametrize("name", COMMANDS)
def test_hydra_takes_every_default_from_the_dataclass(name):
    command = COMMANDS[name]
    with composer_for(command) as composer:
        composed = OmegaConf.to_container(composer.compose([]))
    assert set(OmegaConf.load(CONF / f"{command.conf}.yaml")) == {"defaults"}
    del composed["hydra"]
    groups = {k: v if isinstance(v, dict) else {"": v} for k, v in composed.items()}
    found = {f"{k}.{inner}".rstrip("."): v for k in groups for inner, v in groups[k].items()}
    expected = {key: each.default for key, each in keys_of(command.config).items()}
    for chosen_by_a_group in ("data.name", "encoder.model"):
        found.pop(chosen_by_a_group, None), expected.pop(chosen_by_a_group, None)
    assert found == expected and "quiet" in found


def test_each_address_stands_once():
    files = [*CONF.rglob("*.yaml"), *(ROOT / "tensorgram").rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    assert sorted(Counter(re.findall(r"wmt\d+/training\S+", text)).values()) == [1, 1, 1]


@pytest.mark.parametrize(
    ("table", "data", "aligners"),
    [
        (3, "wmt08_max10", "sbitg inf"),
        (4, "wmt08_max10", "sbitg inf 100 75 50 25 10 1"),
        (5, "wmt08_max10", "sbitg inf 100 75 50 25 10 1"),
        (6, "wmt08_max10", "sbltg inf 100 75 50 25 10 1"),
        (7, "wmt08_max10", "sbltg inf 100 75 50 25 10 1"),
        (8, "wmt08_max20", "sbltg inf 25"),
        (9, "wmt10", "sbltg 100"),
    ],
)
def test_each_table_of_the_thesis_has_a_config(table, data, aligners):
    found = config(f"+experiment=table_7_{table}", command="experiment")
    grammar, *widths = aligners.split()
    expected = [Settings(grammar, "em", b=float(b), ranking="plain") for b in widths]
    assert (found.data.name, list(found.aligners().values())) == (data, expected)
    assert found.data.url.startswith("https://") and found.translate == (table not in (5, 7))
    local = config(f"experiment=table_7_{table}", "data.bitext=a", command="experiment").data
    assert (local.name, local.max_length) == ("files", found.data.max_length)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from tensorgram.cli.main import main; main(['train', '--help']); "
        "sys.exit(str({'torch', 'numba', 'numpy', 'hydra'} & set(sys.modules)))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert "data.source" in result.stdout
    assert result.stderr.strip() == "set()"
