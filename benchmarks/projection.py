"""Entities and markup carried to a translation, with each aligner's links and each way to place.

The smallest span is the one from the first to the last target word that the source span links to.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.processes import (
    TUNED_EFLOMAL,
    data_folder,
    eflomal,
    print_header,
    print_row,
    unpacked,
)
from tensorgram import read_links, symmetrize
from tensorgram.aligning.context import Context
from tensorgram.aligning.running import run_on
from tensorgram.aligning.text import text_of
from tensorgram.corpus.inline.parsing import Syntax, content_of
from tensorgram.corpus.preparation import Preparation, best_tokenizer
from tensorgram.corpus.text import read_lines
from tensorgram.projection import conll
from tensorgram.projection.linking import LEAST_PROBABILITY, links_by_line
from tensorgram.projection.marks import Annotated, ProjectedSpan
from tensorgram.projection.projecting import (
    NO_LINKS,
    Links,
    Pair,
    Pairing,
)
from tensorgram.projection.scoring import SpanTally
from tensorgram.staging import write_text

TASKS = {
    "entities, en-de: F1": ("conll", "ner.en.conll.gz", "ner.de.conll.gz", "de"),
    "markup, en-de: exact": ("markup", "markup.en-de.en.gz", "markup.en-de.de.gz", "de"),
    "markup, en-ja: exact": ("markup", "markup.en-ja.en.gz", "markup.en-ja.ja.gz", "ja"),
}
Placing = Callable[[Pair, Links], Sequence[ProjectedSpan]]


def task(
    folder: Path, kind: str, paths: Sequence[str], language: str
) -> tuple[list[Pair], list[Annotated]]:
    """Return the pairs, with the target's annotations removed, and the targets that have them."""
    lines = [list(read_lines(folder / path, composed=False)) for path in paths]
    sources: list[Any] = lines[0]
    if kind == "conll":
        sources, targets = (list(conll.read_tagged(side, kind)) for side in lines)
        references = list(map(conll.parse, targets))
    else:
        contents = (content_of(line, (), Syntax("strict", markdown=False)) for line in lines[1])
        references = [Annotated(content.text, content=content) for content in contents]
    pairing = Pairing(kind, Preparation(False, ("en", language), best_tokenizer()).tokenisers, 250)
    plain = (Annotated(each.text, tokens=each.tokens) for each in references)
    return list(map(pairing.pair, sources, plain)), references


def by_placer(pair: Pair, links: Links) -> Sequence[ProjectedSpan]:
    return pair.carry(links).spans


def by_smallest_span(pair: Pair, links: Links) -> Sequence[ProjectedSpan]:
    spans = []
    for span in pair.carry(NO_LINKS).spans:
        own = pair.source.words_in(span.source_start, span.source_stop)
        found = sorted(pair.target.spans[j] for i, j in links[0].tolist() if i in own)
        start, stop = (found[0][0], found[-1][1]) if found else (0, 0)
        spans.append(span._replace(start=start, stop=stop, placed=bool(found)))
    return spans


def figure(
    pairs: list[Pair], references: list[Annotated], links: Iterable[Links], place: Placing
) -> float:
    tally = SpanTally()
    for pair, own, reference in zip(pairs, links, references, strict=True):
        tally.add(pair, place(pair, own), reference)
    return 100 * tally.scores().get("exact", tally.scores()["f1"])


def our_links(pairs: list[Pair], encoder: str | None) -> tuple[list[Links], list[Links]]:
    """Return the likely cells, as `project` takes them, and the final links."""
    text = text_of(((pair.tokens(0), pair.tokens(1)) for pair in pairs), lowercase=True)
    run = run_on(text, None, {"encoder": encoder}, Context())
    likely, final = (links_by_line(run.corpus, run.blocks(p)) for p in (LEAST_PROBABILITY, None))
    return list(likely), list(final)


def eflomals_links(pairs: list[Pair], data: Path) -> list[list[Links]]:
    """Return each direction, their intersection, and their union with the rest as possible links.

    It gets our tokens, in lower case.
    """
    with unpacked(data, ()) as files:
        for side, path in enumerate((files.source, files.target)):
            words = (("_".join(word.lower().split()) for word in p.tokens(side)) for p in pairs)
            write_text(path, "".join(" ".join(line) + "\n" for line in words))
        folder = eflomal(files, *TUNED_EFLOMAL).folder
        forward, reverse = (
            [p.sure for p in read_links(folder / name)] for name in ("forward", "reverse")
        )
    both, grown, union = (
        list(symmetrize(forward, reverse, method=m))
        for m in ("intersect", "grow-diag-final-and", "union")
    )
    sets: list[Any] = [forward, reverse, both, grown]
    found = [[_weighted(links, links) for links in each] for each in sets]
    return [*found, list(map(_weighted, union, both))]


def _weighted(links: Any, sure: Any) -> Links:
    weights = [1 if link in sure else 0.5 for link in links]
    return np.array(list(links), np.int64).reshape(-1, 2), np.array(weights)


def main() -> None:
    data = data_folder(__doc__)
    print_header("task", "links", "our placer", "smallest span")
    for name, (kind, *paths, language) in TASKS.items():
        pairs, references = task(data / "projection", kind, paths, language)
        for encoder in ("minilm", None):
            likely, final = our_links(pairs, encoder)
            ways = (likely, by_placer), (final, by_smallest_span)
            figures = (f"{figure(pairs, references, *way):.1f}" for way in ways)
            print_row(name, f"`encoder={encoder or 'none'}`", *figures)
        choices = eflomals_links(pairs, data)
        best = (
            max(figure(pairs, references, links, place) for links in choices)
            for place in (by_placer, by_smallest_span)
        )
        print_row(name, "eflomal", *(f"{each:.1f}" for each in best))


if __name__ == "__main__":
    main()
