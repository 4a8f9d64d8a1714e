"""The twin of a BERT's or RoBERTa's layers in transformers, with 8-bit products.

The subwords of all sentences lie end to end, without padding, and only attention knows where one
sentence ends. No row's result depends on another sentence.

Keep the order of every sum of floats: rounding to 8 bits magnifies a change in the last digit, and
a stored model would then give other links.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from numpy.typing import NDArray
from torch import Tensor, nn

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Pointer, fma, load, maximum, offset, store
from tensorgram.evidence.encoder.cpu_product import BLOCK
from tensorgram.evidence.encoder.embeddings import StoredEmbeddings
from tensorgram.evidence.encoder.int8 import Int8Linear, multiplier

_KINDS = ("bert", "roberta", "xlm-roberta", "camembert")
#: (Φ(x) - 1/2) / x as a polynomial in x², for |x| <= 4. GELU is then within 0.0003.
_NORMAL = (
    2.1531347e-8,
    -1.52943875e-6,
    4.64571421e-5,
    -7.98010796e-4,
    8.68562375e-3,
    -0.0643552662,
    0.397698237,
)


def has_twin(config: Any) -> bool:
    return (
        multiplier() is not None
        and config.model_type in _KINDS
        and config.hidden_act == "gelu"
        and config.hidden_size % BLOCK == config.intermediate_size % BLOCK == 0
        and config.hidden_size % (LANES * config.num_attention_heads) == 0
    )


class CpuLayers:
    def __init__(self, model: Any, stored: StoredEmbeddings | None = None) -> None:
        self._embeddings, self._stored = model.embeddings, stored
        self._first_position = getattr(model.embeddings, "padding_idx", -1) + 1  # RoBERTa's habit
        self._layers = [
            _Layer(each, model.config.num_attention_heads) for each in model.encoder.layer
        ]

    def states(
        self, sentences: Sequence[Sequence[int]], depth: int | None = None
    ) -> list[Float[Tensor, "subwords size"]]:
        """Return the embeddings, then the output of each layer, or of the first `depth`."""
        lengths = np.array([len(ids) for ids in sentences])
        starts = np.concatenate([[0], lengths.cumsum()])
        ids = torch.from_numpy(np.concatenate(sentences, dtype=np.int64))[None]
        stored, table = self._stored, self._embeddings.word_embeddings
        places = np.arange(starts[-1]) - starts[:-1].repeat(lengths) + self._first_position
        states = [
            self._embeddings(
                inputs_embeds=stored.rows(ids[0].numpy())[None] if stored else table(ids),
                token_type_ids=torch.zeros_like(ids),
                position_ids=torch.from_numpy(places)[None],
            )[0]
        ]
        for layer in self._layers[:depth]:
            states.append(layer.output(states[-1], starts))
        return states


def _as_one(*layers: nn.Linear) -> Int8Linear:
    """Run layers that share an input together, with their outputs side by side."""
    weights, biases = zip(*((each.weight, each.bias) for each in layers), strict=True)
    return Int8Linear(torch.cat(weights), torch.cat(biases))


class _Layer:
    def __init__(self, layer: Any, heads: int) -> None:
        attention, self._heads = layer.attention, heads
        self._projected = _as_one(attention.self.query, attention.self.key, attention.self.value)
        self._mixed, self._wide = (
            _as_one(attention.output.dense),
            _as_one(layer.intermediate.dense),
        )
        self._narrow = _as_one(layer.output.dense)
        self._norms = attention.output.LayerNorm, layer.output.LayerNorm

    def output(self, states: Tensor, starts: NDArray[np.int64]) -> Tensor:
        attended = torch.empty_like(states)
        attend(self._projected(states).numpy(), starts, self._heads, attended.numpy())
        states = self._norms[0](self._mixed(attended).add_(states))
        wide = self._wide(states)
        gelu(wide.view(-1).numpy())
        return self._norms[1](self._narrow(wide).add_(states))


@kernel
def attend(
    projected: NDArray[np.float32], starts: NDArray[np.int64], heads: int, out: NDArray[np.float32]
) -> None:
    """Scaled dot-product attention within each sentence. A row holds queries, keys and values."""
    size = out.shape[1]
    depth, room = size // heads, (np.diff(starts).max() // LANES + 1) * LANES
    scratch = np.zeros((2 * depth + 1) * room, np.float32)
    for sentence in range(len(starts) - 1):
        first, count = starts[sentence], starts[sentence + 1] - starts[sentence]
        for head in range(heads):
            queries = offset(simd.pointer(projected), 3 * size * first + head * depth)
            results = offset(simd.pointer(out), size * first + head * depth)
            _attend_head(queries, count, size, depth, simd.pointer(scratch), results)
    scratch[0] = 0  # alive until here


@inline
def _attend_head(
    queries: Pointer, count: int, size: int, depth: int, scratch: Pointer, results: Pointer
) -> None:
    width = -(-count // LANES) * LANES
    # [depth, width], [count, depth] and [width]
    keys, values, weights = (
        scratch,
        offset(scratch, depth * width),
        offset(scratch, 2 * depth * width),
    )
    for j in range(count):
        for d in range(depth):
            keys[d * width + j] = queries[(3 * j + 1) * size + d]
        for d in range(0, depth, LANES):
            store(values, j * depth + d, load(queries, (3 * j + 2) * size + d))
    for i in range(count):
        best = simd.splat(keys, -1e30)
        for j in range(0, width, LANES):
            logits = simd.weighted_rows(
                offset(queries, 3 * size * i), 1, offset(keys, j), width, depth
            )
            logits = simd.where_below(simd.lane_numbers(keys), count - j, logits, -1e30)
            store(weights, j, logits)
            best = maximum(best, logits)
        highest, total = simd.lane_max(best), simd.splat(keys, 0.0)
        for j in range(0, width, LANES):
            some = simd.exp(maximum((load(weights, j) - highest) * (1 / np.sqrt(depth)), -60.0))
            some = simd.where_below(simd.lane_numbers(keys), count - j, some, 0.0)
            store(weights, j, some)
            total = total + some
        share = 1 / simd.lane_sum(total)
        for d in range(0, depth, LANES):
            store(
                results,
                size * i + d,
                simd.weighted_rows(weights, 1, offset(values, d), depth, count) * share,
            )


@kernel
def gelu(numbers: NDArray[np.float32]) -> None:
    """In place, on whole vectors."""
    values = simd.pointer(numbers)
    for first in range(0, len(numbers), LANES):
        x = maximum(load(values, first), -4.0)
        held = simd.where_below(x, 4.0, x, 4.0)
        square, series = held * held, simd.splat(values, _NORMAL[0])
        for power in range(1, len(_NORMAL)):
            series = fma(series, square, _NORMAL[power])
        store(values, first, x * fma(series, held, 0.5))
