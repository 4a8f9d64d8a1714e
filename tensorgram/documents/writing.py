"""The files that hold aligned documents."""

from collections.abc import Callable, Sequence
from html import escape
from importlib.metadata import version
from typing import BinaryIO

from tensorgram.alignments.alignment import json_text
from tensorgram.alignments.drawing import text as shown
from tensorgram.documents.beads import Bead, DocumentPair

Create = Callable[[str], BinaryIO]
#: TMX needs a language for each side. These two tags are reserved for local use.
UNKNOWN_LANGUAGES = ("qaa", "qab")


def encoded(text: str) -> bytes:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace")


def write_pairs(create: Create, documents: Sequence[DocumentPair], threshold: float) -> None:
    """corpus.src, corpus.tgt and pairs.jsonl, line for line, and other beads in unpaired.jsonl."""
    source, target, kept, others = map(
        create, ("corpus.src", "corpus.tgt", "pairs.jsonl", "unpaired.jsonl")
    )
    for pair in documents:
        for bead in pair.beads:
            if is_kept := bead.is_kept(threshold):
                source.write(encoded(bead.source_text + "\n"))
                target.write(encoded(bead.target_text + "\n"))
            (kept if is_kept else others).write(encoded(json_text(_record(pair, bead)) + "\n"))


def _record(pair: DocumentPair, bead: Bead) -> dict[str, object]:
    return {
        "source": bead.source_text,
        "target": bead.target_text,
        "document": pair.name,
        "probability": bead.probability,
        "source_span": bead.source_span,
        "target_span": bead.target_span,
        "source_sentences": bead.source,
        "target_sentences": bead.target,
        "source_offsets": [pair.source.sentences[k][:2] for k in bead.source],
        "target_offsets": [pair.target.sentences[k][:2] for k in bead.target],
    }


def write_documents(create: Create, documents: Sequence[DocumentPair]) -> None:
    """Each pair's beads, and the text in which its offsets count, where that is not the file's."""
    for pair in documents:
        with create(f"beads/{pair.name}.txt") as file:  # closed at once, as there may be thousands
            file.write(encoded("".join(f"{bead}\n" for bead in pair.beads)))
        for suffix, document in (("src", pair.source), ("tgt", pair.target)):
            if document.is_extracted:
                with create(f"texts/{pair.name}.{suffix}") as file:
                    file.write(encoded(document.text))


def write_tmx(
    file: BinaryIO, documents: Sequence[DocumentPair], threshold: float, tags: tuple[str, str]
) -> None:
    source, target = map(escape, tags)
    file.write(
        encoded(
            '<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">\n'
            f'<header creationtool="Tensorgram" creationtoolversion="{version("tensorgram")}" '
            f'segtype="sentence" o-tmf="Tensorgram" adminlang="en" srclang="{source}" '
            'datatype="plaintext"/>\n<body>\n'
        )
    )
    for pair in documents:
        name = shown(pair.name)
        for bead in pair.beads:
            if bead.is_kept(threshold):
                unit = (
                    f'<tu>\n<prop type="x-document">{name}</prop>\n'
                    f'<prop type="x-probability">{bead.probability:.4f}</prop>\n'
                    f'<tuv xml:lang="{source}"><seg>{escape(bead.source_text, False)}</seg></tuv>\n'
                    f'<tuv xml:lang="{target}"><seg>{escape(bead.target_text, False)}</seg></tuv>\n'
                    "</tu>\n"
                )
                file.write(encoded(unit))
    file.write(b"</body>\n</tmx>\n")
