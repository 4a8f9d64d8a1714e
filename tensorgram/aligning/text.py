"""The text of a run, in files or in memory, and how it becomes a corpus."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from tensorgram.aligning.context import Context
from tensorgram.alignments.formats import MarkedLinks, read_gold_file
from tensorgram.alignments.gold import GoldKeys, settled_gold
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.given import sentence_pairs
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.load import demo_gold, load_corpus, spooled_corpus, warn_if_unsegmented
from tensorgram.corpus.parallel_text import ParallelText, settings_of
from tensorgram.corpus.preparation import Preparation, best_tokenizer, chosen_preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.errors import TensorgramError
from tensorgram.estimators.model import Model
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings

Languages = str | Iterable[str]  # "fr-en", or ("fr", "en")


@dataclass(frozen=True)
class Text:
    """The files or the preset that `data` names, or else `sentences` with its options."""

    data: DataSettings
    chosen: frozenset[str] = frozenset()  # the options that the caller set, whatever a model says
    sentences: Iterable[tuple[Sentence, Sentence]] | None = None
    languages: tuple[str, str] | None = None  # the tokeniser's, whatever the files or a model say
    keeps_lines: bool = True  # `Alignment`s need them, and links alone do not

    def as_in_training(self, model: Model, progress: Progress) -> "Text":
        """Return this text with the model's options in place of those that were not chosen."""
        trained: dict[str, Any] = {
            "lowercase": model.preparation.lowercase,
            "tokenize": bool(model.preparation.languages),
            "pair": model.pair if self.data.bitext and self.sentences is None else None,
        }
        inherited = {k: value for k, value in trained.items() if value and k not in self.chosen}
        if self.data.name != "files" or not inherited:
            return self
        if self.data.bitext or self.data.source:
            options = " ".join(f"`{name}={value!r}`" for name, value in inherited.items())
            progress.note(f"Using {options}, as in training")
        return replace(self, data=replace(self.data, **inherited))

    def preparation(self, model: Model | None, progress: Progress = SILENT) -> Preparation | None:
        """Return how the text becomes tokens, or None where the files' own languages decide."""
        data, trained = self.data, model.preparation if model else Preparation()
        if self.languages and not data.tokenize:
            raise TensorgramError("`languages` choose the tokeniser's rules. Add `tokenize=True`.")
        is_new_pair = data.pair and not (model and data.pair == model.pair)
        named = [tagged_language(tag) for tag in split_pair(str(data.pair))] if is_new_pair else []
        if data.name == "files" and data.tokenize and (self.languages or trained.languages):
            source, target = self.languages or (
                new or old
                for new, old in zip(named or (None, None), trained.languages or (), strict=True)
            )
            tokenizer = trained.tokenizer if trained.languages else best_tokenizer()
            found = Preparation(
                data.lowercase, (source, target), data.tokenizer or tokenizer, trained.revision
            )
            return trained if found == trained else found  # the model's has its tokenisers ready
        if self.sentences is None:
            return None
        return chosen_preparation(data, named or (None, None), progress)

    def read(
        self, model: Model | None, settings: Settings, context: Context
    ) -> tuple[Corpus, list[MarkedLinks]]:
        """Return the corpus, prepared like `model`'s, and any gold links of its first lines."""
        data, progress, keep_case = self.data, context.progress, bool(settings.encoder)
        if self.sentences is not None and not self.keeps_lines:
            preparation = self.preparation(model) or Preparation()
            spooled = spooled_corpus(
                self.sentences, data.max_length, preparation, context.scratch, keep_case
            )
            return spooled, []
        if self.sentences is not None:
            corpus = corpus_from_sentences(
                self.sentences,
                max_length=data.max_length,
                preparation=self.preparation(model),
                keep_case=keep_case,
            )
            if model is None:
                warn_if_unsegmented(corpus, progress)
            return corpus, []
        gold = read_gold_file(data.gold) if data.gold else None  # a mistake here is told first
        corpus = load_corpus(
            data,
            seed=settings.seed,
            scratch=context.scratch,
            progress=progress,
            preparation=self.preparation(model),
            keep_case=keep_case,
            keep_text=self.keeps_lines,
        )
        if gold:
            return corpus, settled_gold(gold, self.gold_keys, progress, corpus)
        known = map(frozenset, demo_gold(data, settings.seed)) if data.name == "demo" else ()
        return corpus, [MarkedLinks(links, links) for links in known]

    def pairs(self) -> Iterator[tuple[Sentence, Sentence]]:
        """Yield the sentences as they were given, without holding them."""
        return iter(ParallelText(self.data) if self.sentences is None else self.sentences)

    @property
    def gold_keys(self) -> GoldKeys:
        return GoldKeys(self.data.gold_base, self.data.gold_swapped)


def text_of(
    source: Any, target: Any = None, *, languages: Languages | None = None, **options: Any
) -> Text:
    """Return the text that a public function was given, without reading any of it.

    That is two iterables of sentences, or one of pairs, or what `read_bitext` returns. `options`
    are fields of `DataSettings`; one that is None is left to the model or the default.
    """
    options = {name: value for name, value in options.items() if value is not None}
    options |= {name: bool(options[name]) for name in ("tokenize", "lowercase") if name in options}
    tags = None if languages is None else _tags(languages)
    if not isinstance(source, ParallelText):
        data = DataSettings("files", **options)
        return Text(data, frozenset(options), sentence_pairs(source, target), tags)
    if target is not None:
        raise TensorgramError("What read_bitext returns holds both sides. Leave out `target`.")
    data = replace(settings_of(source), **options)
    return Text(data, frozenset([*options, "pair"] if data.pair else options), None, tags)


def _tags(languages: Languages) -> tuple[str, str]:
    tags = split_pair(languages) if isinstance(languages, str) else languages or ("en", "en")
    match [tagged_language(str(tag)) for tag in tags]:
        case [str() as source, str() as target]:
            return source, target
    raise TensorgramError(
        f'`languages={languages!r}` is not valid. Give two tags, as in ("fr", "en").'
    )
