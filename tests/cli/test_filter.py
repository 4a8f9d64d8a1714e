import gzip
import io
import random
from pathlib import Path

import pytest

from tensorgram import filter_pairs, read_bitext
from tensorgram.corpus.demo import generate

PAIRS = list({" ".join(pair[0]): " ".join(pair[1]) for pair in generate(300, 0)}.items())
BAD = [("=<b>le chat</b> dort", "=<b>le chat</b> dort"), PAIRS[0], ("", "a cat")]
ROWS = [f"{k}\t{source}\t{target}\t0.{k}\r\n" for k, (source, target) in enumerate(PAIRS + BAD)]
HEADER = "id\tfr\ten\tweight\r\n"


def scores(folder):
    return [float(line) for line in Path(folder, "filter-scores.txt").read_text().splitlines()]


def test_the_files_agree_with_each_other_and_with_python(cli, metrics):
    Path("crawl.tsv.gz").write_bytes(gzip.compress("".join([HEADER, *ROWS]).encode()))
    result = cli("filter", "data.bitext=crawl.tsv.gz", "hydra.run.dir=run")
    found = scores("run")
    assert found == filter_pairs(read_bitext("crawl.tsv.gz")).scores.tolist()
    kept = [row for row, score in zip(ROWS, found, strict=True) if score >= 0.5]
    assert Path("run/kept.tsv").read_bytes().decode() == "".join([HEADER, *kept])
    header, *rejected = Path("run/rejected.tsv").read_text("utf-8-sig").splitlines()
    assert header == "line\tscore\treasons\tsource\ttarget"
    assert [int(row.split("\t")[0]) for row in rejected] == [
        line for line, score in enumerate(found, 1) if score < 0.5
    ]
    copy, duplicate, empty = (row.split("\t") for row in rejected[-3:])
    assert "copy" in copy[2] and copy[3] == "'" + BAD[0][0]
    assert (duplicate[2], empty[2]) == ("duplicate", "the source is empty")
    assert metrics("run")["kept"] == len(kept) > 0.95 * len(PAIRS)
    assert f"Kept {len(kept)} of {len(ROWS)}" in result.out and "1  duplicate" in result.out
    page = Path("run/report.html").read_text()
    assert "&lt;b&gt;le chat" in page and "<b>" not in page
    assert all(part in page for part in ("Pairs by score", "Just kept", "Just rejected", "Reasons"))


def write_sides(pairs):
    for name, side in (("a.fr", 0), ("a.en", 1)):
        Path(name).write_text("".join(pair[side] + "\n" for pair in pairs))
    return "data.source=a.fr", "data.target=a.en"


def test_two_files_keep_a_tab_in_a_sentence(cli):
    pairs = [(source.replace(" ", "\t", 1), target) for source, target in PAIRS]
    cli("filter", *write_sides(pairs), "keep=50%", "hydra.run.dir=run")
    kept = list(read_bitext("run/kept.fr", "run/kept.en"))
    assert len(kept) == round(len(pairs) / 2) and kept == [pair for pair in pairs if pair in kept]


def test_a_pipe_is_filtered_by_a_model(cli, monkeypatch):
    cli("train", *write_sides(PAIRS[3:]), "hydra.run.dir=model")
    lines = [f"{source} ||| {target}\n" for source, target in [*PAIRS[:3], BAD[0]]]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("".join(lines).encode())))
    cli("filter", "model=model", "data.bitext=-", "hydra.run.dir=run")
    assert Path("run/kept.txt").read_text() == "".join(lines[:3])
    assert "standard input" in Path("run/report.html").read_text()


def test_verdicts_report_their_gain(cli, metrics):
    rows = (f"{s}\t{t}\t{'bad' if len(s) > 35 else 'good'}\n" for s, t in PAIRS[:100])
    Path("judged.tsv").write_text("".join(rows))
    result = cli("filter", *write_sides(PAIRS), "judged=judged.tsv", "hydra.run.dir=run")
    fit = metrics("run")["judged"]
    assert f"from {fit['auc_before']:.3f} to {fit['auc_after']:.3f}" in result.out
    assert fit["auc_after"] > fit["auc_before"]


def test_the_kept_file_is_not_filtered_onto_itself(cli, refusal):
    cli("filter", *write_sides(PAIRS[:20]), "hydra.run.dir=run")
    again = "data.source=run/kept.fr", "data.target=run/kept.en", "hydra.run.dir=run"
    assert "overwrite its input" in refusal("filter", *again)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["keep=0.8"], "such as 80%"),
        (["threshold=2"], "threshold=2"),
        (["keep=5", "threshold=0.7"], "not both"),
        (["judged=missing.tsv"], "does not exist"),
        (["data.gold=a.fr"], "Remove data.gold"),
    ],
)
def test_mistakes_are_refused(refusal, keys, message):
    assert message in refusal("filter", *write_sides(PAIRS[:3]), *keys)


def test_train_and_align_open_with_their_verdict(cli, metrics):
    def opening(folder):
        return Path(folder, "report.html").read_text().partition("</h1>")[2].partition("</p>")[0]

    result = cli("train", *write_sides(PAIRS), "hydra.run.dir=good")
    assert "looks parallel" in opening("good") and "parallel" not in result.err
    assert "Pair score by line" in Path("good/report.html").read_text()

    source, target = map(list, zip(*PAIRS, strict=True))
    target.append(target.pop(150))
    result = cli(
        "train", *write_sides(list(zip(source, target, strict=True))), "hydra.run.dir=slip"
    )
    line = metrics("slip")["verdict"]["runs"][0]["first"]
    assert abs(line - 151) <= 5
    for words in (f"slips at about line {line}", "tensorgram documents"):
        assert words in result.err and words in opening("slip")

    random.Random(0).shuffle(target)
    files = write_sides(list(zip(source, target, strict=True)))
    result = cli("align", "model=good", *files, "hydra.run.dir=shuffled")
    assert "is not parallel" in result.err and "is not parallel" in opening("shuffled")
