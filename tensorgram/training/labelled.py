"""A run's labelled pairs: they join its text, and rank 0 learns from them for all."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch

from tensorgram.alignments.formats import MarkedLinks
from tensorgram.alignments.gold import swapped
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.joining import join
from tensorgram.errors import TensorgramError
from tensorgram.estimators.guided import training as guided
from tensorgram.estimators.guided.examples import guide_examples
from tensorgram.estimators.guided.learning import learn
from tensorgram.estimators.guided.recipe import read_recipe
from tensorgram.estimators.interface import Estimator
from tensorgram.estimators.machine import Ranks
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.planes import Evidence
from tensorgram.identity import checksum
from tensorgram.linking.fitting import Example
from tensorgram.linking.refitting import FEWEST_PAIRS, Refit
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays, Damaged, prefixed, read_arrays, read_header, write_stored
from tensorgram.training.devices import computing

Gold = dict[int, MarkedLinks]  # by the pairs' numbers in the training text
_PARTS = ("planes", "source", "target")


@dataclass(frozen=True)
class Labelled:
    corpus: Corpus
    gold: list[MarkedLinks]  # of its first lines
    tune_encoder: bool = False

    def facing(self, corpus: Corpus, progress: Progress) -> "Labelled":
        """Return these pairs with their sides and links exchanged, if that fits the text better."""
        own = self.corpus
        known = [{word.lower() for word in side.words} for side in (corpus.source, corpus.target)]
        # Words that both sides of the text have, such as names and marks, tell nothing.
        telling = known[0] - known[1], known[1] - known[0]
        words = [{word.lower() for word in side.words} for side in (own.source, own.target)]
        straight, crossed = (
            len(words[0] & first) + len(words[1] & second)
            for first, second in (telling, telling[::-1])
        )
        if crossed <= 2 * straight + 2:
            return self
        progress.warn(
            "The labelled pairs have the target's language first, so their sides and their links "
            "are exchanged."
        )
        cased = own.cased and (own.cased[1], own.cased[0])
        turned = replace(own, source=own.target, target=own.source, cased=cased)
        return replace(self, corpus=turned, gold=swapped(self.gold))

    def joined_to(self, corpus: Corpus, scratch: Path | None) -> tuple[Corpus, Gold]:
        """A pair without any link counts as not labelled."""
        text, numbers = join(corpus, self.corpus, scratch)
        lines = zip(numbers, self.corpus.lines.tolist(), strict=True)
        gold = {
            k: self.gold[at] for k, at in lines if at < len(self.gold) and self.gold[at].possible
        }
        if len(gold) < FEWEST_PAIRS:
            raise TensorgramError(
                f"The `labelled` gold has links for {len(gold)} different pairs, too few to hold "
                f"some out. Give at least {FEWEST_PAIRS}; about 100 make a clear difference."
            )
        return text, gold


def learn_from_gold(
    estimator: Estimator,
    work: Workspace,
    gold: Gold,
    tune_encoder: bool,
    settings: Settings,
    progress: Progress,
) -> Refit:
    """Give the estimator the recipe that was learned, here or before the run was stopped."""
    assert isinstance(estimator, guided.Estimator)
    with computing(settings, work.chart.backend):
        own = guide_examples(work, estimator.guide, gold, estimator.pieces())
        examples = _gathered(own, work.ranks)
    header: dict[str, Any] = {}
    arrays: Arrays = {}
    if work.ranks.index == 0:
        path = work.checkpoint and work.checkpoint / "learned.json"
        links = [(pair, *map(sorted, marked)) for pair, marked in gold.items()]
        given = [
            links,
            tune_encoder,
            settings.seed,
            settings.iterations,
            estimator.recipe.stored()[0],
        ]
        given.append(work.corpus.fingerprint(as_written=True))
        lesson = checksum(json.dumps(given))
        with suppress(Damaged):
            if path and path.is_file() and (found := read_header(path)).get("lesson") == lesson:
                header, arrays = found, read_arrays(path, found)
                progress.note("Resuming with what was learned from the labelled pairs.")
        if not header:
            # A scorer's tensors are too small to gain from torch's threads.
            with computing(settings, "torch" if tune_encoder else work.chart.backend):
                recipe, report = learn(
                    estimator.recipe,
                    estimator.reader,
                    examples,
                    tune_encoder,
                    settings.seed,
                    work,
                    progress,
                )
            constants, arrays = recipe.stored()
            header = {"lesson": lesson, "report": list(report), "constants": constants}
            if path:
                write_stored(path, header, arrays, durable=False)
    header, arrays = work.ranks.share(header), _collected(arrays, work.ranks)[0]
    estimator.adopt(read_recipe(header["constants"], arrays))
    return Refit(*header["report"])


def _collected(arrays: Arrays, ranks: Ranks) -> list[Arrays]:
    payload = np.frombuffer(safetensors.numpy.save(arrays), np.uint8)
    return [safetensors.numpy.load(each.tobytes()) for each in ranks.collect(payload)]


def _gathered(examples: list[Example], ranks: Ranks) -> list[Example]:
    """Those of all ranks, in the order of the corpus."""
    if ranks.size == 1:
        return examples
    arrays: Arrays = {}
    for evidence, gold, pair in examples:
        named = {f"{part}.{k}": v for part in _PARTS for k, v in getattr(evidence, part).items()}
        named |= {"pair.gold": gold, "pair.lengths": evidence.lengths}
        arrays |= prefixed(str(pair), {k: v.contiguous().numpy() for k, v in named.items()})
    found: dict[int, dict[str, dict[str, torch.Tensor]]] = {}
    for each in _collected(arrays, ranks):
        for key, array in each.items():
            number, part, name = key.split(".")
            found.setdefault(int(number), {}).setdefault(part, {})[name] = torch.tensor(array)
    return [
        Example(
            Evidence(own["pair"]["lengths"], *(own[part] for part in _PARTS)),
            own["pair"]["gold"],
            pair,
        )
        for pair, own in sorted(found.items())
    ]
