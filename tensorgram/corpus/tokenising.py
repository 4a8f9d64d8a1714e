"""Moses's tokeniser, called once for each distinct word instead of once for each line.

Its rules look beyond a word only after a full stop, which stays attached before a small letter or
sometimes a digit, and at the ends of the line. So a word is tokenised between stand-ins for its
neighbours, and the result is remembered.
"""

import re
import unicodedata

from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.corpus.skipping import MARKER_BYTE

MOST_REMEMBERED = 1 << 19
LONGEST_WORD = 1000  # longer ones stay whole, since some of the rules take quadratic time
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1b\ufeff]")
_MARKER = bytes([MARKER_BYTE]).decode(errors="surrogateescape")


class Tokeniser(dict[str, str]):
    """Maps a word to its tokens.

    A tab before the word marks the line's start. A newline after it is followed by a stand-in for
    the next word, or by nothing at the line's end.
    """

    def __init__(self, language: str, max_length: int = LONGEST_SENTENCE) -> None:
        from sacremoses import MosesTokenizer

        self.moses = MosesTokenizer(language)
        self.max_length = max_length

    def block(self, block: bytes) -> bytes:
        """Tokenise whole lines, and leave markers as they are."""
        return self.text(block.decode(errors="surrogateescape")).encode(errors="surrogateescape")

    def text(self, text: str) -> str:
        if len(self) > MOST_REMEMBERED:
            self.clear()
        return "\n".join(map(self.line, _CONTROLS.sub("", text).split("\n")))

    def line(self, line: str) -> str:
        words = line.split()
        if not words or line.startswith(_MARKER):
            return line.strip()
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
        if (word.isascii() and word.isalnum()) or len(word) > LONGEST_WORD:
            tokens = [word]
        else:
            tokens = self.moses.tokenize(f"{preceding} {word} {following}", escape=False)
            tokens = tokens[len(preceding) : len(tokens) - len(following)]
        spaced = self[key] = " ".join(tokens)
        return spaced
