import itertools
import re
import time

import pytest

from tensorgram import console
from tensorgram.compiling.clock import CompileClock


class Machine:
    """Time passes only when a test says so."""

    def __init__(self):
        self.now, self.clock = 0.0, CompileClock()

    def work(self, seconds):
        self.now += seconds

    def compile(self, seconds):
        self.clock.start()
        self.now += seconds
        self.clock.stop()


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(time, "perf_counter", lambda: machine.now)
    monkeypatch.setattr(console, "COMPILE_CLOCK", machine.clock)
    return machine


def test_plain_lines_give_the_rate_and_the_time_left(monkeypatch, capsys):
    clock = itertools.count(step=6)
    monkeypatch.setattr(time, "perf_counter", lambda: next(clock))
    with console.console_progress().task("Iteration 1", 3600, "pair") as advance:
        for _ in range(3):
            advance(1200)
    assert capsys.readouterr().err.splitlines() == [
        "Iteration 1: 2,400 pairs (67%), 6.0 s left, 200 pairs/s",
        "Iteration 1: 3,600 pairs in 24.0 s, 150 pairs/s",
    ]


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with console.console_progress().task("Iteration 1", 10, "pairs") as advance:
        advance(10)
    assert re.search(r"\rIteration 1: 100%.*10/10 \[00:00<00:00, .*pairs", capsys.readouterr().err)


def test_compiling_is_told_once_and_the_tasks_leave_it_out(machine, capsys):
    progress = console.console_progress()
    machine.compile(100)  # before the run
    with progress.compiling_shown():
        machine.compile(5)
        with progress.task("Iteration 1", 600, "pair") as advance:
            machine.compile(15)
            assert capsys.readouterr().err.startswith("Compiling kernels on their first use.")
            machine.work(2)
            machine.compile(15)
            advance(600)
        with progress.task("Iteration 2", 600, "pair") as advance:
            machine.work(2)
            advance(600)
        machine.compile(3)
    machine.compile(100)
    assert capsys.readouterr().err.splitlines() == [
        "Iteration 1: 600 pairs in 2.0 s, 300 pairs/s",
        "Iteration 2: 600 pairs in 2.0 s, 300 pairs/s",
    ]


def test_a_bar_leaves_compiling_out(machine, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    progress = console.console_progress()
    with progress.compiling_shown(), progress.task("Iteration 1", 10, "pairs") as advance:
        machine.compile(40)
        machine.work(2.5)
        advance(10)
        assert capsys.readouterr().err.count("Compiling") == 1
    last_bar = capsys.readouterr().err.split("\r")[-1]
    assert re.search(r"10/10 \[00:02<00:00, +4.0\d pairs/s", last_bar)
