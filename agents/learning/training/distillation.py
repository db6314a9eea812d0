"""Learns the exact solver's action values on the states that the student's own play reaches.

This is dataset aggregation (DAgger; Ross, Gordon and Bagnell 2011), with values as the labels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from cpenv.core.compiled import Array
from cpenv.simulation.rules import Rules

from .models import ILLEGAL_SCORE, Model
from .optimiser import Optimiser
from .teacher import ILLEGAL_CHANCE, Lessons, collect_lessons

_TASKS_AT_ONCE, _UPDATES_AFTER_THEM, _BATCH = 16, 26, 96
_TEMPERATURE = 0.05
"""A command whose chance is lower by this much is wanted e times less often."""
_CHANCE_WEIGHT, _LOG_ODDS_A_SCORE = 10, 0.25
_FIRST_TEACHER_SHARE = 0.8
"""How often the teacher chooses the command at first. It falls to 0 with the budget."""
_MEMORY_BYTES = 2**29


class Distillation:
    """A `Trainer` that solves new tasks as it goes, and draws its batches from all lessons so far.

    Args:
        model: The student.
        optimiser: That of the model.
        rules: The world and the objective.
        tasks: The training tasks. They are taken in turn.
    """

    def __init__(
        self, model: Model, optimiser: Optimiser, rules: Rules, tasks: Sequence[int]
    ) -> None:
        self._model, self._optimiser, self._rules, self._tasks = model, optimiser, rules, tasks
        self._memory = _Memory(is_binary=rules.world.encoding.high.max() <= 1)
        self._tasks_played = 0

    def begin_round(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def improve(self, share_spent: float) -> int:
        places = range(self._tasks_played, self._tasks_played + _TASKS_AT_ONCE)
        numbers = [self._tasks[place % len(self._tasks)] for place in places]
        self._tasks_played = places.stop
        teacher_share = _FIRST_TEACHER_SHARE * (1 - share_spent)

        @torch.no_grad()
        def behaviour(states: Lessons) -> Array:
            scores, _ = self._model(states.observations, states.chances != ILLEGAL_CHANCE)
            own, taught = scores.softmax(1), _wanted(torch.from_numpy(states.chances))
            return torch.lerp(own, taught, teacher_share).numpy()

        lessons, steps = collect_lessons(self._rules, numbers, behaviour, self._rng)
        self._memory.add(lessons)
        for _ in range(_UPDATES_AFTER_THEM if self._memory.count else 0):
            batch = self._memory.draw(_BATCH, self._rng)
            self._optimiser.step(distillation_loss(self._model, batch), share_spent)
        return steps

    def state(self) -> dict[str, Any]:
        return {"tasks_played": self._tasks_played, "memory": self._memory.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._tasks_played = state["tasks_played"]
        self._memory.restore(state["memory"])


def _wanted(chances: torch.Tensor) -> torch.Tensor:
    return (chances / _TEMPERATURE).masked_fill(chances == ILLEGAL_CHANCE, ILLEGAL_SCORE).softmax(1)


def distillation_loss(model: Model, lessons: Lessons) -> torch.Tensor:
    """How far a student is from the exact chances, by three measures.

    The cross-entropy to a softmax of the chances gives a gradient however wrong the student is.
    The expected regret is what a wrong choice really costs. And an estimate of each command's
    chance, as in a duelling network, makes use of the chances' sizes as well as of their order.
    """
    legal, chances = lessons.chances != ILLEGAL_CHANCE, torch.from_numpy(lessons.chances)
    scores, values = model(lessons.observations, legal)
    weights = torch.from_numpy(legal).float()
    cross_entropy = functional.cross_entropy(scores, _wanted(chances))
    regret = (scores.softmax(1) * (chances.amax(1, keepdim=True) - chances)).sum(1).mean()
    mean_score = (scores * weights).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
    log_odds = values[:, None] + _LOG_ODDS_A_SCORE * (scores - mean_score)
    estimate_error = functional.binary_cross_entropy_with_logits(
        log_odds, chances.clamp(min=0), weights, reduction="sum"
    )
    loss: torch.Tensor = cross_entropy + _CHANCE_WEIGHT * (regret + estimate_error / weights.sum())
    return loss


class _Memory:
    """The latest lessons that fit into `_MEMORY_BYTES`, with binary observations packed as bits."""

    def __init__(self, is_binary: bool) -> None:
        self._is_binary, self._stored = is_binary, Lessons(np.zeros((0, 0)), np.zeros((0, 0)))
        self.count = 0
        """How many lessons have been added, those that were overwritten included."""

    def add(self, lessons: Lessons) -> None:
        seen = lessons.observations
        seen = np.packbits(seen, axis=1) if self._is_binary else seen
        self._store(Lessons(seen, lessons.chances.astype(np.float16)))

    def _store(self, packed: Lessons) -> None:
        if not self.count:
            rows = _MEMORY_BYTES // sum(part.shape[1] * part.itemsize for part in packed)
            self._stored = Lessons(*(np.empty((rows, p.shape[1]), p.dtype) for p in packed))
        places = (self.count + np.arange(len(packed.chances))) % len(self._stored.chances)
        for stored, part in zip(self._stored, packed, strict=True):
            stored[places] = part
        self.count += len(places)

    def draw(self, size: int, rng: np.random.Generator) -> Lessons:
        rows = rng.integers(min(self.count, len(self._stored.chances)), size=size)
        seen, chances = (part[rows] for part in self._stored)
        seen = np.unpackbits(seen, axis=1) if self._is_binary else seen
        return Lessons(seen, chances.astype(np.float32))

    def state(self) -> dict[str, Any]:
        parts = [torch.from_numpy(part[: self.count]) for part in self._stored]
        return {"count": self.count, "parts": parts}

    def restore(self, state: dict[str, Any]) -> None:
        self._store(Lessons(*(part.numpy() for part in state["parts"])))
        self.count = state["count"]
