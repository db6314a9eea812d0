"""The optimiser SOAP."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from cpenv.core.errors import InputError

_MOMENTUM = 0.9
_SQUARE_DECAY = 0.99
_STEPS_BETWEEN_BASES = 20
_WARM_UP_STEPS = 20
_SIDES = ("left", "right")
_LARGEST_BASIS = 256
"""Along a longer side of a matrix it is plain Adam, since the eigenvectors would take too long."""


class Soap(torch.optim.Optimizer):
    """SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's gradient covariances.

    It is used like any of PyTorch's optimisers. With small matrices it costs little beside the
    gradient itself. Its first 20 steps are shorter, while it knows little of the covariances. A
    parameter without a gradient counts as having a gradient of 0, unless it is frozen.

    Args:
        params: The parameters, or groups of them.
        lr: The learning rate.
        weight_decay: That of the matrices, in units of the learning rate.
    """

    def __init__(
        self,
        params: Iterable[Tensor] | Iterable[dict[str, Any]],
        lr: float = 3e-3,
        weight_decay: float = 0.0,
    ) -> None:
        if not (lr >= 0 and weight_decay >= 0):
            raise InputError(f"lr and weight_decay must not be negative: {lr}, {weight_decay}")
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay})

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        """Take one step, and give what the `closure` gives, if there is one."""
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for stack in stacks(group["params"]):
                    self._move(stack, group["lr"], group["weight_decay"])
        return loss

    def _move(self, stack: list[Tensor], rate: float, decay: float) -> None:
        """The first parameter of a stack keeps the state of all."""
        gradient = _stacked([torch.zeros_like(p) if p.grad is None else p.grad for p in stack])
        moments = self.state[stack[0]]
        if not moments:
            moments.update(_first_moments(gradient), steps=0)
        moments["steps"] += 1
        rate *= min(moments["steps"] / _WARM_UP_STEPS, 1)
        for parameter, change in zip(stack, _direction(moments, gradient), strict=True):
            if parameter.requires_grad:
                if decay and parameter.ndim == 2:
                    parameter.mul_(1 - rate * decay)
                parameter.sub_(change.view_as(parameter), alpha=rate)


def stacks(parameters: Iterable[Tensor]) -> list[list[Tensor]]:
    """The parameters of one shape are handled together, which saves most of the calls."""
    alike = defaultdict(list)
    for parameter in parameters:
        if parameter.numel():
            alike[parameter.shape, parameter.dtype, parameter.device].append(parameter)
    return list(alike.values())


def _stacked(tensors: Sequence[Tensor]) -> Tensor:
    """A vector or a number counts as a matrix of one row."""
    rows = len(tensors[0]) if tensors[0].ndim > 1 else 1
    return torch.stack(list(tensors)).view(len(tensors), rows, -1)


def _first_moments(gradient: Tensor) -> dict[str, Tensor]:
    count, rows, columns = gradient.shape
    moments = {"mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
    for side, size in zip(_SIDES, (rows, columns), strict=True):
        if size <= _LARGEST_BASIS:
            moments[side] = gradient.new_zeros(count, size, size)
            moments[f"{side}_basis"] = torch.eye(size).to(gradient).repeat(count, 1, 1)
    return moments


def _direction(moments: dict[str, Any], gradient: Tensor) -> Tensor:
    """Take in a gradient of a stack of matrices, and give the step for a learning rate of 1."""
    steps = moments["steps"]
    bases = {side: moments[f"{side}_basis"] for side in _SIDES if side in moments}
    moments["mean"].lerp_(gradient, 1 - _MOMENTUM)
    moments["square"].lerp_(_turned(gradient, bases).square(), 1 - _SQUARE_DECAY)
    mean = _turned(moments["mean"], bases) / (1 - _MOMENTUM**steps)
    spread = (moments["square"] / (1 - _SQUARE_DECAY**steps)).sqrt()
    back = {side: basis.mT for side, basis in bases.items()}
    direction = _turned((mean / (spread + 1e-8)).clamp(-1, 1), back)
    for side, basis in bases.items():
        rows = gradient if side == "left" else gradient.mT
        moments[side].lerp_(rows @ rows.mT, 1 - _SQUARE_DECAY)
        if steps % _STEPS_BETWEEN_BASES == 1:
            new = torch.linalg.eigh(moments[side].cpu().double()).eigenvectors.to(basis)
            # Carry the second moments over to the new basis, as if they were independent.
            moments["square"] = _turned(moments["square"], {side: (basis.mT @ new).square()})
            moments[f"{side}_basis"] = new
    return direction


def _turned(matrices: Tensor, bases: dict[str, Tensor]) -> Tensor:
    """Matrices in other bases of their columns and rows, as far as these are given."""
    matrices = bases["left"].mT @ matrices if "left" in bases else matrices
    return matrices @ bases["right"] if "right" in bases else matrices
