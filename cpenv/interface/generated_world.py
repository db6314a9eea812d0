"""The base class of a world whose tasks are drawn by a generator."""

import dataclasses
import sys
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from cpenv.core.chance import Dice
from cpenv.core.errors import InputError, LimitError, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.encoding import FactEncoding
from cpenv.interface.options import option_defaults, parse_options
from cpenv.interface.world import DEFAULT_CYCLES, World
from cpenv.interface.world_names import default_id
from cpenv.strips.bound import Bound
from cpenv.strips.game import Commands, Game, Task
from cpenv.strips.lifted import Atom, Condition, Situation
from cpenv.strips.pddl import load_domain
from cpenv.strips.state import AGENTS, Goal, Literal, State

_Options = TypeVar("_Options")


@dataclasses.dataclass(frozen=True)
class NoOptions:
    """The options of a world that has one size."""


class GeneratedWorld(World, Generic[_Options]):
    """A world with its rules in PDDL, and a generator that draws a task for each number.

    A subclass sets `name`, and writes `set_up` and `generate`. Its `seeker.pddl` and
    `preventer.pddl` lie beside its module. Unless it sets an `id`, the name `night-watch` gives it
    `cpenv/NightWatch-v0`.

    Args:
        limits: Bounds on the work of grounding.
        **options: Values for the fields of `option_type`.

    Raises:
        InputError: If an option is unknown, or the options cannot give a task.
        LimitError: If the world would be larger than `limits` allow.
    """

    option_type: ClassVar[type[Any]] = NoOptions
    """A dataclass of the world's options. Each default is a number, a text or a truth value."""
    domain_folder: ClassVar[Path]
    """Where the two domains are. By default it is the folder of the class's module."""
    max_cycles = DEFAULT_CYCLES
    _shown_goals: frozenset[Literal] | None = None

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        own = vars(cls)
        if isinstance(own.get("name"), str) and "id" not in own:
            cls.id = default_id(cls.name)
        if "domain_folder" not in own:
            file = getattr(sys.modules.get(cls.__module__), "__file__", None)
            cls.domain_folder = Path(file).absolute().parent if file else Path.cwd()

    bound: Callable[[Game, Goal], Bound] | None = None
    """An optional function that gives an admissible heuristic for a goal, in place of LM-cut."""

    def __init__(self, limits: Limits, **options: Any) -> None:
        parsed = parse_options(self.name, self.option_type, options)
        self.options: _Options = parsed
        """The values of the world's options, as an instance of `option_type`."""
        self.settings = dataclasses.asdict(parsed)
        self.limits = limits
        self.set_up()
        for part, duty in (("game", "call self.ground"), ("encoding", "set self.encoding")):
            if not hasattr(self, part):
                raise InputError(f"{self.name}: set_up must {duty}")

    @classmethod
    def default_options(cls) -> dict[str, Any]:
        """The default of each option that a user may set. A world of one task has none."""
        return {} if cls.distinct_tasks == 1 else option_defaults(cls.option_type)

    @abstractmethod
    def set_up(self) -> None:
        """Prepare what all tasks share. This runs once for each set of options.

        It must call `ground` and set `self.encoding`, and it may set `self.max_cycles`.
        """

    @abstractmethod
    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        """Draw one task.

        Args:
            dice: The only source of chance that the generator may use.

        Returns:
            The optional atoms that are true at the start, and the atoms of each candidate goal.
            The goals must be distinct, solvable and false at the start.
        """

    def domain_file(self, agent: str) -> Path:
        """The PDDL domain of `"seeker"` or `"preventer"`.

        It is `<agent>.pddl` in `domain_folder`. A variant that has no such file shares that of the
        world from which its class derives.
        """
        folders = [vars(kind).get("domain_folder") for kind in type(self).__mro__]
        files = [Path(folder, f"{agent}.pddl") for folder in folders if folder is not None]
        return next((file for file in files if file.is_file()), files[0])

    def check_size(self, ground_actions: int) -> None:
        """Refuse a size before anything of that size is built.

        Args:
            ground_actions: An estimate of how many ground actions the world would have.
        """
        if ground_actions > self.limits.ground_actions:
            raise LimitError(
                f"{self.name} would have about {ground_actions:,} ground actions at this size, "
                f"over {self.limits.ground_actions:,} (the limit ground_actions)"
            )

    def ground(
        self,
        objects: Mapping[str, Sequence[str]],
        always: Iterable[Atom],
        optional: Collection[Atom],
        commands: Sequence[Commands] | None,
    ) -> None:
        """Read both agents' PDDL and build `game`, once for all tasks.

        Args:
            objects: The names of the objects of each type.
            always: The atoms that are true at the start of every task.
            optional: The atoms that are true at the start of some tasks.
            commands: The seeker's and the preventer's commands. Ground actions may share a
                command if no state allows two of them. With None, each is a command of its own.
        """
        seeker, preventer = (load_domain(self.domain_file(agent)) for agent in AGENTS)
        optional = set(optional)
        types = {name: kind for kind, names in objects.items() for name in names}
        self.game = Game(
            seeker,
            preventer,
            Situation(types, frozenset(always)),
            optional=optional,
            commands=dict(zip(AGENTS, commands, strict=True)) if commands else None,
            limits=self.limits,
        )
        self._may_start = self.game.situation.facts | optional

    def fact_encoding(self, goals: int, goal_atoms: Iterable[Atom]) -> FactEncoding:
        """The encoding that shows each fact as a 0 or a 1. Call `ground` first.

        Args:
            goals: The most candidate goals that a task has.
            goal_atoms: Every atom that some task's goal may ask for.
        """
        literals = self.game.goal(map(Condition, goal_atoms))
        self.goal_count = whole_number("goals", goals, 1)
        self._shown_goals = frozenset(literals)
        return FactEncoding(self.game, goals, literals, self._may_start)

    def task(self, number: int) -> Task:
        atoms, goals = self.generate(Dice(f"{self._id_of_tasks()}:{whole_number('task', number)}"))
        game = self.game
        try:
            initial = game.common_start | self._state(atoms)
            task = Task(game, initial, tuple(map(self._goal, goals)), self.bound)
        except InputError as error:
            raise InputError(
                f"{self.name}, task {number}: {error}; generate may start a task with the "
                "`optional` atoms of `ground`, and ask for atoms that an action adds"
            ) from None
        if problem := self._unfit_goals(task):
            raise InputError(f"{self.name}, task {number}: {problem}")
        return task

    def _id_of_tasks(self) -> str:
        """The id that seeds the generator."""
        return self.id

    def _state(self, atoms: list[Atom]) -> State:
        """As `game.state`, which takes several times as long for the many atoms of a task."""
        true = np.zeros(len(self.game.facts), np.bool_)
        number_of = self.game.fact_number
        try:
            true[[number_of[atom] for atom in atoms]] = True
        except (KeyError, TypeError):
            return self.game.state(atoms)  # This names the atom that is wrong.
        return int.from_bytes(np.packbits(true, bitorder="little").tobytes(), "little")

    def _goal(self, atoms: list[Atom]) -> Goal:
        """As `game.goal`, and likewise quicker."""
        try:
            return tuple(dict.fromkeys([2 * self.game.fact_number[atom] for atom in atoms]))
        except (KeyError, TypeError):
            return self.game.goal(map(Condition, atoms))

    def _unfit_goals(self, task: Task) -> str | None:
        """Why the observation could not show a task's goals, if it could not."""
        if not task.goals:
            return "there is no candidate goal"
        if self._shown_goals is None:
            return None
        if len(task.goals) > self.goal_count:
            return f"it has {len(task.goals)} goals, but fact_encoding was given {self.goal_count}"
        for goal in task.goals:
            if not self._shown_goals.issuperset(goal):
                condition = self.game.condition(min(set(goal) - self._shown_goals))
                return f"a goal asks for {condition}, which fact_encoding was not given"
        return None
