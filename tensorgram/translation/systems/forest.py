"""`system=forest` and `system=joint`."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.decoding import Decoder, SourceText
from tensorgram.translation.forest.extraction import extract_grammar, known_shapes
from tensorgram.translation.forest.features import FOREST_WEIGHTS, JOINT_WEIGHTS, PARSE
from tensorgram.translation.forest.forests import sentence_offsets
from tensorgram.translation.forest.ghkm import LinkedForests
from tensorgram.translation.forest.matching import candidates, match
from tensorgram.translation.forest.merging import Merger, interactions_of
from tensorgram.translation.forest.packing import Treebank
from tensorgram.translation.forest.pcfg import ITERATIONS, learn_pcfg
from tensorgram.translation.forest.penn import read_parses
from tensorgram.translation.forest.projection import linked_lengths
from tensorgram.translation.forest.syntax_file import Syntax, load_syntax, save_syntax
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.rules import Rules, rules_of
from tensorgram.translation.pieces import check_lengths
from tensorgram.translation.recipe import Recipe
from tensorgram.translation.representations.search import search_for
from tensorgram.translation.system import FORESTS, System
from tensorgram.translation.systems.family import Family
from tensorgram.translation.systems.hiero import Hiero, hiero_parser
from tensorgram.translation.tuning import mert, mira
from tensorgram.translation.tuning.line_search import Floats

_TREES_TO_PREVIEW = 1000


class Forest(Family):
    initial_weights = FOREST_WEIGHTS
    learned_files = (FORESTS,)
    block_tokens = Hiero.block_tokens
    joins_hiero: ClassVar[bool] = False

    def check_texts(self, dev: SourceText, test: SourceText | None, recipe: Recipe) -> None:
        check_lengths(dev)
        for text in filter(None, (dev, test)):
            _check_one_parser(text, recipe.trees is not None)
            if text.trees:
                check_lengths(text)
                Treebank(text.trees, text.words, text.words.lengths())
        if recipe.trees:  # a file of the wrong kind shows at once; `learn` reads the rest
            list(islice(read_parses(recipe.trees), _TREES_TO_PREVIEW))

    def learning_inputs(self, recipe: Recipe) -> object:
        settings = recipe.variant.forest
        return recipe.trees or settings.classes, settings.training_nodes

    def learn(
        self, bitext: LinkedBitext, recipe: Recipe, folder: Path, progress: Progress
    ) -> dict[str, Any]:
        settings, lengths = recipe.variant.forest, linked_lengths(bitext)
        if recipe.trees:
            treebank = Treebank(recipe.trees, bitext.source, lengths, allow_others=True)
            syntax = Syntax(None, treebank.labels, [])
            batches = treebank.forests(settings.training_nodes)
        else:
            with progress.task("Learning a parser", ITERATIONS, "iterations") as advance:
                parser = learn_pcfg(bitext, settings.classes, advance)
            syntax = Syntax(parser, parser.labels, [])
            batches = parser.parse(bitext.source, lengths, settings.training_nodes)
        with progress.task("Source forests", int((lengths > 0).sum()), "sentences") as advance:
            for forests in batches:
                syntax.forests.append(forests)
                advance(len(sentence_offsets(forests)) - 1)
        save_syntax(folder / FORESTS, syntax)
        return {}

    def decoder(self, system: System, text: SourceText, progress: Progress) -> Decoder:
        check_lengths(text)
        trees, rules, labels = _tree_graphs(system, text, progress)
        sentences = np.flatnonzero(text.words.lengths()).tolist()
        fuzzy, pairs = system.variant.forest.fuzzy, zip(sentences, trees, strict=True)
        if fuzzy and not text.trees:
            progress.note("forest.fuzzy has no effect: the built-in parser gives a span one label.")
        if self.joins_hiero and sentences:
            hiero = hiero_parser(system, text.words, progress)
            interactions = interactions_of(system.variant.scheme, fuzzy)
            merger = Merger(interactions, rules, labels, hiero.rules, hiero.labels)
            graphs = {sentence: merger.merge(tree, hiero(sentence)) for sentence, tree in pairs}
        else:
            merger = Merger(interactions_of(None, fuzzy), rules, labels)
            graphs = {sentence: merger.merge(tree) for sentence, tree in pairs}
        rules = merger.rules()
        search = search_for(system, rules, progress)
        search.context_features = (*search.context_features, PARSE)
        model = system.language_model
        return HypergraphDecoder(text.words, graphs.__getitem__, rules, model, search)

    def tune(
        self,
        decoder: Decoder,
        references: Sequence[Side],
        weights: Floats,
        recipe: Recipe,
        progress: Progress,
    ) -> mert.Tuned:
        return mira.tune(decoder, references, weights, recipe.tuning, recipe.seed, progress)


class Joint(Forest):
    initial_weights = JOINT_WEIGHTS
    joins_hiero = True


def _tree_graphs(
    system: System, text: SourceText, progress: Progress
) -> tuple[list[Hypergraph], Rules, list[str]]:
    """The tree-to-string graph of each sentence that has words, with their rules and labels."""
    syntax, words = load_syntax(system.folder / FORESTS), text.words
    _check_one_parser(text, syntax.parser is None)
    labels, nodes = syntax.labels, system.variant.forest.nodes
    if syntax.parser:
        forests = list(syntax.parser.parse(words, words.lengths(), nodes))
    else:
        assert text.trees is not None
        treebank = Treebank(text.trees, words, words.lengths(), labels)
        forests, labels = list(treebank.forests(nodes)), treebank.labels
    if not forests:
        return [], rules_of([]), labels
    with progress.task("Collecting tree rules", None, "rules") as advance:
        corpus = LinkedForests(system.bitext(), syntax.forests)
        found = candidates(forests, words, corpus.bitext.source.words, known_shapes(corpus))
        shapes, outlines = (
            np.concatenate([batch[name] for batch in found]) for name in ("shape", "outline")
        )
        discount, limit = system.discount or 0.0, system.search.table_limit
        grammar = extract_grammar(corpus, shapes, outlines, discount, limit)
        advance(len(grammar.rules))
        return *match(forests, found, words, grammar), labels


def _check_one_parser(text: SourceText, trained_on_trees: bool) -> None:
    """Rules match only the labels and brackets of the parser that they were learned from."""
    if trained_on_trees and text.trees is None:
        raise TensorgramError(
            "A system that is trained with trees= needs the same parser's trees of all its input. "
            "Give dev.trees with dev.source, and test.trees with test.source."
        )
    if text.trees and not trained_on_trees:
        raise TensorgramError(
            f"{text.trees} cannot be used by a system that learns its own parser. Train it with "
            "trees=, the parses of the corpus, or remove dev.trees and test.trees."
        )
