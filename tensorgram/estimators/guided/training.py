"""Train the guide, then the grammar on top of it.

A large corpus settles in few passes. It starts from a sample, learns from its informative pairs,
and the grammar's one pass is the one that writes the links.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.batches import Shard
from tensorgram.corpus.joining import sample
from tensorgram.corpus.thinning import informative_pairs
from tensorgram.estimators.batcher import Advance
from tensorgram.estimators.guided.encoding import open_encoding
from tensorgram.estimators.guided.lexicon import Frequencies, Lexicon
from tensorgram.estimators.guided.linker import UNHURRIED, Linker
from tensorgram.estimators.guided.passes import HMM, LENIENT, MODEL_ONE, Passes
from tensorgram.estimators.guided.recipe import Recipe, shipped_recipe
from tensorgram.estimators.guided.shares import Shares
from tensorgram.estimators.interface import GRAMMAR, BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.guide.constants import UNIT
from tensorgram.evidence.guide.interface import Guide
from tensorgram.evidence.pieces import PieceReader
from tensorgram.linking.context import ContextScorer
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

DEFAULT_ITERATIONS = 1
SMALL = 30_000  # pairs
_SMALL_PASSES = [MODEL_ONE] * 3 + [HMM] * 5
_FORMAT_2_PASSES = [MODEL_ONE] * 2 + [HMM] * 2  # of a large corpus, in such a checkpoint
_SAMPLE_PASSES = [MODEL_ONE, MODEL_ONE, HMM, GRAMMAR]
_SEARCH_KEYS = ("grammar", "b", "ranking")
_SAMPLE_PAIRS, _SAMPLE_SHARE = (6_000, 12_000), 1 / 20


def _affordable(recipe: Recipe, pairs: int) -> Recipe:
    """Return the recipe with the best scorer that adds little time to a corpus of this size."""
    if pairs > SMALL or recipe.pieces is None:
        return replace(recipe, pieces=None)
    linking = recipe.pieces.linking
    if pairs > UNHURRIED and isinstance(linking.scorer, ContextScorer):
        linking = replace(linking, scorer=linking.scorer.without_last_block())
    return replace(recipe, pieces=replace(recipe.pieces, linking=linking))


class Estimator:
    def __init__(
        self, work: Workspace, settings: Settings, progress: Progress, recipe: Recipe | None = None
    ) -> None:
        self._work, self._settings, self._progress = work, settings, progress
        self.recipe = recipe or _affordable(shipped_recipe(), len(work.corpus))
        self.reader: Reader | None = None
        self._hurries = False
        if encoding := open_encoding(settings, self.recipe.encoder, progress):
            self.recipe = replace(self.recipe, encoder=encoding.recipe)
            may_hurry = work.batcher.small_shards and settings.layer is None
            self.reader = encoding.reader(work, progress, may_hurry)
            self._hurries = may_hurry and self.reader.forecast is not None
        self._learn_from(informative_pairs(work.corpus) if work.batcher.small_shards else None)
        # Whoever chose another grammar or beam gets that very search.
        is_default = all(getattr(settings, key) == getattr(Settings(), key) for key in _SEARCH_KEYS)
        self._is_sparse = is_default and work.batcher.small_shards and work.chart.backend == "numba"

    def _learn_from(self, chosen: NDArray[np.bool_] | None) -> None:
        self._is_thinned = chosen is not None
        self._lexicon = Lexicon(self._work, self.recipe.guide, self._progress, chosen)
        self._passes = Passes(self._work, self._lexicon, self.recipe, chosen=chosen)

    @staticmethod
    def starts_small(pairs: int) -> bool:
        return pairs > SMALL

    def schedule(self) -> list[str]:
        pairs, iterations = len(self._work.corpus), self._settings.iterations
        if self._work.batcher.small_shards:
            return [LENIENT] + [GRAMMAR] * ((iterations or 1) - 1)
        passes = _SMALL_PASSES if pairs <= SMALL else _FORMAT_2_PASSES
        return passes + [GRAMMAR] * (iterations or DEFAULT_ITERATIONS)

    def run_pass(self, number: int, advance: Advance) -> float:
        sampled = None
        if number == 0 and self._work.batcher.small_shards:
            sampled = self._learn_from_a_sample()
        elif number == 0:
            self._passes.start()
        return self._passes.run(self.schedule()[number], advance, sampled)

    def _learn_from_a_sample(self) -> Frequencies:
        """Every rank does all of it. Returns the frequencies that the lexicon then stands on."""
        work = self._work
        corpus = sample(work.corpus, int(np.clip(len(work.corpus) * _SAMPLE_SHARE, *_SAMPLE_PAIRS)))
        frequencies = self._lexicon.frequencies_with(corpus)
        passes = Passes(work.alone_with(corpus), self._lexicon, self.recipe, frequencies)
        passes.start()
        for name in _SAMPLE_PASSES:
            passes.run(name, lambda pairs: None)
        return frequencies

    def guide(self, shard: Shard, name: str = HMM) -> Guide:
        return self._passes.guide(shard, name)

    def linker(self, shard: Shard) -> Linker:
        """For decoding. Only here is the encoder used, so it reads each sentence once."""
        recipe = self.recipe
        linking = (recipe.encoder or recipe.pieces or recipe).linking.to(self._work.device)
        readers = self.reader, self.pieces()
        return Linker(self._work, self.guide(shard), linking, *readers, hurries=self._hurries)

    def pieces(self) -> PieceReader | None:
        """Return the reader of the words' pieces, if the links are decoded with them."""
        if self.reader or not self.recipe.pieces:
            return None
        return self._lexicon.pieces(self.recipe.pieces.constants)

    def adopt(self, recipe: Recipe) -> None:
        """Decode with what was learned from gold, which was read through all the layers."""
        self.recipe, self._hurries = recipe, False
        if self.reader and recipe.encoder:
            if recipe.encoder.tuned:
                self.reader.encoder.load_tuned(recipe.encoder.tuned)
            self.reader.encoder.speed_up(self._work.device)

    def state(self) -> Arrays:
        """A small corpus's counts are quicker to make again than to store."""
        passes, lexicon = self._passes, self._lexicon
        assert passes.shares is not None
        state = {"jumps": lexicon.jumps, "shares": np.array([passes.done, passes.shares.flush()])}
        if self._work.batcher.small_shards:
            state |= {name: part.cpu().numpy() for name, part in lexicon.counts._asdict().items()}
            state["sparse"], state["thinned"] = np.ones((2, 1), np.int64)
        return state

    def can_restore(self, state: Arrays) -> bool:
        passes_done, checksum = state["shares"].tolist()
        return Shares(self._work, passes_done).adopt() == checksum

    def restore(self, state: Arrays) -> None:
        """A run that an earlier release began keeps that release's passes and search."""
        if self._is_thinned and "thinned" not in state:
            self._learn_from(None)
        passes, lexicon = self._passes, self._lexicon
        lexicon.jumps, passes.done = state["jumps"], int(state["shares"][0])
        passes.shares = Shares(self._work, passes.done)
        passes.shares.adopt()
        self._is_sparse &= "sparse" in state
        if "keys" in state:
            lexicon.use(lexicon.on_device(state["keys"], state["parts"]))
        else:
            passes.recount(passes.shares.__getitem__)

    def model(self) -> Model:
        known, (keys, parts) = self._lexicon.known, self._lexicon.counts
        tables: Arrays = {
            "keys": keys.cpu().numpy(),
            "pair": (parts[:, None].cpu().numpy() / UNIT).astype(np.float32),
            "source_frequency": known.frequencies[0],
            "target_frequency": known.frequencies[1],
            "jumps": self._lexicon.jumps,
        }
        return self.recipe.stored_in(Model(self._settings, *known.words, tables, {}))

    def decoder(self, shard: Shard) -> BatchDecoder:
        linker = replace(self.linker(shard), is_sparse=self._is_sparse)
        return partial(linker.decode, self._settings.decode)
