"""The kinds of translation system. Each is imported only when it is used."""

from importlib import import_module

from tensorgram.translation.systems.family import Family

_FAMILIES = {
    "phrase": ("phrase", "Phrase"),
    "hiero": ("hiero", "Hiero"),
    "hybrid": ("hybrid", "Hybrid"),
    "forest": ("forest", "Forest"),
    "joint": ("forest", "Joint"),
    "giati_word": ("giati", "GiatiWord"),
    "giati_phrase": ("giati", "GiatiPhrase"),
}


def family_of(kind: str) -> Family:
    module, name = _FAMILIES[kind]
    return getattr(import_module(f"{__name__}.{module}"), name)()
