"""Fit the weights that place a term's translation to the open gold, and ship them.

    python -m recipes.fit_terms DATA

The gold has links and no terms. So a term is here a stretch of up to four words between glue, whose
links leave it a stretch of its own on the other side. Each set is read in both directions.
"""

import json
import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.corpora import TuningSet, open_sets
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram.aligning.context import Context
from tensorgram.aligning.running import run_on
from tensorgram.aligning.text import text_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.terms.lexis import Floats, Ints
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.matching import Uses
from tensorgram.terms.placing import FEATURES, LEAST_PROBABILITY, WEIGHTS

ENCODERS = {"guide": None, "encoder": "minilm"}
LANGUAGES = ("cs", "sv", "ja", "fr")  # the encoder cannot read the fifth set's Ancient Greek
PAIRS, TERMS = 1000, 1200  # of each set
_LONGEST, _PLAIN, _GLUE = 4, 0.3, 0.6
_DECAY = 1e-3
Links = list[tuple[int, int]]


class Examples(NamedTuple):
    features: Floats  # [stretches, features]
    terms: Ints  # the term that each stretch is for, counted from 0
    is_right: np.ndarray  # once for each term


def gold_terms(text: LinkedText, pair: int, links: Links) -> Iterator[tuple[int, int, int, int]]:
    """Yield the start and stop of each term of a pair, and of its translation, as positions."""
    first, other = (int(side.offsets[pair]) for side in text.sides)
    words = text.source.tokens[first : text.source.offsets[pair + 1]]
    glue = np.append(text.source.glue[words], 1)  # the last stands for both edges
    other_glue = text.target.glue[text.target.tokens[other : text.target.offsets[pair + 1]]]
    counts = np.bincount([i for i, _ in links], minlength=len(words))
    edges = np.flatnonzero((glue[:-1] <= _PLAIN) & (counts > 0)).tolist()
    for s, t in ((s, last + 1) for s in edges for last in edges if 0 <= last - s < _LONGEST):
        is_whole = min(glue[s - 1], glue[t]) >= 0.5 and text.source.closing[words[t - 1]] >= 0
        own = [j for i, j in links if s <= i < t]
        u, v = min(own), max(own) + 1
        is_shared = any(u <= j < v and not s <= i < t and glue[i] < _GLUE for i, j in links)
        if not is_whole or is_shared or text.source.is_punctuation[words[s:t]].any():
            continue
        # The gold attaches an article to its noun's link, and a term leaves it out.
        needed = {j for i, j in links if s <= i < t and counts[i] == 1}
        while v - u > 1 and other_glue[u] > _GLUE and u not in needed:
            u += 1
        while v - u > 1 and other_glue[v - 1] > _GLUE and v - 1 not in needed:
            v -= 1
        yield first + s, first + t, other + u, other + v


def examples_of(gold: TuningSet, encoder: str | None) -> Iterator[Examples]:
    sentences = text_of(gold.source, gold.target, lowercase=True)
    run = run_on(sentences, None, {"encoder": encoder}, Context())
    corpus, blocks = run.corpus, list(run.blocks(LEAST_PROBABILITY))
    links = [list(gold.gold[line].sure) for line in corpus.lines.tolist()]
    yield from _examples(LinkedText(corpus), blocks, links)
    texts = corpus.texts and corpus.texts[::-1]
    yield from _examples(
        LinkedText(replace(corpus, source=corpus.target, target=corpus.source, texts=texts)),
        [replace(block, links=block.links[:, ::-1]) for block in blocks],
        [[(j, i) for i, j in own] for own in links],
    )


def _examples(
    text: LinkedText, blocks: list[AlignedBlock], gold: list[Links]
) -> Iterator[Examples]:
    found = [term for pair, links in enumerate(gold) for term in gold_terms(text, pair, links)]
    rows = np.array(sorted(random.Random(0).sample(found, min(TERMS, len(found))))).reshape(-1, 4)
    uses = Uses(np.arange(len(rows)), rows[:, 0], rows[:, 1])
    for block in blocks:
        own = uses.at(text.placer.within(block, uses))
        for batch in text.placer.candidates(block, own):
            term, start, width = np.nonzero(batch.is_allowed)
            start, right = start + batch.origins[term], rows[own.terms[batch.uses[term]]]
            is_right = (start == right[:, 2]) & (start + width + 1 == right[:, 3])
            is_reached = np.bincount(term, is_right, len(batch.uses)) > 0
            if (kept := is_reached[term]).any():
                numbers = is_reached.cumsum() - 1
                yield Examples(batch.features[kept], numbers[term[kept]], is_right[kept])


def fitted(batches: list[Examples]) -> tuple[list[float], int, float]:
    """The weights of a softmax over each term's stretches; the terms; and their mean log loss."""
    firsts = np.cumsum([0, *(batch.is_right.sum() for batch in batches)])
    terms = torch.tensor(
        np.concatenate([b.terms + k for b, k in zip(batches, firsts, strict=False)])
    )
    features = torch.tensor(np.concatenate([batch.features for batch in batches])).double()
    is_right = torch.tensor(np.concatenate([batch.is_right for batch in batches]))
    weights = torch.zeros(len(FEATURES), dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS([weights], max_iter=100, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        scores = features @ weights
        totals = scores.new_zeros(firsts[-1]).index_add(0, terms, scores.exp())
        value = totals.log().mean() - scores[is_right].mean() + _DECAY * weights.square().sum()
        value.backward()
        return value

    optimiser.step(loss)
    return weights.tolist(), int(firsts[-1]), loss().item()


def main(data: Path, path: Path = WEIGHTS) -> None:
    sets = [each.part(slice(PAIRS)) for each in open_sets(data) if each.language in LANGUAGES]
    stored = {}
    print_header("links of", "terms", "log loss")
    for name, encoder in ENCODERS.items():
        batches = [batch for each in sets for batch in examples_of(each, encoder)]
        weights, count, loss = fitted(batches)
        stored[name] = {key: round(w, 2) for key, w in zip(FEATURES, weights, strict=True)}
        print_row(name, f"{count:,}", f"{loss:.3f}")
    path.write_text(json.dumps(stored, indent=2) + "\n")


if __name__ == "__main__":
    main(data_folder(__doc__))
