"""Fit the guided estimator's link scorer on the dev and trial gold, and write scorer.json.

    python -m benchmarks.fit_scorer DATA

It first fits without each language in turn and prints that language's AER, which is the fair
estimate for a language that the scorer has not seen.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from benchmarks.corpora import TuningSet, tuning_sets
from benchmarks.processes import data_folder
from tensorgram.corpus.load import corpus_from_sentences
from tensorgram.estimators.guided import scorer
from tensorgram.estimators.guided.linking import ATTACH_BESIDE
from tensorgram.estimators.guided.training import Estimator
from tensorgram.estimators.interface import GRAMMAR
from tensorgram.estimators.workspace import Ranks
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import workspace

STEPS, DECAY = 4000, 1e-3
POSSIBLE_WEIGHT = 0.2  # a possible link hardly counts for or against


class Examples(NamedTuple):
    features: Tensor
    labels: Tensor  # 1 for a sure link, 0.5 for a possible one


def examples_of(text: TuningSet) -> Examples:
    corpus, settings = corpus_from_sentences(text.source, text.target), Settings()
    work = workspace(corpus, settings, Ranks())
    estimator = Estimator(work, settings, SILENT)
    for number in range(estimator.schedule().index(GRAMMAR)):
        estimator.run_pass(number, lambda pairs: None)
    shard = next(work.shards())
    guide, features, labels = estimator.linker(shard).guide, [], []
    for row in np.flatnonzero(corpus.lines[shard.own.pairs] < len(text.gold)).tolist():
        batch = shard.own[row : row + 1]
        places, found = scorer.candidates(guide, batch, guide.run(batch, evidence=True).evidence)
        gold = text.gold[corpus.lines[batch.pairs[0]]]
        links = [divmod(place, batch.shape[2]) for place in places.tolist()]
        labels += [1.0 if link in gold.sure else 0.5 * (link in gold.possible) for link in links]
        features.append(found)
    return Examples(torch.from_numpy(np.concatenate(features)), torch.tensor(labels))


def fit(sets: list[Examples]) -> scorer.Network:
    torch.manual_seed(0)
    features, labels = map(torch.cat, zip(*sets, strict=True))
    mean, spread = features.mean(0), features.std(0).clamp(min=0.05)
    features, weights = (features - mean) / spread, torch.where(labels == 0.5, POSSIBLE_WEIGHT, 1.0)
    hidden = torch.nn.Linear(scorer.FEATURES, scorer.HIDDEN)
    output = torch.nn.Linear(scorer.HIDDEN, 1)
    decaying: dict[str, Any] = {"params": [hidden.weight, output.weight], "weight_decay": DECAY}
    optimiser = torch.optim.Adam(
        [decaying, {"params": [hidden.bias, output.bias]}], 0.01, fused=True
    )
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, STEPS)
    for _ in range(STEPS):
        rows = torch.randint(len(labels), (1024,))
        logits = output(hidden(features[rows]).relu())[:, 0]
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(
            logits, labels[rows], weights[rows]
        ).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():  # fold the standardising into the first layer
        scaled = hidden.weight / spread
        first = torch.cat([scaled.T, (hidden.bias - scaled @ mean)[None]])
        return scorer.Network(first.numpy(), torch.cat([output.weight[0], output.bias]).numpy())


def error_rate(network: scorer.Network, text: TuningSet, examples: Examples) -> float:
    units = np.maximum(examples.features.numpy() @ network.hidden[:-1] + network.hidden[-1], 0)
    logits = units @ network.output[:-1] + network.output[-1]
    chosen = examples.labels.numpy()[logits > np.log(ATTACH_BESIDE / (1 - ATTACH_BESIDE))]
    sure = sum(len(line.sure) for line in text.gold)
    return 1 - ((chosen == 1).sum() + (chosen > 0).sum()) / (len(chosen) + sure)


def main() -> None:
    *small, hansards = tuning_sets(data_folder(__doc__), hansards_pairs=100_000)
    whole = [*small, hansards.first(10_000)]
    # Corpora of other sizes and both orders of the sides keep the scorer from relying on either.
    texts = [*whole, *(text.first(400) for text in small), hansards.first(1_500), hansards]
    texts += [text.swapped() for text in texts]
    sets = [(text, examples_of(text)) for text in texts]
    for text, examples in sets[: len(whole)]:
        network = fit([others for source, others in sets if source.language != text.language])
        print(f"{text.language}, held out: AER {error_rate(network, text, examples):.1%}")
    network = fit([examples for _, examples in sets])
    stored = {
        name: part.astype(float).round(4).tolist() for name, part in network._asdict().items()
    }
    text_lines = json.dumps(stored).replace("], ", "],\n")
    Path(scorer.__file__).with_suffix(".json").write_text(text_lines + "\n")


if __name__ == "__main__":
    main()
