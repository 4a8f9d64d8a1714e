"""What a user does on the viewer's page, and sees there."""

from pathlib import Path

SMALL = {
    "source": ["le chat noir", "la maison bleue", "un été chaud", "le château"],
    "target": ["the black cat", "the blue house", "a hot summer", "the castle"],
    "links": ["0-0 1-2 2-1", "0-0 1-1 2-2", "0-0 1-2", "0-0 1-1"],
}


def word(tab, side, position):
    return tab.locator(f'#stage .word[data-side="{side}"][data-at="{position}"]')


def drawn(tab, kind=""):
    marks = tab.locator(f"#stage .link{kind}")
    return set(marks.evaluate_all("all => all.map(mark => mark.dataset.link.replace(' ', '-'))"))


def listed(tab):
    return tab.locator(".row").evaluate_all("all => all.map(row => Number(row.dataset.line))")


def press(tab, keys):
    for key in keys.split():
        tab.keyboard.press(key)


def go_to(tab, line):
    tab.fill("#line", str(line))
    press(tab, "Enter")


def download(tab):
    tab.click("#download")
    names = tab.locator("#saves button").all_text_contents()
    for button in tab.locator("#saves button").all():
        with tab.expect_download() as started:
            button.click()
        started.value.save_as(started.value.suggested_filename)
    return [Path(name).read_bytes().decode().split("\n")[:-1] for name in names]
