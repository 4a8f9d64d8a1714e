"""What a forest system learns, on disk: its parser, its labels and the training forests."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tensorgram.errors import TensorgramError
from tensorgram.translation.forest.pcfg import Pcfg
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.numbering import ABSENT, offsets_of
from tensorgram.translation.parts import load_parts, save_parts

_FORMAT = 1


class Syntax(NamedTuple):
    parser: Pcfg | None  # None if the user parses
    labels: list[str]
    forests: list[Hypergraph]  # batches of the corpus's source side


def save_syntax(path: Path, syntax: Syntax) -> None:
    parts: dict[str, dict[str, Any]] = {
        "format": {"version": np.array([_FORMAT, len(syntax.forests)])},
        "labels": {"words": syntax.labels},
    }
    if syntax.parser:
        parts["parser"] = vars(syntax.parser)
    for number, forests in enumerate(syntax.forests):
        parts[f"batch{number}"] = {
            "edges": np.diff(forests.edge_offsets).astype(np.int32),
            "arities": np.diff(forests.tail_offsets).astype(np.int8),
            "tails": forests.tails,
            "values": forests.values,
            "names": forests.names,
        }
    save_parts(path, parts)


def load_syntax(path: Path) -> Syntax:
    parts = load_parts(path)
    version, count = parts["format"]["version"].tolist()
    if version != _FORMAT:
        raise TensorgramError(f"{path} is from a newer Tensorgram. Upgrade, or train it again.")
    forests = [
        Hypergraph(
            offsets_of(part["edges"]),
            offsets_of(part["arities"]),
            part["tails"],
            np.full(len(part["arities"]), ABSENT, np.int32),
            part["values"],
            part["names"],
        )
        for part in (parts[f"batch{number}"] for number in range(count))
    ]
    parser = Pcfg(**parts["parser"]) if "parser" in parts else None
    return Syntax(parser, parts["labels"]["words"], forests)
