"""Recognise a language in a column's name, a TMX tag or a file's suffix."""

import re

_NAMES = (
    "ar ara arabic, bg bul bulgarian, bn ben bengali, ca cat catalan, cs ces czech, da dan danish,"
    "de deu ger german deutsch allemand alemán, el ell greek, et est estonian, eu eus basque,"
    "en eng english anglais englisch inglés, es spa spanish español espagnol spanisch,"
    "fa fas persian, fi fin finnish, fr fra fre french français francais französisch francés,"
    "ga gle irish, he heb hebrew, hi hin hindi, hr hrv croatian, hu hun hungarian magyar,"
    "id ind indonesian, is isl icelandic, it ita italian italiano, ja jpn japanese, ko kor korean,"
    "lt lit lithuanian, lv lav latvian, mt mlt maltese, nl nld dutch nederlands,"
    "no nb nor norwegian, pl pol polish polski, pt por portuguese português, ro ron romanian,"
    "ru rus russian русский, sk slk slovak, sl slv slovenian, sr srp serbian, sw swa swahili,"
    "sv swe swedish svenska, ta tam tamil, th tha thai, tr tur turkish, uk ukr ukrainian,"
    "ur urd urdu, vi vie vietnamese, zh zho chinese"
)
_CODES = {name: entry.split()[0] for entry in _NAMES.split(",") for name in entry.split()}


def language_code(name: str) -> str | None:
    """`fr` for fr, FR-ca, fra or French; None for anything unknown."""
    tag = re.fullmatch(r"([^\W\d_]+)(?:[-_](?:[a-z]{2}|han[st]|latn|cyrl))?", name.strip().lower())
    return _CODES.get(tag[1]) if tag else None


def find_language(wanted: str, names: list[str]) -> int | None:
    """The place of `wanted` among lowercase names, as spelled or else as the same language."""
    if wanted in names:
        return names.index(wanted)
    for place, name in enumerate(names):
        if re.split("[-_]", name)[0] == wanted:
            return place
        if wanted.isalpha() and language_code(name) == (language_code(wanted) or ""):
            return place
    return None


def language_of_file(path: str) -> str | None:
    """`fr` for corpus.fr, corpus.fr.gz or corpus.fr.txt."""
    suffix = re.search(r"\.([a-z]{2,3})(\.txt)?(\.gz|\.xz|\.bz2)?$", path.lower())
    return language_code(suffix[1]) if suffix else None
