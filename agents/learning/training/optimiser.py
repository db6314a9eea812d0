"""Gradient steps on several threads, with a learning rate that follows the budget."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array

from ..pytorch.soap import Soap, stacks
from .models import Model

_LARGEST_GRADIENT = 1.0


class Optimiser:
    """Steps of `Soap` on a model, with clipped gradients.

    Args:
        model: Whose parameters to change.
        rate: The learning rate at the start. It falls to 0 as the budget is spent.
        decay: The weight decay of the matrices, in units of the learning rate.
    """

    def __init__(self, model: Model, rate: float, decay: float = 0.0) -> None:
        self._model = model
        self._rate = rate
        self._parameters = list(model.parameters())
        self._soap = Soap(self._parameters, rate, decay)

    def step(self, loss: Callable[[Array], Tensor], rows: Array, share_spent: float) -> None:
        """Take one step down the gradient of a loss, which is a mean over some rows of data."""

        def gradients(own_rows: Array) -> tuple[Tensor, ...]:
            """The threads share the parameters, so none of them may write to their `grad`."""
            own_loss = loss(own_rows) * (len(own_rows) / len(rows))
            return torch.autograd.grad(own_loss, self._parameters, materialize_grads=True)

        parts = self._model.on_threads(gradients, rows)
        for parameter, first, *others in zip(self._parameters, *parts, strict=True):
            parameter.grad = sum(others, start=first)
        nn.utils.clip_grad_norm_(self._parameters, _LARGEST_GRADIENT, foreach=True)
        self._soap.param_groups[0]["lr"] = self._rate * (1 - share_spent)
        self._soap.step()

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps: the number of steps, and the moments of each stack."""
        moments = [dict(self._soap.state[stack[0]]) for stack in stacks(self._parameters)]
        steps = max(each.pop("steps", 0) for each in moments)
        return {"steps": steps, "moments": moments}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        for stack, moments in zip(stacks(self._parameters), state["moments"], strict=True):
            if state["steps"]:
                on_device = {name: each.to(stack[0].device) for name, each in moments.items()}
                self._soap.state[stack[0]] = on_device | {"steps": state["steps"]}
