"""Gradient steps, with a learning rate that follows the budget."""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _SQUARE_DECAY = 0.9, 0.99
_STEPS_BETWEEN_BASES, _WARM_UP_STEPS = 20, 20
_LARGEST_GRADIENT = 1.0


class Optimiser:
    """SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's gradient covariances.

    The matrices here are so small that this costs little beside the gradient itself. Those of one
    shape are handled as one stack, and a vector is a matrix of one row.

    Args:
        model: Whose parameters to change.
        rate: The learning rate at the start. It falls to 0 as the budget is spent.
        decay: The weight decay of the matrices, in units of the learning rate.
    """

    def __init__(self, model: nn.Module, rate: float, decay: float = 0.0) -> None:
        self._model, self._rate, self._decay, self._steps = model, rate, decay, 0
        by_shape = defaultdict(list)
        for parameter in model.parameters():
            if parameter.numel():
                by_shape[parameter.shape].append(parameter)
        self._stacks = list(by_shape.values())
        self._moments = [_first_moments(stack) for stack in self._stacks]

    def step(self, loss: Tensor, share_spent: float) -> None:
        """Take one step down the gradient of `loss`."""
        self._model.zero_grad()
        torch.autograd.backward(loss)
        self._steps += 1
        rate = self._rate * min(self._steps / _WARM_UP_STEPS, 1) * (1 - share_spent)
        with torch.no_grad():
            gradients = [_stacked_gradients(stack) for stack in self._stacks]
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

    def _direction(self, moments: dict[str, Tensor], gradient: Tensor) -> Tensor:
        left, right = moments["left_basis"], moments["right_basis"]
        moments["mean"].lerp_(gradient, 1 - _MOMENTUM)
        moments["square"].lerp_((left.mT @ gradient @ right).square(), 1 - _SQUARE_DECAY)
        mean = left.mT @ moments["mean"] @ right / (1 - _MOMENTUM**self._steps)
        spread = (moments["square"] / (1 - _SQUARE_DECAY**self._steps)).sqrt()
        direction = left @ (mean / (spread + 1e-8)).clamp(-1, 1) @ right.mT
        moments["left"].lerp_(gradient @ gradient.mT, 1 - _SQUARE_DECAY)
        moments["right"].lerp_(gradient.mT @ gradient, 1 - _SQUARE_DECAY)
        if self._steps % _STEPS_BETWEEN_BASES == 1:
            new_left, new_right = (
                torch.linalg.eigh(moments[side].double()).eigenvectors.float()
                for side in ("left", "right")
            )
            # Carry the second moments over to the new bases, as if they were independent.
            turn_left, turn_right = (new_left.mT @ left).square(), (right.mT @ new_right).square()
            moments["square"] = turn_left @ moments["square"] @ turn_right
            moments["left_basis"], moments["right_basis"] = new_left, new_right
        return direction

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {"steps": self._steps, "moments": self._moments}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self._steps, self._moments = state["steps"], state["moments"]


def _stacked_gradients(stack: list[nn.Parameter]) -> Tensor:
    gradients = [torch.zeros_like(each) if each.grad is None else each.grad for each in stack]
    return torch.stack(gradients).view(len(stack), -1, stack[0].shape[-1])


def _first_moments(stack: list[nn.Parameter]) -> dict[str, Tensor]:
    count, rows, columns = shape = _stacked_gradients(stack).shape
    moments = {"mean": torch.zeros(shape), "square": torch.zeros(shape)}
    for side, size in (("left", rows), ("right", columns)):
        moments[side] = torch.zeros(count, size, size)
        moments[f"{side}_basis"] = torch.eye(size).repeat(count, 1, 1)
    return moments
