"""The cost of a goal with observations that end by going round and round, as when a seeker paces.

A search for a plan that holds the observations grows with their number. Here one search answers for
all later rounds. In it the plan may go round the cycle any number of further times for free. So its
cost, plus that of the further rounds that are then observed, is a lower bound. The bound is met if
those rounds can be spliced into the plan that the search found, which is tested each time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.planning.planner import Planner
from cpenv.planning.preprocessing.observations import compile_observations
from cpenv.planning.preprocessing.subtask import subtask
from cpenv.planning.search.astar import ONE_PLAN
from cpenv.planning.search.driver import HeadStarts, Search
from cpenv.planning.search.plan_extraction import found_plans
from cpenv.planning.state_graph import StateGraph
from cpenv.planning.subsequences import is_subsequence
from cpenv.strips.state import Goal
from cpenv.strips.table import pack

Actions = tuple[int, ...]
_KEPT_SEARCHES = 64
_MANY_OBSERVATIONS = 16


class _Loop(NamedTuple):
    """What one search found."""

    observations: Actions
    """They end with the cycle."""
    cycle: Actions
    cost: int | None
    """Of the plan, without its free rounds. None if there is no plan."""
    plan: Actions
    free_rounds: int
    splices: tuple[int, ...]
    """The places in the plan at which the cycle applies and leaves the state as it was."""


def final_cycle(observations: Actions) -> Actions:
    """The actions whose repetition makes up the longest end of the observations, or none."""
    size = len(observations)
    longest = 0
    period = 0
    for length in range(1, size // 2 + 1):
        run = length
        while run < size and observations[-1 - run] == observations[-1 - run + length]:
            run += 1
        if run >= 2 * length and run > longest:
            longest = run
            period = length
    return observations[size - period :]


class RepeatedObservations:
    """Answers `Planner.observed_cost` with `holds`, from the initial state, for one goal.

    Args:
        planner: The seeker's.
        goal: The goal.
        states: Answers in place of a search once there are many observations, if it can.
    """

    def __init__(self, planner: Planner, goal: Goal, states: StateGraph | None = None) -> None:
        self._states = states
        self._planner = planner
        self._game = planner.game
        self._goal = goal
        self._loops: list[_Loop] = []
        self._head_starts = HeadStarts()

    def cost_with(self, observed: Sequence[int]) -> int | None:
        """The cost of a cheapest plan that holds the observations as a subsequence, if any."""
        observations = tuple(observed)
        if self._states and len(observations) > _MANY_OBSERVATIONS and self._states.is_small:
            return self._states.cost_with(self._goal, observations)
        for loop in self._loops:
            if (rounds := self._proved_rounds(loop, observations)) is not None:
                return None if loop.cost is None else loop.cost + rounds * self._cost(loop.cycle)
        cycle = final_cycle(observations)
        if self._cost(cycle) and not self._has_namesakes(cycle):
            loop = self._search(observations, cycle)
            self._loops = [loop, *self._loops[:_KEPT_SEARCHES]]
            if not loop.free_rounds:
                return loop.cost
        planner = self._planner
        return planner.observed_cost(planner.task.initial, self._goal, observations, True)

    def _cost(self, actions: Actions) -> int:
        return sum(map(self._game.table.cost.item, actions))

    def _has_namesakes(self, cycle: Actions) -> bool:
        """Whether another action, perhaps a cheaper one, could match one of the cycle."""
        namesake = self._game.namesake
        return any(np.count_nonzero(namesake == namesake[action]) > 1 for action in cycle)

    def _proved_rounds(self, loop: _Loop, observations: Actions) -> int | None:
        """How many rounds the observations add to a loop's, if its bound is exact for them."""
        rounds = (len(observations) - len(loop.observations)) // len(loop.cycle)
        if observations != loop.observations + rounds * loop.cycle:
            return None
        if loop.cost is None or rounds == loop.free_rounds:
            return rounds
        if rounds > loop.free_rounds:
            added = (rounds - loop.free_rounds) * loop.cycle
            for at in loop.splices:
                if is_subsequence(
                    self._game, observations, loop.plan[:at] + added + loop.plan[at:]
                ):
                    return rounds
        return None

    def _search(self, observations: Actions, cycle: Actions) -> _Loop:
        planner = self._planner
        namesake = self._game.namesake
        compiled = compile_observations(
            planner.table,
            namesake[planner.actions],
            len(self._game.facts),
            namesake[list(observations)].tolist(),
            holds=True,
            free_cycle=cycle,
        )
        task = subtask(compiled.table, (*self._goal, compiled.all_matched), compiled.facts)
        start = pack(planner.task.initial | compiled.none_matched, compiled.facts)
        space = Search(task, planner.limits).run(start, ONE_PLAN, self._head_starts)
        (found,) = found_plans(space, task.operators, planner.actions[compiled.original])
        if found is None:
            return _Loop(observations, cycle, None, plan=(), free_rounds=0, splices=())
        plan, cost = found
        free_rounds = (self._cost(plan) - cost) // self._cost(cycle)
        return _Loop(observations, cycle, cost, plan, free_rounds, self._splices(plan, cycle))

    def _splices(self, plan: Actions, cycle: Actions) -> tuple[int, ...]:
        steps = [self._game.action(a) for a in cycle]
        state = self._planner.task.initial
        places = []
        for at, action in enumerate(plan, 1):
            state = after = self._game.action(action).apply(state)
            applies = True
            for step in steps:
                applies = applies and step.applicable(after)
                after = step.apply(after)
            if applies and after == state:
                places.append(at)
        return tuple(reversed(places))
