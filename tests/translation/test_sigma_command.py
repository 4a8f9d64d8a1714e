"""`system=hybrid` on the demo corpus."""

import pytest

from tests.translation.files import read, write, write_demo

TRAINING = (
    *("system=hybrid", "source=train.fr", "target=train.en", "links=train.links"),
    *("dev.source=dev.fr", "dev.target=dev.en", "tuning.rounds=1", "search.pop_limit=100"),
)


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=400, dev=30, test=30)
    for name in ("dev.fr", "dev.en"):
        write(name, ["", *read(name)])


@pytest.mark.parametrize("intersection", ["relaxed", "full"])
def test_a_system_is_tuned_kept_and_given_odd_lines(command, refused, intersection):
    test = ("test.source=test.fr", "test.target=test.en")
    built = command("translate", *TRAINING, *test, f"hybrid.intersection={intersection}")
    assert built["bleu"] > 60 and built["over_size_limit"] < 30
    assert built["empty_intersections"] == 0
    exact = read("out/translations.txt")

    pruned = command("translate", "model=out", *test, "hybrid.size_limit=0", folder="pruned")
    assert pruned["over_size_limit"] == 30
    assert pruned["bleu"] == pytest.approx(built["bleu"], abs=3)

    odd = ["", "<s> ||| l'été & [x]", " ".join(read("test.fr") * 2)]
    assert len(odd[-1].split()) > 250
    write("new.fr", read("test.fr") + odd)
    command("translate", "model=out", "test.source=new.fr", folder="new")
    *same, empty, copied, long = read("new/translations.txt")
    assert same == exact
    assert (empty, copied) == ("", odd[1])
    assert len(long.split()) == pytest.approx(2 * len(" ".join(same).split()), rel=0.1)

    for lines in (["nothing known"], [""]):
        write("new.fr", lines)
        command("translate", "model=out", "test.source=new.fr", folder="new")
        assert read("new/translations.txt") == lines
    assert "does not apply" in refused("translate", "model=out", *test, "hybrid.intersection=full")


@pytest.mark.parametrize("setting", ["intersection=loose", "size_limit=-1", "candidates=0"])
def test_bad_settings_are_named(refused, setting):
    assert f"hybrid.{setting} is not valid" in refused("translate", *TRAINING, f"hybrid.{setting}")
