"""The planning queries of one agent in one task."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.planning.backends.protocol import BUILTIN, Backend, Plan
from cpenv.planning.heuristics.delete_relaxation import reachable
from cpenv.planning.heuristics.landmarks import extract_landmarks
from cpenv.planning.heuristics.rule_based import index_rules
from cpenv.planning.preprocessing.observations import compile_observations
from cpenv.planning.preprocessing.relevance import relevance
from cpenv.planning.preprocessing.subtask import subtask
from cpenv.planning.search.astar import ALL_PLANS, EACH_ATOM, ONE_PLAN
from cpenv.planning.search.driver import Search
from cpenv.planning.search.plan_counting import plan_graph
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.planning.search.search_space import NO_NODE, SearchSpace
from cpenv.strips.bound import Bound
from cpenv.strips.game import Task
from cpenv.strips.state import SEEKER, Goal, Literal, State
from cpenv.strips.table import ActionTable, pack

BOTH = "both"
"""In place of an agent: the two of them working together."""

_MEMO_ENTRIES = 50_000


class _Scope(NamedTuple):
    """What matters to reaching one literal."""

    actions: bytes
    facts: State


class Planner:
    """Optimal plans, plan graphs and landmarks, in any state that the task can reach.

    Answers are remembered while the planner lives.

    Args:
        task: The task to plan in.
        agent: Whose actions a plan may use: `seeker`, `preventer` or `both`.
        backend: What answers `plan`, `plans` and `observed_cost`: `builtin`, `fast-downward`,
            or an optimal unified-planning engine or its name.
        limits: Bounds on each search.

    Raises:
        InputError: If the back end is unknown, not installed or not optimal.
    """

    def __init__(
        self,
        task: Task,
        agent: str = SEEKER,
        backend: object = BUILTIN,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        game = task.game
        self.task, self.game, self.agent, self.limits = task, game, agent, limits
        possible, literals = reachable(game, game.table, task.initial)
        own = range(len(possible)) if agent == BOTH else game.actions_of[agent]
        self.actions: Array = np.flatnonzero(possible[own.start : own.stop]) + own.start
        """The ground actions that can ever apply in this task. They are the rows of `table`."""
        self.table = game.table.select(self.actions, np.repeat(literals[::2] & literals[1::2], 2))
        self.engine: Backend | None = None
        if backend != BUILTIN:
            from cpenv.planning.backends.engines import EngineBackend

            self.engine = EngineBackend(task, agent, limits, backend)
        self._small = True
        self._searches: dict[Goal, Search] = {}
        self._scopes: dict[Literal, _Scope] = {}
        self._plans: dict[tuple[Literal, State], Plan | None] = {}

    @cached_property
    def achieves(self) -> Array:
        """For each literal, whether one of the agent's actions makes it true."""
        return np.bincount(self.table.effects(), minlength=2 * len(self.game.facts)) > 0

    def plan(self, state: State, goal: Goal) -> Plan | None:
        """Find a cheapest plan. This is the paper's PLANNER.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.

        Returns:
            The plan, or None if there is none.

        Raises:
            LimitError: If the search goes past a limit.
        """
        if self.engine:
            return self.engine.plan(state, goal)
        if not self.might_reach(state, goal):
            return None
        search = self._search(goal)
        return self._found(search, self._run(search, self.game.pack(state), ONE_PLAN))[0]

    def plans(self, state: State, literals: Sequence[Literal]) -> list[Plan | None]:
        """Find a cheapest plan for each of several literals by itself.

        Args:
            state: The state to start from.
            literals: The goals, of one literal each.

        Returns:
            For each literal its plan, or None if it has none.

        Raises:
            LimitError: If the search goes past a limit.
        """
        if len(self._plans) > _MEMO_ENTRIES:
            self._plans.clear()
        keys = {literal: (literal, state & self._scope(literal).facts) for literal in literals}
        groups: dict[bytes, list[Literal]] = {}
        for literal, key in keys.items():
            if key not in self._plans:
                groups.setdefault(self._scopes[literal].actions, []).append(literal)
        for group in groups.values():
            for literal, plan in zip(group, self._plan_each(state, tuple(group)), strict=True):
                self._plans[keys[literal]] = plan
        return [self._plans[keys[literal]] for literal in literals]

    def observed_cost(
        self, state: State, goal: Goal, observations: Sequence[int], holds: bool
    ) -> int | None:
        """Find the cost of a cheapest plan that holds some observed actions, or does not.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.
            observations: Ground actions. Any action of the same name and arguments matches one.
            holds: Whether the plan must have the observations as a subsequence, or must not.

        Returns:
            The cost, or None if there is no such plan.

        Raises:
            LimitError: If the search goes past a limit.
        """
        if self.engine:
            return self.engine.observed_cost(state, goal, observations, holds)
        namesake, counter = self.game.namesake, len(self.game.facts)
        names = namesake[list(observations)].tolist()
        table = compile_observations(self.table, namesake[self.actions], counter, names, holds)
        facts = counter + len(names) + 1
        if holds:  # The world's heuristic knows nothing of the detours that observations force.
            search = self._new_search(table, (*goal, 2 * (facts - 1)), facts, None)
        else:
            search = self._new_search(table, goal, facts, self._bound(goal))
        space = self._run(search, pack(state | 1 << counter, facts), ONE_PLAN)
        return None if space.found[0] == NO_NODE else space.progress["best"].item()

    def graph(self, state: State, goal: Goal) -> PlanGraph | None:
        """Find all optimal plans.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.

        Returns:
            The graph of the plans, or None if there is none.

        Raises:
            InputError: If an action that matters to the goal costs 0.
            LimitError: If the search goes past a limit.
        """
        search = self._search(goal)
        operators = search.task.operators[:-1]
        if not operators["cost"].all():
            free = self.game.name(
                self.actions.item(operators["action"][operators["cost"].argmin()])
            )
            raise InputError(
                f"{free} costs 0, so there may be endlessly many optimal plans; "
                "in a game each of the seeker's actions must cost at least 1"
            )
        if not self.might_reach(state, goal):
            return None
        return plan_graph(
            search.task, self._run(search, self.game.pack(state), ALL_PLANS), self.actions
        )

    def landmarks(self, state: State, goal: Goal, given: Array) -> list[Literal] | None:
        """Find the literals that every plan needs. This is the paper's EXTRACTLANDMARKS.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.
            given: For each literal of the game, whether to take it as reachable for free.

        Returns:
            The causal landmarks of the delete relaxation, or None if that has no plan.
        """
        return extract_landmarks(self._search(goal).task, self.game.pack(state), given)

    def might_reach(self, state: State, goal: Goal) -> bool:
        """Test a goal in the delete relaxation, which takes no search.

        Args:
            state: The state to start from.
            goal: The literals that must all hold at the end.

        Returns:
            False only if there is no plan.
        """
        literals = reachable(self.game, self.table, state)[1]
        return all(literals[literal] for literal in goal)

    def relevant(self, literals: Iterable[Literal]) -> tuple[Array, State]:
        """Find what matters to reaching any of some literals.

        Args:
            literals: Literals of the game.

        Returns:
            The ground actions that can contribute, and the facts that they or the literals need.
        """
        actions, wanted = relevance(self.table, list(literals), len(self.game.facts))
        facts = np.packbits(wanted[::2] | wanted[1::2], bitorder="little")
        return self.actions[actions], int.from_bytes(facts.tobytes(), "little")

    def _scope(self, literal: Literal) -> _Scope:
        if literal not in self._scopes:
            actions, facts = self.relevant([literal])
            self._scopes[literal] = _Scope(actions.tobytes(), facts)
        return self._scopes[literal]

    def _plan_each(self, state: State, literals: Goal) -> list[Plan | None]:
        """Literals with the same relevant actions share one sweep of a small state space."""
        if not self.engine:
            search = self._search(literals)
            space = search.run_blind(self.game.pack(state), EACH_ATOM)
            if space is not None:
                return self._found(search, space)
        return [self.plan(state, (literal,)) for literal in literals]

    def _run(self, search: Search, state: Array, wanted: int) -> SearchSpace:
        """One state space too large for a blind search suggests that the others are too."""
        search.small &= self._small
        space = search.run(state, wanted)
        self._small &= search.small
        return space

    def _found(self, search: Search, space: SearchSpace) -> list[Plan | None]:
        actions, g = self.actions[search.task.operators["action"][:-1]], space.nodes["g"]
        return [
            Plan(tuple(map(actions.item, space.path(node))), g.item(node))
            if node != NO_NODE
            else None
            for node in space.found.tolist()
        ]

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
