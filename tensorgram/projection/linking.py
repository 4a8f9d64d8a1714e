"""Get the links along which annotations are carried, from a model or by training on the text."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from tensorgram.aligning.context import Context
from tensorgram.aligning.running import run_on
from tensorgram.aligning.text import Text
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus
from tensorgram.projection.projecting import NO_LINKS, Links
from tensorgram.settings import Options

#: Links that are less likely count as none.
LEAST_PROBABILITY = 0.02
_TOO_FEW_TO_LEARN_FROM = 200  # pairs


def likely_links(text: Text, model: Any, options: Options, context: Context) -> Iterator[Links]:
    """Return, for each input line, all links that are likely enough to carry an annotation."""
    if model is None and "lowercase" not in text.chosen:
        # The tokens are written nowhere, so the guide may as well pool their cases.
        text = replace(text, data=replace(text.data, lowercase=True))
    run = run_on(text, model, options, context)
    if model is None and not options.get("encoder") and len(run.corpus) < _TOO_FEW_TO_LEARN_FROM:
        context.progress.note(
            "The links are learned from very few pairs, so many will be wrong. "
            "Add `encoder='minilm'` or `model`."
        )
    return links_by_line(run.corpus, run.blocks(LEAST_PROBABILITY))


def links_by_line(corpus: Corpus, blocks: Iterable[AlignedBlock]) -> Iterator[Links]:
    done = 0
    for block in blocks:
        for k, line in enumerate(corpus.lines[block.first : block.first + len(block)].tolist()):
            yield from [NO_LINKS] * (line - done)
            own, done = slice(*block.offsets[k : k + 2]), line + 1
            yield block.links[own], block.probabilities[own]
    yield from [NO_LINKS] * (corpus.line_count - done)
