"""`system=hybrid`."""

from tensorgram.progress import Progress
from tensorgram.translation.decoding import Decoder, SourceText
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder
from tensorgram.translation.sigma.features import GRAMMAR_WEIGHTS, INITIAL_WEIGHTS
from tensorgram.translation.sigma.phrases import SigmaAutomata
from tensorgram.translation.sigma.search import HybridSearch
from tensorgram.translation.system import System
from tensorgram.translation.systems.hiero import Hiero, hiero_parser
from tensorgram.translation.systems.phrase import phrase_table


class Hybrid(Hiero):
    initial_weights = Hiero.initial_weights | GRAMMAR_WEIGHTS | INITIAL_WEIGHTS

    def decoder(self, system: System, text: SourceText, progress: Progress) -> Decoder:
        words, lm = text.words, system.language_model
        parser = hiero_parser(system, words, progress)
        table = phrase_table(system, words, progress)
        automata = SigmaAutomata(words, table, parser.rules.words, lm, system.search.table_limit)
        search = HybridSearch(system.search, system.variant.hybrid, automata)
        return HypergraphDecoder(words, parser, parser.rules, lm, search)
