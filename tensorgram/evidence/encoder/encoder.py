"""An encoder that gives a vector for every subword of a sentence of any length."""

import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float
from numpy.typing import NDArray
from torch import Tensor, nn

from tensorgram.device import happened, to_device
from tensorgram.evidence.encoder.cpu_layers import CpuLayers, has_twin
from tensorgram.evidence.encoder.embeddings import StoredEmbeddings
from tensorgram.evidence.encoder.readings import Mean, Reading
from tensorgram.storage import Arrays

if TYPE_CHECKING:
    from tokenizers import Tokenizer

Ids = NDArray[np.int32]
_CPU_SUBWORDS, _DEVICE_SUBWORDS = 1 << 10, 1 << 14  # in one call of the model
_SPEEDING_UP = threading.Lock()  # threads may share an aligner
#: A quicker number type is used only if it keeps every vector of a trial this close in cosine.
_LEAST_AGREEMENT = 0.96
_TRIAL = (
    "In 1998, the committee met twice. Le comité s'est réuni. Комитет собрался. 委員会は開かれた。"
)


class Identity(NamedTuple):
    name: str  # on Hugging Face, or a folder
    revision: str | None  # its commit there
    layer: int
    checksum: str  # of the weights as published

    def __str__(self) -> str:
        revision = f"revision {self.revision[:8]}, " if self.revision else ""
        return f"{self.name} ({revision}layer {self.layer}, weights {self.checksum})"


class Encoder:
    """The first layers of a pretrained model, with its tokenizer.

    It starts in float32 on the CPU. `speed_up` readies it for a run, and `exactly` for tuning.
    """

    def __init__(
        self,
        identity: Identity,
        model: Any,
        tokenizer: "Tokenizer",
        window: int,
        embeddings: StoredEmbeddings | None = None,
    ) -> None:
        self.identity, self.model, self.tokenizer = identity, model, tokenizer
        self._embeddings = embeddings
        self.device, self.precision = torch.device("cpu"), "float32"
        self._twin: CpuLayers | None = None
        self._is_sped_up = False
        self.size: int = model.config.hidden_size
        self.last, self.middle = (Mean(k, k) for k in (identity.layer, identity.layer // 2))
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True  # a "[SEP]" in the text is text
        marked = tokenizer.encode("a")
        text = np.flatnonzero(np.array(marked.special_tokens_mask) == 0)
        self._before, self._after = marked.ids[: text[0]], marked.ids[text[-1] + 1 :]
        self._window = window - len(self._before) - len(self._after)
        self._padding = getattr(model.config, "pad_token_id", None) or 0

    def tunable(self) -> dict[str, nn.Parameter]:
        """Return the weights to tune: all but the embeddings, few of which gold would reach."""
        tables = {m.weight for m in self.model.modules() if isinstance(m, nn.Embedding)}
        return {name: part for name, part in self.model.named_parameters() if part not in tables}

    def tuned_weights(self) -> Arrays:
        return {name: part.detach().cpu().half().numpy() for name, part in self.tunable().items()}

    def load_tuned(self, weights: Arrays) -> None:
        """Take over `tuned_weights`. Raises ValueError if they are those of another model."""
        parts = self.tunable()
        if {k: tuple(v.shape) for k, v in parts.items()} != {
            k: v.shape for k, v in weights.items()
        }:
            raise ValueError("its tuned weights have other names or shapes")
        for name, part in parts.items():
            part.data = torch.from_numpy(weights[name].astype(np.float32)).to(part.device)
        self.exactly(self.device)

    def exactly(self, device: torch.device) -> None:
        self.model.to(device)
        self.device, self.precision, self._twin, self._is_sped_up = device, "float32", None, False

    @torch.no_grad()
    def speed_up(self, device: torch.device) -> None:
        """Use half precision on a GPU or 8-bit products on a CPU, if a trial shows them sound."""
        with _SPEEDING_UP:
            if not (self._is_sped_up and device == self.device):
                self.exactly(device)
                if not self._try_quicker_numbers():
                    self.exactly(device)
                self._is_sped_up = True

    def trial_vectors(self) -> Float[Tensor, "subwords readings size"]:
        ids = self.tokenizer.encode(_TRIAL, add_special_tokens=False).ids
        return self._vectors([np.array(ids, np.int32)], self.precision, (self.last, self.middle))

    def _try_quicker_numbers(self) -> bool:
        expected = self.trial_vectors()
        try:
            if self.device.type != "cpu":
                self.precision = "float16"
            elif has_twin(self.model.config):
                self._twin, self.precision = CpuLayers(self.model, self._embeddings), "int8"
            found = self.trial_vectors()
        except (AttributeError, RuntimeError, TypeError):  # of another torch, or another model
            return False
        mean = expected.mean(0)
        agreement = torch.cosine_similarity(expected - mean, found - mean, dim=2)
        return bool(agreement.min() >= _LEAST_AGREEMENT)

    def vectors(
        self, sentences: Sequence[Ids], readings: Sequence[Reading] = ()
    ) -> Float[Tensor, "subwords readings size"]:
        """Return each subword's vector by each reading, sentence by sentence.

        Without `readings`, there is one vector, from the last layer.
        If the quicker number type overflows, as float16 does in T5, float32 does the work again.
        """
        readings = readings or [self.last]
        vectors = self._vectors(sentences, self.precision, readings)
        if self.precision != "float32" and happened(unusable(vectors)):
            return self._vectors(sentences, "float32", readings)
        return vectors

    def _vectors(
        self, sentences: Sequence[Ids], precision: str, readings: Sequence[Reading]
    ) -> Float[Tensor, "subwords readings size"]:
        pieces: dict[bytes, int] = {}  # equal sentences are encoded once
        wanted = [
            (pieces.setdefault(ids[start : start + self._window].tobytes(), len(pieces)), *kept)
            for ids in sentences
            for start, *kept in windows(len(ids), self._window)
        ]
        encoded, firsts = self._encode(
            [np.frombuffer(piece, np.int32) for piece in pieces], precision, readings
        )
        rows = [firsts[piece] + np.arange(start, stop) for piece, start, stop in wanted]
        return encoded.index_select(0, to_device(np.concatenate(rows), self.device))

    def _encode(
        self, pieces: list[Ids], precision: str, readings: Sequence[Reading]
    ) -> tuple[Float[Tensor, "rows readings size"], list[int]]:
        """Return the vectors, and for each piece the row at which its subwords start."""
        twin = self._twin if precision == "int8" else None
        marked = [[*self._before, *piece.tolist(), *self._after] for piece in pieces]
        depth = max(reading.depth for reading in readings)
        outputs, firsts, rows = [], [0] * len(pieces), 0
        for group in self._groups([len(ids) for ids in marked]):
            sentences = [marked[number] for number in group]
            states = twin.states(sentences, depth) if twin else self._states(sentences, precision)
            outputs.append(torch.stack([reading(states) for reading in readings], 1))
            for number in group:
                firsts[number] = rows + len(self._before)
                rows += len(marked[number]) if twin else len(states[0]) // len(group)
        return torch.cat(outputs), firsts

    def _groups(self, lengths: list[int]) -> Iterator[list[int]]:
        """Yield the sentences' indices in groups of similar length, each one call's worth."""
        most = _CPU_SUBWORDS if self.device.type == "cpu" else _DEVICE_SUBWORDS
        group: list[int] = []
        for number in sorted(range(len(lengths)), key=lengths.__getitem__):
            if group and (len(group) + 1) * lengths[number] > most:
                yield group
                group = []
            group.append(number)
        yield group

    def _states(
        self, sentences: list[list[int]], precision: str
    ) -> list[Float[Tensor, "rows size"]]:
        """Return the embeddings and each layer's output, for sentences padded to one length."""
        ids = np.full((len(sentences), max(1, *map(len, sentences))), self._padding, np.int64)
        mask = np.zeros_like(ids)
        for row, sentence in enumerate(sentences):
            ids[row, : len(sentence)], mask[row, : max(1, len(sentence))] = sentence, 1
        with torch.autocast("cuda", torch.float16, enabled=precision == "float16"):
            states = self.model(
                input_ids=to_device(ids, self.device),
                attention_mask=to_device(mask, self.device),
                output_hidden_states=True,
            ).hidden_states
        return [each.flatten(0, 1) for each in states]


def unusable(vectors: Float[Tensor, "subwords readings size"]) -> Bool[Tensor, "subwords"]:
    """Flag the subwords whose vectors hold NaN, or are too long for their norm to be finite."""
    return ~vectors.detach().flatten(1).norm(dim=1).isfinite()


def windows(length: int, window: int) -> list[tuple[int, int, int]]:
    """Cut a long sentence into windows: return each one's start, and the range of it to keep.

    Windows overlap by at least half, and a subword is kept from the one whose middle is nearest.
    """
    starts = [*range(0, length - window, max(1, window // 2)), max(0, length - window)]
    cuts = [0, *((a + b + window) // 2 for a, b in zip(starts, starts[1:], strict=False)), length]
    return [(start, cuts[k] - start, cuts[k + 1] - start) for k, start in enumerate(starts)]
