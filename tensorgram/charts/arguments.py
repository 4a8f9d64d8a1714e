"""Checking what a distribution is given, and broadcasting it to full shapes."""

import operator
from collections.abc import Sequence
from typing import Any, NoReturn

import torch
from jaxtyping import Bool, Int
from torch import Tensor

from tensorgram.charts import operators
from tensorgram.charts.bispans import MAX_TOKENS
from tensorgram.charts.operators import Grid
from tensorgram.errors import TensorgramError
from tensorgram.settings import beam_width

Lengths = Int[Tensor, "batch"] | Sequence[int] | None
#: Wider than any bucket, and within an operator's integers.
_WIDEST_BEAM = 1 << 40


def checked_pair(pair: Any, kinds: tuple[int, ...]) -> Tensor:
    """As [batch, n, m, *kinds], in float32 if it came in half precision."""
    if not isinstance(pair, Tensor) or not pair.is_floating_point():
        raise TensorgramError("pair must be a floating-point tensor of log weights.")
    if pair.dim() < 3 or pair.shape[0] == 0 or pair.shape[3:] not in ((), (1,) * len(kinds), kinds):
        refuse_shape("pair", pair, ["batch", "n", "m", *kinds])
    batch, n, m = pair.shape[:3]
    if max(n, m) > MAX_TOKENS or n + m == 0:
        raise TensorgramError(f"A chart takes 1 to {MAX_TOKENS} tokens a side, not {max(n, m)}.")
    if pair.dtype != torch.float64:
        pair = pair.float()
    return broadcast("pair", pair, pair, (batch, n, m), kinds)


def broadcast(
    name: str, value: Any, like: Tensor, shape: tuple[int, ...], kinds: tuple[int, ...] = ()
) -> Tensor:
    """A weight as [*shape, *kinds], of the type and on the device of `like`.

    One with exactly the axes of `shape` holds for all kinds. Any other broadcasts as usual.
    """
    given = as_weight(name, value, like)
    weight = given[..., None] if kinds and given.dim() == len(shape) else given
    full = (*shape, *kinds)
    sizes = zip(reversed(weight.shape), reversed(full), strict=False)
    if weight.dim() > len(full) or any(size != 1 and size != wanted for size, wanted in sizes):
        refuse_shape(name, given, full)
    return weight.expand(full)


def as_weight(name: str, value: Any, like: Tensor) -> Tensor:
    if isinstance(value, Tensor):
        return value.to(like.device, like.dtype)
    if isinstance(value, int | float):
        return like.new_ones(()) * value
    try:
        return torch.as_tensor(value, dtype=like.dtype, device=like.device)
    except (TypeError, ValueError):
        raise TensorgramError(
            f"{name} is a {type(value).__name__}. Give a number or a tensor of log weights, "
            "with -inf to forbid a rule."
        ) from None


def checked_beam(b: float | None) -> int:
    """The beam's width as `Setup` has it."""
    # A compiler makes a symbol of a whole number that changes, and `beam_width` cannot check one.
    is_plain = isinstance(b, int) and not isinstance(b, bool) and b >= 1
    return min(operator.index(b) if is_plain else beam_width(b) or 0, _WIDEST_BEAM)  # type: ignore[arg-type]


def checked_grid(source_lengths: Lengths, target_lengths: Lengths, pair: Tensor) -> Grid:
    batch, n, m = pair.shape[:3]
    rows = _checked_lengths("source_lengths", source_lengths, n, batch)
    columns = _checked_lengths("target_lengths", target_lengths, m, batch)
    return operators.grid_of(torch.stack([rows, columns], dim=1), n, m)


def _checked_lengths(name: str, given: Lengths, most: int, batch: int) -> Int[Tensor, "batch"]:
    if given is None:
        return torch.full((batch,), most, device="cpu")
    lengths = given.cpu() if isinstance(given, Tensor) else torch.tensor(given, device="cpu")
    if lengths.shape != (batch,):
        refuse_shape(name, lengths, [batch])
    # A number in the message would make a compiler specialise on it.
    limit = "" if torch.compiler.is_compiling() else f"{most}, "
    message = f"{name} must be whole numbers from 0 to {limit}the padded length."
    if lengths.is_floating_point():
        raise TensorgramError(message)
    return operators.unless_wrong(lengths.long(), (lengths < 0) | (lengths > most), message)


def checked_links(
    name: str, links: Any, grid: Grid, device: torch.device
) -> Bool[Tensor, "... batch n m"]:
    """As booleans that are False in the padding."""
    if not isinstance(links, Tensor):
        raise TensorgramError(
            f"{name} is a {type(links).__name__}. Give a [batch, n, m] tensor of 0 and 1, "
            "such as `links_to_mask` makes."
        )
    within = grid[:, 1:, 1:].to(device)
    if links.shape[-3:] != within.shape:
        refuse_shape(name, links, ["...", *within.shape])
    links = links.to(device)
    if links.dtype == torch.bool:
        return within & links
    return operators.unless_wrong(
        within & (links == 1),
        within & (links != 0) & (links != 1),
        f"{name} holds values other than 0 and 1. Give a mask, such as {name} > 0.5.",
    )


def refuse_shape(name: str, value: Tensor, expected: Sequence[object]) -> NoReturn:
    shape = ", ".join(map(str, expected))
    raise TensorgramError(f"{name} has shape {list(value.shape)}, but [{shape}] is expected.")
