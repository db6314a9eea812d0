"""The relational network's operations in PyTorch, with the kernels' own gradients.

The kernels run on the CPU, wherever the tensors are.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array

from ..relational import kernels
from ..relational.kernels import Edges, Paths
from ..relational.operations import NORM_EPSILON, Operations


def _array(tensor: Tensor) -> Array:
    return tensor.detach().cpu().contiguous().numpy()


def _beside(other: Tensor, array: Array) -> Tensor:
    return torch.as_tensor(array, device=other.device)


def _indices(other: Tensor, array: Array) -> Tensor:
    return _beside(other, array.astype(np.int64, copy=False).ravel())


class _Messages(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, edges: Edges, *inputs: Tensor) -> Tensor:
        context.edges, context.arrays = edges, [_array(tensor) for tensor in inputs]
        return _beside(inputs[0], kernels.sum_messages(edges, *context.arrays))

    @staticmethod
    def backward(context: Any, of_sums: Tensor) -> tuple[Tensor | None, ...]:
        values, scale, shift = context.arrays
        gradients = kernels.message_gradients(context.edges, values, scale, shift, _array(of_sums))
        return None, *(_beside(of_sums, gradient) for gradient in gradients)


class _PathLengths(torch.autograd.Function):
    """Ties the lengths of paths that have been found to the costs from which they followed."""

    @staticmethod
    def forward(context: Any, paths: Paths, kind_cost: Tensor, node_cost: Tensor) -> Tensor:
        context.arguments = paths, _array(kind_cost), _array(node_cost)
        return _beside(kind_cost, paths.length)

    @staticmethod
    def backward(context: Any, of_length: Tensor) -> tuple[Tensor | None, ...]:
        paths, kind_cost, node_cost = context.arguments
        gradients = kernels.path_gradients(paths, kind_cost, node_cost, _array(of_length))
        return None, *(_beside(of_length, gradient) for gradient in gradients)


class TorchOperations(Operations):
    """`Operations` on tensors."""

    def __init__(self, device: torch.device | str = "cpu") -> None:
        self._device = device

    def constant(self, array: Array) -> Tensor:
        return torch.as_tensor(array.astype(np.float32, copy=False), device=self._device)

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
            x.contiguous().index_select(0, _indices(x, indices)).view(*indices.shape, *x.shape[1:])
        )

    def sum_by(self, x: Tensor, groups: Array, count: int) -> Tensor:
        return x.new_zeros(count, x.shape[1]).index_add(0, _indices(x, groups), x)

    def max_by(self, x: Tensor, groups: Array, count: int) -> Tensor:
        return x.gather(0, _beside(x, kernels.largest_nodes(groups, count, _array(x))))

    def messages(self, edges: Edges, values: Tensor, scale: Tensor, shift: Tensor) -> Any:
        return _Messages.apply(edges, values, scale, shift)  # type: ignore[no-untyped-call]

    def distances(
        self, edges: Edges, sources: Array, kind_cost: Tensor, node_cost: Tensor
    ) -> tuple[Any, Array]:
        paths = kernels.shortest_paths(edges, sources, _array(kind_cost), _array(node_cost))
        lengths = _PathLengths.apply(paths, kind_cost, node_cost)  # type: ignore[no-untyped-call]
        return lengths, paths.reached
