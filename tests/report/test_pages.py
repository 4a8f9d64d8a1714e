import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.alignments.verdict import Verdict
from tensorgram.charts.tree import Tree
from tensorgram.corpus.load import corpus_from_sentences
from tensorgram.report.grid import Example
from tensorgram.report.plot import line_plot
from tensorgram.report.run import run_page
from tensorgram.report.selection import WorstPairs, pairs_to_draw
from tensorgram.report.sweep import SweepRun, recommendation, sweep_page, sweep_table

SOURCE = ["<b>bold</b>", "&amp;", "</svg><img>"]
TARGET = ["<script>", "שלום", "日本語の単語", "W" * 50]

# The report forbids scripts, so a page around it does the measuring.
PROBE = """<!doctype html><meta charset="utf-8"><pre></pre><script>
function probe(frame) {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const box = node => node.getBoundingClientRect();
  const visible = selector => all(selector).filter(node => box(node).width > 0).length;
  const outside = (a, b) =>
    a.left < b.left || a.right > b.right || a.top < b.top || a.bottom > b.bottom;
  const [rows, grid] = [all(".grid text").slice(0, 3), box(all(".grid .rule")[0])];
  const found = {
    labels: all(".grid text").map(node => node.textContent),
    cells: all("td").map(node => node.textContent),
    foreign: all("script, img, b, [src], [href]").length,
    clipped: all("svg text").filter(node => outside(box(node), box(node.closest("svg")))).length,
    links: all(".grid .link").map(box).map(dot => [
      rows.findIndex(row => box(row).top < dot.top + 3 && dot.top + 3 < box(row).bottom),
      Math.floor(4 * (dot.left - grid.left) / grid.width),
    ]),
    points: visible(".plot circle"),
    layers: ["posterior", "sure", "possible", "straight", "inverted"].map(
      name => visible(".grid ." + name)),
  };
  page.querySelector("label[for=parse]").click();
  found.parse = [visible(".grid .straight"), visible(".grid .inverted")];
  page.querySelector("label[for=posteriors]").click();
  found.switchedOff = [visible(".grid .posterior"), visible(".grid .link")];
  document.querySelector("pre").textContent = JSON.stringify(found);
}
</script><iframe width="1200" height="900" onload="probe(this)" srcdoc="REPORT"></iframe>"""


def example_page():
    swapped = Tree("inverted", (1, 3, 1, 4), (Tree("leaf", (1, 2, 3, 4)),))
    example = Example(
        line=1,
        source=SOURCE,
        target=TARGET,
        posteriors=np.array([[0.9, 0, 0, 0], [0, 0, 0, 0.8], [0, 0.6, 0.3, 0.001]]),
        links=[(0, 0), (1, 3), (2, 1)],
        tree=Tree("straight", (0, 3, 0, 4), (Tree("leaf", (0, 1, 0, 1)), swapped)),
        gold=MarkedLinks(frozenset({(0, 0), (1, 3)}), frozenset({(0, 0), (1, 3), (2, 2)})),
    )
    return run_page(
        facts={"data": "<b>files</b>"},
        metrics={"iterations": [{"log_likelihood": value} for value in (-90.0, -40.0, -35.0)]},
        corpus=corpus_from_sentences(["", " ".join(SOURCE)], ["x", " ".join(TARGET)]),
        scores=np.array([-2.5], np.float32),
        verdict=Verdict("too short", (), 2),
        examples=[example],
        entries=[(SOURCE[0], TARGET[0], 3.0, 0.5, 0.5)],
        worst=[(-2.5, 0)],
    )


@pytest.mark.slow
def test_the_report_in_a_browser(tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if browser is None:
        pytest.skip("needs chromium or google-chrome on the PATH")
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.replace("REPORT", html.escape(example_page())), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    found = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown.stdout)[1]))
    assert found["labels"] == [*SOURCE, *TARGET[:3], "W" * 17 + "…"]
    assert {SOURCE[0], TARGET[0], " ".join(SOURCE), " ".join(TARGET)} <= set(found["cells"])
    assert (found["foreign"], found["clipped"], found["points"]) == (0, 0, 3)
    assert found["links"] == [[0, 0], [1, 3], [2, 1]]
    assert found["layers"] == [4, 2, 1, 0, 0] and found["parse"] == [1, 1]
    assert found["switchedOff"] == [0, 3]


def test_corpus_text_is_escaped():
    page = example_page()
    assert not re.search("<(b|img|script)>", page)
    assert "&lt;/svg&gt;&lt;img&gt;" in page and "&amp;amp;" in page


def test_a_run_names_its_files_and_draws_its_worst_pairs(cli, metrics):
    source = ["le chat noir", "le chien", "un chat", "un chien noir"] * 3 + ["il pleut fort"]
    target = ["the black cat", "the dog", "a cat", "a black dog"] * 3 + ["the cat"]
    Path("<a>.fr").write_text("\n".join(source))
    Path("b.en").write_text("\n".join(target))
    cli("train", "data.source=<a>.fr", "data.target=b.en", "hydra.run.dir=run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert {"&lt;a&gt;.fr", "b.en", "fr → en"} <= set(re.findall("<dd>(.*?)</dd>", page))
    scores = [float(score) for score in Path("run/pair-scores.txt").read_text().split()]
    captions = re.findall(r'"grid( worst)?"><figcaption>Line (\d+), score (\S+)<p.*?>(.*?)<', page)
    for _, line, score, sentence in captions:
        assert float(score) == pytest.approx(scores[int(line) - 1], abs=0.006)
        assert sentence == source[int(line) - 1]
    worst = [scores[int(line) - 1] for is_worst, line, _, _ in captions if is_worst]
    assert len(captions) == 10 and worst == sorted(scores)[:4]
    plotted = re.findall(r"<title>(\d+): ", page)
    assert plotted == [str(k + 1) for k in range(1, len(metrics("run")["guide_passes"]))]


def points(plot):
    return [(float(x), float(y)) for x, y in re.findall(r'<circle cx="(.*?)" cy="(.*?)"', plot)]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_a_plot_is_linear_and_leaves_out_missing_values(scale):
    values = {0: -3 * scale, 1: float("nan"), 2: -2 * scale, 3: None, 4: 0.0}
    (x0, y0), (x2, y2), (x4, y4) = points(line_plot("t", "x", list("abcde"), {"": values}))
    assert x4 - x2 == pytest.approx(x2 - x0, abs=0.2)
    assert y2 - y4 == pytest.approx(2 * (y0 - y2), abs=0.3) and y0 > y4


@pytest.mark.parametrize("value", [0.0, -7.5])
def test_a_plot_of_one_value(value):
    assert len(points(line_plot("t", "x", ["a"], {"": {0: value}}))) == 1


def test_a_sweep_is_plotted_in_the_order_of_b():
    def run(folder, b, aer):
        metrics = {"pairs": 9, "aer": aer, "seconds": 2.0, "iterations": [{"log_likelihood": -5.0}]}
        return SweepRun(folder, {"b": b}, metrics)

    runs = [run("0", "100", 0.25), SweepRun("1", {"b": "inf"}, {}), run("2", "25", 0.5)]
    assert sweep_table(runs) == [
        ["run", "b", "seconds", "log_likelihood", "aer"],
        ["0", "100", "2.00", "-5.00", "0.2500"],
        ["1", "inf", "failed", "failed", "failed"],
        ["2", "25", "2.00", "-5.00", "0.5000"],
    ]
    page = sweep_page(runs)
    assert page.count("<svg") == 3
    assert page.index(">25: 50.0000<") < page.index(">100: 25.0000<")


def sweep_of(*rows, corpus="a <b>.tsv"):
    guided = {"estimator": "guided", "iterations": [{"log_likelihood": -5.0}]}
    return [
        SweepRun(str(k), {"b": b}, guided | {"aer": aer, "seconds": seconds}, corpus, True)
        for k, (b, aer, seconds) in enumerate(rows)
    ]


def test_a_sweep_says_what_to_pick_or_that_its_runs_are_level():
    level = sweep_of(("5", 0.0815, 2.0), ("10", 0.0808, 3.0), ("25", 0.0812, 5.0))
    assert "level: AER goes only from 8.08% to 8.15%" in recommendation(level)
    assert "run 0 (b=5)" in recommendation(level)
    steep = sweep_of(("1", 0.2, 1.0), ("10", 0.081, 3.0), ("25", 0.08, 5.0))
    assert recommendation(steep).startswith("Pick run 1 (b=10), with AER 8.10%")
    assert "best AER: 8.10%" in recommendation(steep[:2])
    assert "different text" in recommendation(steep + sweep_of(("1", 0.01, 1.0), corpus="b"))
    assert "gold" in recommendation([SweepRun("0", {}, {"seconds": 1.0})] * 2)


def test_a_sweeps_page_is_in_per_cent_and_leads_to_its_runs():
    page = sweep_page(sweep_of(("5", 0.0815, 2.0), ("10", 0.0808, 3.0)))
    assert ">8.15%<" in page and "likelihood" not in page
    assert "a &lt;b&gt;.tsv" in page and 'href="./1/report.html"' in page
    heights = re.findall(r'cy="([\d.]+)" r="3.5"[^>]*><title>\d+: 8', page)
    assert abs(float(heights[0]) - float(heights[1])) < 2  # pixels


def test_the_worst_pairs_are_found_across_blocks():
    scores = np.random.default_rng(0).normal(size=200).astype(np.float32)
    worst = WorstPairs()
    for first in range(0, 200, 50):
        worst.add_block(AlignedBlock(first, None, None, None, scores[first : first + 50]))
    assert [pair for _, pair in worst.ranked] == np.argsort(scores)[:20].tolist()


def test_drawn_pairs_prefer_gold_then_a_readable_size():
    lengths = [2, 150, 40, 1, *[10] * 8]
    corpus = corpus_from_sentences(["a " * n for n in lengths], ["b " * n for n in lengths])
    assert pairs_to_draw(corpus, gold_lines=0) == [4, 5, 6, 7, 8, 9]
    assert pairs_to_draw(corpus, gold_lines=3) == [0, 2, 4, 5, 6, 7]
