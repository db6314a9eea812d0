"""What every world offers, and the parts that the generated worlds share."""

import dataclasses
import importlib.resources
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from cpenv.chance import Dice
from cpenv.errors import InputError, LimitError, unknown, whole_number
from cpenv.limits import Limits
from cpenv.strips.game import Commands, Game, Task
from cpenv.strips.lifted import Atom, Condition, Situation, pddl
from cpenv.strips.pddl import load_domain
from cpenv.strips.state import AGENTS, State
from cpenv.worlds.encoding import Encoding, FactEncoding
from cpenv.worlds.registry import WORLDS

ASSETS = Path(str(importlib.resources.files("cpenv_assets")))
DEFAULT_CYCLES = 100

_Options = TypeVar("_Options")


class World(ABC):
    """A game, its numbered tasks and their encoding. It never changes."""

    name: str
    id: str
    """Names the rules, the tasks and the encoding, given the options."""
    settings: Mapping[str, Any]
    """The value of every option."""
    game: Game
    encoding: Encoding
    max_cycles: int
    true_goal: int | None = None
    """Set where the world, not the seed, chooses the goal."""
    relaxation_decides = False
    """Whether a goal that the delete relaxation reaches counts as reachable, without a search."""

    @abstractmethod
    def task(self, number: int) -> Task: ...

    def text(self, task: Task, state: State) -> str:
        """A state in plain text."""
        facts = [pddl(atom) for atom in self.game.atoms(state % (1 << self.game.dynamic_facts))]
        goals = [f"goal {n}: {self.goal_name(task, n)}" for n in range(len(task.goals))]
        return "\n".join([*facts, *goals])

    def goal_name(self, task: Task, goal: int) -> str:
        """A short description of a candidate goal."""
        return " ".join(str(self.game.condition(literal)) for literal in task.goals[goal])

    def facts(self, state: State) -> dict[str, list[Atom]]:
        """The arguments of the true facts, by predicate."""
        found = defaultdict(list)
        for atom in self.game.atoms(state):
            found[atom[0]].append(atom[1:])
        return found

    def goal_atoms(self, task: Task, goal: int) -> list[Atom]:
        return [self.game.facts[literal >> 1] for literal in task.goals[goal]]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class GeneratedWorld(World, Generic[_Options]):
    """A world with PDDL in `assets/<name>/` and a generator. Its options are a dataclass."""

    option_type: ClassVar[type[Any]]
    relaxation_decides = True

    def __init__(self, limits: Limits, **options: Any) -> None:
        self.options: _Options = _parse_options(self.name, self.option_type, options)
        self.settings = vars(self.options)
        self.id = WORLDS[self.name].id
        self.limits = limits
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Call `ground`, and set `encoding` and `max_cycles`."""

    @abstractmethod
    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        """The optional atoms that are true at the start, and the candidate goals."""

    def check_size(self, ground_actions: int) -> None:
        """Refuse a size before anything of that size is built."""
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
        """Build `game` from objects by type, the atoms that all tasks and some tasks start with."""
        seeker, preventer = (load_domain(ASSETS / self.name / f"{a}.pddl") for a in AGENTS)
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
        literals = self.game.goal(map(Condition, goal_atoms))
        return FactEncoding(self.game, goals, literals, self._may_start)

    def task(self, number: int) -> Task:
        atoms, goals = self.generate(Dice(f"{self.id}:{whole_number('task', number)}"))
        game = self.game
        initial = game.common_start | game.state(atoms)
        return Task(game, initial, tuple(game.goal(map(Condition, goal)) for goal in goals))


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


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise InputError(f"these sizes cannot give a task: {problem}")


def at_least(options: object, **minimum: int) -> None:
    for name, least in minimum.items():
        require(getattr(options, name) >= least, f"{name} must be at least {least}")


def room_for_edges(nodes: int, extra: int, option: str) -> None:
    most = (nodes - 1) * (nodes - 2) // 2
    require(extra <= most, f"a tree on {nodes} nodes has room for {most} {option}, not {extra}")


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]


def random_graph(dice: Dice, predicate: str, nodes: Sequence[str], extra: int) -> list[Atom]:
    """A random recursive tree and `extra` more edges, each as two atoms."""
    order = dice.shuffled(nodes)
    edges = [(order[dice.below(at)], order[at]) for at in range(1, len(order))]
    taken = set(edges)
    if extra:
        edges += dice.sample([pair for pair in combinations(order, 2) if pair not in taken], extra)
    return [(predicate, *ends) for a, b in edges for ends in ((a, b), (b, a))]


def listing(rows: Iterable[Atom], key: str) -> list[str]:
    """The second argument of the rows whose first is `key`."""
    return [row[1] for row in rows if row[0] == key]
