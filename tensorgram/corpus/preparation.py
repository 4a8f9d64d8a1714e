"""How text becomes tokens. A model stores this, so that new text is treated like its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tensorgram.corpus import segmenting
from tensorgram.corpus.graphemes import REVISION
from tensorgram.corpus.settings import TOKENIZERS, DataSettings
from tensorgram.corpus.tokenising import Tokeniser, has_abbreviations
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress


@dataclass(frozen=True)
class Preparation:
    lowercase: bool = False
    languages: tuple[str, str] | None = None  # whose rules tokenise each side; None if tokenised
    tokenizer: str = "moses"  # as in all that was stored without one
    revision: int = REVISION  # of the rules of `words` and `graphemes`

    @cached_property
    def tokenisers(self) -> Sequence[Tokeniser | None]:
        if self.languages is None:
            return None, None
        return [
            Tokeniser(language, rules=self.tokenizer, revision=self.revision)
            for language in self.languages
        ]

    @cached_property
    def for_projection(self) -> "Preparation":
        """Text is raw there, and Moses's rules would let a span end inside a grapheme."""
        if self.languages and self.tokenizer != "moses":
            return self
        return Preparation(self.lowercase, self.languages or ("en", "en"), best_tokenizer())

    def __reduce__(self) -> tuple[Any, ...]:
        """The tokenisers are left out, as they cannot be pickled."""
        return Preparation, (self.lowercase, self.languages, self.tokenizer)

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "lowercase": self.lowercase,
            "languages": self.languages and [*self.languages],
        }
        if self.languages:
            record["tokenizer"] = self.tokenizer
            if self.tokenizer != "moses" and self.revision > 1:
                record["revision"] = self.revision
        return record

    @classmethod
    def stored_in(cls, record: dict[str, Any]) -> "Preparation":
        """Raises ValueError if the record is not one."""
        lowercase, tokenizer = (
            record.get("lowercase", False),
            record.get("tokenizer", cls.tokenizer),
        )
        revision = record.get("revision", REVISION if tokenizer == "moses" else 1)
        match lowercase, record.get("languages"):
            case bool(), None if tokenizer in TOKENIZERS:
                return cls(lowercase)
            case bool(), [str() as source, str() as target] if (
                tokenizer in TOKENIZERS and revision in range(1, REVISION + 1)
            ):
                return cls(lowercase, (source, target), tokenizer, revision)
        raise ValueError("it does not say how to prepare text")


def best_tokenizer() -> str:
    return "words" if segmenting.has_dictionary() else "graphemes"


def chosen_preparation(
    settings: DataSettings, languages: Sequence[str | None], progress: Progress = SILENT
) -> Preparation:
    """For text in these languages, where they are known."""
    if not settings.tokenize:
        if settings.tokenizer:
            raise TensorgramError("`tokenizer` needs `tokenize=True`. Add that, or remove it.")
        return Preparation(settings.lowercase)
    tokenizer = settings.tokenizer or (best_tokenizer() if settings.name == "files" else "moses")
    if None in languages:
        progress.note(
            "Tokenising by the rules for English where the language is unknown. "
            "Name the languages with `pair`, as in `pair='fr-en'`."
        )
    for language in dict.fromkeys(filter(None, languages)):
        if language not in segmenting.LANGUAGES and not has_abbreviations(language):
            progress.note(
                f"There are no rules for the language {language}; the general ones apply."
            )
    may_need_it = None in languages or set(languages) & set(segmenting.LANGUAGES)
    if tokenizer == "graphemes" and may_need_it and not settings.tokenizer:
        progress.note(
            "Scripts without spaces, such as Chinese, are cut into single characters. "
            f"For words: {segmenting.INSTALL}"
        )
    return Preparation(settings.lowercase, (languages[0] or "en", languages[1] or "en"), tokenizer)
