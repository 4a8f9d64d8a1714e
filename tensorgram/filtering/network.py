"""The filter's model: a small network from a pair's cues to what kind of pair it is."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from tensorgram.filtering.cues import Cues
from tensorgram.storage import read_stored, write_stored

WEIGHTS = Path(__file__).with_name("weights") / "filter.json"
FAULTS = ("misaligned", "partial", "copy", "wrong language", "numbers differ", "not text")
KINDS = ("good", *FAULTS)
_COPY_COST = 3.0  # nats by which a copy is at least likelier to be bad than good


class FilterNetwork(nn.Module):
    """Gives each pair a probability for each of KINDS. It treats the two sides alike.

    A row of inputs holds the pair's cues, then the source's, then the target's. Each is clamped to
    the range that the fit saw, so that a far larger corpus counts as the largest that it knows.
    """

    low: Tensor
    high: Tensor
    mean: Tensor
    scale: Tensor

    def __init__(self, pair_cues: Sequence[str], side_cues: Sequence[str], hidden: int) -> None:
        super().__init__()
        self.pair_cues, self.side_cues, self.hidden = list(pair_cues), list(side_cues), hidden
        for name in ("low", "high", "mean", "scale"):
            self.register_buffer(name, torch.ones(len(pair_cues) + 2 * len(side_cues)))
        self.pair = nn.Linear(len(pair_cues), hidden)
        self.own, self.other = (nn.Linear(len(side_cues), hidden, bias=False) for _ in range(2))
        self.both = nn.Linear(hidden, hidden)
        self.kinds = nn.Linear(hidden, len(KINDS))

    def rows(self, cues: Cues) -> Float[Tensor, "pairs inputs"]:
        names = self.pair_cues, self.side_cues, self.side_cues
        columns = [part[name] for part, wanted in zip(cues, names, strict=True) for name in wanted]
        return torch.from_numpy(np.array(columns, np.float32)).T

    def column(self, side: int, name: str) -> int:
        """Where a row holds this cue of the source (0) or of the target (1)."""
        return len(self.pair_cues) + side * len(self.side_cues) + self.side_cues.index(name)

    def measure(self, rows: Float[Tensor, "pairs inputs"]) -> None:
        """Take the cues' ranges and spreads from the rows that it will be fitted to."""
        pair, source, target = self._parts(rows)
        rows = torch.cat([rows, torch.cat([pair, target, source], 1)])
        self.low, self.high = rows.amin(0), rows.amax(0)
        self.mean, self.scale = rows.mean(0), rows.std(0) + 0.05

    def standardised(self, rows: Float[Tensor, "pairs inputs"]) -> Float[Tensor, "pairs inputs"]:
        return (rows.clamp(self.low, self.high) - self.mean) / self.scale

    def forward(self, rows: Float[Tensor, "pairs inputs"]) -> Float[Tensor, "pairs kinds"]:
        """Log probabilities."""
        pair, source, target = self._parts(self.standardised(rows))
        # [2, pairs, hidden]: what each side shows, in the light of the other
        sides = torch.stack([source, target])
        views = nn.functional.silu(self.pair(pair) + self.own(sides) + self.other(sides.flip(0)))
        logits = self.kinds(nn.functional.silu(self.both(views.sum(0))))
        # However well it reads, a pair with the same text on both sides teaches no translation.
        good, faults = logits[:, :1], logits[:, 1:]
        is_copy = rows[:, self.pair_cues.index("exact_copy"), None] > 0.5
        good = torch.where(is_copy, good.minimum(faults.amax(1, True) - _COPY_COST), good)
        return torch.cat([good, faults], 1).log_softmax(1)

    def _parts(self, rows: Float[Tensor, "pairs inputs"]) -> Sequence[Tensor]:
        return rows.split([len(self.pair_cues), len(self.side_cues), len(self.side_cues)], 1)

    def save(self, path: Path) -> None:
        header = {"pair_cues": self.pair_cues, "side_cues": self.side_cues, "hidden": self.hidden}
        arrays = {name: tensor.numpy() for name, tensor in self.state_dict().items()}
        write_stored(path, header | {"kinds": KINDS}, arrays, durable=False)

    @classmethod
    def load(cls, path: Path) -> "FilterNetwork":
        header, arrays = read_stored(path)
        # Building it draws random weights, which must not disturb the caller's generator.
        with torch.device("cpu"), torch.random.fork_rng([]):
            network = cls(header["pair_cues"], header["side_cues"], header["hidden"])
        network.load_state_dict({name: torch.from_numpy(a.copy()) for name, a in arrays.items()})
        return network.float().requires_grad_(False)


@cache
def shipped_network() -> FilterNetwork:
    return FilterNetwork.load(WEIGHTS)
