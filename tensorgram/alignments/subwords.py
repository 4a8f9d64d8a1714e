"""Find two tokenisations of one text in each other, whatever marks their subwords carry."""

import codecs
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, groupby, pairwise, product

from tensorgram.alignments.moses import unescape

Range = tuple[int, int]
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_UNKNOWN = ("[UNK]", "<unk>", "<UNK>", "⁇")
#: What a model puts around a sentence: its bounds, padding, and the name of a language.
_SPECIAL = re.compile(
    r"\[(?:CLS|SEP|PAD)\]|</?s>|<(?:pad|bos|eos|cls|sep)>|<\|\w+\|>"
    r"|__[\w-]{2,10}__|>>[\w-]{2,10}<<|<2[\w-]{2,10}>|[a-z]{3}_[A-Z][a-z]{3}|[a-z]{2}_[A-Z]{2}"
)
_OPENNMT_MARK = re.compile(r"￭|｟mrk_\w+｠|％0020|％00A0")
#: How each kind of tokenisation marks a token: not at all, SentencePiece, BPE, WordPiece, BPE
#: with marked ends of words, and OpenNMT.
_UNMARKED: tuple[Callable[[str], str], ...] = (
    lambda token: token,
    lambda token: token.replace("▁", ""),
    lambda token: token.removesuffix("@@"),
    lambda token: token.removeprefix("##") or token,
    lambda token: token.removesuffix("</w>"),
    lambda token: _OPENNMT_MARK.sub("", token),
)
#: Byte-level BPE shows a printable byte as its Latin-1 character, and the others from U+0100 on.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {chr(byte): byte for byte in _PRINTABLE} | {
    chr(256 + k): byte for k, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))
}


def is_special(token: str) -> bool:
    """Whether it stands for no text, and so takes no link."""
    return bool(_SPECIAL.fullmatch(token))


@lru_cache(maxsize=1 << 17)
def letters(token: str) -> bytes:
    """What the token stands for, on the guess that all which looks like a mark is one."""
    if byte := _BYTE.fullmatch(token):
        return bytes.fromhex(byte[1]).lower().strip()
    if is_special(token):
        return b""
    token = token.removeprefix("Ġ")
    for unmarked in _UNMARKED:
        token = unmarked(token)
    return _folded(token).encode()


def _folded(text: str) -> str:
    """Without the case, the spaces and the compatibility forms that tokenisers drop."""
    return "".join(unicodedata.normalize("NFKD", text).casefold().split())


def matched(old: list[str], new: list[str]) -> list[Range] | None:
    """For each old token, the new ones that share its letters. None if the texts differ.

    This is for the lines that `letters` cannot settle, and tries each reading of the marks.
    """
    for bounds in dict.fromkeys([(_inner(old), _inner(new)), (range(len(old)), range(len(new)))]):
        sides = [
            tokens[own.start : own.stop] for tokens, own in zip((old, new), bounds, strict=True)
        ]
        if (found := _matched(*sides)) is not None:
            moved = [(start + bounds[1].start, stop + bounds[1].start) for start, stop in found]
            return [(0, 0)] * bounds[0].start + moved + [(0, 0)] * (len(old) - bounds[0].stop)
    return None


def _inner(tokens: list[str]) -> range:
    """Return the tokens between the special ones at the two ends."""
    ordinary = [k for k, token in enumerate(tokens) if not is_special(token)]
    return range(ordinary[0], ordinary[-1] + 1) if ordinary else range(0)


def _matched(old: list[str], new: list[str]) -> list[Range] | None:
    unmarked = [list(dict.fromkeys(_unmarked(tokens))) for tokens in (old, new)]
    for has_unknown, is_loose in ((False, False), (True, False), (True, True)):
        olds, news = ([_reading(each, has_unknown, is_loose) for each in side] for side in unmarked)
        for one, other in product(olds, news):
            if spans := _side_by_side(one, other):
                return [_touching(span, spans[1]) for span in spans[0]]
    return None


def _unmarked(tokens: list[str]) -> Iterator[tuple[str, ...]]:
    for unmarked in _UNMARKED:
        yield tuple(map(unmarked, tokens) if unmarked is not _UNMARKED[1] else _decoded(tokens))
    if all(character in _BYTE_OF for token in tokens for character in token):
        decoder = codecs.getincrementaldecoder("utf-8")("ignore")
        spelled = (bytes(map(_BYTE_OF.__getitem__, token.removesuffix("</w>"))) for token in tokens)
        yield tuple(map(decoder.decode, spelled))


def _reading(pieces: Sequence[str], has_unknown: bool, is_loose: bool) -> tuple[str | None, ...]:
    """None stands for an unknown piece. A loose reading lacks accents, controls and escapes."""
    if is_loose:
        pieces = ["-" if p == "@-@" else _without_accents(unescape(p)) for p in pieces]
    return tuple(None if has_unknown and p in _UNKNOWN else _folded(p) for p in pieces)


def _without_accents(piece: str) -> str:
    parts = unicodedata.normalize("NFKD", piece) if piece not in _UNKNOWN else piece
    return "".join(c for c in parts if unicodedata.category(c) not in ("Mn", "Cc", "Cf"))


def _decoded(tokens: list[str]) -> Iterator[str]:
    """SentencePiece's. A character goes to the last of its bytes, and the others join that."""
    for is_byte, run in groupby(tokens, lambda token: bool(_BYTE.fullmatch(token))):
        held = b""
        for token in run:
            text = _UNMARKED[1](token)
            if is_byte:
                held += bytes.fromhex(token[3:5])
                text = held.decode(errors="ignore")
                held = b"" if text else held
            yield text


def _side_by_side(
    one: tuple[str | None, ...], other: tuple[str | None, ...]
) -> tuple[list[Range], list[Range]] | None:
    if None in one:
        found = None if None in other else _side_by_side(other, one)
        return found and (found[1], found[0])
    text, spans, done = "".join(filter(None, one)), list[Range](), 0
    runs = [list(run) for _, run in groupby(other, lambda piece: piece is None)]
    for number, run in enumerate(runs):
        if run[0] is None:  # it reaches to where the next known pieces fit
            following = "".join(filter(None, runs[number + 1] if number + 1 < len(runs) else []))
            is_last = number + 2 >= len(runs)
            stop = len(text) - len(following) if is_last else text.find(following, done + 1)
            if stop < done and text.startswith(following, done):
                stop = done  # it stands for a sign that this reading drops
            if stop < done:
                return None
            spans += [(done, stop)] * len(run)
        elif text.startswith("".join(filter(None, run)), done):
            spans += pairwise(accumulate((len(piece or "") for piece in run), initial=done))
        else:
            return None
        done = spans[-1][1]
    own = list(pairwise(accumulate((len(piece or "") for piece in one), initial=0)))
    return (
        ([_filled(span, done) for span in own], [_filled(s, done) for s in spans])
        if done == len(text) > 0
        else None
    )


def _filled(span: Range, length: int) -> Range:
    """A token without letters, such as a lone ▁, belongs to the next letter, or the last."""
    start = min(span[0], length - 1)
    return start, max(span[1], start + 1)


def _touching(span: Range, others: list[Range]) -> Range:
    first = bisect_right(others, span[0], key=lambda other: other[1])
    return first, bisect_left(others, span[1], key=lambda other: other[0])
