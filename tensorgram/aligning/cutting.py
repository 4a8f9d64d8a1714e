"""Find where a long pair can be cut into pairs of sentences.

Words align worse in a long passage: the lexicon learns little from so many candidates, and an
encoder blurs. So the bead chart cuts such a pair first, wherever it is sure.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import regex

from tensorgram.aligning.context import Context
from tensorgram.aligning.word_links import link_words
from tensorgram.beads.chart.band import Ints
from tensorgram.beads.evidence.lexicon import Entry, WordLinker
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.vectors import Vectors
from tensorgram.beads.scorer import shipped_scorers
from tensorgram.beads.search import Search
from tensorgram.beads.sentence import Sentence
from tensorgram.corpus.cooccurrence import entry_words
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.model import Model
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import computing
from tensorgram.training.placement import check_device

Cuts = dict[int, Ints]  # by pair: [cuts, 2], the source and target token at which a piece starts
LONGEST_WHOLE = 250  # tokens on a side
_SURE = 0.8  # the probability of a bead at whose ends a pair is cut
_PAIRS_AT_ONCE, _SHORT_PAIRS = 1_000, 3_000
_LEAST_LINKS = 0.5
#: A stop by itself, or at the end of a word that is too long for an abbreviation.
_STOP = regex.compile(r"""(?:^\W*|\w{4}\W*)[\p{Sentence_Terminal}…][\p{Pe}\p{Pf}"']*$""")
_CLOSING = regex.compile(r"[\p{Pe}\p{Pf}\p{Sentence_Terminal}]+")


def cuts_for_training(corpus: Corpus, settings: Settings, context: Context) -> Cuts:
    """The long pairs share a lexicon, which some of the short ones help to learn."""

    def find() -> Iterator[tuple[int, Ints]]:
        encoder, short = None, np.flatnonzero(_sizes(corpus) <= LONGEST_WHOLE)
        if settings.encoder:
            encoder, short = (
                load_encoder(settings.encoder, settings.layer, progress=context.progress),
                short[:0],
            )
            encoder.speed_up(check_device(settings)[0])
        helpers = short[:: 1 + len(short) // _SHORT_PAIRS].tolist()
        for group in np.array_split(pairs, -(-len(pairs) // _PAIRS_AT_ONCE)):
            linker = partial(link_words, settings=settings)
            yield from _cuts(corpus, group.tolist(), helpers, encoder, [], linker)

    pairs = _long_pairs(corpus, settings)
    return _shared(find(), len(pairs), settings, context)


def cuts_by_model(
    corpus: Corpus, model: Model, encoder: Encoder | None, settings: Settings, context: Context
) -> Cuts:
    """Each pair is cut by itself, so its links do not depend on the others."""

    def find() -> Iterator[tuple[int, Ints]]:
        if encoder:
            encoder.speed_up(check_device(settings)[0])
        for pair in pairs:
            yield from _cuts(corpus, [pair], [], encoder, _entries(model, corpus, pair), None)

    pairs = _long_pairs(corpus, settings)
    return _shared(find(), len(pairs), settings, context)


def _shared(
    found: Iterator[tuple[int, Ints]], count: int, settings: Settings, context: Context
) -> Cuts:
    """Rank 0 finds them, as all ranks must have exactly the same."""
    if count == 0:
        return {}
    cuts = {}
    if context.ranks is None or context.ranks.index == 0:
        with (
            computing(settings, "numba"),
            context.progress.task("Cutting", count, "pair") as advance,
        ):
            for pair, own in found:
                advance(1)
                if len(own):
                    cuts[pair] = own
    return cuts if context.ranks is None else context.ranks.share(cuts)


def _sizes(corpus: Corpus) -> Ints:
    return np.maximum(corpus.source.lengths(), corpus.target.lengths())


def _long_pairs(corpus: Corpus, settings: Settings) -> list[int]:
    """Plain EM is left as it was published."""
    if settings.estimator != "guided":
        return []
    return [
        pair
        for pair in np.flatnonzero(_sizes(corpus) > LONGEST_WHOLE).tolist()
        if corpus.copies[pair] != Copy.EXACT
        and all(len(_starts(side.sentence(pair))) > 1 for side in corpus.as_written)
    ]


def _starts(tokens: Sequence[str]) -> list[int]:
    """The first token of each sentence."""
    starts, has_ended = [0], False
    for place, token in enumerate(tokens):
        if has_ended and not _CLOSING.fullmatch(token):
            starts.append(place)
            has_ended = False
        has_ended = has_ended or (not token.isalnum() and _STOP.search(token[-12:]) is not None)
    return starts


def _cuts(
    corpus: Corpus,
    pairs: list[int],
    helpers: list[int],
    encoder: Encoder | None,
    known: list[Entry],
    linker: WordLinker | None,
) -> Iterator[tuple[int, Ints]]:
    """A sentence that is left alone stays in one piece with both its neighbours."""
    sides, starts = [], []
    for side in corpus.as_written:
        texts = [side.sentence(pair) for pair in (*pairs, *helpers)]
        own = [_starts(tokens) for tokens in texts[: len(pairs)]] + [[0]] * len(helpers)
        documents = [
            [Sentence(0, 0, " ".join(tokens[a:b])) for a, b in pairwise([*firsts, len(tokens)])]
            for tokens, firsts in zip(texts, own, strict=True)
        ]
        sides.append(Side(documents))
        starts.append(np.concatenate(own))
    source, target = sides
    vectors = (
        (Vectors(source, encoder, SILENT), Vectors(target, encoder, SILENT)) if encoder else None
    )
    path = Search((source, target), vectors, known, linker, shipped_scorers()).run()
    is_sure = np.maximum(path.probabilities[:-1], path.probabilities[1:]) >= _SURE
    i, j = path.items[1:-1][is_sure & path.is_paired[:-1] & path.is_paired[1:]].T
    cuts, documents = np.stack([starts[0][i], starts[1][j]], 1), source.documents[i]
    for document, pair in enumerate(pairs):
        yield pair, cuts[(documents == document) & (cuts[:, 0] > 0)]


def _entries(model: Model, corpus: Corpus, pair: int) -> list[Entry]:
    """The model's word pairs that occur in this pair."""
    keys, words = model.tables["keys"], model.word_numbers(0, corpus.source.sentence(pair))
    words = np.unique(words[words >= 0])
    firsts, stops = np.searchsorted(keys, words << 32), np.searchsorted(keys, words + 1 << 32)
    places = np.concatenate([words[:0], *map(np.arange, firsts, stops)])
    (xs, ys), links = entry_words(keys[places]), model.tables["pair"][places].sum(1)
    kept = (links >= _LEAST_LINKS) & np.isin(
        ys, model.word_numbers(1, corpus.target.sentence(pair))
    )
    return [
        (model.source_words[x], model.target_words[y], count)
        for x, y, count in zip(
            xs[kept].tolist(), ys[kept].tolist(), links[kept].tolist(), strict=True
        )
    ]
