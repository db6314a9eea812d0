"""Chooses the task and the true goal of each new episode of one environment."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.errors import InputError, unknown, whole_number
from cpenv.core.forks import forked
from cpenv.interface.world import World
from cpenv.simulation.episode import Episode
from cpenv.simulation.prepared_task import PreparedTask, recurring_task
from cpenv.simulation.rules import Rules
from cpenv.simulation.seeding import UsersGenerator, first_key, next_key
from cpenv.simulation.task_numbers import Tasks, task_numbers


class EpisodeSource:
    """A seeded stream of episodes.

    Args:
        world: The world.
        tasks: The task numbers to draw from, or None for fresh training tasks.
        mask_sizes: The length of each agent's mask.
    """

    def __init__(self, world: World, tasks: Tasks | None, mask_sizes: dict[str, int]) -> None:
        self._mask_sizes = mask_sizes
        self.generator = UsersGenerator()
        self._numbers = world.training_tasks() if tasks is None else task_numbers(tasks)
        self._tasks_recur = tasks is not None or world.distinct_tasks is not None
        self._key: int | None = None
        self._last: Episode | None = None

    def fork(self) -> Self:
        return forked(self, "generator")

    def next_episode(
        self, rules: Rules, seed: int | None, options: Mapping[str, Any] | None
    ) -> Episode:
        """Takes the arguments of `reset`. If it refuses them, the stream stays where it was."""
        seed = self.generator.seed_of_reset(seed if seed is None else whole_number("seed", seed))
        key = next_key(first_key(seed) if seed is not None or self._key is None else self._key)
        options = options or {}
        if not isinstance(options, (dict, Mapping)):
            raise InputError(f"options must be a mapping such as {{'task': 3}}, not {options!r}")
        if ignored := options.keys() - {"task", "goal"}:
            warnings.warn(f"reset knows the options task and goal, not {ignored}", stacklevel=3)
        number = options.get("task")
        if number is None:
            number = self._numbers[draw(key, chance.TASK) % len(self._numbers)]
        number = whole_number("task", number)
        prepared = self._prepare(rules, number)
        goal = _choose_goal(prepared, key, options.get("goal"))
        self._last = Episode(rules, number, prepared, goal, key, self._mask_sizes)
        self._key = key
        return self._last

    def _prepare(self, rules: Rules, number: int) -> PreparedTask:
        if self._last is not None and self._last.number == number:
            return self._last.prepared
        prepare = recurring_task if self._tasks_recur else PreparedTask
        return prepare(rules.world, number, rules.limits)


def _choose_goal(prepared: PreparedTask, key: int, goal: int | None) -> int:
    goals = len(prepared.goals)
    goal = prepared.true_goal if goal is None else whole_number("goal", goal)
    if goal is None:
        return draw(key, chance.GOAL) % goals
    if goal >= goals:
        raise unknown("goal", goal, map(str, range(goals)))
    return goal
