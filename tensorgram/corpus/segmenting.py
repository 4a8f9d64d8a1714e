"""Put spaces between the words of Chinese, Japanese, Thai, Khmer, Lao and Burmese."""

from importlib.util import find_spec
from itertools import accumulate, groupby

import regex

from tensorgram.corpus.graphemes import REVISION, units
from tensorgram.errors import TensorgramError

INSTALL = 'pip install ".[segment]"'
LANGUAGES = ("zh", "yue", "lzh", "ja", "th", "km", "lo", "my")
_SCRIPTS = "".join(
    rf"\p{{sc={name}}}"
    for name in ("Han", "Hiragana", "Katakana", "Thai", "Khmer", "Lao", "Myanmar")
)
_UNSPACED = regex.compile(rf"[[[\p{{L}}\p{{Nl}}]&&[{_SCRIPTS}]]ーｰ〆]", regex.V1)
_HAN = regex.compile(r"\p{sc=Han}")
_USUAL_WORD = 4  # graphemes, of which a Chinese character counts as two


def has_dictionary() -> bool:
    return find_spec("icu4py") is not None


def segmented(line: str, by_dictionary: bool, revision: int = REVISION) -> str:
    """A line whose words have spaces between them already keeps those words."""
    if not _UNSPACED.search(line):
        return line
    runs = [(unspaced, list(run)) for unspaced, run in groupby(units(line, revision), is_unspaced)]
    words = [run for unspaced, run in runs if unspaced]
    gaps = sum(not unspaced and "".join(run).isspace() for unspaced, run in runs[1:-1])
    is_spaced = 2 * gaps >= len(words) > 1 and _mean_size(words) <= _USUAL_WORD
    pieces: list[str] = []
    for unspaced, run in runs:
        if is_spaced or not unspaced:
            pieces.append("".join(run))
        else:
            pieces += _words(run) if by_dictionary else run
    return " ".join(pieces)


def is_unspaced(unit: str) -> bool:
    return unit > "\u0e00" and _UNSPACED.match(unit) is not None


def _mean_size(words: list[list[str]]) -> float:
    return sum(len(word) + len(_HAN.findall("".join(word))) for word in words) / len(words)


def _words(run: list[str]) -> list[str]:
    try:
        from icu4py.breakers import WordBreaker
    except ImportError:
        raise TensorgramError(
            f"This text is to be cut into words by ICU's dictionaries, which need: {INSTALL}"
        ) from None
    text = "".join(run)
    ends = set(accumulate(map(len, WordBreaker(text, "und"))))
    stops = accumulate(map(len, run))
    return "".join(u + " " * (stop in ends) for u, stop in zip(run, stops, strict=True)).split()


def unsegmented_side(source: list[list[str]], target: list[list[str]]) -> str | None:
    """Of a sample of tokenised pairs: the side whose tokens seem to be whole phrases."""
    for name, own, other in (("source", source, target), ("target", target, source)):
        tokens = [token for sentence in own for token in sentence]
        words = [
            units(token) for token in tokens if not token.isascii() and _UNSPACED.search(token)
        ]
        is_few = 2.5 * len(tokens) <= sum(map(len, other))
        if 3 * len(words) > len(tokens) and (is_few or _mean_size(words) > 1.5 * _USUAL_WORD):
            return name
    return None
