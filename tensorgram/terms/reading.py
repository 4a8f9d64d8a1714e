"""Read a text with its ids and codes, and link its prose, as terms and checks both need."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tensorgram.aligning.context import Context
from tensorgram.aligning.running import ready_model, run_on
from tensorgram.aligning.text import Text, text_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.demo import generate
from tensorgram.corpus.formats.pairs import Languages
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.opening import open_text
from tensorgram.corpus.raw_pairs import RawPair, pairs_in, pairs_of_sentences
from tensorgram.corpus.settings import LONGEST_SENTENCE, split_pair
from tensorgram.corpus.skipping import Skipped
from tensorgram.errors import TensorgramError
from tensorgram.settings import Options
from tensorgram.terms.placing import LEAST_PROBABILITY


class Linked(NamedTuple):
    corpus: Corpus  # of the pairs' prose
    blocks: Iterator[AlignedBlock]  # with every cell above LEAST_PROBABILITY
    has_encoder: bool


def raw_text_of(source: Any, target: Any = None, **options: Any) -> Text:
    """`text_of`, for text that is raw and may hold paragraphs unless the options say otherwise."""
    text = text_of(source, target, **options)
    usual: dict[str, Any] = {"tokenize": True, "lowercase": True, "max_length": LONGEST_SENTENCE}
    unchosen = {name: value for name, value in usual.items() if name not in text.chosen}
    return replace(text, data=replace(text.data, **unchosen))


@dataclass(frozen=True)
class RawText:
    """All of a text's pairs, in memory."""

    pairs: list[RawPair]
    languages: Languages
    _text: Text
    _model: Any
    _options: Options
    _context: Context
    substitute: str | None = None  # the corpus that stood in for a preset's own

    @classmethod
    def read(cls, text: Text, model: Any, options: Options, context: Context) -> "RawText":
        progress = context.progress
        model = None if model is None else ready_model(model, options, progress)
        if model:
            if "lowercase" not in text.chosen:
                text = replace(text, data=replace(text.data, lowercase=False))
            text = text.as_in_training(model.model, progress)
        data = text.data
        languages: Languages = (None, None)
        substitute = None
        if text.sentences is not None:
            pairs = list(pairs_of_sentences(text.sentences))
        elif data.name == "demo":
            pairs = list(pairs_of_sentences(pair[:2] for pair in generate(data.size, 0)))
        else:
            data.check()
            opened = open_text(data, progress)
            with progress.task("Reading", None, "pair") as advance:
                pairs = list(pairs_in(opened))
                advance(len(pairs))
            languages, substitute = opened.languages, opened.substitute
        if not pairs:
            raise TensorgramError("The text is empty. Give sentences and their translations.")
        trained = model.model.preparation.languages if model else None
        named = [tagged_language(tag) for tag in split_pair(data.pair)] if data.pair else None
        known = (own for own in (text.languages, languages, named, trained) if own)
        source, target = (next(filter(None, side), None) for side in zip(*known, strict=True))
        rules = (source or "en", target or "en") if data.tokenize and (source or target) else None
        text = replace(
            text,
            data=replace(data, name="files", pair=None, bitext=None, source=None, target=None),
            chosen=text.chosen | {"pair", "tokenize", "lowercase"},
            languages=text.languages or rules,
        )
        return cls(pairs, (source, target), text, model, options, context, substitute)

    @property
    def ids(self) -> list[str] | None:
        """One for each pair, unless none has any."""
        return [pair.id for pair in self.pairs] if any(pair.id for pair in self.pairs) else None

    def linked(self) -> Linked:
        """Apply the model, or else train on the pairs."""
        prose = ((pair.prose(0), pair.prose(1)) for pair in self.pairs)
        text = replace(self._text, sentences=prose)
        # Only the scorer's probabilities are wanted, so no chart need choose among them.
        options = self._options if self._model else {**self._options, "decode": "threshold"}
        run = run_on(text, self._model, options, self._context)
        return Linked(run.corpus, run.blocks(LEAST_PROBABILITY), bool(run.settings.encoder))

    def skipped(self, corpus: Corpus) -> list[Skipped]:
        """The pairs that got no links. Where the file's reader knows why, it has the last word."""
        return [Skipped(line, self.pairs[line].problem or why) for line, why in corpus.skipped]
