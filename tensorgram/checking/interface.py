"""`check_pairs`, and the steps that the command shares with it."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tensorgram.aligning.context import Context, progress_of
from tensorgram.aligning.text import Languages, Text
from tensorgram.alignments.block import AlignedBlock
from tensorgram.checking.checks import findings_in
from tensorgram.checking.findings import Finding
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.glossary import read_glossary, report_unknown_words, words_in
from tensorgram.corpus.skipping import Skipped
from tensorgram.errors import TensorgramError
from tensorgram.settings import Options
from tensorgram.terms.reading import RawText, raw_text_of

_SHOWN = 0.45  # the probability above which the viewer draws a link


class Checked(NamedTuple):
    findings: list[Finding]
    text: RawText
    corpus: Corpus
    links: list[AlignedBlock]
    skipped: list[Skipped]


def check_pairs(
    source: Any,
    target: Any = None,
    *,
    glossary: Any = None,
    threshold: float = 0.5,
    model: Any = None,
    encoder: str | os.PathLike[str] | None = None,
    languages: Languages | None = None,
    tokenize: bool | None = None,
    max_length: int | None = None,
    device: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> list[Finding]:
    """Find omissions, additions, untranslated text, and terms, numbers and tags that differ.

    Args:
        source, target: Sentences and their translations; or pairs, or `read_bitext`'s, as `source`.
        glossary: A table's or a TBX file's path, a dict, or rows of (source, target) that may have
            "forbidden" as a third item.
        threshold: The least confidence of a finding that is returned, from 0 to 1.
        model: An `Aligner` or a model's folder. Without one, the text itself is trained on.
        encoder: As for `Aligner.train`.
        languages: Such as ("en", "fr"), for the tokeniser's rules and the glossary's columns.
        tokenize: False if the text is tokenised already.
        max_length: A longer pair is checked only for numbers and tags. None is 1,000 tokens.
        device, threads, progress: As for `Aligner.train`.

    >>> for finding in check_pairs(["It costs 20 euros."], ["Il coûte 30 euros."]):
    ...     print(finding.line, finding.kind, finding.expected, finding.found)
    1 number 20 30
    """
    text = raw_text_of(
        source, target, languages=languages, tokenize=tokenize, max_length=max_length
    )
    options = {"encoder": encoder, "device": device, "threads": threads}
    context = Context(progress_of(progress))
    return check_text(text, glossary, threshold, model, options, context).findings


def check_text(
    text: Text, glossary: Any, threshold: float, model: Any, options: Options, context: Context
) -> Checked:
    if not isinstance(threshold, int | float) or not 0 <= threshold <= 1:
        raise TensorgramError(f"`threshold={threshold}` is not valid. Give a number from 0 to 1.")
    raw, entries = RawText.read(text, model, options, context), []
    if glossary is not None:
        words = [words_in(pair.texts[side] for pair in raw.pairs) for side in (0, 1)]
        entries = read_glossary(glossary, raw.languages, words, context.progress)
        report_unknown_words(entries, words, context.progress)
    corpus, blocks, has_encoder = raw.linked()
    links: list[AlignedBlock] = []

    def noting_links() -> Iterator[AlignedBlock]:
        for block in blocks:
            links.append(_likely(block))
            yield block

    findings = findings_in(raw.pairs, corpus, noting_links(), entries, has_encoder, threshold)
    return Checked(findings, raw, corpus, links, raw.skipped(corpus))


def _likely(block: AlignedBlock) -> AlignedBlock:
    is_kept = block.probabilities > _SHOWN
    offsets = np.concatenate([[0], is_kept.cumsum()])[block.offsets]
    links, probabilities = block.links[is_kept], block.probabilities[is_kept]
    return replace(block, offsets=offsets, links=links, probabilities=probabilities)
