"""The operations that follow edges, by the numba kernels, which on a CPU are far quicker."""

from typing import Any

import torch
from torch import Tensor

from cpenv.core.compiled import Array

from ..relational import kernels
from ..relational.kernels import Edges, Paths
from .torch_operations import TorchOperations


def _array(tensor: Tensor) -> Array:
    return tensor.detach().contiguous().numpy()


class _Messages(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, edges: Edges, *inputs: Tensor) -> Tensor:
        context.edges = edges
        context.arrays = [_array(tensor) for tensor in inputs]
        return torch.from_numpy(kernels.sum_messages(edges, *context.arrays))

    @staticmethod
    def backward(context: Any, of_sums: Tensor) -> tuple[Tensor | None, ...]:
        values, scale, shift = context.arrays
        gradients = kernels.message_gradients(context.edges, values, scale, shift, _array(of_sums))
        return None, *(torch.from_numpy(gradient) for gradient in gradients)


class _PathLengths(torch.autograd.Function):
    """Ties the lengths of paths that have been found to the costs from which they followed."""

    @staticmethod
    def forward(context: Any, edges: Edges, paths: Paths, *costs: Tensor) -> Tensor:
        context.arguments = edges, paths, *map(_array, costs)
        return torch.from_numpy(paths.length)

    @staticmethod
    def backward(context: Any, of_length: Tensor) -> tuple[Tensor | None, ...]:
        edges, paths, kind_cost, node_cost = context.arguments
        gradients = kernels.path_gradients(edges, paths, kind_cost, node_cost, _array(of_length))
        return None, None, *(torch.from_numpy(gradient) for gradient in gradients)


class KernelOperations(TorchOperations):
    """`TorchOperations` for `float32` tensors on the CPU."""

    def max_by(self, x: Tensor, groups: Array, count: int) -> Tensor:
        return x.gather(0, torch.from_numpy(kernels.largest_nodes(groups, count, _array(x))))

    def messages(self, edges: Edges, values: Tensor, scale: Tensor, shift: Tensor) -> Any:
        return _Messages.apply(edges, values, scale, shift)  # type: ignore[no-untyped-call]

    def distances(
        self, edges: Edges, sources: Array, kind_cost: Tensor, node_cost: Tensor
    ) -> tuple[Any, Tensor]:
        paths = kernels.shortest_paths(edges, sources, _array(kind_cost), _array(node_cost))
        lengths = _PathLengths.apply(edges, paths, kind_cost, node_cost)  # type: ignore[no-untyped-call]
        return lengths, self.constant(paths.reached)
