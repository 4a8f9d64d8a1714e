"""Habits of hand that must not make gold, lose edits or hide what the user looks for."""

from pathlib import Path

import pytest

from tests.report.driving import SMALL, download, drawn, go_to, listed, press, word

pytestmark = pytest.mark.slow


def labelled(tab):
    return int(tab.text_content("#download").split()[1])


def marked(tab):
    return tab.locator("#stage .found").all_text_contents()


def test_only_a_pair_that_was_seen_and_confirmed_becomes_gold(files, tab, view):
    view(*files(**SMALL))
    for field, text in (("#search", "maison"), ("#line", "1")):
        tab.fill(field, text)
        press(tab, "Enter Enter Enter")
        assert labelled(tab) == 0 and "Not confirmed" in tab.text_content("#message")

    tab.fill("#search", "zebra")
    assert tab.is_hidden("#confirm")
    press(tab, "Escape Enter ArrowRight s")
    assert labelled(tab) == 0

    go_to(tab, 1)
    press(tab, "ArrowRight s s")  # a link that is drawn and taken away again
    assert labelled(tab) == 0

    for _ in range(3):
        tab.keyboard.down("Enter")  # held
    tab.keyboard.up("Enter")
    assert labelled(tab) == 1
    tab.dblclick("#confirm")
    assert download(tab)[0] == SMALL["source"][:2]


def test_the_download_names_its_languages(files, tab, view):
    files(**{"a.fr": SMALL["source"], "a.en": SMALL["target"]}, links=SMALL["links"])
    view("source=a.fr", "target=a.en", "links=links")
    press(tab, "Enter")
    assert download(tab) == [SMALL[name][:1] for name in ("source", "target", "links")]
    assert "The source is French, and the target English." in tab.text_content("#tally")
    assert tab.text_content("#command") == (
        "labelled.source=labelled.fr labelled.target=labelled.en labelled.gold=labelled.fr-en.gold"
    )


def test_a_link_is_paler_if_less_probable_and_lit_only_under_the_pointer(files, tab, view):
    Path("run").mkdir()
    contents = {"tokens.src": ["a b"], "tokens.tgt": ["x y"], "alignments.txt": ["0-0 1-1"]}
    files(**{f"run/{k}": v for k, v in {**contents, "link-probabilities.txt": ["1 0.5"]}.items()})
    view("run=run")
    opacities = "all => all.map(link => Number(getComputedStyle(link).opacity))"
    assert tab.locator("#stage .link").evaluate_all(opacities) == pytest.approx([1, 0.65])
    assert drawn(tab, ".lit") == set()
    tab.fill("#search", "b")
    colour = "word => getComputedStyle(word).backgroundColor"
    when_found = word(tab, 0, 1).evaluate(colour)
    word(tab, 0, 1).hover()
    assert drawn(tab, ".lit") == {"1-1"}
    assert word(tab, 0, 1).evaluate(colour) == when_found != word(tab, 1, 1).evaluate(colour)


def test_search_puts_whole_words_first_and_marks_them_in_any_script(files, tab, view):
    source = ["to advance", "a million", "the lion", "l' été", "Wales", "members"]
    target = ["x", "x", "x", "x", "在 威 尔士 的", "كل أَعضاء المجلس"]
    view(*files(source=source, target=target, links=["0-0"] * 6))
    tab.fill("#search", "toad")
    assert listed(tab) == []
    tab.fill("#search", "lion")
    assert listed(tab) == [3, 2] and "only as part of a word" in tab.text_content("#count")
    assert tab.locator(".row > :last-child").all_text_contents() == ["", "part of a word"]
    for query, words in {
        "L’ete": ["l'", "été"],
        "威尔士": ["威", "尔士"],
        "اعضاء": ["أَعضاء"],
    }.items():
        tab.fill("#search", query)
        assert marked(tab) == words and "part" not in tab.text_content("#count")


def test_long_and_tagged_arabic(files, tab, view):
    source = [" ".join(["word"] * 140), "a", "b"]
    target = [" ".join(["كلمة"] * 140), "< b > bold </b> <script> x y </script> مرحبا", "OK"]
    links = [" ".join(f"{k}-{k}" for k in range(140)), "0-0", "0-0"]
    files(**{"a.en": source, "a.ar": target}, links=links)
    view("source=a.en", "target=a.ar", "links=links")
    assert tab.evaluate("stage.node.scrollWidth <= stage.node.clientWidth")
    assert word(tab, 0, 139).bounding_box()["y"] == pytest.approx(
        word(tab, 1, 139).bounding_box()["y"], abs=30
    )
    for expected in ("rtl", "ltr"):
        press(tab, "j")
        assert tab.locator(".sentence").last.get_attribute("dir") == expected


def test_a_click_after_the_keys_begins_a_new_link(files, tab, view):
    view(*files(**SMALL))
    press(tab, "ArrowRight ArrowDown s")
    word(tab, 0, 2).click()
    assert drawn(tab) == {"0-0", "1-0", "1-2", "2-1"}
    word(tab, 1, 2).click()
    assert drawn(tab) == {"0-0", "1-0", "1-2", "2-1", "2-2"}


def test_undo_leaves_another_tabs_edit(files, tab, view):
    view(*files(**SMALL))
    other = tab.context.new_page()
    other.goto(tab.url)
    press(tab, "ArrowRight s")
    other.wait_for_selector('[data-link="1 0"]', state="attached")
    press(other, "ArrowRight ArrowRight s")
    tab.wait_for_selector('[data-link="2 0"]', state="attached")
    press(tab, "z")
    assert drawn(tab) == {"0-0", "1-2", "2-0", "2-1"}
    press(tab, "y")
    assert drawn(tab) == {"0-0", "1-0", "1-2", "2-0", "2-1"}


def test_keys_act_on_the_pair_after_a_control_was_used(files, tab, view):
    view(*files(**SMALL))
    for control, value in (("#sort", "line"), ("#layout", "text")):
        tab.focus(control)
        tab.select_option(control, value)
        press(tab, "ArrowDown")
        assert tab.input_value(control) == value and tab.text_content(".held") == "the"
        press(tab, "Escape")
    tab.click("#possible")
    press(tab, "ArrowRight Space")
    assert tab.is_checked("#possible") and drawn(tab, ".possible") == {"1-0"}
    tab.click("#keys summary")
    press(tab, "Enter")
    assert tab.is_visible("#keys dl") and tab.text_content("#title") == "Line 2"

    tab.focus("#parse")
    press(tab, "Tab Space")  # one who comes by Tab means the control
    assert not tab.is_checked("#possible")


def test_the_next_pair_opens_at_its_start_and_a_reload_keeps_the_controls(files, tab, view):
    long = [" ".join(f"{letter}{k}" for k in range(120)) for letter in "abb"]
    view(*files(source=long, target=long, links=["0-0"] * 3, gold=["0-0", "0-0", "1-1"]))
    tab.select_option("#layout", "grid")
    word(tab, 0, 119).scroll_into_view_if_needed()
    tab.locator("#count").scroll_into_view_if_needed()
    scrolled = "[stage.node.scrollTop, document.querySelector('main').scrollTop]"
    assert all(tab.evaluate(scrolled))
    press(tab, "j")
    assert tab.evaluate(scrolled) == [0, 0]

    tab.select_option("#sort", "errors")
    tab.fill("#search", "b7")
    press(tab, "Escape j")
    tab.reload()
    assert (listed(tab), tab.text_content("#title")) == ([3, 2], "Line 2")
    assert tab.is_visible("#cells")


def test_edits_follow_their_text(files, tab, view):
    arguments = files(**SMALL)
    view(*arguments)
    press(tab, "j ArrowRight s")
    edited = drawn(tab)
    view(*arguments, "lines=2-3", folder="other")
    assert drawn(tab) == edited == {"0-0", "1-0", "1-1", "2-2"}

    # Its line now holds another text, and the text stands twice on other lines.
    view(*files(**{name: [lines[k] for k in (0, 2, 1, 1)] for name, lines in SMALL.items()}))
    assert download(tab)[0] == [SMALL["source"][1]]


def test_edits_that_the_first_release_stored_are_kept(files, tab, view):
    view(*files(**SMALL))
    tab.evaluate("localStorage.setItem('tensorgram:ecfd534cadee30e9:1', '2-2')")
    tab.reload()
    assert drawn(tab) == {"2-2"}
