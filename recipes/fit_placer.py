"""Fit the weights with which `project` chooses a span, to spans drawn from the open gold.

They maximise the likelihood of the true stretch among all stretches and none. The links are ours,
once with MiniLM and once without an encoder; the latter also serve as the plain links of another
aligner, without probabilities. The dev gold is only scored.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row
from recipes.drawn_spans import Drawn, drawn
from tensorgram.aligning.context import Context
from tensorgram.aligning.text import text_of
from tensorgram.corpus.preparation import Preparation, best_tokenizer
from tensorgram.projection.candidates import WEIGHTS_FILE, Weights
from tensorgram.projection.cues import Stretches
from tensorgram.projection.linking import likely_links
from tensorgram.projection.projecting import Links, Pair, Pairing
from tensorgram.storage import write_stored

#: The pairs taken from English into each language, and from it into English.
PAIRS = {"cs": (700, 450), "sv": (700, 450), "ja": (653, 0), "fr": (522, 0)}
ENCODERS = ("minilm", None)
_UNITS, _EPOCHS, _BATCH, _RATE, _DECAY = 32, 8, 128, 0.03, 0.03


class Linked(NamedTuple):
    pairs: list[Pair]
    links: list[Links]
    truths: list[Drawn]


class Example(NamedTuple):
    stretches: Stretches
    truth: int  # -1 if the span has no image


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
            found = np.flatnonzero((starts == image[0]) & (stops == image[1])) if image else [-1]
            if len(found) and len(starts):
                yield Example(stretches, int(found[0]))


def as_plain_links(text: Linked) -> Linked:
    kept = (cells[probabilities > 0.5] for cells, probabilities in text.links)
    return text._replace(links=[(cells, np.ones(len(cells))) for cells in kept])


def fitted(examples: Sequence[Example]) -> Weights:
    names = sorted({name for each in examples for name, _ in each.stretches.cues()})
    tables = [torch.from_numpy(each.stretches.table(names)) for each in examples]
    truths = torch.tensor([each.truth + 1 for each in examples])  # no image comes first
    dice = torch.Generator().manual_seed(0)
    shapes = (len(names),), (len(names), _UNITS), (_UNITS,)
    parts = [(0.07 * torch.randn(shape, generator=dice)).requires_grad_() for shape in shapes]
    direct, hidden, output = parts
    batches = [
        batch
        for _ in range(_EPOCHS)
        for batch in torch.randperm(len(examples), generator=dice).split(_BATCH)
    ]
    optimizer = torch.optim.AdamW(parts, weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _RATE, total_steps=len(batches))
    for batch in batches:
        cues = torch.nn.utils.rnn.pad_sequence([tables[k] for k in batch], batch_first=True)
        scores = cues @ direct + (cues @ hidden).relu() @ output
        scores = scores.masked_fill(cues[..., names.index("stretch")] == 0, -torch.inf)
        optimizer.zero_grad()
        with_none = torch.nn.functional.pad(scores, (1, 0))
        torch.nn.functional.cross_entropy(with_none, truths[batch]).backward()
        optimizer.step()
        schedule.step()
    return Weights(names, *(part.detach().numpy() for part in parts))


def ship(weights: Weights, path: Path) -> None:
    tensors = {"direct": weights.direct, "hidden": weights.hidden, "output": weights.output}
    write_stored(path, {"cues": list(weights.cues)}, tensors, durable=True)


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
                examples += examples_of(found := linked(part, reverse, encoder))
                if encoder is None:
                    examples += examples_of(as_plain_links(found))
    weights = fitted(examples)
    ship(weights, path)
    print(f"Fitted the weights of {len(weights.cues)} cues to {len(examples):,} spans.")
    print_header("spans drawn from dev gold: F1", *(f"`encoder={name}`" for name in ENCODERS))
    for text in tuning_sets(data)[:3]:
        figures = (f1(linked(text, False, encoder), weights) for encoder in ENCODERS)
        print_row(f"en-{text.language}", *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
