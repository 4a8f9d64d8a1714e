import pytest

from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.progress import Progress


class Notes(Progress):
    def __init__(self):
        self.text = ""

    def note(self, message):
        self.text += message + "\n"


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def pairs_of():
    """A corpus as one entry per input line: the two sentences, or why they were skipped."""

    def spell(corpus):
        lines = [None] * corpus.line_count
        for pair, line in enumerate(corpus.lines):
            lines[line] = tuple(" ".join(s.sentence(pair)) for s in (corpus.source, corpus.target))
        for line, reason in corpus.skipped:
            lines[line] = reason
        return lines

    return spell


@pytest.fixture
def load(tmp_path, notes):
    """Save the contents as two files or as one bitext, and load them."""

    def save_and_load(*contents, suffix=".txt", scratch=None, **settings):
        keys = ("source", "target") if len(contents) == 2 else ("bitext",)
        for key, content in zip(keys, contents, strict=True):
            path = tmp_path / f"{key}{suffix}"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            settings[key] = str(path)
        return load_corpus(DataSettings("files", **settings), scratch=scratch, progress=notes)

    return save_and_load
