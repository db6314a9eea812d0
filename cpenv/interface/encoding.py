"""How a state becomes an observation.

An encoding is data, not code: each fact that can change owns a run of cells. So one kernel keeps
the observations of every world up to date, at the cost of the facts that a step changes.
"""

from collections.abc import Collection, Sequence
from typing import Protocol

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.game import Game, Task
from cpenv.strips.lifted import Atom, pddl
from cpenv.strips.state import Literal

CELL, RUN, TRAIL = range(3)
"""The columns of a cell map: a fact's first cell, its number of cells, and one more cell that is
set for good once the fact has been true (or `NO_CELL`). Cells count through the flat array. A
first cell of -1 - k stands for the task's anchor k."""
NO_CELL = -1


class Encoding(Protocol):
    """The preventer's observation. The seeker's has `mark` appended along the first axis."""

    high: Array
    """The largest value of each cell, in the observation's shape."""
    names: Sequence[str]
    """What each entry along the first axis shows."""
    mark_shape: tuple[int, ...]
    cells: Array
    """The cell map: one row for each of the game's dynamic facts."""

    def start(self, task: Task) -> Array:
        """The first observation."""

    def anchors(self, task: Task) -> Array:
        """The first cells that differ between tasks."""

    def mark(self, task: Task, goal: int) -> Array:
        """Shows the true goal."""


class FactEncoding:
    """For any game: every fact, then how some facts started, then the literals of each goal."""

    def __init__(
        self, game: Game, goals: int, goal_literals: Sequence[Literal], remembered: Collection[Atom]
    ) -> None:
        """`remembered` atoms may be true at the start. Those that can change are shown twice."""
        dynamic = range(game.dynamic_facts)
        self._remembered = np.array([f for f in dynamic if game.facts[f] in remembered], np.int64)
        self._column = {literal: column for column, literal in enumerate(goal_literals)}
        self.names: Sequence[str] = [
            *map(pddl, game.facts),
            *(f"at the start {pddl(game.facts[fact])}" for fact in self._remembered),
            *(f"goal {g} {game.condition(lit)}" for g in range(goals) for lit in goal_literals),
        ]
        self.high = np.ones(len(self.names), np.uint8)
        self.mark_shape: tuple[int, ...] = (goals,)
        self.cells = np.array([(fact, 1, NO_CELL) for fact in dynamic], np.int32).reshape(-1, 3)

    def start(self, task: Task) -> Array:
        facts = task.game.truth_values(task.initial)
        goals = np.zeros((len(task.goals), len(self._column)), np.uint8)
        for row, goal in zip(goals, task.goals, strict=True):
            row[[self._column[literal] for literal in goal]] = 1
        return np.concatenate([facts, facts[self._remembered], goals.ravel()])

    def anchors(self, task: Task) -> Array:
        return np.zeros(0, np.int32)

    def mark(self, task: Task, goal: int) -> Array:
        mark = np.zeros(self.mark_shape, np.uint8)
        mark[goal] = 1
        return mark
