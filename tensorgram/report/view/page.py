"""Put the chosen pairs, the script and the style into one file."""

import base64
import hashlib
import json
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from string import Template
from typing import Any

from tensorgram.alignments.formats import MarkedLinks
from tensorgram.corpus.text import normalise, split_tokens
from tensorgram.report.page import shortened
from tensorgram.report.view.rows import Row, Written, written

#: They share one scope, and each uses only those before it.
_SCRIPTS = (
    *("dom", "writing", "pairs", "edits", "search", "findings", "bracketing", "lines", "grid"),
    *("list", "download", "stage", "controls", "keyboard"),
)
_LONGEST_SKIPPED_TEXT = 2000


def view_page(
    rows: Sequence[Row],
    gold: Sequence[MarkedLinks],
    facts: Mapping[str, str],
    languages: Sequence[str | None],
    extent: str,
) -> str:
    pairs = [_pair(row, gold[row.line] if row.line < len(gold) else None) for row in rows]
    content = {"facts": facts, "languages": languages, "extent": extent, "pairs": pairs}
    data = _compact(content | {"digests": [_digest_of_tokens(row) for row in rows]})
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    return Template(_asset("view.html")).substitute(
        style=_asset("view.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", no text can end the element or open a comment in it.
        data=data.replace("<", "\\u003c"),
        identity=_digest(_compact(content)),  # the first release filed edits under this
    )


def _compact(content: Mapping[str, Any]) -> str:
    return json.dumps(content, ensure_ascii=False, separators=(",", ":"))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _digest_of_tokens(row: Row) -> str:
    """What the browser files a pair's edits under: its tokens, whatever their case and spacing."""
    sides = (" ".join(split_tokens(side)) for side in (row.source, row.target))
    return _digest(normalise("\n".join(sides), lowercase=True))


def _asset(name: str) -> str:
    return (files("tensorgram.report.view") / "assets" / name).read_text(encoding="utf-8")


def _pair(row: Row, gold: MarkedLinks | None) -> dict[str, Any]:
    """The fields that assets/pairs.js describes."""
    links = row.parsed(row.links)
    pair: dict[str, Any] = {"line": row.line + 1, "links": written(links)}
    sides = [_tokens(side) for side in (row.source, row.target)]
    texts = [" ".join(tokens) for tokens in sides]
    # A run's optional files only embellish the page, so a line that does not fit is passed over.
    with suppress(ValueError, LookupError, TypeError):
        originals = row.written or _recorded(row, sides)
        if row.skipped:
            texts = [shortened(side.text, _LONGEST_SKIPPED_TEXT) for side in originals]
        else:
            found = [_as_written(*side) for side in zip(sides, originals, strict=True)]
            texts, pair["gaps"] = [text for text, _ in found], [gaps for _, gaps in found]
    with suppress(ValueError, OverflowError):
        percents = [round(100 * float(each)) for each in row.probabilities.split()]
        if percents and len(percents) == len(links.possible):
            pair["percents"] = percents
    pair["texts"] = texts
    if row.id:
        pair["id"] = row.id
    if row.findings:
        pair["findings"] = [finding._asdict() for finding in row.findings]
    if row.skipped:
        return pair | {"skipped": row.skipped}
    if row.score is not None:
        pair["score"] = row.score
    if row.second is not None:
        pair["second"] = written(row.parsed(row.second))
    if gold is not None:
        pair["gold"] = written(gold)
    return pair


def _tokens(side: str) -> list[str]:
    is_plain = "\ufeff" not in side and unicodedata.is_normalized("NFC", side)
    return split_tokens(side) if is_plain else list(map(normalise, split_tokens(side)))


def _recorded(row: Row, sides: list[list[str]]) -> list[Written]:
    """Raises ValueError, LookupError or TypeError unless the row's record has these tokens."""
    record = json.loads(row.record)
    if not row.skipped and [record["source"], record["target"]] != sides:
        raise ValueError("the record is of another pair")
    return [
        Written(record[f"{side}_text"], record[f"{side}_spans"]) for side in ("source", "target")
    ]


def _as_written(prepared: list[str], original: Written) -> tuple[str, str | list[str]]:
    """The tokens with their case restored, and the `gaps` that assets/pairs.js describes."""
    text, tokens, between, end = original.text, [], [], 0
    for token, (start, stop) in zip(prepared, original.spans, strict=True):
        cased = text[start:stop]
        is_its_own = cased != token and normalise(cased, lowercase=True) == token
        tokens.append(normalise(cased) if is_its_own else token)
        between.append(text[end:start])
        end = stop
    has_codes = any(each.strip() and each.isprintable() for each in {*between, text[end:]})
    gaps = [*between, text[end:]] if has_codes else "".join(["1" if s else "0" for s in between])
    return " ".join(tokens), gaps
