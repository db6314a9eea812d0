"""Gradient steps, with a learning rate that follows the budget."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array

from .models import Model

_MOMENTUM, _SQUARE_DECAY = 0.9, 0.99
_STEPS_BETWEEN_BASES, _WARM_UP_STEPS = 20, 20
_LARGEST_GRADIENT = 1.0
_SIDES = ("left", "right")
_LARGEST_BASIS = 256
"""Along a longer side of a matrix it is plain Adam, since the eigenvectors would take too long."""


class Optimiser:
    """SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's gradient covariances.

    The matrices here are so small that this costs little beside the gradient itself. Those of one
    shape are handled as one stack, and a vector is a matrix of one row.

    Args:
        model: Whose parameters to change.
        rate: The learning rate at the start. It falls to 0 as the budget is spent.
        decay: The weight decay of the matrices, in units of the learning rate.
    """

    def __init__(self, model: Model, rate: float, decay: float = 0.0) -> None:
        self._model, self._rate, self._decay, self._steps = model, rate, decay, 0
        by_shape = defaultdict(list)
        for parameter in model.parameters():
            if parameter.numel():
                by_shape[parameter.shape].append(parameter)
        self._stacks = list(by_shape.values())
        self._moments = [_first_moments(stack) for stack in self._stacks]

    def step(self, loss: Callable[[Array], Tensor], rows: Array, share_spent: float) -> None:
        """Take one step down the gradient of a loss, which is a mean over some rows of data."""

        def part_of_gradients(own_rows: Array) -> list[Tensor]:
            return self._gradients(loss(own_rows) * (len(own_rows) / len(rows)))

        parts = self._model.on_threads(part_of_gradients, rows)
        self._steps += 1
        rate = self._rate * min(self._steps / _WARM_UP_STEPS, 1) * (1 - share_spent)
        with torch.no_grad():
            gradients = [torch.stack(each).sum(0) for each in zip(*parts, strict=True)]
            norm = float(torch.stack([each.square().sum() for each in gradients]).sum().sqrt())
            clipping = _LARGEST_GRADIENT / max(norm, _LARGEST_GRADIENT)
            for stack, moments, gradient in zip(
                self._stacks, self._moments, gradients, strict=True
            ):
                changes = self._direction(moments, gradient * clipping)
                for parameter, change in zip(stack, changes, strict=True):
                    if self._decay and parameter.ndim == 2:
                        parameter.mul_(1 - rate * self._decay)
                    parameter.sub_(change.view_as(parameter), alpha=rate)

    def _gradients(self, loss: Tensor) -> list[Tensor]:
        """One for each stack. The parameters' own `grad` is not used, since threads share them."""
        parameters = [parameter for stack in self._stacks for parameter in stack]
        found = iter(torch.autograd.grad(loss, parameters, materialize_grads=True))
        return [_stacked([next(found) for _ in stack]) for stack in self._stacks]

    def _direction(self, moments: dict[str, Tensor], gradient: Tensor) -> Tensor:
        bases = {side: moments[f"{side}_basis"] for side in _SIDES if side in moments}
        moments["mean"].lerp_(gradient, 1 - _MOMENTUM)
        moments["square"].lerp_(_turned(gradient, bases).square(), 1 - _SQUARE_DECAY)
        mean = _turned(moments["mean"], bases) / (1 - _MOMENTUM**self._steps)
        spread = (moments["square"] / (1 - _SQUARE_DECAY**self._steps)).sqrt()
        back = {side: basis.mT for side, basis in bases.items()}
        direction = _turned((mean / (spread + 1e-8)).clamp(-1, 1), back)
        for side, basis in bases.items():
            rows = gradient if side == "left" else gradient.mT
            moments[side].lerp_(rows @ rows.mT, 1 - _SQUARE_DECAY)
            if self._steps % _STEPS_BETWEEN_BASES == 1:
                new = torch.linalg.eigh(moments[side].cpu().double()).eigenvectors.to(basis)
                # Carry the second moments over to the new basis, as if they were independent.
                moments["square"] = _turned(moments["square"], {side: (basis.mT @ new).square()})
                moments[f"{side}_basis"] = new
        return direction

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {"steps": self._steps, "moments": self._moments}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self._steps, device = state["steps"], self._model.device
        self._moments = [{k: v.to(device) for k, v in each.items()} for each in state["moments"]]


def _turned(matrices: Tensor, bases: dict[str, Tensor]) -> Tensor:
    """Matrices in other bases of their columns and rows, as far as these are given."""
    matrices = bases["left"].mT @ matrices if "left" in bases else matrices
    return matrices @ bases["right"] if "right" in bases else matrices


def _stacked(tensors: Sequence[Tensor]) -> Tensor:
    return torch.stack(list(tensors)).view(len(tensors), -1, tensors[0].shape[-1])


def _first_moments(stack: list[nn.Parameter]) -> dict[str, Tensor]:
    count, rows, columns = shape = _stacked(stack).shape
    moments = {"mean": torch.zeros(shape), "square": torch.zeros(shape)}
    for side, size in zip(_SIDES, (rows, columns), strict=True):
        if size <= _LARGEST_BASIS:
            moments[side] = torch.zeros(count, size, size)
            moments[f"{side}_basis"] = torch.eye(size).repeat(count, 1, 1)
    return {name: tensor.to(stack[0].device) for name, tensor in moments.items()}
