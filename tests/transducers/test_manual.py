import re
import shutil
import subprocess
import sys
from pathlib import Path

from tensorgram import transducers

ROOT = Path(__file__).parent.parent.parent


def test_the_examples_print_what_their_comments_say(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "grammars.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    # A stored model of the demo stands for the page's run, which would compile the kernels.
    stored = ROOT / "tests" / "estimators" / "stored" / "format-1" / "sbltg-em"
    shutil.copytree(stored, tmp_path / "run" / "model")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    expected = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert len(expected) >= 9 and capsys.readouterr().out.splitlines() == expected
    assert all(f"`{name}" in page and getattr(transducers, name) for name in transducers.__all__)


def test_the_package_imports_no_torch_until_a_grammar_is_used():
    code = "import sys, tensorgram.transducers; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
