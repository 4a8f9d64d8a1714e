"""`system=hiero`."""

from tensorgram.corpus.corpus import Side
from tensorgram.progress import Progress
from tensorgram.translation.decoding import Decoder, SourceText
from tensorgram.translation.hiero.extraction import extract_grammar
from tensorgram.translation.hiero.features import INITIAL_WEIGHTS
from tensorgram.translation.hiero.grammar import grammar_of
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hiero.rule_file import read_productions
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder
from tensorgram.translation.pieces import check_lengths
from tensorgram.translation.recipe import Recipe
from tensorgram.translation.representations.search import search_for
from tensorgram.translation.system import RULES, System
from tensorgram.translation.systems.family import Family


class Hiero(Family):
    initial_weights = INITIAL_WEIGHTS
    other_weight = 0.2  # for the features of a user's rules
    block_tokens = 65_536

    def check_texts(self, dev: SourceText, test: SourceText | None, recipe: Recipe) -> None:
        check_lengths(dev)

    def decoder(self, system: System, text: SourceText, progress: Progress) -> Decoder:
        parser = hiero_parser(system, text.words, progress)
        search = search_for(system, parser.rules, progress)
        return HypergraphDecoder(text.words, parser, parser.rules, system.language_model, search)


def hiero_parser(system: System, text: Side, progress: Progress) -> Parser:
    """With the rules that an escaped text can use."""
    search, names = system.search, dict[str, float]()
    with progress.task("Collecting rules", None, "rules") as advance:
        if system.discount is None:
            words, usable = set(text.words), []
            for production in read_productions(system.folder / RULES):
                names.update(production.rule.features)
                if all(not isinstance(word, str) or word in words for word in production.source):
                    usable.append(production)
            grammar = grammar_of(usable)
        else:
            grammar = extract_grammar(
                system.bitext(), text, search.span_limit, system.discount, search.table_limit
            )
        advance(len(grammar.rules))
        return Parser(grammar, text, search.span_limit, tuple(names))
