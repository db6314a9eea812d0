"""What every world offers to the environments, the agents and the drawings."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.interface.camera_encoding import CameraEncoding
from cpenv.interface.encoding import Encoding
from cpenv.interface.objectives import STOPPED
from cpenv.strips.game import Game, Task
from cpenv.strips.lifted import Atom, Scenario, pddl
from cpenv.strips.state import State

DEFAULT_CYCLES = 100
"""The number of steps after which an episode times out, unless its world allows more."""


class World(ABC):
    """A game, its numbered tasks and the encoding of their observations. It never changes.

    `cpenv.load_world` gives one, and an environment keeps its own as `env.world`.
    """

    name: str
    """The name by which a user asks for the world, such as `police-control`."""
    id: str
    """The versioned id. With the options, it fixes the rules, the tasks and the encoding."""
    settings: Mapping[str, Any]
    """The value of every option."""
    game: Game
    """The facts and ground actions that all tasks of the world share."""
    encoding: Encoding
    """The layout of the observations. Its `names` describe the entries of a flat observation."""
    max_cycles: int
    """The step at which an episode times out, unless the environment is given another."""
    objective: str = STOPPED
    """The objective of an environment that is not given one."""
    distinct_tasks: int | None = None
    """Where a world has only so many tasks, task n is task n modulo this number."""
    true_goal: int | None = None
    """The index of the true goal if the world fixes it, or None if the seed draws it."""
    relaxation_decides = False
    """Whether the world promises that every goal which the delete relaxation reaches has a plan.

    The delete relaxation is the task in which a fact, once true, stays true. The promise saves
    searches, but `valid` is wrong if the promise is untrue.
    """

    @abstractmethod
    def task(self, number: int) -> Task:
        """The task of this number: a start state and the candidate goals."""

    def true_goal_of(self, number: int) -> int | None:
        """The index of a task's true goal where the world fixes it, or None if the seed does."""
        return self.true_goal

    def folder_of(self, number: int) -> str | None:
        """The name of a task's folder in a set of task folders, or None in any other world."""
        return None

    def scenario(self, number: int) -> Scenario:
        """A task in lifted form, as `write_folder` takes it, with the true goal if it is fixed."""
        return self.task(number).scenario(self.true_goal_of(number))

    def training_tasks(self) -> Sequence[int]:
        """The numbers from which a reset draws its task when it is given none."""
        return range(FIRST_TRAINING_TASK, 2**31)

    @property
    def has_cameras(self) -> bool:
        """Whether the preventer sees only the seeker's actions with a watched object."""
        return isinstance(self.encoding, CameraEncoding)

    @cached_property
    def goal_count(self) -> int:
        """The most candidate goals that a task has."""
        return len(self.task(0).goals)

    def text(self, task: Task, state: State) -> str:
        """A state of a task in plain text, as `render_mode="ansi"` shows it."""
        facts = [pddl(atom) for atom in self.game.atoms(state % (1 << self.game.dynamic_facts))]
        goals = [f"goal {n}: {self.goal_name(task, n)}" for n in range(len(task.goals))]
        return "\n".join([*facts, *goals])

    def goal_name(self, task: Task, goal: int) -> str:
        """A short description of the candidate goal with the index `goal`."""
        return " ".join(str(self.game.condition(literal)) for literal in task.goals[goal])

    def facts(self, state: State) -> dict[str, list[Atom]]:
        """The arguments of the facts that are true in a state, by predicate."""
        found = defaultdict(list)
        for atom in self.game.atoms(state):
            found[atom[0]].append(atom[1:])
        return found

    def goal_atoms(self, task: Task, goal: int) -> list[Atom]:
        """The atoms that the candidate goal with the index `goal` is about."""
        return [self.game.facts[literal >> 1] for literal in task.goals[goal]]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
