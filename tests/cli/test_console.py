import itertools
import re

from tensorgram.cli import console


def test_plain_lines_give_the_rate_and_the_time_left(monkeypatch, capsys):
    clock = itertools.count(step=6)
    monkeypatch.setattr(console.time, "perf_counter", lambda: next(clock))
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
