"""`extract_terms`, and the steps that the command shares with it."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from tensorgram.aligning.context import Context, progress_of
from tensorgram.aligning.text import Languages, Text
from tensorgram.corpus.skipping import Skipped
from tensorgram.errors import TensorgramError
from tensorgram.settings import Options
from tensorgram.terms.extracting import Extractor, Term
from tensorgram.terms.placing import shipped_weights
from tensorgram.terms.reading import RawText, raw_text_of
from tensorgram.terms.wanted import wanted_terms

USUAL_TOP = 500


class FoundTerms(NamedTuple):
    terms: list[Term]
    text: RawText
    skipped: list[Skipped]


def extract_terms(
    source: Any,
    target: Any = None,
    *,
    terms: Iterable[str] | str | os.PathLike[str] | None = None,
    top: int | None = None,
    model: Any = None,
    encoder: str | os.PathLike[str] | None = None,
    languages: Languages | None = None,
    tokenize: bool | None = None,
    max_length: int | None = None,
    device: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> list[Term]:
    """Find a text's own terms with their translations, best first; or look up the given ones.

    Args:
        source, target: Sentences and their translations; or pairs, or `read_bitext`'s, as `source`.
        terms: Source terms to look up, or a list, table or TBX of them. Each gets a result.
        top: The most terms to return. None is 500, or all that were given.
        model: An `Aligner` or a model's folder. Without one, the text itself is trained on.
        encoder: As for `Aligner.train`.
        languages: Such as ("en", "fr"), for the tokeniser's rules.
        tokenize: False if the text is tokenised already.
        max_length: A pair with more tokens on a side is skipped. None is 1,000.
        device, threads, progress: As for `Aligner.train`.

    >>> english = ["The cat sleeps.", "The dog sleeps.", "A cat eats.", "A dog eats."]
    >>> french = ["Le chat dort.", "Le chien dort.", "Un chat mange.", "Un chien mange."]
    >>> [(term.target, term.count) for term in extract_terms(english, french, terms=["dog"])]
    [('chien', 2)]
    """
    text = raw_text_of(
        source, target, languages=languages, tokenize=tokenize, max_length=max_length
    )
    options = {"encoder": encoder, "device": device, "threads": threads}
    return terms_in(text, terms, top, model, options, Context(progress_of(progress))).terms


def terms_in(
    text: Text, given: Any, top: int | None, model: Any, options: Options, context: Context
) -> FoundTerms:
    if top is not None and (isinstance(top, bool) or not isinstance(top, int) or top < 1):
        raise TensorgramError(f"`top={top}` is not valid. Give a whole number from 1.")
    raw, wanted = RawText.read(text, model, options, context), None
    if given is not None:
        wanted = wanted_terms(given, raw.pairs, raw.languages, context.progress)[:top]
    corpus, blocks, has_encoder = raw.linked()
    skipped = raw.skipped(corpus)
    if not len(corpus):
        line, reason = skipped[0]
        raise TensorgramError(
            f"Every pair was skipped (line {line + 1}: {reason}). Check the text and `max_length`."
        )
    originals = [[pair.texts[side] for pair in raw.pairs] for side in (0, 1)]
    extractor = Extractor(corpus, blocks, shipped_weights(has_encoder), originals)
    terms = extractor.find(top or USUAL_TOP) if wanted is None else extractor.look_up(wanted)
    if wanted and not any(term.count for term in terms):
        context.progress.warn("None of the terms is in the source. Check which side is the source.")
    return FoundTerms(terms, raw, skipped)
