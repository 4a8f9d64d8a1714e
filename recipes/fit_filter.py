"""Fit the filter's network to open data, and write it into the package.

    python -m recipes.fit_filter DATA

Aligning the corpora takes most of the time, so their cues are kept in outputs/filter-cues. Delete
that folder after a change to the cues or the links. `benchmarks.filtering` measures the result.
"""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from benchmarks.processes import data_folder
from recipes.filter_corpora import GOOD, LabelledCorpus, Pair, fitting_corpora
from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.context import Context
from tensorgram.aligning.text import text_of
from tensorgram.filtering.cues import Cues
from tensorgram.filtering.interface import cues_of
from tensorgram.filtering.languages import OF_KNOWN_LANGUAGES
from tensorgram.filtering.network import KINDS, WEIGHTS, FilterNetwork

CACHE = Path("outputs/filter-cues")
ENCODERS = ("none", "minilm")
HIDDEN, STEPS, BATCH = 48, 1200, 512
_LEARNING_RATE, _WEIGHT_DECAY = 0.004, 0.3
#: Noise on the cues, in their spreads. Without it, the crawl's websites are learned by heart.
_JITTER, _CRAWL_JITTER = 0.1, 0.25
_OF_CAPITALS = ("capitals", "starts_with_capital", "unlinked_names")

#: For each label, the kinds that it may mean, and its weight. The judges' A and L are broad.
#: They weigh double, as the clean text would else make doubtful crawl look better than it is.
#: Their MT, E and T are translations of a sort, neither good nor bad, and weigh little.
_LABELS = {
    GOOD: (["good"], 1.0),
    **dict.fromkeys(("V", "F"), (["good"], 1.0)),
    **dict.fromkeys(("MT", "E"), (["good"], 0.1)),
    "T": (["good", "partial"], 0.1),
    "A": (["misaligned", "partial", "numbers differ"], 2.0),
    "L": (["wrong language", "copy", "not text"], 2.0),
    **dict.fromkeys(("neighbour", "stranger"), (["misaligned"], 1.7)),
    **dict.fromkeys(("truncation", "addition"), (["partial"], 2.2)),
    "copy": (["copy"], 1.0),
    "language": (["wrong language"], 1.0),
    "number": (["numbers differ"], 2.0),
    "junk": (["not text"], 1.0),
}


@dataclass(frozen=True)
class Examples:
    """A corpus's cues. Repeated and skipped pairs have none, so `lines` names those that do."""

    corpus: LabelledCorpus
    encoder: str
    lines: list[int]
    cues: Cues

    @property
    def labels(self) -> list[str]:
        return [self.corpus.pairs[line].label for line in self.lines]

    @property
    def is_crawl(self) -> bool:
        return self.corpus.name.startswith("crawl")

    @property
    def weight(self) -> float:
        """Of each pair. A small corpus stands for many of its size."""
        if self.is_crawl:  # its judged pairs recur in the noisy variants
            return 1.0 if self.corpus.name.count("-") == 1 else 0.5
        return min(2.0, (300 / len(self.lines)) ** 0.4)


def joined(blocks: Iterable[Cues]) -> Cues:
    return Cues(
        *(
            {name: np.concatenate([each[name] for each in parts], dtype="f4") for name in parts[0]}
            for parts in zip(*blocks, strict=True)
        )
    )


def examples_of(corpus: LabelledCorpus, encoder: str, cache: Path) -> Examples:
    """Align the corpus as `filter_pairs` does."""
    path = cache / encoder / f"{corpus.name}.pickle"
    if not path.exists():

        def aligned(pairs: Sequence[Pair], model: ReadyModel | None) -> tuple:
            text = text_of([pair[:2] for pair in pairs], tokenize=corpus.is_raw)
            return cues_of(text, model, {"encoder": encoder}, Context())

        earlier = aligned(corpus.background, None)[1] if corpus.background else None
        model = earlier and ReadyModel(earlier.model, earlier.settings)
        distinct, _, blocks = aligned(corpus.pairs, model)
        found = distinct.corpus.lines.tolist(), joined(cues for _, cues in blocks)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return Examples(corpus, encoder, *pickle.loads(path.read_bytes()))


def all_examples(data: Path, cache: Path = CACHE) -> list[Examples]:
    return [
        examples_of(corpus, encoder, cache)
        for corpus in fitting_corpora(data)
        for encoder in ENCODERS
        if encoder == "none" or corpus.is_for_encoder
    ]


def fitted(examples: Sequence[Examples]) -> FilterNetwork:
    """Maximise the probability of the kinds that each pair's label allows."""
    torch.manual_seed(0)
    network = FilterNetwork(list(examples[0].cues.pair), list(examples[0].cues.source), HIDDEN)
    rows = torch.cat([network.rows(each.cues) for each in examples])
    labels = torch.tensor([list(_LABELS).index(k) for each in examples for k in each.labels])
    weights = torch.tensor([each.weight * _LABELS[k][1] for each in examples for k in each.labels])
    allowed = torch.tensor([[kind in kinds for kind in KINDS] for kinds, _ in _LABELS.values()])
    network.measure(rows)
    jitter = torch.randn(16 * BATCH, rows.shape[1]) * network.scale
    spreads = torch.tensor(
        [[_CRAWL_JITTER if each.is_crawl else _JITTER] for each in examples for _ in each.lines]
    )
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, STEPS, pct_start=0.1)
    for batch in torch.multinomial(weights, STEPS * BATCH, replacement=True).view(STEPS, BATCH):
        start = int(torch.randint(15 * BATCH, ()))
        noise = jitter[start : start + BATCH] * spreads[batch]
        logs = network(_thinned(rows[batch], network) + noise)
        optimiser.zero_grad()
        (-logs.masked_fill(~allowed[labels[batch]], -1e4).logsumexp(1).mean()).backward()
        optimiser.step()
        schedule.step()
    return network.requires_grad_(False)


def _thinned(rows: Tensor, network: FilterNetwork) -> Tensor:
    """Make some rows look like a language that the identifier lacks, or like lowercased text."""
    tenth = BATCH // 10
    for side in (0, 1):
        unknown = slice(side * tenth * 3 // 4, side * tenth * 3 // 4 + tenth)
        rows[unknown, [network.column(side, name) for name in OF_KNOWN_LANGUAGES]] = 0
        rows[-tenth:, [network.column(side, name) for name in _OF_CAPITALS]] = 0
        copied = rows[-tenth:, network.column(side, "copied_letters")]
        rows[-tenth:, network.column(side, "copied_lowercase")] = copied
    return rows


def main(data: Path, path: Path = WEIGHTS, cache: Path = CACHE) -> None:
    fitted(all_examples(data, cache)).save(path)


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
