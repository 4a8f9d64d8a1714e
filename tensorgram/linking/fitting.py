"""Fit a link scorer to gold links."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from tensorgram.alignments.formats import MarkedLinks
from tensorgram.evidence.planes import Evidence, joined, padded_rows
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.scorer import LinkScorer

SURE, POSSIBLE = 1.0, 0.5
_FIRST_GUESS_WEIGHT = 0.3
_LEAST_SPREAD = 0.05
_USUAL_CELLS = 1000  # a batch of larger pairs holds fewer


class Example(NamedTuple):
    evidence: Evidence  # of one pair
    gold: Float[Tensor, "1 n m"]  # SURE, POSSIBLE or 0
    pair: int = 0  # its number in its corpus


EvidenceOf = Callable[[Sequence[Example]], Evidence]


@dataclass(frozen=True)
class Plan:
    epochs: int
    rate: float
    pairs: int = 8  # in a batch
    decay: float = 0.05
    #: The probability that a possible link is fitted to, and its weight beside other cells.
    possible: tuple[float, float] = (0.5, 0.2)
    seed: int = 0


def gold_grid(gold: MarkedLinks, n: int, m: int) -> Float[Tensor, "1 n m"]:
    grid = torch.zeros(1, n, m, device="cpu")
    for links, label in ((gold.possible, POSSIBLE), (gold.sure, SURE)):
        if links:
            grid[0][tuple(torch.tensor(list(links), device="cpu").T)] = label
    return grid


def given_evidence(examples: Sequence[Example]) -> Evidence:
    return joined([example.evidence for example in examples])


def batches(
    examples: Sequence[Example], pairs: int, shuffler: random.Random | None = None
) -> list[list[Example]]:
    """Of similar sizes. Shuffling changes which pairs meet, and not how many batches there are."""
    ordered = sorted(examples, key=lambda example: max(example.gold.shape))
    sizes, room = [], 0.0
    for example in ordered:
        room -= max(1, example.gold.numel() / _USUAL_CELLS)
        if room < 0:
            sizes.append(0)
            room = pairs - max(1, example.gold.numel() / _USUAL_CELLS)
        sizes[-1] += 1
    if shuffler is not None:
        ordered.sort(key=lambda example: max(example.gold.shape) + 3 * shuffler.random())
    remaining = iter(ordered)
    cut = [[next(remaining) for _ in range(size)] for size in sizes]
    return cut if shuffler is None else shuffler.sample(cut, len(cut))


@torch.no_grad()
def standardise(scorer: LinkScorer, evidence: Iterable[Evidence]) -> None:
    """Set a new scorer's centre and spread from the cells that it considers, on either side."""
    views = (view for each in evidence for view in (each, each.swapped()))
    inputs = torch.cat(
        [read_inputs(v, scorer.inputs).movedim(1, 3)[scorer.considered(v)] for v in views]
    )
    scorer.centre.copy_(inputs.mean(0))
    scorer.spread.copy_(inputs.std(0, correction=0).clamp(min=_LEAST_SPREAD))


def fit(
    scorer: LinkScorer,
    examples: Sequence[Example],
    plan: Plan,
    evidence_of: EvidenceOf = given_evidence,
    upstream: Sequence[tuple[Iterable[Tensor], float]] = (),
    advance: Callable[[int], object] = lambda pairs: None,
) -> Iterator[float]:
    """Change the scorer in place, and yield the loss a pair after each epoch.

    `upstream` holds parameters that `evidence_of` depends on, with their learning rates. The sides
    are swapped at random, so that the scorer favours neither.
    """
    shuffler, device = random.Random(plan.seed), scorer.centre.device
    groups = [(scorer.parameters(), plan.rate), *upstream]
    optimiser = torch.optim.AdamW(
        [{"params": list(parameters), "lr": rate} for parameters, rate in groups],
        weight_decay=plan.decay,
    )
    everything = [part for group in optimiser.param_groups for part in group["params"]]
    steps = plan.epochs * len(batches(examples, plan.pairs))
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(10 * (step + 1) / steps, (1 - step / steps) / 0.9, 1)
    )
    for _ in range(plan.epochs):
        total = torch.zeros((), device=device)
        for batch in batches(examples, plan.pairs, shuffler):
            with torch.enable_grad():
                evidence = evidence_of(batch).to(device)
                gold = padded_rows([example.gold for example in batch]).to(device)
                if shuffler.random() < 0.5:
                    evidence, gold = evidence.swapped(), gold.transpose(1, 2)
                loss = _loss(scorer, evidence, gold, plan)
                optimiser.zero_grad()
                (loss / evidence.lengths.sum()).backward()
            torch.nn.utils.clip_grad_norm_(everything, 1.0)
            optimiser.step()
            schedule.step()
            total += loss.detach()
            advance(len(batch))
        optimiser.zero_grad()
        yield float(total) / len(examples)


def _loss(
    scorer: LinkScorer, evidence: Evidence, gold: Float[Tensor, "batch n m"], plan: Plan
) -> Tensor:
    possible, (probability, weight) = gold == POSSIBLE, plan.possible
    weights = torch.where(possible, weight, 1.0) * scorer.considered(evidence)
    gold = gold.masked_fill(possible, probability)
    *first, last = (
        binary_cross_entropy_with_logits(logits, gold, weights, reduction="sum")
        for logits in scorer.estimates(evidence)
    )
    return last + _FIRST_GUESS_WEIGHT * sum(first)


class Scored(NamedTuple):
    """Every cell of some examples."""

    probabilities: Float[Tensor, "cells"]
    gold: Float[Tensor, "cells"]

    def error_rate(self, threshold: float) -> float:
        """The AER of the links above the threshold."""
        chosen: Bool[Tensor, cells] = self.probabilities > threshold
        sure, possible = self.gold == SURE, self.gold > 0
        found = int((chosen & sure).sum() + (chosen & possible).sum())
        return 1 - found / max(1, int(chosen.sum() + sure.sum()))


@torch.no_grad()
def score(
    scorer: LinkScorer, examples: Sequence[Example], evidence_of: EvidenceOf = given_evidence
) -> Scored:
    probabilities, gold = [], []
    for batch in batches(examples, 16):
        evidence = evidence_of(batch).to(scorer.centre.device)
        real = evidence.real.cpu()
        probabilities.append(scorer(evidence).sigmoid().cpu()[real])
        gold.append(padded_rows([example.gold for example in batch])[real])
    return Scored(torch.cat(probabilities), torch.cat(gold))
