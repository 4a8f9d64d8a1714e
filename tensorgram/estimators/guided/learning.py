"""Learn from a user's gold: refit the scorer in use, and tune the encoder if asked."""

from collections.abc import Sequence
from dataclasses import replace

import torch

from tensorgram.errors import TensorgramError
from tensorgram.estimators.guided.examples import encoder_evidence
from tensorgram.estimators.guided.recipe import Recipe
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.fitting import Example, Plan, given_evidence
from tensorgram.linking.linking import Linking
from tensorgram.linking.refitting import Refit, Upstream, refit
from tensorgram.linking.sparse_network import SparseScorer
from tensorgram.progress import Progress

#: A possible link costs nothing either way, so the shipped scorers' habit of taking it may stay.
_NETWORK = Plan(epochs=8, rate=3e-3, pairs=8, decay=0.0, possible=(0.7, 0.3))
_GUIDE_ALONE = replace(_NETWORK, epochs=16, rate=5e-3)
_TUNING = replace(_NETWORK, epochs=5, rate=2e-3, decay=0.01)
_ENCODER_RATE = 0.08  # over the size of its vectors: 2e-4 for MiniLM
_MOST_PAIRS = 20_000  # times epochs; much gold needs fewer of them


def learn(
    recipe: Recipe,
    reader: Reader | None,
    examples: list[Example],
    tune_encoder: bool,
    seed: int,
    work: Workspace,
    progress: Progress,
) -> tuple[Recipe, Refit]:
    """`examples` hold the guide's evidence."""
    plan = _TUNING if tune_encoder else _NETWORK if reader else _GUIDE_ALONE
    plan = replace(plan, seed=seed, epochs=max(2, min(plan.epochs, _MOST_PAIRS // len(examples))))
    if recipe.pieces and reader is None:
        linking, report = refit(recipe.pieces.linking, examples, plan, progress)
        return replace(recipe, pieces=replace(recipe.pieces, linking=linking)), report
    if recipe.encoder is None or reader is None:
        linking, report = refit(recipe.linking, examples, plan, progress)
        return replace(recipe, linking=linking), report
    linking = recipe.encoder.linking.to(work.device)
    assert isinstance(linking.scorer, SparseScorer)
    linking = replace(linking, scorer=linking.scorer.with_vectors(2 * reader.encoder.size))
    if tune_encoder:
        linking, report = _tuned(linking, reader, examples, plan, progress)
        tuned = reader.encoder.tuned_weights() if report.epochs else {}
        return replace(
            recipe, encoder=replace(recipe.encoder, linking=linking, tuned=tuned)
        ), report
    by_pair = {example.pair: example for example in examples}
    with progress.task("Encoding the labelled pairs", len(examples), "pair") as advance:
        for pair, evidence in encoder_evidence(reader, list(by_pair)):
            by_pair[pair] = by_pair[pair]._replace(evidence=by_pair[pair].evidence | evidence)
            advance(1)
    linking, report = refit(linking, list(by_pair.values()), plan, progress)
    return replace(recipe, encoder=replace(recipe.encoder, linking=linking)), report


def _tuned(
    linking: Linking, reader: Reader, examples: list[Example], plan: Plan, progress: Progress
) -> tuple[Linking, Refit]:
    encoder = reader.encoder

    def evidence_of(batch: Sequence[Example]) -> Evidence:
        encoded = reader.evidence([example.pair for example in batch])
        return given_evidence(batch).to(encoder.device) | encoded

    encoder.exactly(encoder.device)
    weights = [part.requires_grad_() for part in encoder.tunable().values()]
    rate = _ENCODER_RATE / encoder.size
    try:
        return refit(linking, examples, plan, progress, Upstream(weights, rate, evidence_of))
    except torch.OutOfMemoryError:
        raise TensorgramError(
            "The device ran out of memory in tuning the encoder. Lower `layer` or "
            "`max_length`, or use device=cpu."
        ) from None
    finally:
        encoder.model.requires_grad_(False)
