"""Word alignment with stochastic bracketing transduction grammars.

The public interface is what this package, `tensorgram.transducers` and `tensorgram.translation`
list in `__all__`. The other submodules are internal.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from tensorgram.aligner import Aligner as Aligner
    from tensorgram.aligner import DictionaryEntry as DictionaryEntry
    from tensorgram.alignments.alignment import Alignment as Alignment
    from tensorgram.alignments.carrying import Retokenized as Retokenized
    from tensorgram.alignments.carrying import retokenize as retokenize
    from tensorgram.alignments.formats import LinkReader as LinkReader
    from tensorgram.alignments.formats import MarkedLinks as MarkedLinks
    from tensorgram.alignments.formats import read_links as read_links
    from tensorgram.alignments.moses_export import MosesFiles as MosesFiles
    from tensorgram.alignments.moses_export import write_moses as write_moses
    from tensorgram.alignments.scoring import Score as Score
    from tensorgram.alignments.scoring import score as score
    from tensorgram.alignments.shortlist import ShortlistEntry as ShortlistEntry
    from tensorgram.alignments.shortlist import shortlist as shortlist
    from tensorgram.alignments.symmetrizing import symmetrize as symmetrize
    from tensorgram.alignments.verdict import Verdict as Verdict
    from tensorgram.charts.distributions import SBITG as SBITG
    from tensorgram.charts.distributions import SBLTG as SBLTG
    from tensorgram.charts.masks import links_to_mask as links_to_mask
    from tensorgram.charts.masks import mask_to_links as mask_to_links
    from tensorgram.checking.findings import Finding as Finding
    from tensorgram.checking.interface import check_pairs as check_pairs
    from tensorgram.corpus.parallel_text import ParallelText as ParallelText
    from tensorgram.corpus.parallel_text import read_bitext as read_bitext
    from tensorgram.documents.accuracy import BeadScore as BeadScore
    from tensorgram.documents.beads import Bead as Bead
    from tensorgram.documents.beads import DocumentPair as DocumentPair
    from tensorgram.documents.document import Document as Document
    from tensorgram.documents.interface import align_documents as align_documents
    from tensorgram.documents.results import AlignedDocuments as AlignedDocuments
    from tensorgram.errors import TensorgramError as TensorgramError
    from tensorgram.filtering.interface import filter_pairs as filter_pairs
    from tensorgram.filtering.refitting import JudgedFit as JudgedFit
    from tensorgram.filtering.result import Filtered as Filtered
    from tensorgram.filtering.result import FilteredPair as FilteredPair
    from tensorgram.projection.interface import ProjectedFile as ProjectedFile
    from tensorgram.projection.interface import project_file as project_file
    from tensorgram.projection.marks import ProjectedSpan as ProjectedSpan
    from tensorgram.projection.marks import Projection as Projection
    from tensorgram.terms.extracting import Term as Term
    from tensorgram.terms.interface import extract_terms as extract_terms

__version__ = "0.1.0"

#: Each name is imported on its first use, so that the command line starts without torch.
_EXPORTS = {
    "aligner": ("Aligner", "DictionaryEntry"),
    "alignments.alignment": ("Alignment",),
    "alignments.carrying": ("Retokenized", "retokenize"),
    "alignments.formats": ("LinkReader", "MarkedLinks", "read_links"),
    "alignments.moses_export": ("MosesFiles", "write_moses"),
    "alignments.scoring": ("Score", "score"),
    "alignments.shortlist": ("ShortlistEntry", "shortlist"),
    "alignments.symmetrizing": ("symmetrize",),
    "alignments.verdict": ("Verdict",),
    "charts.distributions": ("SBITG", "SBLTG"),
    "charts.masks": ("links_to_mask", "mask_to_links"),
    "checking.findings": ("Finding",),
    "checking.interface": ("check_pairs",),
    "corpus.parallel_text": ("ParallelText", "read_bitext"),
    "documents.accuracy": ("BeadScore",),
    "documents.beads": ("Bead", "DocumentPair"),
    "documents.document": ("Document",),
    "documents.interface": ("align_documents",),
    "documents.results": ("AlignedDocuments",),
    "errors": ("TensorgramError",),
    "filtering.interface": ("filter_pairs",),
    "filtering.refitting": ("JudgedFit",),
    "filtering.result": ("Filtered", "FilteredPair"),
    "projection.interface": ("ProjectedFile", "project_file"),
    "projection.marks": ("ProjectedSpan", "Projection"),
    "terms.extracting": ("Term",),
    "terms.interface": ("extract_terms",),
}
_PACKAGES = ("transducers", "translation")
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not _typing.TYPE_CHECKING:  # a type checker goes by the imports above, and so finds typos
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return _importlib.import_module(f"tensorgram.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'tensorgram' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"tensorgram.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, *_PACKAGES, *(name for name in globals() if name.startswith("__"))]
