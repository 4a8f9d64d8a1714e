"""What Hydra's manual promises: launchers, sweepers, configs, flags and callbacks."""

import csv
import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra.experimental.callback import Callback

from tensorgram import processes
from tensorgram.cli import sweep
from tensorgram.cli.side_by_side import taking_a_seat
from tensorgram.compiling.jit import available_cores

QUICK = ("data.size=20", "estimator=em", "iterations=1")
EVENTS = []


class Recorder(Callback):
    def on_run_start(self, config, **more):
        EVENTS.append("run")

    def on_multirun_end(self, config, **more):
        EVENTS.append("swept")

    def on_job_end(self, config, job_return, **more):
        EVENTS.append((job_return.return_value, os.environ.get("MARK")))

    def on_job_start(self, config, **more):
        EVENTS.append(os.environ.get("MARK"))


@pytest.fixture(autouse=True)
def untouched_logging():
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    yield
    root.setLevel(level)
    root.handlers[:] = handlers


def table(folder):
    lines = Path(folder, "sweep.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, dialect="excel-tab"))


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def settings(folder):
    return yaml.safe_load(Path(folder, ".hydra/config.yaml").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_sweep_runs_side_by_side_and_keeps_its_table(cli, metrics, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.partition('_')[0]}_launcher")
    keys = ["hydra.launcher.n_jobs=2"] if launcher == "joblib" else []
    cli("train", "-m", "b=1,inf", *QUICK, f"hydra/launcher={launcher}", *keys, "hydra.run.dir=s é")
    assert [row["b"] for row in table("s é")] == ["1", "inf"]
    for row in table("s é"):
        assert row["aer"] == f"{metrics(Path('s é', row['run']))['aer']:.4f}"
        assert settings(Path("s é", row["run"]))["threads"] == max(1, available_cores() // 2)
    assert '<figure class="plot"' in Path("s é/report.html").read_text(encoding="utf-8")


def test_optuna_minimises_the_objective(cli, metrics):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = "hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweeper.sampler.seed=1"
    cli("train", "-m", "b=range(1,9)", *QUICK, *search, "hydra.run.dir=s")
    errors = {int(row["b"]): metrics(f"s/{row['run']}")["aer"] for row in table("s")}
    best = yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    assert len(table("s")) == 3 and len(set(errors.values())) > 1
    assert best["best_value"] == min(errors.values()) == errors[best["best_params"]["b"]]


@pytest.mark.parametrize("way", ["experiment", "name"])
def test_a_config_can_ask_for_a_sweep(cli, way):
    sweep = (
        "hydra:\n  mode: MULTIRUN\n  sweep: {dir: mine}\n  sweeper:\n    params:\n      b: 1,5,10\n"
    )
    write("conf/experiment/beams.yaml", f"# @package _global_\n{sweep}")
    write("conf/beams.yaml", f"defaults: [config, _self_]\n{sweep}")
    chosen = (
        ["-cd", "conf", "+experiment=beams"]
        if way == "experiment"
        else ["-cp", "conf", "-cn", "beams"]
    )
    cli("train", *chosen, *QUICK)
    assert [settings(f"mine/{row['run']}")["b"] for row in table("mine")] == [1, 5, 10]


def test_a_sweep_takes_groups_ranges_odd_paths_and_hydras_folders(cli):
    for name in ("a, ${b}.txt", "it's\\"):
        Path(name).write_text("a b ||| c d\n")
    folders = ("hydra.sweep.dir=s", "hydra.sweep.subdir=${estimator}-${seed}-${hydra.job.num}")
    cli("train", "-m", "estimator=em", "seed=range(1)", "data.bitext=a, ${b}.txt,it's\\", *folders)
    found = [settings(f"s/em-0-{k}")["data"]["bitext"] for k in range(2)]
    assert found == ["a, ${b}.txt", "it's\\"]


def test_callbacks_see_the_objective(cli, metrics, monkeypatch):
    module = type(sys)("recording")
    module.Recorder = Recorder
    monkeypatch.setitem(sys.modules, "recording", module)
    Path("text").write_text("a b ||| c d\n")
    keys = "+hydra.callbacks.mine._target_=recording.Recorder", "+hydra.job.env_set.MARK=set"
    EVENTS.clear()
    cli("train", *QUICK, *keys, "hydra.run.dir=gold")
    cli("train", "-m", "data.bitext=text", *QUICK[1:], *keys, "hydra.run.dir=plain")
    surprise = -metrics("plain/0")["iterations"][-1]["log_likelihood"]
    assert [
        "run",
        "set",
        (metrics("gold")["aer"], None),
        "set",
        (surprise, None),
        "swept",
    ] == EVENTS


def test_hydras_resolver_deletion_logging_and_files(cli):
    write("conf/data/mine.yaml", "name: files\nbitext: ${hydra:runtime.cwd}/text\ngold: absent\n")
    Path("text").write_text("a b ||| c d\n")
    keys = "data=mine", "~data.gold", "hydra/job_logging=default", "hydra.job.chdir=true"
    result = cli("train", "-cd", "conf", *keys, *QUICK[1:], "hydra.run.dir=run")
    assert settings("run")["data"]["bitext"] == str(Path("text").absolute())
    assert "Training on 1 pairs" in Path("run/train.log").read_text()
    assert "iterations=1" in yaml.safe_load(Path("run/.hydra/overrides.yaml").read_text())
    assert "job_logging" in yaml.safe_load(Path("run/.hydra/hydra.yaml").read_text())["hydra"]
    assert "hydra.job.chdir applies to callbacks only" in result.err


@pytest.mark.parametrize(
    "key",
    [
        "hydra.sweep.dir=s",
        "hydra.sweeper.max_batch_size=2",
        "hydra.verbose=true",
        "hydra.help.header=x",
    ],
)
def test_a_key_without_effect_says_so(cli, key):
    Path("links").write_text("0-0\n")
    assert (
        f"{key.lstrip('+').partition('=')[0]} has no effect"
        in cli("score", "links=links", "gold=links", key).err
    )


def test_the_flags_that_show_a_config(cli):
    def shown(*flags):
        return yaml.safe_load(cli("train", "seed=7", "hydra.run.dir=r${seed}", *flags).out)

    assert set(shown("--cfg", "hydra")) == {"hydra"} and shown("--cfg", "all")["seed"] == 7
    assert shown("--cfg", "hydra", "-p", "hydra.run") == {"dir": "r${seed}"}
    assert shown("--cfg", "hydra", "-p", "hydra.run", "--resolve") == {"dir": "r7"}
    assert shown("--cfg", "job", "-p", "data")["name"] == "demo"
    assert "encoder/none" in cli("train", "--info", "defaults").out
    assert not list(Path().iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash")
def test_tab_completion_in_bash():
    script = """eval "$(tensorgram -sc install=bash)"
    for COMP_LINE in "tensorgram al" "tensorgram train grammar=" "tensorgram score li"; do
        words=($COMP_LINE); COMP_CWORD=$((${#words[@]} - 1))
        hydra_bash_completion; echo ${COMPREPLY[@]}
    done"""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    output = subprocess.check_output(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, text=True
    )
    assert output.splitlines() == ["align", "grammar=sbitg grammar=sbltg", "links="]


def test_optuna_keeps_its_study_in_sqlite_and_goes_on_with_it(cli):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    import optuna

    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "hydra.sweeper.sampler.seed=1"]
    search += ["hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=beams"]
    for _ in range(2):
        cli("train", "-m", "b=range(1,9)", *QUICK, *search, "hydra.run.dir=s")
    trials = optuna.load_study(study_name="beams", storage="sqlite:///study.db").trials
    assert [trial.state.name for trial in trials] == ["COMPLETE"] * 4 and len(table("s")) == 2


def test_a_search_with_nothing_to_minimise_is_refused_before_any_run(cli, refusal):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    Path("text").write_text("a b ||| c d\n")
    cli("train", "data.bitext=text", *QUICK[1:], "hydra.run.dir=run")
    keys = "model=run", "data.bitext=text", "hydra/sweeper=optuna", "hydra.run.dir=s"
    assert "nothing to minimise" in refusal("align", "-m", "b=range(1,9)", *keys)
    assert not Path("s/0").exists()


@pytest.mark.parametrize("noticed_by", ["the job", "the launcher"])
def test_a_job_past_its_time_limit_leaves_the_table_of_the_others(cli, monkeypatch, noticed_by):
    timed_out = pytest.importorskip("submitit.core.utils").UncompletedJobError("timed-out")
    run_job, call = sweep.run_job, sweep._Task.__call__

    def second_is_ended(command, run, *more):
        if run.config.b == 2:
            raise timed_out
        return run_job(command, run, *more)

    def second_is_killed(task, config):
        """It leaves no record, and the error comes out of the sweeper."""
        if config.b == 2:
            raise timed_out
        return call(task, config)

    arguments = "train", "-m", "b=1,2", *QUICK, "hydra.run.dir=s"
    with monkeypatch.context() as patch:
        if noticed_by == "the job":
            patch.setattr(sweep, "run_job", second_is_ended)
        else:
            patch.setattr(sweep._Task, "__call__", second_is_killed)
        assert "hydra.launcher.timeout_min" in cli(*arguments, status=1).err.splitlines()[-1]
    assert table("s")[0]["b"] == "1" and table("s")[0]["aer"]
    assert "b=1 (finished earlier)" in cli(*arguments).err


def test_a_job_takes_the_seat_that_is_free_whatever_its_number(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with taking_a_seat(tmp_path, 2, job=0):
        for job in (1, 2):  # job 2 starts while job 0 still runs
            with taking_a_seat(tmp_path, 2, job):
                assert (processes.local_index(), processes.local_count()) == (1, 2)


def test_world_size_without_torchrun_means_one_process(cli, monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "2")
    cli("train", *QUICK, "hydra.run.dir=run")
    assert len(Path("run/alignments.txt").read_text().splitlines()) == 20


def test_a_command_that_loaded_triton_ends_without_a_report_of_leaks():
    pytest.importorskip("triton")
    code = "import triton; from tensorgram.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True)
    assert "train" in done.stdout and "leaked" not in done.stderr
