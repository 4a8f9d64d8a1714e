"""The names by which a scorer asks for its inputs.

| name | is |
|---|---|
| `forward` | a plane of the evidence |
| `forward+reverse`, `forward*reverse` | the sum or product of two planes |
| `log(forward,0.001)` | ln(1 + plane / 0.001) |
| `rough_log(forward,0.001)` | log2(plane + 0.001), linear between the powers of two |
| `source.commonness` | a feature of the cell's source token; likewise `target.` |
| `source.sum(forward)` | a plane summed over the cells of that token |
| `forward@-1,0` | any of these, so many source and target tokens away; 0 outside the pair |
"""

import re
from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from tensorgram.evidence.planes import Evidence

_LOGARITHM = re.compile(r"(log|rough_log)\((.+),([\d.e-]+)\)")
_OF_TOKEN = re.compile(r"(source|target)\.(?:sum\((.+)\)|(\w+))")


def read_inputs(evidence: Evidence, names: Sequence[str]) -> Float[Tensor, "batch inputs n m"]:
    """Zero in the padding. Raises KeyError or ValueError for a name that the evidence lacks."""
    found: dict[str, Tensor] = {}
    inputs = []
    for name in names:
        quantity, _, step = name.partition("@")
        if quantity not in found:
            found[quantity] = _quantity(evidence, quantity).expand(evidence.shape)
        inputs.append(found[quantity])
        if step:
            i, j = map(int, step.split(","))
            inputs[-1] = _moved(found[quantity] * evidence.real, i, j)
    return torch.stack(inputs, 1).mul_(evidence.real[:, None])


def _moved(cells: Float[Tensor, "batch n m"], i: int, j: int) -> Float[Tensor, "batch n m"]:
    _, n, m = cells.shape
    cells = pad(cells, (abs(j), abs(j), abs(i), abs(i)))
    return cells.narrow(1, abs(i) + i, n).narrow(2, abs(j) + j, m)


def _quantity(evidence: Evidence, name: str) -> Tensor:
    if match := _LOGARITHM.fullmatch(name):
        plane, floor = _quantity(evidence, match[2]), float(match[3])
        if match[1] == "log":
            return (plane / floor).log1p()
        mantissa, exponent = (plane + floor).frexp()
        return exponent + 2 * mantissa - 2
    if match := _OF_TOKEN.fullmatch(name):
        others = 2 if match[1] == "source" else 1
        if match[2]:
            return _quantity(evidence, match[2]).sum(others, keepdim=True)
        return getattr(evidence, match[1])[match[3]].unsqueeze(others)
    for sign, combine in (("+", torch.add), ("*", torch.mul)):
        if sign in name:
            first, second = name.split(sign)
            return combine(evidence.planes[first], evidence.planes[second])
    return evidence.planes[name]
