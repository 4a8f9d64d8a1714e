"""The rated translations and the marked terms in the data folder's review/, and their measures."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.corpus.text import read_lines

Record = dict[str, Any]


def records(data: Path, name: str) -> list[Record]:
    lines = read_lines(data / "review" / f"{name}.jsonl.gz", composed=False)
    return [json.loads(line) for line in lines]


def sides(rated: Sequence[Record]) -> tuple[list[str], list[str]]:
    return [record["source"] for record in rated], [record["target"] for record in rated]


def omission_auc(rated: Sequence[Record], scores: Sequence[float], raters: int) -> float:
    """ROC AUC, between the pairs in which so many raters marked a major omission and those in
    which none marked any."""
    majors = [{o["rater"] for o in each["omissions"] if o["severity"] == "Major"} for each in rated]
    omitting = np.array(scores)[[len(each) >= raters for each in majors]]
    complete = np.array(scores)[[not each["omissions"] for each in rated]]
    return float((np.sign(omitting[:, None] - complete) + 1).mean() / 2)


def is_marked(record: Record, start: int, end: int) -> bool:
    """Whether any rater marked some of these characters as left out."""
    return any(start < each["end"] and each["start"] < end for each in record["omissions"])
