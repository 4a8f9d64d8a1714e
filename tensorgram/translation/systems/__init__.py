"""The kinds of translation system. Each is imported only when it is used."""

from pkgutil import resolve_name

from tensorgram.translation.systems.family import Family

_FAMILIES = {
    "phrase": "tensorgram.translation.systems.phrase:Phrase",
    "hiero": "tensorgram.translation.systems.hiero:Hiero",
    "hybrid": "tensorgram.translation.systems.hybrid:Hybrid",
    "forest": "tensorgram.translation.systems.forest:Forest",
    "joint": "tensorgram.translation.systems.forest:Joint",
    "giati_word": "tensorgram.translation.systems.giati:GiatiWord",
    "giati_phrase": "tensorgram.translation.systems.giati:GiatiPhrase",
}


def family_of(kind: str) -> Family:
    return resolve_name(_FAMILIES[kind])()
