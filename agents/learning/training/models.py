"""The networks as PyTorch modules that map observations and masks to scores and values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.simulation.threads import run_together

from ..networks import SHORTFALL, drawable
from ..pytorch.relational_model import ILLEGAL_SCORE, RelationalModel, mlp

_FEWEST_ROWS_A_THREAD = 48
"""With fewer, a thread spends most of its time in Python, where only one can run."""
_MOST_ROWS_AT_ONCE = 256

_Result = TypeVar("_Result")


class Placement(NamedTuple):
    """Where a model computes."""

    device: torch.device
    threads: int
    """So many share each batch."""


def checked_device(name: str) -> torch.device:
    """A user's device, which has to hold data on this machine."""
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"PyTorch cannot use the device {name!r}: {cause}") from error
    return torch.device(name)


@contextmanager
def without_torch_threads() -> Iterator[None]:
    """They share single operations, which are too small here, and their idling is CPU time."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def sample(scores: Tensor, rng: np.random.Generator, cutoff: float = 0.0) -> Array:
    """Draw a command for each row from the softmax of its scores. See `drawable` for `cutoff`."""
    noisy = drawable(scores.numpy(), cutoff) + rng.gumbel(size=scores.shape)
    commands: Array = noisy.argmax(axis=1)
    return commands


class PerAction(nn.Module):
    """One small network scores every action from its planning features."""

    def __init__(self, shape: tuple[int, ...], commands: int) -> None:
        super().__init__()
        self.commands = commands
        self.width = len(ACTION_FEATURES)
        self.actor = mlp(2 * self.width, 64, 1)
        self.critic = mlp(self.width, 64, 1)

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        features = observation[:, -self.commands * self.width :].reshape(
            -1, self.commands, self.width
        )
        best = features.amax(dim=1)
        rows, legal = features[:, :, 0].nonzero(as_tuple=True)
        own = features[rows, legal]
        scores = features.new_zeros(features.shape[:2])
        scores[rows, legal] = self.actor(torch.cat([own, SHORTFALL * (best[rows] - own)], 1))[:, 0]
        return scores, self.critic(best)


class Model(nn.Module, ABC):
    """An actor and a critic, as the trainers see them."""

    device = torch.device("cpu")
    threads = 1

    @abstractmethod
    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        """For each observation, a score for each command, and the observation's value."""

    def place(self, placement: Placement) -> Self:
        self.device, self.threads = placement
        return self.to(self.device)

    def tensor(self, array: Array) -> Tensor:
        return torch.as_tensor(array, device=self.device)

    def on_threads(self, function: Callable[[Array], _Result], rows: Array) -> list[_Result]:
        """Cut some rows into parts, and call a function on each part in a thread of its own."""
        count = max(min(self.threads, len(rows) // _FEWEST_ROWS_A_THREAD), 1)
        return run_together([partial(function, part) for part in np.array_split(rows, count)])

    def predict(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        """The same as a call, but without gradients, and with the results on the CPU."""

        @torch.no_grad()
        def outputs(rows: Array) -> tuple[Tensor, Tensor]:
            return self.forward(observations[rows], masks[rows])

        batches = np.array_split(np.arange(len(masks)), -(-len(masks) // _MOST_ROWS_AT_ONCE))
        parts = [part for rows in batches for part in self.on_threads(outputs, rows)]
        scores, values = (torch.cat(each).cpu() for each in zip(*parts, strict=True))
        return scores, values


class FeatureModel(Model):
    """The per-action network for so many commands, on observations with the planning features."""

    def __init__(self, commands: int) -> None:
        super().__init__()
        self.network = PerAction((), commands)

    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        scores, values = self.network(self.tensor(observations))
        return scores.masked_fill(self.tensor(masks == 0), ILLEGAL_SCORE), values[:, 0]

    def arrays(self) -> dict[str, Array]:
        """The actor's parameters, as a weights file holds them."""
        actor = self.network.actor.state_dict(prefix="actor.")
        return {name: tensor.cpu().numpy() for name, tensor in actor.items()}


class TrainedRelationalModel(RelationalModel, Model):
    """The relational network, with what the trainers need of a model."""
