"""A derivation as a tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

EMPTY = "ε"


@dataclass(frozen=True)
class Tree:
    """A node over the source tokens s..t and the target tokens u..v, ends excluded.

    Children stand in source order. A leaf is a word pair, a singleton, or an SBLTG's stop rule.
    """

    kind: Literal["straight", "inverted", "leaf"]
    bispan: tuple[int, int, int, int]
    children: tuple["Tree", ...] = ()

    def nodes(self) -> Iterator["Tree"]:
        """Every node, parents before children."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    def links(self) -> list[tuple[int, int]]:
        leaves = (node.bispan for node in self.nodes() if node.kind == "leaf")
        return sorted((s, u) for s, t, u, v in leaves if s < t and u < v)

    def format(
        self, source: Sequence[str] | None = None, target: Sequence[str] | None = None
    ) -> str:
        """Write `[ ]` around straight nodes and `< >` around inverted ones.

        Tokens stand as their positions unless the sentences are given.
        """
        pieces = []
        pending: list[Tree | str] = [self]  # a stack, as long pairs nest too deep for recursion
        while pending:
            node = pending.pop()
            if isinstance(node, str):
                pieces.append(node)
            elif node.kind == "leaf":
                s, t, u, v = node.bispan
                pieces.append(f"{_token(source, s, t)}/{_token(target, u, v)}")
            else:
                opening, closing = "[]" if node.kind == "straight" else "<>"
                pieces.append(opening)
                pending += [closing, *reversed(node.children)]
        return " ".join(pieces)

    def __str__(self) -> str:
        return self.format()

    def __repr__(self) -> str:
        return f"Tree({self.format()!r})"


def _token(sentence: Sequence[str] | None, start: int, stop: int) -> str:
    if start == stop:
        return EMPTY
    return str(start) if sentence is None else sentence[start]
