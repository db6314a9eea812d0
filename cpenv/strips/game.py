"""A game is two domains grounded together. A task is a start and candidate goals in a game."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.bound import Bound
from cpenv.strips.checks import (
    checked_choice,
    checked_condition,
    checked_index,
    checked_instance,
    checked_items,
    shown,
)
from cpenv.strips.facts import NumberedFacts
from cpenv.strips.ground_table import ground_table
from cpenv.strips.lifted import (
    EQUALS,
    Atom,
    Domain,
    Scenario,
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
    JointStep,
    State,
    fact_set,
    holds,
    joint_step,
)
from cpenv.strips.successor_generator import Matcher, legal_commands
from cpenv.strips.variants import NO_VARIANTS, variant_records, variants_interfere

IDLE = Domain("idle", {}, {}, {}, ())
"""The preventer of a single-agent problem."""

NO_OP_NAME = "no-op"


class Commands(NamedTuple):
    """A grouping of one agent's ground actions into commands, for a smaller action space.

    Attributes:
        names: The names of the commands, without the no-op, which is always command 0.
        of: A function that takes a ground action and returns the name of its command.
    """

    names: Sequence[str]
    of: Callable[[Atom], str]


class Game(NumberedFacts):
    """The facts and ground actions of both agents. It never changes.

    Facts and ground actions are known by their numbers. The facts that an action changes come
    first, and then the `optional` ones that no action changes. The other static facts of
    `situation` get no number. The seeker's actions come before the preventer's, each in the
    order of their schemas and then of their arguments' declaration. An action with formulas or
    conditional effects is several ground actions side by side, its *variants*. They share its name
    and its command, and no state allows two of them.

    Every method raises `InputError` for an agent, a command, an action, a literal or a state that
    is not one of the game's.

    Args:
        seeker: The seeker's domain.
        preventer: The preventer's domain.
        situation: The objects, and the atoms that are true at the start of every task.
        optional: The atoms that are true at the start of some tasks.
        goal_atoms: Atoms that must be facts even if no action mentions them.
        commands: Each agent's commands. By default each ground action is a command.
        limits: Bounds on the work of grounding.

    Attributes:
        facts: The atom of each fact.
        fact_number: The number of each atom's fact.
        dynamic_facts: How many facts an action may change.
        fixed: The atoms that are always true, and so have no number.
        common_start: The state of the facts that are true at the start of every task.
        actions: Each ground action's name and arguments.
        actions_of: Each agent's ground actions.
        schema_of: Each ground action's place in `schemas`.
        origins: For each schema, a number that it shares with its variants for other costs.
        table: The ground actions in the form that kernels read.
        commands: The names of each agent's commands, from the no-op on.
        command_of: Each ground action's command.

    Raises:
        InputError: If an action's cost is missing or out of range.
        LimitError: If grounding goes past a limit.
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
        ground = ground_table(seeker, preventer, situation, optional, goal_atoms, limits)
        super().__init__(ground.facts)
        self.domains = {SEEKER: seeker, PREVENTER: preventer}
        self.situation = situation
        self.schemas = (*seeker.schemas, *preventer.schemas)
        self.origins: Sequence[int] = range(len(self.schemas))
        self.fixed = ground.fixed
        self.dynamic_facts = ground.dynamic_facts
        self.actions = ground.actions
        self.schema_of = ground.schema_of
        self.table = ground.table
        split = bisect_left(self.schema_of, len(seeker.schemas))
        self.actions_of = {SEEKER: range(split), PREVENTER: range(split, len(self.actions))}
        self.common_start = self.state(a for a in situation.facts if a in self.fact_number)

        self.commands: dict[str, tuple[str, ...]] = {}
        self.command_of: list[int] = []
        for agent in AGENTS:
            self._name_commands(agent, commands[agent] if commands else None)
        self._bit_sets: dict[int, Action] = {NO_ACTION: WAIT}

    def _name_commands(self, agent: str, commands: Commands | None) -> None:
        if commands is None:
            names = [NO_OP_NAME]
            for _, variants in groupby(self.actions_of[agent], self.action_key):
                numbers = list(variants)
                self.command_of += [len(names)] * len(numbers)
                names.append(pddl(self.actions[numbers[0]]))
            self.commands[agent] = tuple(names)
        else:
            self.commands[agent] = (NO_OP_NAME, *commands.names)
            number = {name: number for number, name in enumerate(self.commands[agent])}
            self.command_of += [
                number[commands.of(self.actions[a])] for a in self.actions_of[agent]
            ]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def action_key(self, action: int) -> tuple[int, Atom]:
        """What the variants of one action have in common: their schema and their arguments."""
        return self.schema_of[action], self.actions[action]

    @cached_property
    def variants(self) -> Array:
        """For kernels, which ground actions are variants of one. It is empty if none are."""
        if all(schema.is_strips for schema in self.schemas):
            return NO_VARIANTS
        return variant_records(self.table, map(self.action_key, range(len(self.actions))))

    def variants_of(self, action: int) -> range:
        """A ground action or `NO_ACTION`, together with its other variants."""
        if not len(self.variants) or self._checked_action(action) == NO_ACTION:
            return range(action, action + 1)
        return range(*self.variants[["first", "end"]][action].item())

    def variant_in(self, state: State, action: int) -> int:
        """The variant of a ground action that applies in a state, or else the action itself."""
        if not len(self.variants):
            return action
        applying = (v for v in self.variants_of(action) if self.action(v).applicable(state))
        return next(applying, action)

    def joint_step(self, state: State, seeker: int, preventer: int) -> JointStep:
        """Let each agent try a ground action, or whichever of its variants applies."""
        seeker = self.variant_in(state, seeker)
        preventer = self.variant_in(state, preventer)
        first = self.action(seeker)
        second = self.action(preventer)
        step = joint_step(state, first, second)
        is_plain = not (step.interfered and len(self.variants))
        if is_plain or variants_interfere(
            self.table, self.variants, seeker, preventer, self.pack(state)
        ):
            return step
        return JointStep(second.apply(first.apply(state)), True, True, False)

    @cached_property
    def matchers(self) -> dict[str, Matcher]:
        """For each agent, the index with which kernels find its legal commands in a state."""
        start = self.table.start.tolist()
        literals = self.table.literals.tolist()
        return {
            agent: Matcher.of(
                len(self.facts),
                ((a, self.command_of[a], literals[start[2 * a] : start[2 * a + 1]]) for a in own),
            )
            for agent, own in self.actions_of.items()
        }

    @cached_property
    def namesake(self) -> Array:
        """For each ground action, the same agent's first action with that name and those arguments.

        A domain may have several actions of one name, and an observer cannot tell them apart.
        """
        first: dict[tuple[bool, Atom], int] = {}
        seeker = self.actions_of[SEEKER]
        return np.array(
            [first.setdefault((a in seeker, name), a) for a, name in enumerate(self.actions)],
            np.int64,
        )

    @cached_property
    def _members(self) -> dict[str, list[list[int]]]:
        """For each agent and command, the ground actions that share the command."""
        members = {agent: [list[int]() for _ in self.commands[agent]] for agent in AGENTS}
        for agent, own in self.actions_of.items():
            for action in own:
                members[agent][self.command_of[action]].append(action)
        return members

    def _checked_action(self, action: int) -> int:
        if type(action) is int and NO_ACTION <= action < len(self.actions):
            return action
        return checked_index("a ground action", action, len(self.actions), NO_ACTION)

    def name(self, action: int) -> str | None:
        """Write a ground action in PDDL, or give None for `NO_ACTION`."""
        action = self._checked_action(action)
        return None if action == NO_ACTION else pddl(self.actions[action])

    def command(self, action: int) -> int:
        """Find the command that an agent gives to take a ground action, or to wait."""
        action = self._checked_action(action)
        return NO_OP if action == NO_ACTION else self.command_of[action]

    def action(self, number: int) -> Action:
        """Look up the preconditions and the effects of a ground action, as sets of facts."""
        number = self._checked_action(number)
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
        """Apply the effects of some ground actions in order, whether or not they are applicable."""
        state = self.checked_state(state)
        for action in checked_items("the actions", actions):
            state = self.action(action).apply(state)
        return state

    def legal(self, agent: str, state: State) -> dict[int, int]:
        """Give the ground action of each legal command of an agent, in order, from the no-op on."""
        size = len(self.commands[checked_choice("agent", agent, AGENTS)])
        mask = np.empty(size, np.int8)
        chosen = np.empty(size, np.int32)
        legal_commands(self.matchers[agent], self.pack(state), mask, chosen)
        (commands,) = mask.nonzero()
        return dict(zip(commands.tolist(), chosen[commands].tolist(), strict=True))

    def attempt(self, agent: str, command: int, state: State) -> int:
        """Find the ground action that a command means in a state.

        Returns:
            The ground action. For an illegal command, it is the one whose precondition begins with
            the most true literals, and its later literals break ties. It is `NO_ACTION` if the
            command has no ground action.
        """
        legal = self.legal(agent, state)
        state = self.checked_state(state)
        command = checked_index(f"the {agent}'s command", command, len(self.commands[agent]))
        if command in legal:
            return legal[command]
        members = self._members[agent][command]
        return max(members, key=partial(precondition_values, self, state), default=NO_ACTION)


def precondition_values(game: Game, state: State, action: int) -> list[bool]:
    """Whether each literal of a ground action's precondition holds, in their order."""
    precondition, _, _ = game.table.row(action)
    return [holds(state, [literal]) for literal in precondition]


@dataclass(frozen=True)
class Task:
    """All that both agents know at the start. The true goal is not part of it.

    Args:
        game: The facts and ground actions.
        initial: The state at the start.
        goals: The literals of each candidate goal.
        bound: Gives the world's own heuristic for a candidate goal of the seeker, if it has
            one.
        folder: In a set of task folders, whose game has the objects of them all, its own folder.
        watched: The names of the objects that cameras watch, or None if everything is seen.

    Raises:
        InputError: If the state, a goal's literal or a watched object is not one of the game's.
    """

    game: Game
    initial: State
    goals: tuple[Goal, ...]
    bound: Callable[[Game, Goal], Bound] | None = field(default=None, compare=False)
    folder: Scenario | None = field(default=None, compare=False, repr=False)
    watched: frozenset[str] | None = None

    def __post_init__(self) -> None:
        game = checked_instance("a task's game", self.game, Game)
        goals = tuple([game.checked_literals(g) for g in checked_items("the goals", self.goals)])
        object.__setattr__(self, "initial", game.checked_state(self.initial))
        object.__setattr__(self, "goals", goals)
        if self.watched is not None:
            object.__setattr__(self, "watched", _checked_objects(game, self.watched))
        if self.bound is not None and not callable(self.bound):
            raise InputError(f"a task's bound must be a function or None, not {shown(self.bound)}")

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @classmethod
    def of(cls, scenario: Scenario, limits: Limits = DEFAULT_LIMITS) -> "Task":
        """Ground a scenario as a game with this one task.

        Raises:
            InputError: If an action's cost is missing or out of range.
            LimitError: If grounding goes past a limit.
        """
        checked_instance("the scenario", scenario, Scenario)
        goals = [
            [checked_condition(condition) for condition in checked_items("a goal", goal)]
            for goal in checked_items("the goals", scenario.goals)
        ]
        atoms = [condition.atom for goal in goals for condition in goal]
        game = Game(
            scenario.seeker, scenario.preventer, scenario.situation, goal_atoms=atoms, limits=limits
        )
        identities = [a for a in atoms if a == (EQUALS, a[-1], a[-1])]
        initial = game.common_start | game.state(identities)
        return cls(game, initial, tuple(map(game.goal, goals)), watched=scenario.watched)

    def scenario(self, true_goal: int | None = None) -> Scenario:
        """Put the task back in lifted form, as `write_folder` takes it."""
        game = self.game
        if true_goal is not None:
            true_goal = checked_index("the true goal", true_goal, len(self.goals))
        facts = game.fixed | {atom for atom in game.atoms(self.initial) if atom[0] != EQUALS}
        return Scenario(
            game.domains[SEEKER],
            game.domains[PREVENTER],
            Situation(game.situation.objects, facts, game.situation.values),
            tuple(tuple(map(game.condition, goal)) for goal in self.goals),
            true_goal,
            self.watched,
        )


def _checked_objects(game: Game, names: Iterable[str]) -> frozenset[str]:
    names = frozenset(checked_items("the watched objects", names))
    known = {*game.situation.objects, *(n for d in game.domains.values() for n in d.constants)}
    if strangers := sorted(map(shown, names - known)):
        raise InputError(f"the watched object {strangers[0]} is no object of the task")
    return names
