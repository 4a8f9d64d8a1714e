"""The target sides and features of rules. Their source sides matter only to whoever parses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.numbering import ABSENT, Ids, offsets_of, word_ids


class Rule(NamedTuple):
    target: Sequence[str | int]  # words, and each of the edge's tails once, by its place from 0
    features: Mapping[str, float]
    indicator: str | None = None  # a sparse feature that counts uses of the rule


@dataclass(frozen=True)
class Rules:
    """Rules with one source side form a group: g owns the rules `groups[g] : groups[g + 1]`."""

    words: list[str]
    symbols: Ids  # all target sides in a row: an index into `words`, or ~k for tail k
    offsets: NDArray[np.int64]  # [rules + 1], into `symbols`
    groups: NDArray[np.int64]  # [groups + 1]
    feature_names: tuple[str, ...]
    features: NDArray[np.float32]  # [rules, features]
    indicator_names: tuple[str, ...]
    indicators: Ids  # [rules]: an index into `indicator_names`, or ABSENT

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def group_count(self) -> int:
        return len(self.groups) - 1

    def target(self, rule: int) -> list[str | int]:
        symbols = self.symbols[self.offsets[rule] : self.offsets[rule + 1]].tolist()
        return [self.words[symbol] if symbol >= 0 else ~symbol for symbol in symbols]


def rules_of(groups: Sequence[Sequence[Rule]]) -> Rules:
    rules = [rule for group in groups for rule in group]
    words: dict[str, int] = {}
    symbols = [
        words.setdefault(symbol, len(words)) if isinstance(symbol, str) else ~symbol
        for rule in rules
        for symbol in rule.target
    ]
    names = tuple(dict.fromkeys(name for rule in rules for name in rule.features))
    features = [[rule.features.get(name, 0.0) for name in names] for rule in rules]
    indicators = tuple(dict.fromkeys(rule.indicator for rule in rules if rule.indicator))
    return Rules(
        list(words),
        np.array(symbols, np.int32),
        offsets_of([len(rule.target) for rule in rules]),
        offsets_of([len(group) for group in groups]),
        names,
        np.array(features, np.float32).reshape(len(rules), len(names)),
        indicators,
        word_ids((rule.indicator or "" for rule in rules), indicators),
    )


def concatenate(parts: Sequence[Rules]) -> Rules:
    """Each part's groups follow those of the parts before it. Features of one name are one."""
    words = list(dict.fromkeys(word for part in parts for word in part.words))
    names = tuple(dict.fromkeys(name for part in parts for name in part.feature_names))
    indicators = tuple(dict.fromkeys(name for part in parts for name in part.indicator_names))
    features = np.zeros((sum(map(len, parts)), len(names)), np.float32)
    for part, start in zip(parts, offsets_of([len(part) for part in parts]), strict=False):
        features[start : start + len(part), word_ids(part.feature_names, names)] = part.features
    return Rules(
        words,
        np.concatenate([renumbered(part.symbols, part.words, words) for part in parts]),
        offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        offsets_of(np.concatenate([np.diff(part.groups) for part in parts])),
        names,
        features,
        indicators,
        np.concatenate(
            [renumbered(part.indicators, part.indicator_names, indicators) for part in parts]
        ),
    )


def renumbered(ids: Ids, old: Sequence[str], new: Sequence[str], missing: int = ABSENT) -> Ids:
    """The same names as indices into `new`. Negative ids stay as they are."""
    table = np.append(word_ids(old, new, missing), np.int32(0))
    return np.where(ids < 0, ids, table[np.maximum(ids, 0)])
