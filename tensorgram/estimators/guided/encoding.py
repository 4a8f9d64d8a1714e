"""The encoder that a run's settings ask for, with the scorer that goes with it."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace

from tensorgram.errors import TensorgramError
from tensorgram.estimators.guided.recipe import EncoderRecipe
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.encoder import Encoder, Identity
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.planes import EncoderConstants
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.linking.linking import Linking, shipped_linking
from tensorgram.linking.sparse_network import SparseScorer
from tensorgram.progress import SILENT, Progress, duration
from tensorgram.settings import Settings

#: The whole of decoding against the encoder's layers alone, and the same if most pairs are quick.
_OVERHEAD, _HURRIED = 1.3, 1.0


@dataclass(frozen=True)
class Encoding:
    recipe: EncoderRecipe
    encoder: Encoder

    def reader(self, work: Workspace, progress: Progress = SILENT, hurries: bool = False) -> Reader:
        """On a CPU, it tells how long the corpus will take."""
        self.encoder.speed_up(work.device)
        reader = Reader(self.encoder, work.corpus, self.recipe.constants, progress)
        if work.device.type == "cpu" and progress is not SILENT:
            workers = work.ranks.size * work.machine.threads
            seconds = reader.seconds_a_subword() * reader.subword_count() / workers
            seconds *= _HURRIED if hurries and reader.forecast else _OVERHEAD
            progress.note(
                f"On this CPU, aligning with the encoder takes about {duration(seconds)}."
            )
        return reader


def open_encoding(
    settings: Settings, stored: EncoderRecipe | None, progress: Progress
) -> Encoding | None:
    """`stored` is what a model was trained with."""
    if settings.encoder is None:
        return None
    encoder = _load(settings.encoder, settings.layer, stored.identity if stored else None, progress)
    found = encoder.identity
    if stored is None:
        linking = _suited(shipped_linking("encoder"), found)
        return Encoding(EncoderRecipe(found, EncoderConstants(), linking), encoder)
    vector_size = stored.linking.scorer.options.get("vector_size")
    if (found.layer, found.checksum) != (stored.identity.layer, stored.identity.checksum):
        difference = f"The model was trained with {stored.identity}, and this is {found}."
        if stored.tuned or vector_size:
            raise TensorgramError(
                f"{difference} What it learned from gold fits only the first: "
                "use that, or encoder=none."
            )
        progress.warn(f"{difference} The links will differ.")
    try:
        if vector_size and vector_size != 2 * encoder.size:
            raise ValueError("its scorer reads vectors of another size")
        if stored.tuned:
            encoder.load_tuned(stored.tuned)
    except ValueError as error:
        raise TensorgramError(f"The model does not fit {found}: {error}. Train it anew.") from error
    linking = _suited(stored.linking, found)
    return Encoding(replace(stored, identity=found, linking=linking), encoder)


def _suited(linking: Linking, encoder: Identity) -> Linking:
    if isinstance(linking.scorer, SparseScorer):
        return replace(linking, scorer=linking.scorer.for_encoder(encoder.checksum))
    return linking


def _load(name: str, layer: int | None, trained: Identity | None, progress: Progress) -> Encoder:
    if trained and name == trained.name:
        if os.path.isabs(name) and not os.path.isdir(name):
            raise TensorgramError(
                f"The model was trained with the encoder in {name}, which is missing. "
                "Give encoder= its new folder, or encoder=none."
            )
        return load_encoder(name, layer, trained.revision, progress)
    if trained and layer is None:  # it may be a copy of the model's own
        with suppress(TensorgramError):
            encoder = load_encoder(name, trained.layer, progress=progress)
            if encoder.identity.checksum == trained.checksum:
                return encoder
    return load_encoder(name, layer, progress=progress)
