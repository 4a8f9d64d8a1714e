"""Guess the legacy code page of text that is not UTF-8."""

import codecs
import re

_LATIN = ["cp1252", "cp1250", "iso8859-2", "iso8859-15", "cp1254", "cp1257", "mac-roman", "cp850"]
_OTHERS = [
    *("cp1251", "koi8-r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949"),
]
_COMMONEST, _ITS_LEAD = "cp1252", 1.3
_SIGN_IN_A_WORD = re.compile(r"[a-z][\x80-\x9f¢-¬¯-³µ¶¸-¾×÷][a-z]")


def guess_code_pages(data: bytes) -> list[str]:
    """The likeliest code page, then any that fit as well but read the text differently."""
    import chardet

    telling = [line for line in data.split(b"\n") if not line.isascii()]
    # The last line may end inside a character.
    sample = b"\n".join(telling[:-1] if len(telling) > 100 else telling)
    # Accents mostly stand alone among ASCII letters, while other scripts fill whole words. On a few
    # lines, chardet alone takes French for Russian.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    is_latin = sum(run for run in runs if run > 2) < 0.2 * sum(runs)
    pages = _LATIN if is_latin else _LATIN + _OTHERS
    could_be_letters = len(re.findall(rb"[\xc0-\xff]", sample)) >= 0.8 * sum(runs)  # in cp1252
    fits: dict[str, float] = {}
    for guess in chardet.detect_all(sample, ignore_threshold=True, include_encodings=pages):
        if guess["encoding"] and guess["confidence"] > 0:
            page = codecs.lookup(guess["encoding"]).name
            misfits = len(_SIGN_IN_A_WORD.findall(sample.decode(page, "replace"))) / len(runs)
            lead = _ITS_LEAD if page == _COMMONEST and could_be_letters else 1
            fits[page] = guess["confidence"] * lead / (1 + 4 * misfits)
    readings: dict[str, str] = {}
    for page in sorted(fits, key=lambda page: -fits[page]):
        if fits[page] >= 0.9 * max(fits.values()):
            readings.setdefault(sample.decode(page, "replace"), page)
    return list(readings.values())
