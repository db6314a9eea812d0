"""A game is two domains grounded together. A task is a start and candidate goals in a game."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.grounding import Binding, Grounder, objects_by_type, substitute
from cpenv.strips.lifted import (
    EQUALS,
    MAX_COST,
    Atom,
    Condition,
    Domain,
    Scenario,
    Schema,
    Situation,
    pddl,
)
from cpenv.strips.state import (
    AGENTS,
    NO_ACTION,
    NO_OP,
    PREVENTER,
    SEEKER,
    WAIT,
    Action,
    Goal,
    Literal,
    State,
    fact_set,
    holds,
    true_facts,
)
from cpenv.strips.successor_generator import Matcher, legal_commands
from cpenv.strips.table import ActionTable, Row, pack

IDLE = Domain("idle", {}, {}, {}, ())
"""The preventer of a single-agent problem."""

NO_OP_NAME = "no-op"


class Commands(NamedTuple):
    """One agent's commands after the no-op, and the command to which a ground action belongs."""

    names: Sequence[str]
    of: Callable[[Atom], str]


class Bound(NamedTuple):
    """An admissible heuristic for one goal, written as rules.

    A rule `(literal, first, second, head)` derives the conclusion `head` where the literal holds
    and the conclusions `first` and `second` are derived. -1 stands for no condition. The estimate
    is the sum of the derived conclusions' weights.
    """

    rules: Array
    weights: Array


class Game:
    """The facts and ground actions of both agents. It never changes.

    Facts that an action changes come first, then the `optional` static ones. Static facts of
    `situation` are compiled away. The seeker's actions precede the preventer's, each in the order
    of their schemas and then of their arguments' declaration.
    """

    def __init__(
        self,
        seeker: Domain,
        preventer: Domain,
        situation: Situation,
        *,
        optional: Iterable[Atom] = (),
        goal_atoms: Iterable[Atom] = (),
        commands: Mapping[str, Commands] | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        """`optional` atoms are true at the start of some tasks; `situation`'s in all of them."""
        self.domains = {SEEKER: seeker, PREVENTER: preventer}
        self.situation = situation
        self.schemas = (*seeker.schemas, *preventer.schemas)
        changed = {atom[0] for s in self.schemas for atom in (*s.add, *s.delete)}
        self.fixed = frozenset(atom for atom in situation.facts if atom[0] not in changed)
        names = [*seeker.constants, *preventer.constants, *situation.objects]
        rank = {name: number for number, name in enumerate(dict.fromkeys(names))}

        possible = situation.facts | set(optional)
        members = objects_by_type([seeker, preventer], situation.objects)
        found = Grounder(self.schemas, members, self.fixed, situation.values, limits).run(possible)
        ground = [
            (number, arguments)
            for number, lists in enumerate(found)
            for arguments in sorted(lists, key=lambda terms: [rank[term] for term in terms])
        ]
        self.actions: tuple[Atom, ...] = tuple((self.schemas[n].name, *args) for n, args in ground)
        self.schema_of = tuple(number for number, _ in ground)
        split = sum(len(lists) for lists in found[: len(seeker.schemas)])
        self.actions_of = {SEEKER: range(split), PREVENTER: range(split, len(ground))}

        seen = {atom: n for n, atom in enumerate({*(possible - self.fixed), *goal_atoms})}
        table = ActionTable.of([self._row(self.schemas[n], a, changed, seen) for n, a in ground])
        self.facts: tuple[Atom, ...] = tuple(
            sorted(seen, key=lambda a: (a[0] not in changed, a[0], [rank[t] for t in a[1:]]))
        )
        self.fact_number = {atom: number for number, atom in enumerate(self.facts)}
        self.dynamic_facts = sum(atom[0] in changed for atom in self.facts)
        place = np.array([self.fact_number[atom] for atom in seen], np.uint32)
        self.table = table._replace(literals=2 * place[table.literals >> 1] + (table.literals & 1))
        self.common_start = self.state(a for a in situation.facts if a in self.fact_number)

        self.commands: dict[str, tuple[str, ...]] = {}
        self.command_of: list[int] = []
        for agent in AGENTS:
            self._name_commands(agent, commands[agent] if commands else None)
        self._bit_sets: dict[int, Action] = {NO_ACTION: WAIT}

    def _row(
        self, schema: Schema, arguments: Atom, changed: set[str], seen: dict[Atom, int]
    ) -> Row:
        binding = dict(zip([name for name, _ in schema.parameters], arguments, strict=True))
        pre = []
        for lifted, positive in schema.precondition:
            atom = substitute(lifted, binding)
            if atom[0] in changed or (atom in seen and atom[0] != EQUALS):
                pre.append(2 * seen.setdefault(atom, len(seen)) + (not positive))
        add = [2 * seen.setdefault(substitute(a, binding), len(seen)) for a in schema.add]
        delete = [2 * seen.setdefault(substitute(a, binding), len(seen)) for a in schema.delete]
        effects = add + [literal + 1 for literal in delete if literal not in add]
        return [*dict.fromkeys(pre)], [*dict.fromkeys(effects)], self._cost(schema, binding)

    def _cost(self, schema: Schema, binding: Binding) -> int:
        cost = schema.cost
        if not isinstance(cost, int):
            cost = self.situation.values[substitute(cost, binding)]
        if not 0 <= cost <= MAX_COST:
            raise InputError(f"{schema.name!r} costs {cost}; a cost must be 0 to {MAX_COST:,}")
        return cost

    def _name_commands(self, agent: str, commands: Commands | None) -> None:
        actions = [self.actions[action] for action in self.actions_of[agent]]
        if commands is None:
            self.commands[agent] = (NO_OP_NAME, *map(pddl, actions))
            self.command_of += range(1, len(actions) + 1)
        else:
            self.commands[agent] = (NO_OP_NAME, *commands.names)
            number = {name: number for number, name in enumerate(self.commands[agent])}
            self.command_of += [number[commands.of(action)] for action in actions]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @cached_property
    def matchers(self) -> dict[str, Matcher]:
        start, literals = self.table.start.tolist(), self.table.literals.tolist()
        return {
            agent: Matcher.of(
                len(self.facts),
                ((a, self.command_of[a], literals[start[2 * a] : start[2 * a + 1]]) for a in own),
            )
            for agent, own in self.actions_of.items()
        }

    @cached_property
    def namesake(self) -> Array:
        """For each action, the agent's first one of the same name. They look alike when seen."""
        first: dict[tuple[bool, Atom], int] = {}
        seeker = self.actions_of[SEEKER]
        return np.array(
            [first.setdefault((a in seeker, name), a) for a, name in enumerate(self.actions)],
            np.int64,
        )

    @cached_property
    def _members(self) -> dict[str, list[list[int]]]:
        members = {agent: [list[int]() for _ in self.commands[agent]] for agent in AGENTS}
        for agent, own in self.actions_of.items():
            for action in own:
                members[agent][self.command_of[action]].append(action)
        return members

    def state(self, atoms: Iterable[Atom]) -> State:
        return fact_set(self.fact_number[atom] for atom in atoms)

    def atoms(self, state: State) -> list[Atom]:
        """The true facts, without those that were compiled away."""
        return [self.facts[fact] for fact in true_facts(state)]

    def pack(self, state: State) -> Array:
        return pack(state, len(self.facts))

    def truth_values(self, state: State) -> Array:
        """A 0 or 1 for each fact."""
        return np.unpackbits(self.pack(state).view(np.uint8), bitorder="little")[: len(self.facts)]

    def goal(self, conditions: Iterable[Condition]) -> Goal:
        literals = (2 * self.fact_number[atom] + (not positive) for atom, positive in conditions)
        return tuple(dict.fromkeys(literals))

    def condition(self, literal: Literal) -> Condition:
        return Condition(self.facts[literal >> 1], not literal & 1)

    def name(self, action: int) -> str | None:
        """A ground action in PDDL, or None for waiting."""
        return None if action == NO_ACTION else pddl(self.actions[action])

    def command(self, action: int) -> int:
        return NO_OP if action == NO_ACTION else self.command_of[action]

    def action(self, number: int) -> Action:
        if number not in self._bit_sets:
            pre, effects, _ = self.table.row(number)
            self._bit_sets[number] = Action(
                *[
                    fact_set(literal >> 1 for literal in part if literal & 1 == sign)
                    for part in (pre, effects)
                    for sign in (0, 1)
                ]
            )
        return self._bit_sets[number]

    def after(self, state: State, actions: Iterable[int]) -> State:
        """The state after the effects of some actions."""
        for action in actions:
            state = self.action(action).apply(state)
        return state

    def legal(self, agent: str, state: State) -> dict[int, int]:
        """The ground action of each legal command, in order, from the no-op on."""
        size = len(self.commands[agent])
        mask, chosen = np.empty(size, np.int8), np.empty(size, np.int32)
        legal_commands(self.matchers[agent], self.pack(state), mask, chosen)
        (commands,) = mask.nonzero()
        return dict(zip(commands.tolist(), chosen[commands].tolist(), strict=True))

    def attempt(self, agent: str, command: int, state: State) -> int:
        """The ground action that a command means in a state.

        For an illegal command, that is the one with the longest true start of a precondition.
        """
        action = self.legal(agent, state).get(command)
        if action is not None:
            return action

        def progress(action: int) -> int:
            return [holds(state, [literal]) for literal in self.table.row(action)[0]].index(False)

        return max(self._members[agent][command], key=progress, default=NO_ACTION)


@dataclass(frozen=True)
class Task:
    """All that both agents know at the start. The true goal is not part of it."""

    game: Game
    initial: State
    goals: tuple[Goal, ...]
    bound: Callable[[Game, Goal], Bound] | None = field(default=None, compare=False)
    """The world's own heuristic for the seeker's candidate goals, where it has one."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @classmethod
    def of(cls, scenario: Scenario, limits: Limits = DEFAULT_LIMITS) -> "Task":
        atoms = [condition.atom for goal in scenario.goals for condition in goal]
        game = Game(
            scenario.seeker, scenario.preventer, scenario.situation, goal_atoms=atoms, limits=limits
        )
        identities = [a for a in atoms if a[0] == EQUALS and a[1] == a[2]]
        initial = game.common_start | game.state(identities)
        return cls(game, initial, tuple(map(game.goal, scenario.goals)))

    def scenario(self, true_goal: int | None = None) -> Scenario:
        game = self.game
        facts = game.fixed | {atom for atom in game.atoms(self.initial) if atom[0] != EQUALS}
        return Scenario(
            game.domains[SEEKER],
            game.domains[PREVENTER],
            Situation(game.situation.objects, facts, game.situation.values),
            tuple(tuple(map(game.condition, goal)) for goal in self.goals),
            true_goal,
        )
