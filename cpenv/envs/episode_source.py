"""Chooses the task and the true goal of each new episode of one environment."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.errors import InputError, unknown, whole_number
from cpenv.simulation.episode import Episode, Rules
from cpenv.simulation.prepared_task import PreparedTask, prepared_tasks, task_numbers
from cpenv.simulation.seeding import first_key, next_key
from cpenv.worlds.registry import FIRST_TRAINING_TASK

_FRESH_TASKS = 2**31 - FIRST_TRAINING_TASK


class EpisodeSource:
    """A seeded stream of episodes.

    Args:
        rules: The world and the rules.
        tasks: The task numbers to draw from, or None for fresh training tasks.
        mask_sizes: The length of each agent's mask.
    """

    def __init__(
        self, rules: Rules, tasks: Collection[int] | None, mask_sizes: dict[str, int]
    ) -> None:
        self._rules, self._mask_sizes = rules, mask_sizes
        self._pool = None if tasks is None else prepared_tasks(rules.world, task_numbers(tasks))
        self._key: int | None = None
        self._last_task: PreparedTask | None = None

    def next_episode(self, seed: int | None, options: Mapping[str, Any] | None) -> Episode:
        """Takes the arguments of `reset`. If it refuses them, the stream stays where it was."""
        key = next_key(first_key(seed) if seed is not None or self._key is None else self._key)
        options = options or {}
        if not isinstance(options, dict | Mapping):
            raise InputError(f"options must be a mapping such as {{'task': 3}}, not {options!r}")
        if ignored := options.keys() - {"task", "goal"}:
            warnings.warn(f"reset knows the options task and goal, not {ignored}", stacklevel=3)
        prepared = self._choose_task(key, options.get("task"))
        goal = self._choose_goal(key, len(prepared.goals), options.get("goal"))
        self._key, self._last_task = key, prepared
        return Episode(self._rules, prepared, goal, key, self._mask_sizes)

    def _choose_task(self, key: int, number: int | None) -> PreparedTask:
        if number is None:
            if self._pool is not None:
                return self._pool[draw(key, chance.TASK) % len(self._pool)]
            number = FIRST_TRAINING_TASK + draw(key, chance.TASK) % _FRESH_TASKS
        number = whole_number("task", number)
        if self._last_task is not None and self._last_task.number == number:
            return self._last_task
        return PreparedTask(self._rules.world, number)

    def _choose_goal(self, key: int, goals: int, goal: int | None) -> int:
        goal = self._rules.world.true_goal if goal is None else whole_number("goal", goal)
        if goal is None:
            return draw(key, chance.GOAL) % goals
        if goal >= goals:
            raise unknown("goal", goal, map(str, range(goals)))
        return goal
