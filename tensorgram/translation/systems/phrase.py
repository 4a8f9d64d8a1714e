"""`system=phrase`."""

from dataclasses import replace

from tensorgram.alignments.moses import unescape
from tensorgram.corpus.corpus import Side
from tensorgram.progress import Progress
from tensorgram.translation.decoding import Decoder, SourceText
from tensorgram.translation.phrase.decoder import PhraseDecoder
from tensorgram.translation.phrase.features import INITIAL_WEIGHTS
from tensorgram.translation.preparation import escaped, sentences_of
from tensorgram.translation.system import System
from tensorgram.translation.systems.family import Family
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.moses_reader import read_tables
from tensorgram.translation.tables.phrase_table import PhraseTable, build_phrase_table


class Phrase(Family):
    initial_weights = INITIAL_WEIGHTS

    def decoder(self, system: System, text: SourceText, progress: Progress) -> Decoder:
        table = phrase_table(system, text.words, progress)
        model, automaton = system.language_model
        return PhraseDecoder(text.words, table, model.words, automaton, system.search)


def phrase_table(system: System, text: Side, progress: Progress) -> PhraseTable:
    """The pairs that an escaped text can use."""
    with progress.task("Collecting phrases", None, "phrase pairs") as advance:
        if system.discount is not None:
            bitext = system.bitext()
            table = build_phrase_table(bitext, lexical_tables(bitext), text, system.discount)
        else:
            raw = replace(text, words=[unescape(word) for word in text.words])
            table = read_tables(system.folder, sentences_of(text) + sentences_of(raw))
            table = replace(table, sources=escaped(table.sources), targets=escaped(table.targets))
        advance(len(table))
    return table
