"""Fit the weights with which `project` chooses a span, to spans drawn from the open gold.

They maximise the likelihood of the true stretch among all stretches and none. The links are ours,
once with MiniLM and once without an encoder. The dev gold is only scored.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row
from recipes.drawn_spans import Drawn, drawn
from tensorgram.aligning.context import Context
from tensorgram.aligning.running import likely_links
from tensorgram.aligning.text import text_of
from tensorgram.corpus.preparation import Preparation, best_tokenizer
from tensorgram.projection.candidates import WEIGHTS_FILE, Weights
from tensorgram.projection.cues import Stretches
from tensorgram.projection.projecting import Links, Pair, Pairing

#: The pairs taken from English into each language, and from it into English.
PAIRS = {"cs": (700, 450), "sv": (700, 450), "ja": (653, 0), "fr": (522, 0)}
ENCODERS = ("minilm", None)
_PENALTY = 3.0  # on the squares of the weights


class Linked(NamedTuple):
    pairs: list[Pair]
    links: list[Links]
    truths: list[Drawn]


class Example(NamedTuple):
    cues: dict[str, np.ndarray]  # of each stretch
    truth: int | None  # None if the span has no image


def linked(text: TuningSet, reverse: bool, encoder: str | None) -> Linked:
    truths = list(drawn(text, reverse=reverse))
    languages = (text.language, "en") if reverse else ("en", text.language)
    pairing = Pairing("spans", Preparation(False, languages, best_tokenizer()).tokenisers)
    records = [{"text": each.source, "spans": [span for span, _ in each.spans]} for each in truths]
    pairs = pairing.pairs(records, [each.target for each in truths])
    tokens = text_of((pair.tokens(0), pair.tokens(1)) for pair in pairs)
    links = likely_links(tokens, None, {"encoder": encoder, "threads": 1}, Context())
    return Linked(pairs, list(links), truths)


def examples_of(text: Linked) -> Iterator[Example]:
    """A span that the tokeniser or the links put out of reach teaches nothing."""
    for pair, (cells, probabilities), truth in zip(*text, strict=True):
        grid = np.zeros((len(pair.source.spans), len(pair.target.spans)), np.float32)
        grid[tuple(cells.T)] = probabilities
        for span, image in truth.spans if grid.size else ():
            own, whole = pair.source.words_in(*span), range(grid.shape[1])
            stretches = Stretches(grid, own, whole, pair.source, pair.target)
            bounds = np.array(pair.target.spans)
            starts, stops = bounds[stretches.first, 0], bounds[stretches.stop - 1, 1]
            found = np.flatnonzero((starts == image[0]) & (stops == image[1])) if image else [None]
            if len(found) and len(starts):
                cues: dict[str, np.ndarray] = {}
                for name, values in stretches.cues():
                    cues[name] = cues.get(name, 0) + np.asarray(values, np.float32)
                yield Example(_likeliest(cues, found[0]), None if image is None else 0)


def _likeliest(
    cues: dict[str, np.ndarray], truth: int | None, count: int = 80
) -> dict[str, np.ndarray]:
    """Keep the true stretch, first, and the rivals that hold the most links of their own."""
    rough = 2 * cues["source words covered"] - cues["foreign links"] - 0.3 * cues["words"]
    rivals = [k for k in np.argsort(-rough, kind="stable")[:count] if k != truth]
    kept = rivals if truth is None else [truth, *rivals]
    return {name: values[kept] for name, values in cues.items()}


def fitted(examples: Sequence[Example]) -> Weights:
    names = sorted({name for example in examples for name in example.cues})
    width = max(len(example.cues["stretch"]) for example in examples)
    # The last row of each example stands for no image, and its cues are zero.
    cues = np.zeros((len(examples), width + 1, len(names)), np.float32)
    for rows, example in zip(cues, examples, strict=True):
        for name, values in example.cues.items():
            rows[: len(values), names.index(name)] = values
    table = torch.from_numpy(cues)
    is_padding = table[..., names.index("stretch")] == 0
    is_padding[:, -1] = False
    truths = torch.tensor([width if each.truth is None else each.truth for each in examples])
    weights = torch.zeros(len(names), requires_grad=True)
    optimizer = torch.optim.LBFGS([weights], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        scores = (table @ weights).masked_fill(is_padding, -torch.inf)
        total = torch.nn.functional.cross_entropy(scores, truths, reduction="sum")
        total = (total + _PENALTY * weights.square().sum()) / len(examples)
        total.backward()
        return total

    optimizer.step(loss)
    return {name: round(weight, 3) for name, weight in zip(names, weights.tolist(), strict=True)}


def f1(text: Linked, weights: Weights) -> float:
    right = total = 0
    for pair, links, truth in zip(*text, strict=True):
        spans = pair.carry(links, weights).spans
        ours = {((s.source_start, s.source_stop), (s.start, s.stop)) for s in spans if s.placed}
        true = {(span, image) for span, image in truth.spans if image}
        right, total = right + len(ours & true), total + len(ours) + len(true)
    return 200 * right / max(total, 1)


def main(data: Path, path: Path = WEIGHTS_FILE) -> None:
    examples: list[Example] = []
    for text in (text for text in open_sets(data) if text.language in PAIRS):
        forward, backward = PAIRS[text.language]
        parts = [(text.part(slice(forward)), False), (text.part(slice(-backward, None)), True)]
        for part, reverse in parts[: 1 + bool(backward)]:
            for encoder in ENCODERS:
                examples += examples_of(linked(part, reverse, encoder))
    weights = fitted(examples)
    path.write_text(json.dumps(weights, indent=1) + "\n", encoding="utf-8")
    print(f"Fitted {len(weights)} weights to {len(examples):,} spans.")
    print_header("spans drawn from dev gold: F1", *(f"`encoder={name}`" for name in ENCODERS))
    for text in tuning_sets(data)[:3]:
        figures = (f1(linked(text, False, encoder), weights) for encoder in ENCODERS)
        print_row(f"en-{text.language}", *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
