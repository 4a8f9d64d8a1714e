"""Guess the legacy code page of text that is not UTF-8."""

import re
from collections import Counter

_WESTERN = ("àâæçéèêëîïôœùûü", "äöüßé", "áéíñóúü¿¡ºª", "áàâãçéêíóôõúºª", "àèéìòùï", "åäöæøé")
_WESTERN_SMALL = ("áðéíóúýþæö", "àçèéíïòóúü", "éëïèöüó")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
# The alphabets that each code page was made for. The commoner page comes first and wins a tie.
_LATIN = {
    "cp1252": _WESTERN + _WESTERN_SMALL,
    "cp1250": _CENTRAL,
    "iso8859-2": _CENTRAL,
    "iso8859-15": _WESTERN,
    "cp1254": ("çğıİöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_SIGNS = "\xa0«»‘’‚“”„–—…€£°§©®·•"
_OTHERS = [
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949"),
]


def guess_code_pages(data: bytes) -> list[str]:
    """The likeliest code page, then any that fit as well but read the text differently."""
    telling = [line for line in data.split(b"\n") if not line.isascii()]
    # The last line may end inside a character.
    sample = b"\n".join(telling[:-1] if len(telling) > 100 else telling)
    beyond_ascii = Counter(re.sub(rb"[\x00-\x7f]+", b"", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) / beyond_ascii.total()
    pages, fit = _latin_pages(beyond_ascii)
    # Accents mostly stand alone among ASCII letters, while other scripts fill whole words.
    if in_runs > (0.6 if fit > 0.95 else 0.3):
        pages = _other_pages(sample)
    readings: dict[str, str] = {}
    for page in pages:
        readings.setdefault(sample.decode(page, "replace"), page)
    return list(readings.values())


def _latin_pages(counts: Counter[int]) -> tuple[list[str], float]:
    """The pages under which most bytes are letters of one alphabet, and the share that are."""
    fits = {}
    for page, alphabets in _LATIN.items():
        try:
            letters = dict(zip(bytes(counts).decode(page), counts.values(), strict=True))
        except UnicodeDecodeError:
            continue
        # A capital counts for less: a wrong page often turns small letters into capitals.
        fits[page] = max(
            sum(
                count * (1 if letter in alphabet + _SIGNS else 0.8 * (letter.lower() in alphabet))
                for letter, count in letters.items()
            )
            for alphabet in alphabets
        )
    best = max(fits.values())
    if best < 0.9 * counts.total():
        # Names from many languages, as in English text, tell little: the commonest page wins.
        return [page for page in fits if fits[page] >= 0.7 * best], best / counts.total()
    close = [page for page in fits if fits[page] >= 0.97 * best]
    return sorted(close, key=lambda page: -fits[page]), best / counts.total()


def _other_pages(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_OTHERS, preemptive_behaviour=False))
    return [
        match.encoding
        for match in matches
        if match.chaos <= matches[0].chaos + 0.01 and match.coherence >= matches[0].coherence - 0.02
    ]
