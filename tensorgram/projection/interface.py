"""Open the files of a projection, and get their links from a model or by training on them."""

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.context import Context
from tensorgram.aligning.running import ready_model
from tensorgram.aligning.text import Text
from tensorgram.corpus.inline.placeholders import Placeholders
from tensorgram.corpus.languages import language_of_file, tagged_language
from tensorgram.corpus.preparation import Preparation, chosen_preparation
from tensorgram.corpus.settings import LONGEST_SENTENCE, DataSettings, split_pair
from tensorgram.projection.job_files import JobFile
from tensorgram.projection.line_files import LineFiles, Reading
from tensorgram.projection.linking import likely_links
from tensorgram.projection.marks import Projection
from tensorgram.projection.projecting import Links, Pairing
from tensorgram.projection.results import carried_items
from tensorgram.projection.task import Task, given_links, token_pairs
from tensorgram.settings import Options


@dataclass(frozen=True)
class Request:
    """What to project, and where the links come from."""

    text: Text
    annotations: str = "markup"
    model: ReadyModel | None = None
    links: str | None = None  # another aligner's file
    column: int | None = None
    placeholders: str | None = None

    def opened(self, context: Context) -> JobFile | LineFiles:
        data = self.text.data
        reading = Reading(data.encoding, self.column, context.scratch, context.progress)
        if data.bitext:
            job = JobFile(data.bitext, data.pair, reading)
            return job.read(self._pairing(job.languages, context))
        source, target = str(data.source), str(data.target)
        trained = self.model and self.model.model.preparation.languages
        languages = trained or (language_of_file(source), language_of_file(target))
        if data.pair:
            languages = tuple(map(tagged_language, split_pair(data.pair)))  # type: ignore[assignment]
        return LineFiles(source, target, self._pairing(languages, context), reading)

    def links_of(self, task: Task, options: Options, context: Context) -> Iterator[Links]:
        if self.links:
            return given_links(self.links, task)
        given = self.text.data
        data = DataSettings("files", max_length=given.max_length, lowercase=given.lowercase)
        text = Text(data, self.text.chosen & {"lowercase"}, token_pairs(task), keeps_lines=False)
        return likely_links(text, self.model, options, context)

    def _pairing(self, languages: Sequence[str | None], context: Context) -> Pairing:
        """Text is raw, unless its format or another aligner's links fix its tokens."""
        data, preparation = self.text.data, Preparation()
        trained = self.model.model.preparation if self.model else Preparation()
        is_raw = data.tokenize or not (self.links or "tokenize" in self.text.chosen)
        if is_raw and self.annotations != "conll":
            tokenizer = trained.for_projection.tokenizer if trained.languages else None
            raw = replace(data, tokenize=True, tokenizer=data.tokenizer or tokenizer)
            preparation = chosen_preparation(raw, languages, context.progress)
        longest = LONGEST_SENTENCE if self.links else data.max_length
        placeholders = Placeholders.with_pattern(self.placeholders)
        return Pairing(self.annotations, preparation.tokenisers, longest, placeholders)


@dataclass(frozen=True)
class ProjectedFile:
    """The whole file as `content`, and for each of its `units` the id and a `Projection`."""

    content: bytes
    units: list[tuple[str, Projection]]


def project_file(
    path: str | os.PathLike[str],
    *,
    model: Any = None,
    encoder: str | os.PathLike[str] | None = None,
    pair: str | None = None,
    encoding: str | None = None,
    placeholders: str | None = None,
    max_length: int = 250,
) -> ProjectedFile:
    """Give each target of an XLIFF, TMX or PO file its source's codes. No file is written.

    Args:
        path: The file.
        model: An `Aligner`, or a model's folder. Without one, the file's own text is learned from.
        encoder: Such as "minilm", which a short file needs for good links.
        pair, encoding: As for `read_bitext`.
        placeholders: A regular expression for placeholders beyond the usual forms.
        max_length: A unit with more tokens on a side is skipped.

    >>> _ = open("a.po", "w").write('msgid "<b>Save</b>" msgstr "Sauver"')
    >>> project_file("a.po").content
    b'msgid "<b>Save</b>" msgstr "<b>Sauver</b>"'
    """
    data = DataSettings("files", bitext=os.fspath(path), pair=pair, encoding=encoding)
    data.max_length, context = max_length, Context()
    data.check()
    options: Options = {"encoder": encoder and os.fspath(encoder)}
    ready = None if model is None else ready_model(model, options)
    request = Request(Text(data), model=ready, placeholders=placeholders)
    job, content = request.opened(context), io.BytesIO()
    results = list(carried_items(job, request.links_of(job, options, context)))
    job.write(results, content)
    units = [
        (item.id, Projection(item.pair.plain.text, carried.spans, skipped=carried.skipped))
        for item, carried in results
    ]
    return ProjectedFile(content.getvalue(), units)
