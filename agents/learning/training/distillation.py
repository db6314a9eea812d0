"""Learns the exact solver's action values on the states that the student's own play reaches.

This is dataset aggregation (DAgger; Ross, Gordon and Bagnell 2011), with values as the labels.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.simulation.rules import Rules
from cpenv.solver import soft_equilibrium

from ..pytorch.relational_model import ILLEGAL_SCORE
from .dataset import Dataset, Supervision, collect_dataset
from .models import Model
from .optimiser import Optimiser
from .teacher import ILLEGAL_CHANCE, RobustTeacher, Teacher

_TASKS_AT_ONCE = 16
_BATCH = 96
_DRAWS_AN_EPISODE = 20
"""For each episode that is played, so many examples are drawn from the memory and learned."""
_CHANCE_WEIGHT = 10
_LOG_ODDS_A_SCORE = 0.25
_FIRST_TEACHER_SHARE = 0.8
"""How often the teacher chooses the command at first. It falls to 0 with the budget."""
_MEMORY_BYTES = 2**29
_MOST_TASKS_WITHOUT_AN_EXAMPLE = 256

FOR_THE_AVERAGE = Supervision(Teacher.of, temperature=0.05)


def for_the_worst_case(extra_cost: int) -> Supervision:
    return Supervision(
        partial(RobustTeacher.of, extra_cost=extra_cost), soft_equilibrium.TEMPERATURE
    )


class Distillation:
    """A `Trainer` that solves new tasks as it goes, and draws its batches from all examples so far.

    Args:
        model: The student.
        optimiser: That of the model.
        rules: The world and the objective.
        tasks: The training tasks. They are taken in turn.
        supervision: The teacher.
    """

    def __init__(
        self,
        model: Model,
        optimiser: Optimiser,
        rules: Rules,
        tasks: Sequence[int],
        supervision: Supervision,
    ) -> None:
        self._supervision = supervision
        self._model = model
        self._optimiser = optimiser
        self._rules = rules
        self._tasks = tasks
        self._memory = _Memory(is_binary=rules.world.encoding.high.max() <= 1)
        self._tasks_played = 0

    def begin_round(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def improve(self, share_spent: float) -> int:
        places = range(self._tasks_played, self._tasks_played + _TASKS_AT_ONCE)
        numbers = [self._tasks[place % len(self._tasks)] for place in places]
        self._tasks_played = places.stop
        teacher_share = _FIRST_TEACHER_SHARE * (1 - share_spent)

        def behaviour(states: Dataset) -> Array:
            scores, _ = self._model.predict(states.observations, states.chances != ILLEGAL_CHANCE)
            taught = _wanted(torch.from_numpy(states.chances), self._supervision.temperature)
            return torch.lerp(scores.softmax(1), taught, teacher_share).numpy()

        collected = collect_dataset(self._rules, self._supervision, numbers, behaviour, self._rng)
        self._memory.add(collected.dataset)
        if not self._memory.count:
            self._check_that_examples_may_come()
            return collected.steps
        for _ in range(collected.episodes * _DRAWS_AN_EPISODE // _BATCH):
            self._optimiser.step(self._loss, self._memory.draw(_BATCH, self._rng), share_spent)
        return collected.steps

    def _loss(self, rows: Array) -> torch.Tensor:
        return distillation_loss(self._model, self._memory[rows], self._supervision.temperature)

    def _check_that_examples_may_come(self) -> None:
        tried = min(self._tasks_played, len(self._tasks))
        if tried >= min(_MOST_TASKS_WITHOUT_AN_EXAMPLE, len(self._tasks)):
            raise InputError(
                f"there is nothing to learn: in the first {tried} training tasks, no command of "
                "the preventer changes its chance of a win, or the task is too large to solve"
            )

    def state(self) -> dict[str, Any]:
        return {"tasks_played": self._tasks_played, "memory": self._memory.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._tasks_played = state["tasks_played"]
        self._memory.restore(state["memory"])


def _wanted(chances: torch.Tensor, temperature: float) -> torch.Tensor:
    return (chances / temperature).masked_fill(chances == ILLEGAL_CHANCE, ILLEGAL_SCORE).softmax(1)


def distillation_loss(model: Model, dataset: Dataset, temperature: float) -> torch.Tensor:
    """How far a student is from the exact chances, by three measures.

    The cross-entropy to a softmax of the chances gives a gradient however wrong the student is.
    The expected regret is what a wrong choice really costs. And an estimate of each command's
    chance, as in a duelling network, makes use of the chances' sizes as well as of their order.
    """
    legal = dataset.chances != ILLEGAL_CHANCE
    chances = model.tensor(dataset.chances)
    scores, values = model(dataset.observations, legal)
    weights = model.tensor(legal).float()
    cross_entropy = functional.cross_entropy(scores, _wanted(chances, temperature))
    regret = (scores.softmax(1) * (chances.amax(1, keepdim=True) - chances)).sum(1).mean()
    mean_score = (scores * weights).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
    log_odds = values[:, None] + _LOG_ODDS_A_SCORE * (scores - mean_score)
    estimate_error = functional.binary_cross_entropy_with_logits(
        log_odds, chances.clamp(min=0), weights, reduction="sum"
    )
    loss: torch.Tensor = cross_entropy + _CHANCE_WEIGHT * (regret + estimate_error / weights.sum())
    return loss


class _Memory:
    """The latest examples that fit into `_MEMORY_BYTES`, with binary observations as bits."""

    def __init__(self, is_binary: bool) -> None:
        self._is_binary = is_binary
        self._stored = Dataset(np.zeros((0, 0)), np.zeros((0, 0)))
        self.count = 0
        """How many examples have been added, those that were overwritten included."""

    def add(self, dataset: Dataset) -> None:
        seen = dataset.observations
        seen = np.packbits(seen, axis=1) if self._is_binary else seen
        self._store(Dataset(seen, dataset.chances.astype(np.float16)))

    def _store(self, packed: Dataset) -> None:
        if not self.count:
            rows = _MEMORY_BYTES // sum(part.shape[1] * part.itemsize for part in packed)
            self._stored = Dataset(*(np.empty((rows, p.shape[1]), p.dtype) for p in packed))
        places = (self.count + np.arange(len(packed.chances))) % len(self._stored.chances)
        for stored, part in zip(self._stored, packed, strict=True):
            stored[places] = part
        self.count += len(places)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """The rows of some examples."""
        return rng.integers(min(self.count, len(self._stored.chances)), size=size)

    def __getitem__(self, rows: Array) -> Dataset:
        seen, chances = (part[rows] for part in self._stored)
        seen = np.unpackbits(seen, axis=1) if self._is_binary else seen
        return Dataset(seen, chances.astype(np.float32))

    def state(self) -> dict[str, Any]:
        parts = [torch.from_numpy(part[: self.count]) for part in self._stored]
        return {"count": self.count, "parts": parts}

    def restore(self, state: dict[str, Any]) -> None:
        self._store(Dataset(*(part.numpy() for part in state["parts"])))
        self.count = state["count"]
