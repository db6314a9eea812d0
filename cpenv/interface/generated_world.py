"""The base class of a world whose tasks are drawn by a generator."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from cpenv.core.assets import ASSETS
from cpenv.core.chance import Dice
from cpenv.core.errors import InputError, LimitError, unknown, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.encoding import FactEncoding
from cpenv.interface.world import World
from cpenv.strips.bound import Bound
from cpenv.strips.game import Commands, Game, Task
from cpenv.strips.lifted import Atom, Condition, Situation
from cpenv.strips.pddl import load_domain
from cpenv.strips.state import AGENTS, Goal

_Options = TypeVar("_Options")


class GeneratedWorld(World, Generic[_Options]):
    """A world with its rules in PDDL, and a generator that draws a task for each number.

    A subclass sets `name`, `id` and `option_type`, and writes `set_up` and `generate`.

    Args:
        limits: Bounds on the work of grounding.
        **options: Values for the fields of `option_type`.

    Raises:
        InputError: If an option is unknown, or the options cannot give a task.
        LimitError: If the world would be larger than `limits` allow.
    """

    option_type: ClassVar[type[Any]]
    """A dataclass whose fields are the world's options, each with a number as its default."""
    relaxation_decides = True
    bound: Callable[[Game, Goal], Bound] | None = None
    """Gives an admissible heuristic for a goal, where the world has a better one than LM-cut."""

    def __init__(self, limits: Limits, **options: Any) -> None:
        self.options: _Options = _parse_options(self.name, self.option_type, options)
        self.settings = vars(self.options)
        self.limits = limits
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Call `ground`, and set `encoding` and `max_cycles`. This runs once for each size."""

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

        It is `<agent>.pddl` in the folder of `assets/` that has the world's name. A variant that
        has no such file shares that of the world from which its class derives.
        """
        names = [vars(kind)["name"] for kind in type(self).__mro__ if "name" in vars(kind)]
        files: list[Path] = [ASSETS / name / f"{agent}.pddl" for name in names]
        return next((file for file in files if file.is_file()), files[0])

    def check_size(self, ground_actions: int) -> None:
        """Refuse a size before anything of that size is built.

        Args:
            ground_actions: An estimate of how many ground actions the world would have.

        Raises:
            LimitError: If that is over the limit of the same name.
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
        commands: Sequence[Commands],
    ) -> None:
        """Read both agents' PDDL and build `game`, once for all tasks.

        Args:
            objects: The names of the objects of each type.
            always: The atoms that are true at the start of every task.
            optional: The atoms that are true at the start of some tasks.
            commands: The seeker's and the preventer's commands. Ground actions may share a
                command if no state allows two of them.

        Raises:
            InputError: If the PDDL cannot be read.
            LimitError: If grounding goes past a limit.
        """
        seeker, preventer = (load_domain(self.domain_file(agent)) for agent in AGENTS)
        types = {name: kind for kind, names in objects.items() for name in names}
        self.game = Game(
            seeker,
            preventer,
            Situation(types, frozenset(always)),
            optional=optional,
            commands=dict(zip(AGENTS, commands, strict=True)),
            limits=self.limits,
        )
        self._may_start = self.game.situation.facts | set(optional)

    def fact_encoding(self, goals: int, goal_atoms: Iterable[Atom]) -> FactEncoding:
        """The encoding that shows each fact as a 0 or a 1. Call `ground` first.

        Args:
            goals: How many candidate goals a task has.
            goal_atoms: Every atom that some task's goal may ask for.
        """
        literals = self.game.goal(map(Condition, goal_atoms))
        return FactEncoding(self.game, goals, literals, self._may_start)

    def task(self, number: int) -> Task:
        atoms, goals = self.generate(Dice(f"{self.id}:{whole_number('task', number)}"))
        game, number_of = self.game, self.game.fact_number
        true = np.zeros(len(game.facts), np.bool_)
        true[[number_of[atom] for atom in atoms]] = True
        initial = game.common_start | int.from_bytes(np.packbits(true, bitorder="little"), "little")
        literals = [tuple({2 * number_of[atom]: None for atom in goal}) for goal in goals]
        return Task(game, initial, tuple(literals), self.bound)


def _parse_options(world: str, kind: type[Any], given: Mapping[str, Any]) -> Any:
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    values = {}
    for name, value in given.items():
        if name not in defaults:
            raise unknown(f"{world} option", name, defaults)
        if isinstance(defaults[name], int):
            value = whole_number(name, value)
        elif isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} must be a number, not {value!r}")
        else:
            value = float(value)
        values[name] = value
    return kind(**values)
