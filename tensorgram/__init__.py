"""Word alignment with stochastic bracketing transduction grammars.

The names in `__all__` are the public interface; submodules are internal.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from tensorgram.errors import TensorgramError

if TYPE_CHECKING:
    from tensorgram.aligner import Aligner
    from tensorgram.alignments.alignment import Alignment
    from tensorgram.alignments.carrying import Retokenized, retokenize
    from tensorgram.alignments.formats import LinkReader, MarkedLinks, read_links
    from tensorgram.alignments.moses_export import MosesFiles, write_moses
    from tensorgram.alignments.scoring import Score, score
    from tensorgram.charts.distributions import SBITG, SBLTG

__all__ = [
    "SBITG",
    "SBLTG",
    "Aligner",
    "TensorgramError",
    "Alignment",
    "Retokenized",
    "retokenize",
    "LinkReader",
    "MarkedLinks",
    "read_links",
    "MosesFiles",
    "write_moses",
    "Score",
    "score",
]

# Imported on first use, so that the command line starts without torch.
_HOMES = {
    "Aligner": "tensorgram.aligner:Aligner",
    "SBITG": "tensorgram.charts.distributions:SBITG",
    "SBLTG": "tensorgram.charts.distributions:SBLTG",
    "Alignment": "tensorgram.alignments.alignment:Alignment",
    "Retokenized": "tensorgram.alignments.carrying:Retokenized",
    "retokenize": "tensorgram.alignments.carrying:retokenize",
    "LinkReader": "tensorgram.alignments.formats:LinkReader",
    "MarkedLinks": "tensorgram.alignments.formats:MarkedLinks",
    "read_links": "tensorgram.alignments.formats:read_links",
    "MosesFiles": "tensorgram.alignments.moses_export:MosesFiles",
    "write_moses": "tensorgram.alignments.moses_export:write_moses",
    "Score": "tensorgram.alignments.scoring:Score",
    "score": "tensorgram.alignments.scoring:score",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(_HOMES[name])
