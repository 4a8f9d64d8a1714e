"""What the child process of `aligning/warming.py` does: call the kernels that a run needs last."""

import gc
import json
import os
from typing import Any

import numpy as np
import torch

from tensorgram.alignments import lines
from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Search
from tensorgram.corpus import copies
from tensorgram.corpus.batches import shards
from tensorgram.corpus.grid import Grid
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.evidence.guide.cpu_guide import blank_evidence
from tensorgram.linking import cpu_links
from tensorgram.linking.linking import shipped_linking


def serve(argument: str) -> None:
    gc.disable()
    call_late_kernels(*json.loads(argument))
    os._exit(0)  # the run may be waiting, and unloading torch takes a while


def call_late_kernels(grammar: str, is_exact: bool) -> None:
    """Call them on one pair of blank evidence, with the types that a real run has."""
    chart = Chart(GRAMMARS[grammar], Search(None if is_exact else 1, True), "numba")
    corpus, linking = corpus_from_sentences(["a b"], ["b c"]), shipped_linking("guide")
    grid = Grid(next(shards(corpus)).own, torch.device("cpu"))
    probabilities = linking.probabilities(blank_evidence(grid.batch))
    weights = cpu_links.rule_weights(probabilities, chart.grammar, linking.constants)
    found: Any = chart.parse(weights, grid.lengths, counts=True, best=True)
    cpu_links.blend(found.counts.link_sums(), torch.zeros(4, dtype=torch.uint8), grid)
    linked = cpu_links.parse_links(found.nodes, chart.grammar.layout, 2, 2)
    cpu_links.attach(linked, probabilities, linking.constants)
    sides = corpus.source, corpus.target
    copies.find_copies(*((side.words, side.tokens, side.offsets) for side in sides))
    lines.link_lines(np.zeros((1, 2), np.int32), np.ones(1, np.int64))
