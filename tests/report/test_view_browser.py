"""The viewer as a user drives it."""

from pathlib import Path

import pytest

from tests.report.driving import SMALL, download, drawn, go_to, listed, press, word

pytestmark = pytest.mark.slow


def test_find_correct_reload_download_and_train(cli, metrics, tab, view):
    cli("train", "data.size=60", "hydra.run.dir=run")
    source, target, links = (
        Path("run", name).read_text(encoding="utf-8").splitlines()
        for name in ("tokens.src", "tokens.tgt", "alignments.txt")
    )
    view("run=run")
    go_to(tab, 42)
    assert tab.locator(".sentence").all_text_contents() == [source[41], target[41]]
    assert drawn(tab) == set(links[41].split())
    last = len(target[41].split()) - 1
    word(tab, 0, 0).click()
    word(tab, 1, last).click(modifiers=["Shift"])

    tab.reload()
    assert drawn(tab, ".possible") == {f"0-{last}"}
    go_to(tab, 1)
    press(tab, "Escape " + "Enter " * 6)
    tab.click("#clear")  # line 7, which thus is not labelled
    sources, targets, gold = download(tab)
    assert (sources, targets) == ([*source[:6], source[41]], [*target[:6], target[41]])
    assert gold[:6] == links[:6] and set(gold[6].split()) == {*links[41].split(), f"0?{last}"}

    cli("train", "data.size=60", *tab.text_content("#command").split(), "hydra.run.dir=again")
    assert metrics("again")["labelled"]["pairs"] == 7


def test_keys_the_grid_and_undo(files, tab, view):
    view(*files(**SMALL))
    press(tab, "j ArrowRight ArrowDown ArrowRight Space ArrowRight p")
    assert (drawn(tab), drawn(tab, ".possible")) == ({"0-0", "1-2", "2-2"}, {"1-2"})
    press(tab, "s")
    assert (drawn(tab), drawn(tab, ".possible")) == ({"0-0", "1-2", "2-2"}, set())
    press(tab, "j v v")
    tab.click("#cells", position={"x": 36, "y": 60})
    assert drawn(tab) == {"0-0", "1-2", "2-1"}
    press(tab, "z z z Control+z")
    assert (tab.text_content("#title"), drawn(tab)) == ("Line 2", {"0-0", "1-1", "2-2"})
    assert tab.is_disabled("#download")
    press(tab, "y")
    assert download(tab) == [["la maison bleue"], ["the blue house"], ["0-0 2-2"]]


def test_search_sort_and_compare(files, tab, view):
    gold, second = ["0-0 1-2 2-1", "0-0 1-2 2-1 1?1", "0-0 1-2 2-1"], [*SMALL["links"][:3], "0-1"]
    view(*files(**SMALL, gold=gold, compare=second))
    for query, lines in {"CHAT": [1, 4], "cat": [1], "ete": [3], "the b": [1, 2], "zz": []}.items():
        tab.fill("#search", query)
        assert listed(tab) == lines, query
    go_to(tab, 4)
    assert listed(tab) == [1, 2, 3, 4]
    go_to(tab, 5)
    assert "Line 5 is not on this page" in tab.text_content("#message")
    tab.select_option("#sort", "errors")
    assert listed(tab) == [2, 3, 1, 4] and tab.text_content("#measures").startswith("3 errors")
    assert (drawn(tab, ".extra"), drawn(tab, ".missing")) == ({"2-2"}, {"1-2", "2-1"})
    tab.select_option("#sort", "differences")
    assert (drawn(tab, ".extra"), drawn(tab, ".missing")) == ({"0-0", "1-1"}, {"0-1"})
    tab.click("#adopt")
    tab.select_option("#filter", "labelled")
    assert (listed(tab), drawn(tab)) == ([4], {"0-1"})


def test_a_full_page_sorts_by_score_and_draws_only_what_is_in_sight(files, tab, view):
    Path("run").mkdir()
    text, scores = [f"w{k} x" for k in range(10_000)], [abs(k - 7000) for k in range(10_000)]
    contents = {"tokens.src": text, "tokens.tgt": text, "pair-scores.txt": scores}
    files(**{f"run/{k}": v for k, v in {**contents, "alignments.txt": ["0-0"] * 10_000}.items()})
    view("run=run")
    tab.select_option("#sort", "worst")
    assert listed(tab)[:3] == [7001, 7000, 7002] and len(listed(tab)) < 30
    go_to(tab, "10,000")
    tab.wait_for_selector('.row.current[data-line="10000"]')


def test_the_parse_is_derived_from_the_links(files, tab, view):
    links = ["0-0 1-2 2-1 3-3", "0-1 1-3 2-0 3-2", "0-2 0-3 1-2 2-0"]
    view(*files(source=["a b c d"] * 3, target=["a b c d"] * 3, links=links))
    read = """all => all.map(box => [box.classList[1], ...["y", "height", "x", "width"].map(
        name => box.getAttribute(name) / 24)].join(" "))"""
    press(tab, "b")
    for expected in (
        {"inverted 1 2 1 2", "straight 0 3 0 3", "straight 0 4 0 4"},
        {"neither 0 4 0 4"},
        {"inverted 0 3 0 4"},
    ):
        assert set(tab.locator("#stage .node").evaluate_all(read)) == expected
        press(tab, "j")


def test_editing_goes_on_with_a_warning_if_the_store_is_full(files, tab, view):
    tab.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    view(*files(**SMALL))
    assert tab.is_hidden("#unsaved")
    press(tab, "Enter")
    assert tab.is_visible("#unsaved") and download(tab)[2] == SMALL["links"][:1]


def test_text_stays_text(files, tab, view):
    source = "</script><script>document.title=1</script> <!--<script> <b>&amp;</b> a\u2028b $data"
    target, name = "<img/src=x> \\u003c \"' \u202ex a\xa0b", "<i>&amp;\u2028$style <!--"
    arguments = files(source=[source], target=[target], **{name: ["0-0 4-4"]})
    view(*arguments[:2], f"links={name}")
    shown = [text.replace("\u2028", "�").replace("\u202e", "�") for text in (source, target, name)]
    assert tab.locator(".sentence").all_text_contents() == shown[:2]
    assert tab.locator("#facts dd").last.text_content() == shown[2]
    assert tab.locator("b, i, img").count() == 0 and tab.title().startswith(shown[2])
    press(tab, "Enter")
    assert download(tab) == [[source], [target], ["0-0 4-4"]]


def test_right_to_left_and_unspaced_scripts(files, tab, view):
    view(
        *files(source=["UN زار New York اليوم في"], target=["今日 は 東京 です 。"], links=["4-0"])
    )
    lefts = [word(tab, 0, k).bounding_box()["x"] for k in range(6)]
    assert sorted(range(6), key=lefts.__getitem__) == [5, 4, 2, 3, 1, 0]
    assert tab.locator(".sentence").last.text_content() == "今日は東京です。"
    press(tab, "ArrowLeft")
    assert tab.text_content(".held") == "زار"
    tab.fill("#search", "は東")
    assert listed(tab) == [1]
