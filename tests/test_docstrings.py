"""Each public name of the distributions and transducers has its arguments and a true example."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
import torch

from tensorgram import SBITG, SBLTG, links_to_mask, mask_to_links, transducers
from tensorgram.charts.parts import ItgParts, LtgParts, SpanParts

ROOT = Path(__file__).resolve().parent.parent
CLASSES = {"SBITG": SBITG, "SBLTG": SBLTG}
CLASSES |= {name: getattr(transducers, name) for name in transducers.__all__}
FUNCTIONS = {"links_to_mask": links_to_mask, "mask_to_links": mask_to_links}


def public_names():
    """The classes, and their methods and properties. A tuple's fields count as arguments."""
    found = CLASSES | FUNCTIONS
    for owner in (base for public in CLASSES.values() for base in public.__mro__):
        if owner.__module__.startswith("tensorgram"):
            for name in vars(owner):
                if not name.startswith("_") and name not in getattr(owner, "_fields", ()):
                    found[f"{owner.__name__}.{name}"] = getattr(owner, name)
    return found


PUBLIC = public_names()
WITH_EXAMPLES = PUBLIC | {"ItgParts": ItgParts, "LtgParts": LtgParts, "SpanParts": SpanParts}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the run that `from_aligner`'s example loads."""
    path = tmp_path_factory.mktemp("examples")
    shutil.copytree(ROOT / "tests/estimators/stored/format-1/sbltg-em", path / "run" / "model")
    return path


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_says(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    torch.manual_seed(0)
    text = WITH_EXAMPLES[name].__doc__ or ""
    names = {"torch": torch, **CLASSES, **FUNCTIONS}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert any(example.want for example in test.examples), f"{name} has no example"
    assert doctest.DocTestRunner(verbose=False).run(test).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_uses_the_name_and_every_argument_is_described(name):
    member = PUBLIC[name]
    prose, _, example = inspect.cleandoc(member.__doc__ or "").partition(">>>")
    assert re.search(rf"\b{name.split('.')[-1]}\b", example)
    arguments = inspect.signature(member).parameters if callable(member) else ()
    assert described_arguments(prose) == set(arguments) - {"self"}


def described_arguments(prose):
    return set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^    (\w[\w, ]*):", prose))))


def test_the_library_page_runs():
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    torch.manual_seed(0)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["log_p"].isfinite().all()
