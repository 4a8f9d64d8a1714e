"""The inside recurrence in torch, written once for both grammars and every semiring."""

from typing import Any, NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from tensorgram.charts import bispans
from tensorgram.charts.rules import NO_RULE, Layout, Rules, node_limit


class Bucket(NamedTuple):
    """The items of one length and the edges that build them. Exact charts have a batch axis of 1.

    Child slots count from ZERO and ONE through the items of the buckets within the forest's reach.
    """

    keys: Int[Tensor, "batch items"]  # sorted
    rules: Int[Tensor, "batch items edges"]  # NO_RULE edges have a ZERO child
    children: tuple[Int[Tensor, "batch items edges"], ...]


class Forest:
    """The derivations that a search kept, as buckets from the shortest to the longest."""

    def __init__(
        self,
        layout: Layout,
        buckets: list[Bucket],
        reach: int,
        weights: Rules,
        lengths: Int[Tensor, "batch 2"],
    ) -> None:
        """An edge's children lie in the `reach` buckets before its own."""
        self._buckets, self._reach, self._weights = buckets, reach, weights
        batch, self._n, self._m, _ = weights.pair.shape
        # Each edge's rule and parent, side by side for all buckets: [batch, edges]
        self._rules = torch.cat([bucket.rules.flatten(1) for bucket in buckets], dim=1)
        self._parents = torch.cat(
            [bucket.keys[..., None].expand_as(bucket.rules).flatten(1) for bucket in buckets], dim=1
        )
        index = layout.flat_index(self._rules, bispans.unpack(self._parents), self._n, self._m)
        self._index = index.expand(batch, -1)
        keys = torch.cat([bucket.keys for bucket in buckets], dim=1)
        self._root = bispans.find_slots(keys, bispans.root_keys(lengths))

    def edge_weights(self, weights: Rules | None = None) -> Float[Tensor, "batch edges"]:
        """The forest's own, or others of the same shapes whose padding is -inf."""
        # One gather for all buckets, since the gradient of each gather is as large as its input.
        return (self._weights if weights is None else weights).flatten().gather(1, self._index)

    def inside(
        self, semiring: Any, edge_weights: Float[Tensor, "... batch edges"] | None = None
    ) -> Float[Tensor, "size batch"]:
        """Sum each pair's derivations in a torch-struct semiring; `size` is that of its values."""
        edges = semiring.convert(self.edge_weights() if edge_weights is None else edge_weights)
        size, batch, _ = edges.shape
        units = [fill(edges.new_empty(size, batch, 1)) for fill in (semiring.zero_, semiring.one_)]
        by_bucket = edges.split([bucket.rules[0].numel() for bucket in self._buckets], dim=2)
        values: list[Tensor] = []
        for bucket, products in zip(self._buckets, by_bucket, strict=True):
            # [size, batch, slots]
            chart = torch.cat(units + values[-self._reach :], dim=2)
            for slots in bucket.children:
                # [size, batch, items * edges]
                child = chart.gather(2, slots.flatten(1).expand(size, batch, -1))
                products = semiring.mul(products, child)
            # [size, batch, items]
            values.append(semiring.sum(products.reshape(size, batch, *bucket.rules.shape[1:])))
        chart = torch.cat(units + values, dim=2)
        return chart.gather(2, self._root.expand(size, -1, -1)).squeeze(2)

    def derivations(
        self, semiring: Any, draws: int = 1
    ) -> Int[Tensor, "derivations batch node_limit 5"]:
        """The nodes that the gradient selects.

        That is the best derivation under max, the k best under k-max, and a sample under sampling.
        """
        with torch.inference_mode(False), torch.enable_grad():
            edges = self.edge_weights().detach().requires_grad_()
            totals = self.inside(semiring, edges)
            found = []
            for total in list(totals) * draws:
                exists = (total > -torch.inf).to(total.dtype)
                (used,) = torch.autograd.grad(total, edges, exists, retain_graph=True)
                found.append(self._nodes(used))
        return torch.stack(found)

    def _nodes(self, used: Float[Tensor, "batch edges"]) -> Int[Tensor, "batch node_limit 5"]:
        limit = node_limit(self._n, self._m)
        marks, edge = used.topk(min(limit, used.shape[1]), dim=1)
        rule = self._rules.expand_as(used).gather(1, edge)
        parent = self._parents.expand_as(used).gather(1, edge)
        nodes = torch.stack([rule, *bispans.unpack(parent)], dim=2)
        nodes = nodes.where(marks[..., None] > 0.5, NO_RULE).int()
        return torch.nn.functional.pad(nodes, (0, 0, 0, limit - nodes.shape[1]), value=NO_RULE)
