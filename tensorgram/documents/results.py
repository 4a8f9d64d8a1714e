"""All that a run over documents found."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tensorgram.documents.accuracy import BeadScore
from tensorgram.documents.beads import DocumentPair
from tensorgram.documents.pairing import SkippedFile
from tensorgram.documents.report import report_page
from tensorgram.documents.writing import encoded, write_documents, write_pairs, write_tmx
from tensorgram.errors import TensorgramError
from tensorgram.ledger import matching
from tensorgram.staging import staged_files

#: The names and patterns of all that is written.
FILES = (
    *("pairs.jsonl", "corpus.src", "corpus.tgt", "pairs.tmx", "unpaired.jsonl", "skipped.tsv"),
    *("report.html", "beads/", "beads/**/*.txt", "texts/**/*.src", "texts/**/*.tgt"),
)


@dataclass(frozen=True)
class AlignedDocuments:
    """What `align_documents` returns.

    Args:
        documents: Each pair of documents, with its beads.
        skipped: The `path` and `reason` of each file of a folder that was not aligned.
        languages: The two tags that pairs.tmx names.
        threshold: The least probability of a pair that is kept.
        score: Strict `f1`, `precision` and `recall`, if there was gold.

    >>> found = align_documents(["Il pleut. Il est 9 h."], ["It rains. It is 9."])
    >>> list(found.pairs())[0]
    ('Il pleut.', 'It rains.')
    """

    documents: list[DocumentPair]
    skipped: list[SkippedFile]
    languages: tuple[str, str]
    threshold: float
    score: BeadScore | None

    def pairs(self) -> Iterator[tuple[str, str]]:
        """The texts of the beads that have both sides and reach the threshold.

        >>> found = align_documents(["Il pleut. Il est 9 h."], ["It rains. It is 9."])
        >>> aligner = Aligner.train(found.pairs(), tokenize=True)
        """
        for pair in self.documents:
            kept = (bead for bead in pair.beads if bead.is_kept(self.threshold))
            yield from ((bead.source_text, bead.target_text) for bead in kept)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files that `tensorgram documents` writes.

        Args:
            folder: Created if need be. It is refused if it already holds any of those files.

        >>> align_documents(["Il pleut."], ["It rains."]).save("aligned")
        """
        for path in matching(Path(folder), FILES):
            raise TensorgramError(f"{path} exists, and could be replaced. Give another folder.")
        write_all(self, Path(folder))


def write_all(found: AlignedDocuments, folder: Path) -> None:
    documents, threshold = found.documents, found.threshold
    with staged_files(folder) as create:
        write_pairs(create, documents, threshold)
        write_tmx(create("pairs.tmx"), documents, threshold, found.languages)
        write_documents(create, documents)
        rows = ("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in found.skipped)
        create("skipped.tsv").write(encoded("".join(rows)))
        page = report_page(documents, found.skipped, threshold, found.score and found.score.f1)
        create("report.html").write(encoded(page))
