"""Whether a sentence is in the language of its side of the corpus, by the identifier eldc."""

from collections import Counter
from collections.abc import Sequence

import eldc
import numpy as np

from tensorgram.filtering.words import Floats, Known

#: These are 0 for a side whose language the identifier lacks.
OF_KNOWN_LANGUAGES = (
    *("language_known", "language_fit", "language_lead", "other_language", "other_language_lead"),
)
CUES = (*OF_KNOWN_LANGUAGES, "surely_foreign")
_SAMPLES, _WORDS_IN_A_SAMPLE = 300, 12
_RARE, _USUAL = 0.02, 0.75  # shares of the samples
_SURE = 0.75  # of the identifier's scores, which reach 1


class SideLanguage:
    """The language is the declared one, or else the one that the side's vocabulary suggests.

    A language that the identifier lacks is taken for several others. `tag` is then None, and the
    filter's model leans on the corpus's own spelling instead.
    """

    def __init__(self, known: Known, declared: str | None) -> None:
        eldc.init()
        self._identifier = eldc.instance()
        self._identifier.set_scores(6)
        found = Counter(map(self._identifier.detect, _made_up_sentences(known)))
        found.pop("und", None)
        self._likely = {tag for tag, count in found.items() if count >= _RARE * _SAMPLES}
        usual = [tag for tag, count in found.items() if count >= _USUAL * _SAMPLES]
        self.tag: str | None = declared if declared in self._likely else next(iter(usual), None)

    def cues(self, sentences: Sequence[str]) -> Floats:
        """[sentences, CUES]"""
        return np.array(list(map(self._cues_of, sentences)), np.float32)

    def _cues_of(self, text: str) -> tuple[float, ...]:
        found = self._identifier.detect_details(text if text.isprintable() else _printable(text))
        tag, scores = found.language, found.scores
        best, second = [*scores.values(), 0.0, 0.0][:2]
        if tag == self.tag:
            return 1, best, best - second, 0, 0, 0
        is_foreign = found.reliable and best > _SURE and tag not in self._likely
        if self.tag is None or not scores:
            return self.tag is not None, 0, 0, 0, 0, is_foreign
        own = scores.get(self.tag, min(scores.values()) - 0.2)
        return 1, own, 0, 1, best - own, is_foreign


def _printable(text: str) -> str:
    """The identifier takes neither a lone surrogate nor a NUL."""
    return text.encode(errors="replace").decode().replace("\0", " ")


def _made_up_sentences(known: Known) -> list[str]:
    """Words drawn by their frequencies. A stored model has these, but no sentences."""
    if not len(known.words):
        return []
    chances = known.frequencies / known.frequencies.sum(dtype=np.float64)
    drawn = np.random.default_rng(0).choice(len(chances), (_SAMPLES, _WORDS_IN_A_SAMPLE), p=chances)
    return [_printable(" ".join(known.words[word] for word in row)) for row in drawn.tolist()]
