"""The training loop, for every grammar and estimator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from tensorgram.compiling.jit import working_time
from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.interface import GRAMMAR, Estimator
from tensorgram.estimators.machine import Ranks
from tensorgram.estimators.model import Model
from tensorgram.estimators.prior import Prior
from tensorgram.estimators.table import ESTIMATORS
from tensorgram.estimators.workspace import Workspace
from tensorgram.linking.refitting import Refit
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings
from tensorgram.training.checkpoint import Checkpoint, History
from tensorgram.training.decoding import Decoder
from tensorgram.training.devices import computing, workspace
from tensorgram.training.labelled import Labelled, learn_from_gold


@dataclass(frozen=True)
class Trained:
    model: Model
    decoder: Decoder  # of the training corpus
    iterations: History  # of the grammar: log_likelihood and seconds
    guide_passes: History  # name, log_likelihood and seconds
    refit: Refit | None  # what was learned from labelled pairs
    ends_in_decoding: bool  # whether decoding is the grammar's last iteration


def train(
    corpus: Corpus,
    settings: Settings,
    *,
    scratch: Path | None = None,
    checkpoint: Path | None = None,
    progress: Progress = SILENT,
    ranks: Ranks | None = None,
    labelled: Labelled | None = None,
    prior: Prior | None = None,
    make_estimator: Callable[[Workspace, Settings, Progress], Estimator] | None = None,
) -> Trained:
    """Run the estimator's passes over a corpus that has at least one pair.

    What grows with the corpus goes to `scratch`, and a stopped run resumes from `checkpoint`.
    `make_estimator` can give the settings' estimator further arguments.
    """
    written = len(corpus)
    if labelled:
        corpus, gold = labelled.joined_to(corpus, scratch)
    work, kind = (
        workspace(corpus, settings, ranks or Ranks(), scratch, progress),
        ESTIMATORS[settings.estimator],
    )
    saved = Checkpoint(checkpoint, corpus, settings, work.ranks, prior) if checkpoint else None
    starts_small = kind.estimator.starts_small(len(corpus)) and not (
        saved and saved.has_whole_passes()
    )
    batcher = replace(work.batcher, small_shards=starts_small)
    work = replace(work, batcher=batcher, checkpoint=checkpoint, prior=prior)
    with computing(settings, work.chart.backend):
        estimator = (make_estimator or kind.estimator)(work, settings, progress)
        schedule = estimator.schedule()
        history = saved.restore(estimator, progress) if saved else []
        for number in range(len(history), len(schedule)):
            name, start = schedule[number], working_time()
            label = "Iteration" if name == GRAMMAR else name
            label += f" {schedule[: number + 1].count(name)}/{schedule.count(name)}"
            with progress.task(label, len(corpus), "pair") as advance:
                log_likelihood = estimator.run_pass(number, advance)
            seconds = working_time() - start
            history.append({"name": name, "log_likelihood": log_likelihood, "seconds": seconds})
            if saved:
                saved.save(estimator, history)
    refit = None
    if labelled:
        refit = learn_from_gold(estimator, work, gold, labelled.tune_encoder, settings, progress)
    with computing(settings, work.chart.backend):
        model = replace(estimator.model(), preparation=corpus.preparation)
    iterations = [
        {key: value for key, value in entry.items() if key != "name"}
        for entry in history
        if entry["name"] == GRAMMAR
    ]
    guide_passes = [entry for entry in history if entry["name"] != GRAMMAR]
    decoder = Decoder(work, settings, model, estimator.decoder, written)
    ends_in_decoding = starts_small and settings.decode != "threshold"
    return Trained(model, decoder, iterations, guide_passes, refit, ends_in_decoding)
