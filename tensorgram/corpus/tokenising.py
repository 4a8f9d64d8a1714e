"""Moses's tokeniser, called once for each distinct word instead of once for each line.

Its rules look beyond a word only after a full stop, which stays attached before a small letter or
sometimes a digit, and at the ends of the line. So a word is tokenised between stand-ins for its
neighbours, and the result is remembered. Nor do the rules look inside a run of letters, unless it
is an abbreviation, so words that differ only in such runs share one call.

Models name their rules and a revision of them, so what an existing pair does may never change.
"""

import re
import unicodedata
from collections.abc import Callable
from itertools import accumulate, pairwise

from tensorgram.corpus import graphemes
from tensorgram.corpus.segmenting import segmented
from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.corpus.skipping import MARKER_BYTE

MOST_REMEMBERED = 1 << 19
_LONGEST_REMEMBERED = 100
LONGEST_WORD = 1000  # longer ones stay whole, since some of the rules take quadratic time
CONTROLS = re.compile("[\x00-\x08\x0e-\x1b\ufeff]")
_RUN = re.compile(r"[^\W\d_]{3,}")
_REST = "ǁǁ"  # stands for all of a run but its first letter
_MARKER = bytes([MARKER_BYTE]).decode(errors="surrogateescape")


class Tokeniser(dict[str, str]):
    """Maps a word to its tokens.

    A tab before the word marks the line's start. A newline after it is followed by a stand-in for
    the next word, or by nothing at the line's end.
    """

    def __init__(
        self,
        language: str,
        max_length: int = LONGEST_SENTENCE,
        rules: str = "moses",
        revision: int = graphemes.REVISION,
    ) -> None:
        from sacremoses import MosesTokenizer

        self.moses = MosesTokenizer(language)
        self.max_length, self.rules, self._revision = max_length, rules, revision
        self.arguments = language, max_length, rules, revision  # which make another like it
        self._letters = frozenset(self.moses.IsAlpha)
        self._abbreviations = frozenset(self.moses.NONBREAKING_PREFIXES)
        self._plain_letters = self._letters.intersection(self.moses.IsAlnum).difference(
            self.moses.IsN
        )
        self._small_letters = frozenset(self.moses.IsLower)
        self._abbreviating = frozenset(_RUN.findall(" ".join(self._abbreviations)))
        self._by_shape: dict[str, str] = {}

    def block(self, block: bytes) -> bytes:
        """Tokenise whole lines, and leave markers as they are."""
        return self.text(block.decode(errors="surrogateescape")).encode(errors="surrogateescape")

    def text(self, text: str) -> str:
        if len(self) > MOST_REMEMBERED:
            self.clear()
            self._by_shape.clear()
        return "\n".join(map(self.line, text.split("\n")))

    def line(self, line: str) -> str:
        if line.startswith(_MARKER):
            return line.strip()
        if self.rules == "moses":
            line = CONTROLS.sub("", line)
        elif not (line.isascii() and line.isprintable()):
            line = unicodedata.normalize("NFC", graphemes.INVISIBLE.sub(" ", line))
            line = segmented(line, self.rules == "words", self._revision)
        words = line.split()
        if not words:
            return ""
        if len(words) > self.max_length:  # it will be skipped whatever the tokeniser does
            return " ".join(words)
        if "." in line.rstrip()[:-1]:
            for place, word in enumerate(words[:-1]):
                if word[-1] == ".":
                    words[place] += "\n" + self._stand_in(words[place + 1][0])
        words[0] = "\t" + words[0]
        words[-1] += "\n"
        return " ".join(map(self.__getitem__, words))

    def _stand_in(self, letter: str) -> str:
        return "x" if letter.islower() else "0" if letter in "0123456789" else "X"

    def __missing__(self, key: str) -> str:
        word, has_context, following = unicodedata.normalize("NFC", key).partition("\n")
        preceding = "" if word.startswith("\t") else "X"
        word = word.removeprefix("\t")
        following = following if has_context else "X"

        def by_moses(text: str) -> list[str]:
            tokens = self._by_moses(f"{preceding} {text} {following}")
            return tokens[len(preceding) : len(tokens) - len(following)]

        is_plain = word.isascii() and word.isalnum() or self.rules != "moses" and word.isalpha()
        if is_plain or len(word) > LONGEST_WORD:
            spaced = word
        else:
            spaced = " ".join(
                by_moses(word) if self.rules == "moses" else self._cut(word, by_moses)
            )
        if len(key) <= _LONGEST_REMEMBERED:
            self[key] = spaced
        return spaced

    def _by_moses(self, text: str) -> list[str]:
        if len(text) > _LONGEST_REMEMBERED or _REST[0] in text or "DOT" in text:  # as in DOTMULTI
            return list(self.moses.tokenize(text, escape=False))
        runs: list[str] = []

        def hide(match: re.Match[str]) -> str:
            run = match[0]
            if run in self._abbreviating or not self._plain_letters.issuperset(run):
                return run
            runs.append(run)
            # The rules ask whether a token starts with a small letter, and an English one with s.
            return ("s" if run[0] == "s" else "x" if run[0] in self._small_letters else "X") + _REST

        shape = _RUN.sub(hide, text)
        if shape not in self._by_shape:
            spaced = " ".join(self.moses.tokenize(shape, escape=False))
            self._by_shape[shape] = re.sub(f".{_REST}", "%s", spaced.replace("%", "%%"))
        return (self._by_shape[shape] % tuple(runs)).split()

    def _cut(self, word: str, by_moses: Callable[[str], list[str]]) -> list[str]:
        """Moses sees one character for each unit, so it cannot cut inside one."""
        if word.isascii() and "&" not in word:  # each character is a unit, and its own mask
            found = by_moses(word)
            if "".join(found) == word:
                return found
        units = graphemes.units(word, self._revision)
        found = by_moses(graphemes.masked(units, self._letters))
        cuts = [0, *accumulate(map(len, found))]
        if cuts[-1] != len(units):  # the word holds one of Moses's own marks, such as DOTMULTI
            return [word]
        tokens: list[str] = []
        for token in ("".join(units[start:stop]) for start, stop in pairwise(cuts)):
            last = tokens[-1] if tokens else ""
            if token == "." and last in self._abbreviations and not last.isascii():
                tokens[-1] += token  # the mask hid it from Moses
            else:
                tokens.append(token)
        return tokens


def has_abbreviations(language: str) -> bool:
    from sacremoses.corpus import NonbreakingPrefixes

    return language in NonbreakingPrefixes().available_langs
