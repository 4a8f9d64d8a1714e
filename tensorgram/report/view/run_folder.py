"""Stream what a train or align run has written, with whichever optional files it has."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path

import yaml

from tensorgram.alignments import moses
from tensorgram.alignments.export import IDS, JSONL, LINKS
from tensorgram.corpus.languages import language_of_file, languages_of_file
from tensorgram.errors import TensorgramError
from tensorgram.report.view.rows import LinkedText, LinkLine, Row

_ENTITY_OR_CHARACTER = re.compile(f"{moses.ESCAPE.pattern}|.")
_DICTIONARY_SAMPLE = 50_000


def read_run(run: Path) -> LinkedText:
    if not (run / LINKS).is_file():
        raise TensorgramError(
            f"{run} is not the folder of a finished train or align run: it has no {LINKS}. "
            "For a file of links, give source, target and links."
        )
    names, languages = _origin(run)
    return LinkedText(_rows(run), {**names, "links": str(run)}, languages)


def _rows(run: Path) -> Iterator[Row]:
    path, skipped = str(run / LINKS), _skipped(run)
    has_tokens = (run / "tokens.src").is_file() and (run / "tokens.tgt").is_file()
    if has_tokens:
        source, target = _lines(run / "tokens.src"), _lines(run / "tokens.tgt")
    else:
        source, target = _from_moses(run, moses.SOURCE_FILE), _from_moses(run, moses.TARGET_FILE)
    scores, probabilities, ids = (
        _lines(run / name) if (run / name).is_file() else repeat("")
        for name in ("pair-scores.txt", "link-probabilities.txt", IDS)
    )
    records = _byte_lines(run / JSONL) if (run / JSONL).is_file() else repeat(b"")
    try:
        next_skipped, reason = next(skipped, (-1, ""))
        for line, links in enumerate(_lines(run / LINKS)):
            row = Row(line, "", "", LinkLine(path, links), record=next(records))
            score, row.probabilities = next(scores), next(probabilities)
            row.id = next(ids) or None
            if has_tokens or line != next_skipped:
                row.source, row.target = next(source), next(target)
            if line == next_skipped:
                row.skipped = reason
                next_skipped, reason = next(skipped, (-1, ""))
            elif score and math.isfinite(value := float(score)):
                row.score = value
            yield row
    except (StopIteration, ValueError):
        raise _damaged(run) from None
    if next(source, None) is not None or next(target, None) is not None:
        raise _damaged(run)


def _damaged(run: Path) -> TensorgramError:
    return TensorgramError(
        f"The files in {run} do not agree with its {LINKS}. Run it again, or give source, "
        "target and links."
    )


def _byte_lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from file


def _lines(path: Path) -> Iterator[str]:
    """A run writes UTF-8, so nothing is to be detected."""
    return (line.decode(errors="replace").rstrip("\r\n") for line in _byte_lines(path))


def _skipped(run: Path) -> Iterator[tuple[int, str]]:
    if (run / "skipped.tsv").is_file():
        for text in filter(None, islice(_lines(run / "skipped.tsv"), 1, None)):
            line, reason, *_ = [*text.split("\t"), ""]
            yield int(line) - 1, reason or "skipped"


def _from_moses(run: Path, name: str) -> Iterator[str]:
    """The kept pairs only."""
    if not (run / "moses" / name).is_file():
        raise TensorgramError(
            f"{run} has lost moses/{name}, its copy of the text. Give source, target and "
            f"links={run / LINKS} instead."
        )
    restore = _unescaping(run / "dictionary.tsv", column=name == moses.TARGET_FILE)
    return (restore(line) if "&" in line else line for line in _lines(run / "moses" / name))


def _unescaping(dictionary: Path, column: int) -> Callable[[str], str]:
    """Text that came escaped was copied as it was, and its corrections must be spelled alike.

    The dictionary is never escaped, so its linked words show which spelling the text had.
    """
    seen: Counter[str] = Counter()
    if dictionary.is_file():
        entries = (line.split("\t") for line in islice(_lines(dictionary), 1, _DICTIONARY_SAMPLE))
        for word in {cells[column] for cells in entries if len(cells) > 1}:
            seen.update(_ENTITY_OR_CHARACTER.findall(word.removeprefix("'")))
    spelled = {e: e if seen[e] > seen[c] else c for e, c in moses.CHARACTERS.items()}
    return lambda line: moses.ESCAPE.sub(lambda match: spelled[match[0]], line)


def _origin(run: Path) -> tuple[dict[str, str], tuple[str | None, str | None]]:
    """The input's names and languages, as far as the run recorded them."""
    names: dict[str, str] = {}
    source = target = None
    unreadable = (OSError, ValueError, yaml.YAMLError, LookupError, TypeError, AttributeError)
    with suppress(*unreadable):
        data = yaml.safe_load((run / ".hydra" / "config.yaml").read_bytes())["data"]
        names = {key: str(data[key]) for key in ("source", "target", "bitext") if data.get(key)}
        source, target = languages_of_file(names.get("bitext", ""))
        if "source" in names:
            source, target = language_of_file(names["source"]), language_of_file(names["target"])
        names = names or {"data": str(data["name"])}
    with suppress(*unreadable):
        source, target = json.loads((run / "metrics.json").read_bytes())["preparation"]["languages"]
    return names, (source, target)
