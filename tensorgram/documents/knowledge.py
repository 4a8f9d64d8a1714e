"""What the word aligner lends to the search: its links, and what models and glossaries know."""

from collections.abc import Iterator
from itertools import cycle, islice, pairwise

from tensorgram.aligning.context import Context
from tensorgram.aligning.learning import train_on
from tensorgram.aligning.priors import Priors
from tensorgram.aligning.text import text_of
from tensorgram.corpus.cooccurrence import entry_words
from tensorgram.corpus.preparation import Preparation, best_tokenizer
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.documents.evidence.lexicon import Entry, Links
from tensorgram.documents.evidence.side import Side
from tensorgram.progress import Progress
from tensorgram.settings import Settings

_SAMPLE = 5_000  # sentences, by which a glossary's direction and a model's fit are judged
_LEAST_LINKS = 0.5


class _Unheard(Progress):
    """The aligner's warnings would be about beads that the user never sees."""

    def warn(self, message: str) -> None:
        pass


def link_words(
    source: list[list[str]], target: list[list[str]], settings: Settings | None = None
) -> list[Links]:
    """Train on the pairs, and return the links of each."""
    run = train_on(text_of(source, target), settings or Settings(), Context(_Unheard()))
    found: list[Links] = [[] for _ in source]
    for block in run.blocks():
        for pair, (start, stop) in enumerate(pairwise(block.offsets.tolist()), block.first):
            found[run.corpus.lines[pair]] = block.links[start:stop].tolist()
    return found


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
