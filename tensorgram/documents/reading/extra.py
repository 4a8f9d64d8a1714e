"""The optional packages that read and split documents."""

from tensorgram.errors import TensorgramError


class MissingExtra(TensorgramError):
    """Not the fault of one file, so a run over folders does not go on."""


def missing_extra(job: str, otherwise: str = "") -> MissingExtra:
    install = 'In Tensorgram\'s folder, run: pip install ".[documents]"'
    return MissingExtra(
        f"{job} needs the documents extra. {install}\n{otherwise}".replace("\n", "  ").strip()
    )
