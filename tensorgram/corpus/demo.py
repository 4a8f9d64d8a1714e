"""A synthetic French–English corpus whose links are known.

Adjectives change sides of their noun, object pronouns move before the verb, adverbs move after it
and time phrases may stand at either end. "ne", "does" and commas have no counterpart.
"""

import random
from collections.abc import Sequence
from itertools import count as count_from
from typing import NamedTuple, TypeVar

Entry = TypeVar("Entry")


def _table(text: str) -> list[list[str]]:
    return [entry.split() for entry in text.split(",")]


MASCULINE = _table(
    "chat cat, chien dog, livre book, jardin garden, cheval horse, bateau boat, train train,"
    "village village, tableau painting, vélo bicycle, chapeau hat, pont bridge, château castle,"
    "camion truck, mouton sheep, panier basket, manteau coat, miroir mirror, renard fox"
)
FEMININE = _table(
    "maison house, voiture car, table table, fleur flower, porte door, lettre letter, pomme apple,"
    "chaise chair, fenêtre window, rivière river, montagne mountain, vache cow, lampe lamp,"
    "valise suitcase, forêt forest, bouteille bottle, chemise shirt, tour tower, clé key"
)
PEOPLE = (
    _table("garçon boy, médecin doctor, voisin neighbour, roi king, boulanger baker, marin sailor"),
    _table("fille girl, femme woman, reine queen, mère mother, chanteuse singer, sœur sister"),
)
# Masculine, feminine, English.
DETERMINERS = _table("le la the, un une a, ce cette this, mon ma my, notre notre our")
ADJECTIVES_BEFORE = _table("petit petite small, grand grande big, joli jolie pretty")
ADJECTIVES_AFTER = _table(
    "rouge rouge red, noir noire black, blanc blanche white, vert verte green, bleu bleue blue,"
    "étrange étrange strange, célèbre célèbre famous, tranquille tranquille quiet,"
    "jaune jaune yellow, magnifique magnifique splendid, gris grise grey, lourd lourde heavy"
)
# French, English third person, English infinitive.
VERBS = _table(
    "voit sees see, cherche seeks seek, trouve finds find, regarde watches watch, vend sells sell,"
    "dessine draws draw, décrit describes describe, préfère prefers prefer, garde keeps keep,"
    "choisit chooses choose, montre shows show, peint paints paint, connaît knows know"
)
SUBJECTS = _table("il he, elle she")
OBJECTS = _table("me me, nous us, les them, vous you")
ADVERBS = _table("souvent often, toujours always, parfois sometimes, rarement rarely")
PREPOSITIONS = _table("derrière behind, avec with, sous under, pour for, sans without")
TIMES = _table("aujourd'hui today, maintenant now, ici here, ensuite afterwards")
CONJUNCTIONS = _table("et and, mais but, quand when, si if")


class DemoPair(NamedTuple):
    source: list[str]  # French
    target: list[str]  # English
    links: set[tuple[int, int]]


class Phrase(NamedTuple):
    """Each token comes with a number that it shares with its translation, if it has one."""

    french: list[tuple[str, int]]
    english: list[tuple[str, int]]


def _straight(*parts: Phrase) -> Phrase:
    return Phrase(
        [token for part in parts for token in part.french],
        [token for part in parts for token in part.english],
    )


def _inverted(first: Phrase, second: Phrase) -> Phrase:
    return Phrase(first.french + second.french, second.english + first.english)


class _Writer:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.numbers = count_from()

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, entries: Sequence[Entry]) -> Entry:
        # Early entries come up more often, as in real text.
        return entries[int(len(entries) * self.random.random() ** 1.5)]

    def word(self, french: str = "", english: str = "") -> Phrase:
        number = next(self.numbers)
        return Phrase([(french, number)] if french else [], [(english, number)] if english else [])

    def agreeing(self, entries: list[list[str]], gender: int) -> Phrase:
        entry = self.pick(entries)
        return self.word(entry[gender], entry[2])

    def noun_phrase(self, nouns: Sequence[list[list[str]]] = (MASCULINE, FEMININE)) -> Phrase:
        gender = int(self.chance(0.5))
        phrase = self.word(*self.pick(nouns[gender]))
        if self.chance(0.4):
            phrase = _inverted(phrase, self.agreeing(ADJECTIVES_AFTER, gender))
        if self.chance(0.2):
            phrase = _straight(self.agreeing(ADJECTIVES_BEFORE, gender), phrase)
        determiner = self.agreeing(DETERMINERS, gender)
        if determiner.english[0][0] == "a" and phrase.english[0][0][0] in "aeiou":
            determiner = self.word(determiner.french[0][0], "an")
        return _straight(determiner, phrase)

    def predicate(self) -> Phrase:
        french, finite, infinitive = self.pick(VERBS)
        if self.chance(0.15):
            verb = _inverted(self.word(french, infinitive), self.word("pas", "not"))
            return _straight(self.word("ne"), self.word("", "does"), verb, self.noun_phrase())
        verb = self.word(french, finite)
        has_pronoun = self.chance(0.15)
        if has_pronoun:
            verb = _inverted(self.word(*self.pick(OBJECTS)), verb)
        if self.chance(0.25):
            verb = _inverted(verb, self.word(*self.pick(ADVERBS)))
        return verb if has_pronoun else _straight(verb, self.noun_phrase())

    def clause(self) -> Phrase:
        subject = self.word(*self.pick(SUBJECTS)) if self.chance(0.3) else self.noun_phrase(PEOPLE)
        clause = _straight(subject, self.predicate())
        if self.chance(0.3):
            clause = _straight(clause, self.word(*self.pick(PREPOSITIONS)), self.noun_phrase())
        return clause

    def pair(self) -> DemoPair:
        phrase = self.clause()
        if self.chance(0.2):
            phrase = _straight(phrase, self.word(*self.pick(CONJUNCTIONS)), self.clause())
        elif self.chance(0.3):
            time = _straight(self.word(*self.pick(TIMES)), self.word(","))
            phrase = (_inverted if self.chance(0.5) else _straight)(time, phrase)
        french, english = _straight(phrase, self.word(".", "."))
        places = {number: j for j, (_, number) in enumerate(english)}
        return DemoPair(
            [token for token, _ in french],
            [token for token, _ in english],
            {(i, places[number]) for i, (_, number) in enumerate(french) if number in places},
        )


def generate(count: int, seed: int = 0) -> list[DemoPair]:
    """`count` pairs of French tokens, English tokens and their 0-based links."""
    writer = _Writer(seed)
    return [writer.pair() for _ in range(count)]
