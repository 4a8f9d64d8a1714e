"""The word aligner as the search for beads calls it, to learn its lexicon."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

from tensorgram.beads.evidence.lexicon import Links
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.guided.recipe import shipped_recipe
from tensorgram.estimators.guided.training import Estimator
from tensorgram.settings import Settings
from tensorgram.training.loop import train


def link_words(
    source: list[list[str]], target: list[list[str]], settings: Settings | None = None
) -> list[Links]:
    """Train on the pairs, and return the links of each. Of `settings`, only the machine's count."""
    given = settings or Settings()
    own = Settings(backend=given.backend, device=given.device, threads=given.threads)
    corpus = corpus_from_sentences(zip(source, target, strict=True))
    found: list[Links] = [[] for _ in source]
    # The scorer for small corpora is several times slower, and finds no better beads.
    quick = partial(Estimator, recipe=replace(shipped_recipe(), pieces=None))
    for block in train(corpus, own, make_estimator=quick).decoder.blocks():
        for pair, (start, stop) in enumerate(pairwise(block.offsets.tolist()), block.first):
            found[corpus.lines[pair]] = block.links[start:stop].tolist()
    return found
