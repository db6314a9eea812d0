"""The preventer's chance of stopping a forecast seeker, within a budget and open to Ctrl-C."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.search.astar import DONE, FULL
from cpenv.solver.belief_graph import Forecast
from cpenv.solver.expectimax import (
    ASKED,
    DEPTH,
    FILED,
    ROWS,
    SEARCHED,
    UNASKED,
    Memory,
    Question,
    expectimax,
)
from cpenv.solver.reduced_game import arena, packed
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, State

_EQUAL = 1e-10
"""Chances that differ by less count as equal."""
_DISCOUNT = 1 - 1e-7
"""So near to 1 that the discounted chance orders equal chances by the expected step of the stop."""
_FIRST_ROWS = 2048
_WORK_BETWEEN_PAUSES = 50_000


class Position(NamedTuple):
    """A moment of an episode, as the preventer knows it."""

    node: int
    state: State
    masses: dict[int, float]
    """Of each goal that is still possible: see `Forecast.masses`."""
    steps: int
    """Until the timeout."""


class Chances(NamedTuple):
    by_action: dict[int, float]
    exact: bool
    """If not, they are the chances of a stop within as many steps as the budget allowed."""


class StopSearch:
    """Expectimax over one forecast. What one question finds out serves the next ones."""

    def __init__(self, task: Task, actions: Array, forecast: Forecast, budget: int) -> None:
        """`actions` are the preventer's. One search looks at no more than `budget` states."""
        self.forecast, self._task, self._budget = forecast, task, budget
        self._arena = arena(task, actions, forecast)
        own = [NO_ACTION, *actions.tolist()]
        self._row = {action: row for row, action in enumerate(own, self._arena.wait)}
        self._complete = len(forecast.order) <= budget
        self._memory = self._empty()

    def chances(self, position: Position, actions: Sequence[int]) -> Chances:
        """The chance of a stop after each of some applicable actions, with the best play later."""
        found = self._answers(self._begin(position), actions)
        if found is not None:
            return Chances(found, self._complete)
        *_, deepest = self._deepening(position, actions)
        return Chances(deepest, False)

    def best(self, position: Position, chances: Chances) -> int:
        """Of the actions with the best chance, the first that stops the seeker soonest on average.

        If the budget does not suffice to tell, the one with the best chance in the fewest steps.
        """
        top = max(chances.by_action.values())
        tied = _equal_best(chances.by_action)
        if len(tied) == 1 or top == 0:
            return tied[0]
        if chances.exact:
            question = self._begin(position)
            floor = question.mass * top * _DISCOUNT ** (question.steps + 1)
            if found := self._answers(question._replace(discount=_DISCOUNT, floor=floor), tied):
                return max(found, key=found.__getitem__)
        for found in self._deepening(position, tied):
            tied = _equal_best({action: found[action] for action in tied})
            if len(tied) == 1:
                break
        return tied[0]

    def _deepening(self, position: Position, actions: Sequence[int]) -> Iterator[dict[int, float]]:
        """The chances of a stop within 1 step, within 2, and so on while the budget lasts."""
        question = self._begin(position)
        for steps in range(1, question.steps):
            found = self._answers(question._replace(steps=steps, times_out=False), actions)
            if found is None:
                return
            yield found

    def _begin(self, position: Position) -> Question:
        """Renew the budget. Forgetting a full memory keeps its size in proportion to that."""
        if self._memory.counts[ROWS] > self._budget:
            self._memory = self._empty()
        self._memory.counts[SEARCHED] = 0
        words = packed(self._arena, self._task, position.state, list(position.masses))
        self._memory.positions[0, :-1] = words
        mass, height = sum(position.masses.values()), self._arena.height.item(position.node)
        steps = min(position.steps, height)
        return Question(position.node, mass, steps, steps == position.steps, 1.0, -mass)

    def _answers(self, question: Question, actions: Sequence[int]) -> dict[int, float] | None:
        """None if the budget runs out."""
        rows = [self._row[action] for action in actions]
        counts, answers = self._memory.counts, self._memory.answers
        answers.fill(UNASKED)
        answers[rows] = ASKED
        counts[DEPTH] = -1
        while True:
            allowance = min(counts.item(SEARCHED) + _WORK_BETWEEN_PAUSES, self._budget)
            status = expectimax(self._arena, self._memory, question, allowance)
            if status == DONE:
                worths = zip(actions, answers[rows].tolist(), strict=True)
                return {a: min(worth / question.mass, 1.0) for a, worth in worths if worth >= 0}
            if status == FULL:
                self._grow()
            elif allowance == self._budget:
                return None

    def _empty(self) -> Memory:
        depth = self._arena.height.max() + 2
        counts = np.zeros(4, np.int64)
        counts[ROWS] = counts[FILED] = 1
        return Memory(
            np.empty((_FIRST_ROWS, self._arena.kept.shape[1] + 1), np.uint64),
            np.empty(_FIRST_ROWS, np.float64),
            np.zeros(_FIRST_ROWS, np.bool_),
            np.full(2 * _FIRST_ROWS, -1, np.int32),
            counts,
            np.zeros((depth, 5), np.int64),
            np.zeros((depth, 5), np.float64),
            np.empty(self._arena.end, np.float64),
        )

    def _grow(self) -> None:
        old = self._memory
        rows = len(old.worth) * (4 if len(old.worth) < 2**16 else 2)
        larger = {"slots": np.full(2 * rows, -1, np.int32)}
        for name in ("positions", "worth", "exact"):
            part = getattr(old, name)
            larger[name] = np.empty((rows, *part.shape[1:]), part.dtype)
            larger[name][: len(part)] = part
        old.counts[FILED] = 1
        self._memory = old._replace(**larger)


def _equal_best(chances: dict[int, float]) -> list[int]:
    top = max(chances.values())
    return [action for action, chance in chances.items() if chance >= top - _EQUAL]
