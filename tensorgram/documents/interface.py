"""`align_documents`."""

import os
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from tensorgram.aligning.context import progress_of
from tensorgram.aligning.priors import Priors, listed_priors
from tensorgram.corpus.encoding import codec_name
from tensorgram.corpus.given import items_of
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.settings import split_pair
from tensorgram.documents.accuracy import read_gold, score_documents
from tensorgram.documents.aligning import DocumentAligner, Named
from tensorgram.documents.loading import document_of, read_document
from tensorgram.documents.pairing import FilePair, SkippedFile, Tags, marked_language, paired_files
from tensorgram.documents.reading.extra import MissingExtra
from tensorgram.documents.results import AlignedDocuments
from tensorgram.documents.writing import UNKNOWN_LANGUAGES
from tensorgram.errors import TensorgramError
from tensorgram.estimators.loading import load_model
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training.devices import computing
from tensorgram.training.placement import check_device

FilePath = str | os.PathLike[str]
_MOST_TOLD = 10  # skipped files, and warnings; the result holds them all


def align_documents(
    source: FilePath | Iterable[str],
    target: FilePath | Iterable[str],
    *,
    pair: str | Sequence[str] | None = None,
    split: bool = True,
    encoder: FilePath | None = None,
    layer: int | None = None,
    model: Any = None,
    prior: Any = None,
    threshold: float = 0.5,
    gold: FilePath | None = None,
    encoding: str | None = None,
    device: str = "auto",
    threads: int | None = None,
    progress: bool | Progress = False,
) -> AlignedDocuments:
    """Find the sentence pairs of a document and its translation.

    Args:
        source, target: Two files, two folders whose files are named alike, or two lists of
            paragraphs. A file is plain text, HTML, DOCX, EPUB, SRT, WebVTT or PDF.
        pair: The languages, as "fr-en" or ("fr", "en"). None takes any that the names show.
        split: Split paragraphs into sentences. False takes each line or item as one sentence.
        encoder, layer: As for `Aligner.train`. Without one, only the documents are learned from.
        model: An `Aligner` or its folder, whose lexicon and encoder then help.
        prior: Glossaries or further models, as for `Aligner.train`.
        threshold: The least probability of a pair that is kept.
        gold: A file of the right beads, or a folder with one for each document, to score against.
        encoding: Of text files. None detects it.
        device, threads, progress: As for `Aligner.train`.

    >>> found = align_documents(["Il pleut. Il est 9 h."], ["It rains.", "It is 9."])
    >>> [(bead.source, bead.target) for bead in found.documents[0].beads]
    [((0,), (0,)), ((1,), (1,))]
    """
    if not (isinstance(threshold, Real) and 0 <= threshold <= 1):
        raise TensorgramError(f"`threshold={threshold}` is not valid. Give a number from 0 to 1.")
    if encoding:
        codec_name(encoding, f"`encoding={encoding!r}`")
    shown, (tags, languages) = progress_of(progress), _languages(pair)
    skipped: list[SkippedFile] = []
    if isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
        paths = Path(os.path.expanduser(source)), Path(os.path.expanduser(target))
        files, skipped = paired_files(*paths, languages)
        if pair is None:
            tags = languages = (
                marked_language([f.source for f in files]),
                marked_language([f.target for f in files]),
            )
        names = [each.name for each in files]
        documents: Iterable[Named] = _read(
            files, skipped if paths[0].is_dir() else None, split, languages, encoding, shown
        )
    else:
        own = document_of("source", _texts(source, "source"), split, languages[0])
        other = document_of("target", _texts(target, "target"), split, languages[1])
        names, documents = ["document"], [("document", own, other)]
    golds = None if gold is None else read_gold(Path(os.path.expanduser(gold)), names, shown)

    priors = Priors([*_model(model), *listed_priors(prior)])
    trained = priors.models[0].settings if model is not None else Settings()
    settings = Settings(
        device=device, threads=threads, encoder=trained.encoder, layer=trained.layer
    )
    settings = settings.with_encoder(encoder, layer)
    place, _ = check_device(settings)
    with computing(settings, "numba"):
        loaded = None
        if settings.encoder:
            loaded = load_encoder(settings.encoder, settings.layer, progress=shown)
            loaded.speed_up(place)
        found = list(DocumentAligner(settings, loaded, priors, languages, shown).align(documents))
    if not found:
        raise TensorgramError(f"No pair of files could be read. {skipped[-1].reason}")
    _tell([f"Skipped {path}: {reason}" for path, reason in skipped], "skipped files", shown)
    _tell([f"{each.name}: {line}" for each in found for line in each.warnings], "warnings", shown)
    score = None if golds is None else score_documents(found, golds, shown)
    return AlignedDocuments(found, skipped, _distinct(tags), float(threshold), score)


def _languages(pair: str | Sequence[str] | None) -> tuple[Tags, Tags]:
    """The tags in their usual spelling, such as pt-BR, and their languages, such as pt."""
    from langcodes import standardize_tag, tag_is_valid

    if pair is None:
        return (None, None), (None, None)
    names = split_pair(pair) if isinstance(pair, str) else [str(name) for name in pair]
    languages = [tagged_language(name) for name in names]
    if len(names) != 2 or not all(languages):
        raise TensorgramError(
            f"`pair={pair!r}` is not valid. Give two tags, as in fr-en or pt-BR:en."
        )
    tags = [
        standardize_tag(name) if tag_is_valid(name) else own
        for name, own in zip(names, languages, strict=True)
    ]
    return (tags[0], tags[1]), (languages[0], languages[1])


def _distinct(tags: Tags) -> tuple[str, str]:
    if tags[0] == tags[1]:
        return UNKNOWN_LANGUAGES
    return tags[0] or UNKNOWN_LANGUAGES[0], tags[1] or UNKNOWN_LANGUAGES[1]


def _texts(given: Any, side: str) -> list[str]:
    if isinstance(given, str | os.PathLike):
        raise TensorgramError("One side is a path and one is not. Give two paths, or two lists.")
    texts = list(items_of(given, side))
    for number, text in enumerate(texts):
        if not isinstance(text, str):
            raise TensorgramError(f"{side}[{number}] is not text. Give a list of strings.")
    return texts


def _model(model: Any) -> list[Any]:
    is_path = isinstance(model, str | os.PathLike)
    if model is None or hasattr(model, "_model"):
        return listed_priors(model)
    if not is_path:
        raise TensorgramError(
            f"`model` is a {type(model).__name__}. Give an Aligner, or a model's folder."
        )
    return [load_model(model)]


def _read(
    files: list[FilePair],
    skipped: list[SkippedFile] | None,
    split: bool,
    languages: Tags,
    encoding: str | None,
    progress: Progress,
) -> Iterator[Named]:
    """An unreadable file is added to `skipped`. If that is None, it is an error."""
    for name, *paths in files:
        documents = []
        for path, language in zip(paths, languages, strict=True):
            try:
                documents.append(read_document(path, split, language, encoding, progress))
            except TensorgramError as error:
                if skipped is None or isinstance(error, MissingExtra):
                    raise
                other = paths[1 - len(documents)]
                skipped.append(SkippedFile(str(other), f"Its counterpart {path} cannot be read."))
                skipped.append(SkippedFile(str(path), str(error)))
                break
        else:
            yield name, documents[0], documents[1]


def _tell(lines: list[str], kind: str, progress: Progress) -> None:
    for line in lines[:_MOST_TOLD]:
        progress.warn(line)
    if len(lines) > _MOST_TOLD:
        progress.warn(f"There are {len(lines) - _MOST_TOLD:,} more {kind}.")
