"""The options of a batch's `reset`, which choose its copies, and their tasks and goals."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.chance import TASK, draw
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, unknown
from cpenv.simulation.batch_arrays import DRAWN
from cpenv.simulation.pool import TaskArrays
from cpenv.simulation.seeding import next_key

OPTIONS = ("reset_mask", "task", "goal")


class ResetOptions(NamedTuple):
    """What a `reset` asks for. The tasks and the goals have one entry for each of the rows."""

    is_wanted: Array
    rows: Array
    tasks: list[int] | None
    goals: list[int] | None

    @classmethod
    def of(cls, options: Mapping[str, Any] | None, copies: int) -> "ResetOptions":
        options = options or {}
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a mapping such as {{'task': 3}}, not {options!r}")
        for name in options:
            if name not in OPTIONS:
                raise unknown("option of the batched reset", name, OPTIONS)
        is_wanted = np.asarray(options.get("reset_mask", np.ones(copies, bool))).astype(bool)
        if is_wanted.shape != (copies,):
            raise InputError(f"reset_mask needs one entry for each of the {copies} copies")
        return cls(
            is_wanted=is_wanted,
            rows=np.flatnonzero(is_wanted),
            tasks=_for_each_row("task", options.get("task"), is_wanted),
            goals=_for_each_row("goal", options.get("goal"), is_wanted),
        )


def _for_each_row(name: str, given: Any, is_wanted: Array) -> list[int] | None:
    """One number serves all rows. A list has one for each copy, or for each that is reset."""
    if given is None:
        return None
    count = int(is_wanted.sum())
    try:
        numbers = np.asarray(given)
    except ValueError:
        numbers = np.asarray(None)
    is_whole = numbers.dtype.kind in "iu" or not numbers.size
    if not is_whole or numbers.shape not in ((), is_wanted.shape, (count,)):
        raise InputError(
            f"the option {name} must be a whole number, or one for each of the {len(is_wanted)} "
            f"copies, or one for each copy that is reset; not {given!r}"
        )
    if numbers.shape == is_wanted.shape:
        numbers = numbers[is_wanted]
    chosen: list[int] = np.broadcast_to(numbers, count).tolist()
    if min(chosen, default=0) < 0:
        raise InputError(f"a {name} must be a whole number from 0 up, not {min(chosen)}")
    return chosen


def check_goal(goal: int, goals: int, owner: str) -> None:
    if goal >= goals:
        raise InputError(f"{owner} has the goals 0 to {goals - 1}, and no goal {goal}")


class PoolIndex:
    """Translates between a user's numbers of tasks and goals, and their places in a pool."""

    def __init__(self, numbers: Sequence[int], arrays: TaskArrays) -> None:
        self._numbers = numbers
        self._first_goal = arrays.first_goal

    def tasks_of(self, copies: Array) -> Array:
        """The task number of each record of the type `COPY`."""
        numbers: Array = self._as_array[copies["task"]]
        return numbers

    def goals_of(self, copies: Array) -> Array:
        """The true goal of each, among the candidates of its task."""
        goals: Array = copies["goal"] - self._first_goal[copies["task"]]
        return goals

    def choices(self, options: ResetOptions, keys: Sequence[int]) -> list[tuple[int, int]]:
        """The `chosen_task` and `chosen_goal` of each row, which has one of the `keys`.

        Raises:
            InputError: If a task is not in the pool, or does not have its goal.
        """
        if options.tasks is None:
            places = [draw(next_key(key), TASK) % len(self._numbers) for key in keys]
        else:
            places = [self._place_of(number) for number in options.tasks]
        choices = list(zip(places, options.goals or [DRAWN] * len(places), strict=True))
        for place, goal in choices:
            goals = self._first_goal[place + 1] - self._first_goal[place]
            check_goal(goal, goals, f"task {self._numbers[place]}")
        return choices

    def _place_of(self, number: int) -> int:
        if number not in self._places:
            raise InputError(
                f"task {number} is not in this batch's pool, whose {len(self._places):,} tasks lie "
                f"between {min(self._places)} and {max(self._places)}; name it in `tasks`"
            )
        return self._places[number]

    @cached_property
    def _places(self) -> dict[int, int]:
        return {number: place for place, number in enumerate(self._numbers)}

    @cached_property
    def _as_array(self) -> Array:
        return np.array(self._numbers)
