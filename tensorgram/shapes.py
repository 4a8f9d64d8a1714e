"""Tensor shapes in signatures, as in `Float[Tensor, "batch n m"]`.

The notation is jaxtyping's. These are plain `Annotated`: they cost nothing and check nothing.
`n` and `m` are the padded lengths of the source and the target.
"""

from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Int

__all__ = ["Bool", "Float", "Int"]
