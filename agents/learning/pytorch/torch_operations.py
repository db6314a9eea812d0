"""The relational network's operations, made of PyTorch's own. They run on any device."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array

from ..relational.kernels import Edges
from ..relational.operations import NORM_EPSILON, Operations


class TorchOperations(Operations):
    """`Operations` on tensors with the device and the type of `like`."""

    def __init__(self, like: Tensor) -> None:
        self._device = like.device
        self._dtype = like.dtype

    def constant(self, array: Array) -> Tensor:
        return torch.as_tensor(array, device=self._device).to(self._dtype)

    def linear(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        return nn.functional.linear(x, weight, bias)

    def relu(self, x: Tensor) -> Tensor:
        return x.relu_()

    def exp(self, x: Tensor) -> Tensor:
        return x.exp()

    def normalise(self, x: Tensor) -> Tensor:
        return nn.functional.layer_norm(x, x.shape[-1:], eps=NORM_EPSILON)

    def concatenate(self, parts: Sequence[Tensor], axis: int) -> Tensor:
        return torch.cat(list(parts), axis)

    def take(self, x: Tensor, indices: Array) -> Tensor:
        return (
            x.contiguous()
            .index_select(0, self.indices(indices).ravel())
            .view(*indices.shape, *x.shape[1:])
        )

    def sum_by(self, x: Tensor, groups: Array, count: int) -> Tensor:
        return x.new_zeros(count, x.shape[1]).index_add(0, self.indices(groups), x)

    def max_by(self, x: Tensor, groups: Array, count: int) -> Tensor:
        return x.gather(0, _first_least(-x.detach(), self.indices(groups), count))

    def messages(self, edges: Edges, values: Tensor, scale: Tensor, shift: Tensor) -> Tensor:
        sender, target, kind = self._edge_list(edges)
        sent = (values[sender] * scale[kind] + shift[kind]).relu()
        return torch.zeros_like(values).index_add(0, target, sent)

    def distances(
        self, edges: Edges, sources: Array, kind_cost: Tensor, node_cost: Tensor
    ) -> tuple[Tensor, Tensor]:
        sender, target, kind = self._edge_list(edges)
        is_source = torch.as_tensor(sources, device=self._device)
        costs = kind_cost[kind] * node_cost[target]
        with torch.no_grad():
            length = _bellman_ford(is_source, sender, target, costs)
            reached = length.isfinite()
            has_parent = reached & ~is_source
            last_edge = _first_least(length[sender] + costs[:, None], target, len(length))
        if not len(costs):
            return torch.zeros_like(length), self.constant(sources)
        # The same lengths once more, as sums along the paths that were found, for their gradients.
        last_edge = last_edge.where(has_parent, 0)
        itself = torch.arange(len(length), device=self._device)[:, None]
        ancestor = sender[last_edge].where(has_parent, itself)
        length = costs[last_edge].where(has_parent, 0)
        for _ in range(len(length).bit_length()):  # Each round doubles the edges that are summed.
            length = length + length.gather(0, ancestor)
            further = ancestor.gather(0, ancestor)
            if torch.equal(further, ancestor):
                break
            ancestor = further
        return length, reached.to(self._dtype)

    def indices(self, array: Array) -> Tensor:
        return torch.as_tensor(array.astype(np.int64, copy=False), device=self._device)

    def _edge_list(self, edges: Edges) -> tuple[Tensor, Tensor, Tensor]:
        return self.indices(edges.sender), self.indices(edges.target), self.indices(edges.kind)


def _least(x: Tensor, groups: Tensor, count: int, default: float) -> Tensor:
    """For each of `count` groups of rows, the least value in each column."""
    least = x.new_full((count, x.shape[1]), default)
    return least.scatter_reduce(0, groups[:, None].expand_as(x), x, "amin")


def _first_least(x: Tensor, groups: Tensor, count: int) -> Tensor:
    """The first row that has that value. An empty group gets the number of rows."""
    is_least = x == _least(x, groups, count, torch.inf)[groups]
    rows = torch.arange(len(x), device=x.device)[:, None]
    return _least(rows.where(is_least, len(x)), groups, count, len(x))


def _bellman_ford(is_source: Tensor, sender: Tensor, target: Tensor, costs: Tensor) -> Tensor:
    """The distance of each node from each column's sources."""
    length = costs.new_full(is_source.shape, torch.inf).masked_fill(is_source, 0)
    for _ in range(len(length)):
        through = _least(length[sender] + costs[:, None], target, len(length), torch.inf)
        if not (through < length).any():
            break
        length = length.minimum(through)
    return length
