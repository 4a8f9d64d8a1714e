"""The word pairs that models and glossaries know."""

from collections.abc import Iterator
from itertools import cycle, islice

from tensorgram.aligning.priors import Priors
from tensorgram.beads.evidence.lexicon import Entry
from tensorgram.beads.evidence.side import Side
from tensorgram.corpus.cooccurrence import entry_words
from tensorgram.corpus.preparation import Preparation, best_tokenizer
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.progress import Progress

_SAMPLE = 5_000  # sentences, by which a glossary's direction and a model's fit are judged
_LEAST_LINKS = 0.5


def known_entries(
    priors: Priors,
    sides: tuple[Side, Side],
    languages: tuple[str | None, str | None],
    progress: Progress,
) -> Iterator[Entry]:
    if not priors:
        return
    source, target = (side.texts[:: 1 + len(side) // _SAMPLE] for side in sides)
    pairs = islice(zip(cycle(source), cycle(target), strict=False), max(len(source), len(target)))
    lowercase = all(model.preparation.lowercase for model in priors.models)
    preparation = Preparation(
        lowercase, (languages[0] or "en", languages[1] or "en"), best_tokenizer()
    )
    prior = priors.prior_for(corpus_from_sentences(pairs, preparation=preparation), progress)
    assert prior is not None
    kept = prior.links >= _LEAST_LINKS
    xs, ys = (
        map(words.__getitem__, numbers.tolist())
        for words, numbers in zip(prior.words, entry_words(prior.keys[kept]), strict=True)
    )
    yield from zip(xs, ys, prior.links[kept].tolist(), strict=True)
