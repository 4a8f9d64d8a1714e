"""An encoder that gives a vector for every subword of a sentence of any length."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from tensorgram.device import to_device
from tensorgram.evidence.encoder import int8
from tensorgram.shapes import Float
from tensorgram.storage import Arrays

if TYPE_CHECKING:
    from tokenizers import Tokenizer

Ids = NDArray[np.int32]
_CPU_SUBWORDS, _DEVICE_SUBWORDS = 1 << 10, 1 << 15  # in one call of the model
_PADDED_TO = 8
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
    """It starts on the CPU in float32, where it can be tuned; `speed_up` readies it for a run."""

    def __init__(self, identity: Identity, model: Any, tokenizer: "Tokenizer", window: int) -> None:
        self.identity, self.model, self.tokenizer = identity, model, tokenizer
        self.device, self.precision = torch.device("cpu"), "float32"
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True  # a "[SEP]" in the text is text
        marked = tokenizer.encode("a")
        text = np.flatnonzero(np.array(marked.special_tokens_mask) == 0)
        self._before, self._after = marked.ids[: text[0]], marked.ids[text[-1] + 1 :]
        self._window = window - len(self._before) - len(self._after)
        self._padding = getattr(model.config, "pad_token_id", None) or 0

    def tunable(self) -> dict[str, nn.Parameter]:
        """All but the embeddings, of which gold would reach only a few."""
        tables = {m.weight for m in self.model.modules() if isinstance(m, nn.Embedding)}
        return {name: part for name, part in self.model.named_parameters() if part not in tables}

    def tuned_weights(self) -> Arrays:
        return {name: part.detach().cpu().half().numpy() for name, part in self.tunable().items()}

    def load_tuned(self, weights: Arrays) -> None:
        """Raises ValueError for the weights of another model."""
        parts = self.tunable()
        if {k: tuple(v.shape) for k, v in parts.items()} != {
            k: v.shape for k, v in weights.items()
        }:
            raise ValueError("they have other names or shapes")
        for name, part in parts.items():
            part.data = torch.from_numpy(weights[name].astype(np.float32)).to(part.device)

    def move(self, device: torch.device) -> None:
        self.model.to(device)
        self.device = device

    @torch.no_grad()
    def speed_up(self, device: torch.device) -> None:
        """Half precision on a GPU and 8-bit products on a CPU, where a trial shows them sound."""
        self.move(device)
        trial = [np.array(self.tokenizer.encode(_TRIAL, add_special_tokens=False).ids, np.int32)]
        exact, expected = self.model, self.vectors(trial)
        try:
            if device.type != "cpu":
                self.precision = "float16"
            elif int8.is_supported():
                self.model, self.precision = int8.with_int8_layers(exact), "int8"
            found = self.vectors(trial)
            centred = [vectors - expected.mean(0) for vectors in (expected, found)]
            sound = bool(torch.cosine_similarity(*centred, dim=2).min() >= _LEAST_AGREEMENT)
        except (AttributeError, RuntimeError, TypeError):  # of another torch, or another model
            sound = False
        if not sound:
            self.model, self.precision = exact, "float32"

    def vectors(self, sentences: Sequence[Ids]) -> Float[Tensor, "subwords 2 size"]:
        """The sentences' subwords end to end, from the last layer and from the middle one."""
        pieces: dict[bytes, int] = {}  # equal sentences are encoded once
        wanted = [
            (pieces.setdefault(ids[start : start + self._window].tobytes(), len(pieces)), *kept)
            for ids in sentences
            for start, *kept in windows(len(ids), self._window)
        ]
        encoded, firsts = self._encode([np.frombuffer(piece, np.int32) for piece in pieces])
        rows = [firsts[piece] + np.arange(start, stop) for piece, start, stop in wanted]
        return encoded.index_select(0, to_device(np.concatenate(rows), self.device))

    def _encode(self, pieces: list[Ids]) -> tuple[Float[Tensor, "rows 2 size"], list[int]]:
        """With the row of each piece's first subword."""
        # Rounding to 8 bits would magnify the last-bit differences that padding makes.
        step = 1 if self.precision == "int8" else _PADDED_TO
        most = _CPU_SUBWORDS if self.device.type == "cpu" else _DEVICE_SUBWORDS
        marks, by_width = len(self._before) + len(self._after), defaultdict(list)
        for number, piece in enumerate(pieces):
            by_width[max(1, min(-(-len(piece) // step) * step, self._window)) + marks].append(
                number
            )
        outputs, firsts, rows = [], [0] * len(pieces), 0
        for width, numbers in by_width.items():
            for group in np.array_split(
                numbers, min(len(numbers), -(-len(numbers) * width // most))
            ):
                ids = np.full((len(group), width), self._padding, np.int64)
                mask = np.zeros_like(ids)
                for row, number in enumerate(group.tolist()):
                    length = len(pieces[number]) + marks
                    ids[row, :length] = [*self._before, *pieces[number].tolist(), *self._after]
                    mask[row, :length], firsts[number] = 1, rows + len(self._before)
                    rows += width
                outputs.append(self._layers(ids, None if step == 1 else mask).flatten(0, 1))
        return torch.cat(outputs), firsts

    def _layers(
        self, ids: NDArray[np.int64], mask: NDArray[np.int64] | None
    ) -> Float[Tensor, "batch width 2 size"]:
        with torch.autocast(self.device.type, torch.float16, enabled=self.precision == "float16"):
            states = self.model(
                input_ids=to_device(ids, self.device),
                attention_mask=None if mask is None else to_device(mask, self.device),
                output_hidden_states=True,
            ).hidden_states
        return torch.stack([states[-1], states[self.identity.layer // 2]], dim=2).float()


def windows(length: int, window: int) -> list[tuple[int, int, int]]:
    """Each window's start, and the range within it that is kept.

    Windows overlap by at least half, and a subword is kept from the one whose middle is nearest.
    """
    starts = [*range(0, length - window, max(1, window // 2)), max(0, length - window)]
    cuts = [0, *((a + b + window) // 2 for a, b in zip(starts, starts[1:], strict=False)), length]
    return [(start, cuts[k] - start, cuts[k + 1] - start) for k, start in enumerate(starts)]
