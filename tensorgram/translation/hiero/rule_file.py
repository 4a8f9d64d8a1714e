"""Read a grammar from text, one rule a line, in the format of Joshua and cdec:

[X] ||| [X,1] de [X,2] ||| [X,2] of [X,1] ||| p(e|f)=-0.3 lex(e|f)=-1.2
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from tensorgram.alignments.moses import escape_words
from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.hiero.grammar import Gap, Production
from tensorgram.translation.hypergraph.model import LANGUAGE_MODEL
from tensorgram.translation.hypergraph.rules import Rule

MOST_GAPS, MOST_FEATURES, MOST_LABELS = 4, 100, 1000
_HEAD = re.compile(r"\[([^\s\[\],]+)\]")
_GAP = re.compile(r"\[(?:([^\s\[\],]+),)?([0-9]{1,9})\]")
_EXAMPLE = "[X] ||| [X,1] de [X,2] ||| [X,2] of [X,1] ||| name=-0.5"


def read_productions(path: str | Path, progress: Progress = SILENT) -> Iterator[Production]:
    """Words are escaped as inside a system, and `word_penalty` is added where it is missing."""
    names, labels = set[str](), set[str]()
    for number, line in enumerate(read_lines(path, progress=progress), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            production = _production(line)
            names.update(production.rule.features)
            labels.add(production.head)
            labels.update(gap.label for gap in production.source if isinstance(gap, Gap))
            if len(names) > MOST_FEATURES or len(labels) > MOST_LABELS:
                raise ValueError(
                    f"a grammar may have {MOST_FEATURES} features and {MOST_LABELS:,} labels"
                )
        except ValueError as error:
            raise TensorgramError(
                f"{path}, line {number:,}: {error}. A rule looks like {_EXAMPLE}"
            ) from None
        yield production
    if not labels:
        raise TensorgramError(f"{path} holds no rule. A rule looks like {_EXAMPLE}")


def _production(line: str) -> Production:
    fields = [split_tokens(field) for field in line.split("|||")]
    if not 3 <= len(fields) <= 5:  # a fifth holds word links
        raise ValueError(f"expected 3 to 5 fields between |||, and found {len(fields)}")
    head = _HEAD.fullmatch(" ".join(fields[0]))
    if head is None:
        raise ValueError("the first field must be a label in square brackets")
    source, gaps = _source(fields[1])
    target = _target(fields[2], gaps)
    features = _features(fields[3] if len(fields) > 3 else [])
    features.setdefault("word_penalty", float(len(gaps) - len(target)))
    return Production(head[1], source, Rule(target, features))


def _source(tokens: list[str]) -> tuple[list[str | Gap], dict[int, str]]:
    """The symbols, and the label of each gap by its number, in source order."""
    source: list[str | Gap] = []
    gaps: dict[int, str] = {}
    for token, word in zip(tokens, escape_words(tokens), strict=True):
        gap = _GAP.fullmatch(token)
        if _HEAD.fullmatch(token):
            raise ValueError(f"the source gap {token} needs both a label and a number")
        if gap and int(gap[2]) in gaps:
            raise ValueError(f"the source side has gap {gap[2]} twice")
        if gap:
            gaps[int(gap[2])] = gap[1]
        source.append(Gap(gap[1]) if gap else word)
    if len(source) == len(gaps) < 2:
        raise ValueError("the source side needs a word or two gaps, or parsing could loop")
    if len(gaps) > MOST_GAPS:
        raise ValueError(f"a rule may have {MOST_GAPS} gaps")
    return source, gaps


def _target(tokens: list[str], gaps: dict[int, str]) -> list[str | int]:
    target: list[str | int] = []
    for token, word in zip(tokens, escape_words(tokens), strict=True):
        gap = _GAP.fullmatch(token)
        if gap and (int(gap[2]) not in gaps or gap[1] not in (None, gaps[int(gap[2])])):
            raise ValueError(f"the target gap {token} is not on the source side")
        target.append(list(gaps).index(int(gap[2])) if gap else word)
    if sorted(symbol for symbol in target if isinstance(symbol, int)) != list(range(len(gaps))):
        raise ValueError("the target side must have each source gap once")
    return target


def _features(tokens: list[str]) -> dict[str, float]:
    features = {}
    for place, token in enumerate(tokens):
        name, _, text = token.rpartition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise ValueError(f"{token} is neither a finite number (within ±1e30) nor name=number")
        if name == LANGUAGE_MODEL:
            raise ValueError(f"the feature name {name} is taken")
        features[name or f"rule_{place}"] = value
    return features
