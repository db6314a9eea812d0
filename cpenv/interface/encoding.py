"""How a state becomes an observation, and which atom each of its cells stands for.

An encoding is data, not code: each fact that can change owns a run of cells. So one kernel keeps
the observations of every world up to date, at the cost of the facts that a step changes.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.game import Game, Task
from cpenv.strips.lifted import Atom, Condition, pddl
from cpenv.strips.state import Literal

TRUE_GOAL = "true goal"
"""The predicate that holds for the seeker's own goal. Only the seeker's observation shows it."""
NO_CELL = -1
CELL_MAP = np.dtype([("first", np.int32), ("count", np.int32), ("trail", np.int32)])
"""Where an observation shows one fact. Cells are counted through the flattened observation.

The `count` cells from `first` on are 1 while the fact is true, and 0 while it is false. The cell
`trail`, unless it is `NO_CELL`, becomes 1 for good once the fact has been true. Where the place
differs between tasks, `first` is -1 - k, which stands for entry k of the task's `anchors`.
"""


class ShownAtom(NamedTuple):
    """An atom that is true while one cell of the flattened observation has a certain value."""

    atom: Atom
    cell: int
    value: int = 1


@runtime_checkable
class RelationalEncoding(Protocol):
    """An encoding that a relational network can read."""

    def shown_atoms(self, game: Game) -> Iterator[ShownAtom]:
        """Every atom that the seeker's observation can show. The preventer's is its first part.

        A fact of the game keeps its own name. An object that the game does not declare is a
        candidate goal.
        """


def start_atom(atom: Atom) -> Atom:
    """The atom that says that a fact was true at the start of the episode."""
    return (f"start {atom[0]}", *atom[1:])


def goal_atom(goal: str, condition: Condition) -> Atom:
    """The atom that says that a candidate goal, its first argument, asks for a literal."""
    predicate, *arguments = condition.atom
    return (f"goal {'' if condition.positive else 'not '}{predicate}", goal, *arguments)


class Encoding(Protocol):
    """The preventer's observation. The seeker's has `mark` appended along the first axis."""

    high: Array
    """The largest value of each cell, in the observation's shape."""
    names: Sequence[str]
    """What each entry along the first axis shows."""
    mark_shape: tuple[int, ...]
    """The shape of what `mark` returns."""
    cells: Array
    """One record of the type `CELL_MAP` for each fact that an action can change."""

    def start(self, task: Task) -> Array:
        """The observation of a task's start state, as `uint8` in the shape of `high`."""

    def anchors(self, task: Task) -> Array:
        """As `int32`, the cells at which this task shows the facts that have no fixed place."""

    def mark(self, task: Task, goal: int) -> Array:
        """The part of the seeker's observation that shows which candidate is the true goal."""


class FactEncoding:
    """A vector of zeros and ones that suits any game.

    It shows every fact, then how some facts started, and then which literals each goal asks for.

    Args:
        game: The game.
        goals: How many candidate goals a task has.
        goal_literals: Every literal that some task's goal may ask for.
        remembered: The atoms that may be true at the start. Those that can change are shown a
            second time, as they were then.
    """

    tasks: Sequence[Task] = ()
    """All that it will ever show, if it was made by `of_tasks`."""

    def __init__(
        self, game: Game, goals: int, goal_literals: Sequence[Literal], remembered: Collection[Atom]
    ) -> None:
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
        self.cells = np.array([(fact, 1, NO_CELL) for fact in dynamic], CELL_MAP)

    @classmethod
    def of_tasks(cls, tasks: Sequence[Task]) -> "FactEncoding":
        """The encoding that can show each of some tasks of one game."""
        game = tasks[0].game
        ever_true = 0
        for task in tasks:
            ever_true |= task.initial
        literals = sorted({literal for task in tasks for goal in task.goals for literal in goal})
        goals = max(len(task.goals) for task in tasks)
        encoding = cls(game, goals, literals, set(game.atoms(ever_true)))
        encoding.tasks = tasks
        return encoding

    def start(self, task: Task) -> Array:
        facts = task.game.truth_values(task.initial)
        column = self._column
        width = len(self._column)
        goals = np.zeros(self.mark_shape[0] * width, np.uint8)
        for row, goal in enumerate(task.goals):
            for literal in goal:
                goals[row * width + column[literal]] = 1
        return np.concatenate([facts, facts[self._remembered], goals])

    def anchors(self, task: Task) -> Array:
        return np.zeros(0, np.int32)

    def mark(self, task: Task, goal: int) -> Array:
        mark = np.zeros(self.mark_shape, np.uint8)
        mark[goal] = 1
        return mark

    def shown_atoms(self, game: Game) -> Iterator[ShownAtom]:
        """One atom for each cell. Candidate goal k is the object `goal k`."""
        goals = [f"goal {number}" for number in range(self.mark_shape[0])]
        conditions = [game.condition(literal) for literal in self._column]
        atoms = [
            *game.facts,
            *(start_atom(game.facts[fact]) for fact in self._remembered),
            *(goal_atom(goal, condition) for goal in goals for condition in conditions),
            *((TRUE_GOAL, goal) for goal in goals),
        ]
        return (ShownAtom(atom, cell) for cell, atom in enumerate(atoms))
