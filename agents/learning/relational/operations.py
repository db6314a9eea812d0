"""The array operations of which the relational network is made, in NumPy.

The forward pass is written once, in terms of these. `pytorch/` has the same for tensors.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpenv.core.compiled import Array

from .kernels import Edges, largest_nodes, shortest_paths, sum_messages

Values = Any
"""A `float32` array, or in training a tensor."""

NORM_EPSILON = 1e-5


class Operations:
    """Indices are always NumPy arrays. Only `Values` carry gradients."""

    def constant(self, array: Array) -> Values:
        return array.astype(np.float32)

    def linear(self, x: Values, weight: Values, bias: Values) -> Values:
        product = x @ weight.T
        product += bias
        return product

    def relu(self, x: Values) -> Values:
        """The result may overwrite `x`."""
        return np.maximum(x, 0, out=x)

    def exp(self, x: Values) -> Values:
        return np.exp(x)

    def normalise(self, x: Values) -> Values:
        """Layer normalisation, without weights."""
        centred = x - x.mean(axis=-1, keepdims=True)
        return centred / np.sqrt((centred**2).mean(axis=-1, keepdims=True) + NORM_EPSILON)

    def concatenate(self, parts: Sequence[Values], axis: int) -> Values:
        return np.concatenate(parts, axis)

    def take(self, x: Values, indices: Array) -> Values:
        """The rows of a matrix, in the shape of `indices`."""
        return x[indices]

    def sum_by(self, x: Values, groups: Array, count: int) -> Values:
        """For each of `count` groups, the sum of its rows."""
        sums = np.zeros((count, x.shape[1]), np.float32)
        np.add.at(sums, groups, x)
        return sums

    def max_by(self, x: Values, groups: Array, count: int) -> Values:
        """For each of `count` groups, the largest value of each column."""
        return np.take_along_axis(x, largest_nodes(groups, count, x), axis=0)

    def messages(self, edges: Edges, values: Values, scale: Values, shift: Values) -> Values:
        """See `sum_messages`."""
        return sum_messages(edges, values, scale, shift)

    def distances(
        self, edges: Edges, sources: Array, kind_cost: Values, node_cost: Values
    ) -> tuple[Values, Values]:
        """The `length` and `reached` of `shortest_paths`."""
        paths = shortest_paths(edges, sources, kind_cost, node_cost)
        return paths.length, self.constant(paths.reached)
