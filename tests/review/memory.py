"""A small English and German memory whose terms are known, as it is made from a list of them."""

import random
from functools import cache

TERMS = {
    "printer": "Drucker",
    "hard disk": "Festplatte",
    "network adapter": "Netzwerkkarte",
    "folder": "Ordner",
    "keyboard": "Tastatur",
    "firmware": "interne Software",
    "Control Panel": "Systemsteuerung",
    "cartridge": "Patrone",
    "password": "Kennwort",
    "monitor": "Bildschirm",
    "battery": "Batterie",
    "scanner": "Scanner",
}
_PLURALS = {"keyboard": "Tastaturen", "cartridge": "Patronen"}
_VERBS = {"Open": "Öffne", "Check": "Prüfe", "Move": "Bewege", "Test": "Teste", "Find": "Suche"}
_JOINTS = {"and": "und", "or": "oder", "with": "mit", "for": "für", "in": "in"}
#: Words for a clause that no other sentence shares in full.
_WORDS = {
    **{"today": "heute", "slowly": "langsam", "again": "erneut", "outside": "draußen"},
    **{"twice": "zweimal", "carefully": "vorsichtig", "alone": "allein", "later": "später"},
    **{"often": "oft", "quietly": "leise", "upstairs": "oben", "soon": "bald"},
}


@cache
def pairs():
    chance, made = random.Random(0), []

    def noun():
        term = chance.choice(list(TERMS))
        if term in _PLURALS and chance.random() < 0.3:
            return f"the {term}s", f"die {_PLURALS[term]}"
        is_rival = term == "password" and chance.random() < 0.25
        return f"the {term}", f"die {'Passwort' if is_rival else TERMS[term]}"

    for _ in range(400):
        parts = [chance.choice(list(_VERBS.items()))]
        parts += chance.sample(list(_WORDS.items()), chance.randrange(2)) + [noun()]
        for _ in range(chance.randrange(3)):
            parts += [chance.choice(list(_JOINTS.items())), noun()]
        made.append(tuple(" ".join(side) + "." for side in zip(*parts, strict=True)))
    return tuple(made)
