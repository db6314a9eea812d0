"""The planning queries of one agent in one task."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cpenv.core.activity import SEARCHING, doing
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.planning.backends.protocol import BUILTIN, Backend
from cpenv.planning.heuristics.delete_relaxation import reachable
from cpenv.planning.heuristics.landmarks import extract_landmarks
from cpenv.planning.heuristics.rule_based import index_rules
from cpenv.planning.preprocessing.observations import compile_observations
from cpenv.planning.preprocessing.relevance import relevance
from cpenv.planning.preprocessing.static_index import StaticIndex
from cpenv.planning.preprocessing.subtask import subtask
from cpenv.planning.search.astar import ALL_PLANS, ONE_PLAN
from cpenv.planning.search.driver import HeadStarts, Search
from cpenv.planning.search.plan import Plan
from cpenv.planning.search.plan_counting import plan_graph
from cpenv.planning.search.plan_extraction import found_plans
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.planning.search.search_space import NO_NODE
from cpenv.strips.bound import Bound
from cpenv.strips.budget import Budget
from cpenv.strips.checks import (
    checked_array,
    checked_choice,
    checked_indices,
    checked_instance,
    shown,
)
from cpenv.strips.game import Game, Task
from cpenv.strips.lifted import pddl
from cpenv.strips.state import AGENTS, SEEKER, Goal, Literal, State, true_facts
from cpenv.strips.table import ActionTable, pack

BOTH = "both"
"""In place of an agent: the two of them working together."""

_MEMO_ENTRIES = 50_000
_BOTH_FLAGS = 0x0101


class _GameMemory(NamedTuple):
    """What all planners of one game share. It changes how soon an answer comes, and no answer."""

    static_index: StaticIndex
    graph_head_starts: HeadStarts


_GAMES: WeakKeyDictionary[Game, _GameMemory] = WeakKeyDictionary()


class _Scope(NamedTuple):
    """What matters to reaching one literal."""

    actions: bytes
    facts: State


class Planner:
    """Finds optimal plans, the graph of all of them, and landmarks, in any state of one task.

    Answers are remembered while the planner lives. Every method raises `InputError` for a state,
    a literal or an action that is not one of the task's, and `LimitError` if it goes past a limit.

    Args:
        task: The task to plan in.
        agent: Whose actions a plan may use: `seeker`, `preventer` or `both`.
        backend: What answers `plan`, `plans` and `observed_cost`: `builtin`, `fast-downward`,
            or an optimal unified-planning engine or its name.
        limits: Bounds on each search.

    Raises:
        InputError: If the agent is unknown, or the back end is unknown, absent or not optimal.
    """

    def __init__(
        self,
        task: Task,
        agent: str = SEEKER,
        backend: object = BUILTIN,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self.task = checked_instance("the task", task, Task)
        self.game = task.game
        self.agent = checked_choice("agent", agent, (*AGENTS, BOTH))
        self.limits = checked_instance("the limits", limits, Limits)
        game = task.game
        if game not in _GAMES:
            index = StaticIndex.of(game.table, len(game.facts), game.dynamic_facts)
            _GAMES[game] = _GameMemory(index, HeadStarts())
        self._game_memory = _GAMES[game]
        start = game.pack(task.initial)
        candidates = self._game_memory.static_index.candidates(start)
        found = reachable(game.table, candidates, start, len(game.facts))
        possible = found.actions
        own = range(len(possible)) if agent == BOTH else game.actions_of[agent]
        self.actions: Array = possible[own.start : own.stop].nonzero()[0] + own.start
        """The ground actions that can ever apply in this task. They are the rows of `table`."""
        # A fact varies if both of its literals can hold. Two flags are read as one number.
        self._varies = found.literals.view(np.uint16) == _BOTH_FLAGS
        wanted = (self._varies * np.uint16(_BOTH_FLAGS)).view(np.bool_)
        self.table = game.table.select(self.actions, wanted)
        """Those actions, without the literals that never change in this task."""
        self.engine: Backend | None = None
        if not (isinstance(backend, str) and backend == BUILTIN):
            from cpenv.planning.backends.engines import EngineBackend

            self.engine = EngineBackend(task, agent, limits, backend)
        self._head_starts = HeadStarts()
        self._searches: dict[Goal, Search] = {}
        self._scopes: dict[Literal, _Scope] = {}
        self._plans: dict[tuple[Goal | Literal, State], Plan | None] = {}

    @cached_property
    def achieves(self) -> Array:
        """For each literal, whether one of the agent's actions makes it true."""
        return np.bincount(self.table.effects(), minlength=2 * len(self.game.facts)) > 0

    @doing(SEARCHING)
    def plan(self, state: State, goal: Goal) -> Plan | None:
        """Find a cheapest plan for all literals of `goal`, or None. This is the paper's PLANNER."""
        state = self._checked_state(state)
        goal = self.game.checked_literals(goal)
        if (goal, state) not in self._plans:
            self._make_room()
            self._plans[goal, state] = self._find_plan(state, goal)
        return self._plans[goal, state]

    @doing(SEARCHING)
    def plans(self, state: State, literals: Sequence[Literal]) -> list[Plan | None]:
        """Find a cheapest plan, or None, for each of several literals by itself."""
        state = self._checked_state(state)
        literals = self.game.checked_literals(literals)
        self._make_room()
        keys = {literal: (literal, state & self._scope(literal).facts) for literal in literals}
        groups: dict[bytes, list[Literal]] = {}
        for literal, key in keys.items():
            if key not in self._plans:
                groups.setdefault(self._scopes[literal].actions, []).append(literal)
        for group in groups.values():
            for literal, plan in zip(group, self._plan_each(state, tuple(group)), strict=True):
                self._plans[keys[literal]] = plan
        return [self._plans[keys[literal]] for literal in literals]

    @doing(SEARCHING)
    def observed_cost(
        self, state: State, goal: Goal, observations: Sequence[int], holds: bool
    ) -> int | None:
        """Find the cost of a cheapest plan that contains some observed actions, or does not.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.
            observations: Ground actions. Any action of the same name and arguments matches one.
            holds: Whether the plan must have the observations as a subsequence, or must not.

        Returns:
            The cost, or None if there is no such plan.
        """
        state = self._checked_state(state)
        goal = self.game.checked_literals(goal)
        observations = checked_indices("observation", observations, len(self.game.actions))
        if not isinstance(holds, bool | np.bool_):
            raise InputError(f"holds must be True or False, not {shown(holds)}")
        if not observations:  # Every plan holds them.
            plan = self.plan(state, goal) if holds else None
            return plan.cost if plan else None
        if self.engine:
            return self.engine.observed_cost(state, goal, observations, holds)
        namesake = self.game.namesake
        names = namesake[list(observations)].tolist()
        compiled = compile_observations(
            self.table, namesake[self.actions], len(self.game.facts), names, holds
        )
        table = compiled.table
        facts = compiled.facts
        if holds:  # The world's heuristic knows nothing of the detours that observations force.
            search = self._new_search(table, (*goal, compiled.all_matched), facts, None)
        else:
            search = self._new_search(table, goal, facts, self._bound(goal))
        start = pack(state | compiled.none_matched, facts)
        space = search.run(start, ONE_PLAN, self._head_starts)
        return None if space.found[0] == NO_NODE else space.progress["best"].item()

    @doing(SEARCHING)
    def graph(self, state: State, goal: Goal) -> PlanGraph | None:
        """Find the graph of all optimal plans, or None if there is no plan.

        Raises:
            InputError: If an action that matters to the goal costs 0.
            LimitError: If the search goes past a limit, or there are over 10³⁰⁸ plans.
        """
        state = self._checked_state(state)
        goal = self.game.checked_literals(goal)
        search = self._search(goal)
        operators = search.task.operators
        if np.count_nonzero(operators["cost"]) < len(operators) - 1:  # The goal operator is free.
            free = self.actions.item(operators["action"][operators["cost"].argmin()])
            raise InputError(
                f"{self.game.name(free)} costs 0, so there may be endlessly many optimal plans; "
                f"give the action {self.game.actions[free][0]!r} a cost of at least 1, or remove "
                "the problem's (:metric ...) so that every action costs 1"
            )
        # LM-cut sees a dead end of the relaxation at once, but a world's rules need not.
        if search.rules and state != self.task.initial and not self.might_reach(state, goal):
            return None
        space = search.run(self.game.pack(state), ALL_PLANS, self._game_memory.graph_head_starts)
        return plan_graph(search.task, space, self.actions)

    @doing(SEARCHING)
    def landmarks(self, state: State, goal: Goal, given: Array) -> list[Literal] | None:
        """Find the literals that every plan needs. This is the paper's EXTRACTLANDMARKS.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.
            given: For each literal of the game, whether to assume that it can be had without any
                action. The preventer's `achieves` is the usual value.

        Returns:
            The causal landmarks of the delete relaxation, or None if that has no plan.
        """
        state = self._checked_state(state)
        goal = self.game.checked_literals(goal)
        given = checked_array("given", given, np.bool_)
        if len(given) != 2 * len(self.game.facts):
            raise InputError(
                f"given must have an entry for each of the {2 * len(self.game.facts):,} literals, "
                f"not {len(given):,}"
            )
        task = self._search(goal).task
        return extract_landmarks(task, self.game.pack(state), given, Budget(self.limits))

    def might_reach(self, state: State, goal: Goal) -> bool:
        """Test a goal in the delete relaxation, with no search. False means that it has no plan."""
        state = self._checked_state(state)
        goal = self.game.checked_literals(goal)
        rows = np.arange(len(self.actions), dtype=np.uint32)
        literals = reachable(self.table, rows, self.game.pack(state), len(self.game.facts)).literals
        return all(literals[literal] for literal in goal)

    def relevant(self, literals: Iterable[Literal]) -> tuple[Array, State]:
        """Find the ground actions and the facts that matter to reaching any of some literals."""
        goal = self.game.checked_literals(literals)
        actions, wanted = relevance(self.table, goal, len(self.game.facts))
        return self.actions[actions], _as_fact_set(wanted[::2] | wanted[1::2])

    @cached_property
    def _constant_facts(self) -> State:
        return _as_fact_set(~self._varies)

    def _checked_state(self, state: State) -> State:
        """The table leaves out what never changes, so it is wrong where that differs."""
        state = self.game.checked_state(state)
        changed = state ^ self.task.initial
        if changed and changed & self._constant_facts:
            atom = self.game.facts[next(true_facts(changed & self._constant_facts))]
            raise InputError(
                f"the task cannot reach this state, since nothing changes {pddl(atom)}; "
                "make a Planner for a Task that starts there"
            )
        return state

    def _scope(self, literal: Literal) -> _Scope:
        if literal not in self._scopes:
            actions, facts = self.relevant([literal])
            self._scopes[literal] = _Scope(actions.tobytes(), facts)
        return self._scopes[literal]

    def _plan_each(self, state: State, literals: Goal) -> list[Plan | None]:
        """Literals with the same relevant actions share one sweep of a small state space."""
        if not self.engine:
            search = self._search(literals)
            space = search.sweep(self.game.pack(state))
            if space is not None:
                return found_plans(space, search.task.operators, self.actions)
        return [self._find_plan(state, (literal,)) for literal in literals]

    def _find_plan(self, state: State, goal: Goal) -> Plan | None:
        if self.engine:
            return self.engine.plan(state, goal)
        if not self.might_reach(state, goal):
            return None
        search = self._search(goal)
        space = search.run(self.game.pack(state), ONE_PLAN, self._head_starts)
        return found_plans(space, search.task.operators, self.actions)[0]

    def _make_room(self) -> None:
        if len(self._plans) > _MEMO_ENTRIES:
            self._plans.clear()

    def _search(self, goal: Goal) -> Search:
        if goal not in self._searches:
            if len(self._searches) > _MEMO_ENTRIES // 100:
                self._searches.clear()
            facts = len(self.game.facts)
            self._searches[goal] = self._new_search(self.table, goal, facts, self._bound(goal))
        return self._searches[goal]

    def _new_search(
        self, table: ActionTable, goal: Goal, facts: int, bound: Bound | None
    ) -> Search:
        task = subtask(table, goal, facts)
        return Search(task, self.limits, index_rules(bound, task, facts) if bound else None)

    def _bound(self, goal: Goal) -> Bound | None:
        if self.task.bound and self.agent == SEEKER and goal in self.task.goals:
            return self.task.bound(self.game, goal)
        return None


def _as_fact_set(flags: Array) -> State:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
