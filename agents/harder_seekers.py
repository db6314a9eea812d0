"""Seekers that do not hold to one optimal plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from cpenv.core.chance import KEYS
from cpenv.core.errors import InputError, whole_number
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.history import History
from cpenv.strips.state import NO_ACTION, SEEKER, State, holds

from .seekers import OptimalSeeker, secret

__all__ = ["DeceptiveSeeker", "NoisySeeker", "ReplanningSeeker"]

_REMEMBERED_STATES = 1000


class _OptimalPlans:
    """The optimal plans to the true goal from any state, searched once for all states alike."""

    def __init__(self, briefing: Briefing) -> None:
        self.planner = Planner(briefing.task, SEEKER, limits=briefing.limits)
        self.goal = briefing.task.goals[secret(briefing)[0]]
        self._rng = briefing.rng
        self._facts = self.planner.relevant(self.goal)[1]
        self._graphs: dict[State, PlanGraph | None] = {}

    def graph(self, state: State) -> PlanGraph | None:
        key = state & self._facts
        if key not in self._graphs:
            if len(self._graphs) >= _REMEMBERED_STATES:
                self._graphs.clear()
            self._graphs[key] = self.planner.graph(state, self.goal)
        return self._graphs[key]

    def draw(self, state: State) -> tuple[int, ...]:
        """One of the optimal plans, uniformly; empty if there is none."""
        graph = self.graph(state)
        return graph.sample(int(self._rng.integers(KEYS))) if graph else ()


class ReplanningSeeker:
    """Starts on the `optimal` seeker's plan, and draws a new one from the real state when blocked.

    It is blocked when an action fails or the rest of its plan no longer works. Without a plan it
    waits.
    """

    needs_replanning = True

    def reset(self, briefing: Briefing) -> None:
        """Begin an episode."""
        self._game = briefing.task.game
        self._history = History(briefing.task)
        self._optimal = _OptimalPlans(briefing)
        self._plan = secret(briefing)[1]

    def act(self, observation: Observation, info: Info) -> int:
        """Choose this step's command. It reads only the infos, since they tell the state.

        Raises:
            InputError: If it has missed the info of a step.
            LimitError: If a search goes past a limit.
        """
        if turn := self._history.observe(info):
            taken = self._game.variants_of(turn.observed)
            self._plan = self._plan[1:] if self._plan and self._plan[0] in taken else ()
        state = self._history.state
        if not self._works(state):
            self._plan = self._optimal.draw(state)
        return self._game.command(self._choose(state) if self._plan else NO_ACTION)

    def _works(self, state: State) -> bool:
        for planned in self._plan:
            action = self._game.action(self._game.variant_in(state, planned))
            if not action.applicable(state):
                return False
            state = action.apply(state)
        return holds(state, self._optimal.goal)

    def _choose(self, state: State) -> int:
        return self._plan[0]


class NoisySeeker(ReplanningSeeker):
    """While it has a plan, sometimes takes a uniformly random applicable action in its place.

    Args:
        noise: The chance of that at each step.
    """

    def __init__(self, *, noise: float = 0.2) -> None:
        if isinstance(noise, bool) or not isinstance(noise, int | float) or not 0 <= noise <= 1:
            raise InputError(f"noise must be a number from 0 to 1, not {noise!r}")
        self.noise = noise

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._rng = briefing.rng

    def _choose(self, state: State) -> int:
        if self._rng.random() >= self.noise:
            return super()._choose(state)
        _, *actions = self._game.legal(SEEKER, state).values()
        return actions[self._rng.integers(len(actions))]


class _Feint(NamedTuple):
    """The start of an optimal plan for another goal."""

    actions: tuple[int, ...]
    cost: int
    state: State


class DeceptiveSeeker(OptimalSeeker):
    """Keeps the goal ambiguous for as many steps as its budget allows.

    The goal is ambiguous while the actions so far start an optimal plan for another candidate. It
    takes one of the longest such starts, and goes on optimally from there.

    Args:
        extra_cost: How much more than an optimal plan its plan may cost.
    """

    def __init__(self, *, extra_cost: int = 4) -> None:
        self.extra_cost = whole_number("extra_cost", extra_cost)

    def reset(self, briefing: Briefing) -> None:
        optimal = _OptimalPlans(briefing)
        longest_first = reversed(list(self._feints(briefing, optimal)))
        plans = (feint.actions + optimal.draw(feint.state) for feint in longest_first)
        in_time = (plan for plan in plans if len(plan) <= briefing.max_cycles)
        super().reset(replace(briefing, plan=next(in_time, briefing.plan)))

    def _feints(self, briefing: Briefing, optimal: _OptimalPlans) -> Iterator[_Feint]:
        """One within the budget for each number of steps.

        Every start of such a feint is within the budget too. So the others of its length can be
        extended untested, which saves a search each.
        """
        task = briefing.task
        game = briefing.task.game
        budget = game.table.cost[list(secret(briefing)[1])].sum() + self.extra_cost
        decoys = [
            graph
            for goal in task.goals
            if set(goal) != set(optimal.goal)
            and (graph := optimal.planner.graph(task.initial, goal))
        ]
        layer = {(n, ROOT, task.initial): _Feint((), 0, task.initial) for n in range(len(decoys))}
        while layer:
            previous = layer
            layer = {}
            for (decoy, node, state), feint in previous.items():
                edges = {} if holds(state, optimal.goal) else decoys[decoy].edges(node)
                for action, child in edges.items():
                    after = game.action(action).apply(state)
                    cost = feint.cost + game.table.cost.item(action)
                    layer[decoy, child, after] = _Feint((*feint.actions, action), cost, after)
            for key in sorted(layer, key=lambda _: briefing.rng.random()):
                rest = optimal.graph(layer[key].state)
                if rest and layer[key].cost + rest.cost <= budget:
                    yield layer[key]
                    break
                del layer[key]
