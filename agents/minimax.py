"""The rung `minimax`: the preventer with the highest worst case, and the seeker that proves it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from cpenv.core.chance import KEYS
from cpenv.core.compiled import Array
from cpenv.core.errors import whole_number
from cpenv.core.forks import forked
from cpenv.interface.exactness import BUDGET, REPLANNING, Bounds
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.planning.feints import Feints, optimal_plans, with_feints
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.solver.equilibrium import Equilibrium, Place, equilibrium
from cpenv.strips.history import new_commands
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import PREVENTER, SEEKER

from .bayes import problem_of
from .in_full_sight import PlayInFullSight
from .seekers import OptimalSeeker, secret

__all__ = ["Minimax"]

_BUDGET = 2_000_000
_POSITIONS_A_FEINT_NODE = 50
"""A node of the feints may take a search, and so uses far more of the budget than a position."""


class TooManyFeints(Exception):
    """The plans with feints do not fit the budget."""


def all_plans(seeker: Planner, extra_cost: int, budget: int) -> dict[int, PlanGraph]:
    """The plans of each goal that has any, feints included. Raises `TooManyFeints`."""
    refuse_with_cameras(seeker.task, "minimax")
    optimal = optimal_plans(seeker, seeker.task.initial, range(len(seeker.task.goals)))
    graphs = dict(optimal)
    for goal in optimal if extra_cost else ():
        feints = Feints(seeker, optimal, goal, extra_cost)
        if (graph := feints.graph(budget // _POSITIONS_A_FEINT_NODE)) is None:
            raise TooManyFeints
        graphs[goal] = graph
    return graphs


class _AverageReply(PlayInFullSight):
    """The best preventer against a seeker that draws uniformly among its plans, feints included.

    Attributes:
        graphs: The plans of each goal.
    """

    def __init__(
        self, briefing: Briefing, extra_cost: int, budget: int, true_goal: int | None
    ) -> None:
        problem = problem_of(briefing)
        self.graphs = all_plans(problem.seeker, extra_cost, budget)
        plans = self.graphs if true_goal is None else {true_goal: self.graphs[true_goal]}
        super().__init__(briefing, problem, plans, budget)

    def equilibrium(self) -> Equilibrium:
        """That of the game at whose start this preventer stands."""
        average = max(self.chances.values()) if self._solution.exact else 1.0
        return equilibrium(self._solver, self._decision, average, self._budget)

    def after(self, commands: Sequence[tuple[int, int]]) -> Self:
        """A fork that has seen both agents' commands of all steps so far."""
        twin = self.fork()
        for both in commands[len(self._history.turns) :]:
            twin._update_belief(twin._history.advance(*both))
        twin._solve_present_step()
        return twin


def _solve(
    briefing: Briefing, extra_cost: int, budget: int, true_goal: int | None = None
) -> tuple[Equilibrium, _AverageReply]:
    """If the feints do not fit the budget, the game without them still bounds the value."""
    try:
        reply = _AverageReply(briefing, extra_cost, budget, true_goal)
        if (found := reply.equilibrium()).layers or not extra_cost:
            return found, reply
    except TooManyFeints:
        pass
    reply = _AverageReply(briefing, 0, budget, true_goal)
    return replace(reply.equilibrium(), lower_bound=0.0), reply


def value_of_game(
    briefing: Briefing, extra_cost: int, true_goal: int | None = None, budget: int = _BUDGET
) -> Bounds:
    """Bounds on the highest worst case. `true_goal` is for a task that always has the same one."""
    found, _ = _solve(briefing, extra_cost, budget, true_goal)
    return Bounds(found.lower_bound, found.upper_bound)


class _Solution(NamedTuple):
    game: Hashable
    """All that it depends on."""
    equilibrium: Equilibrium
    reply: _AverageReply
    """It plays wherever the equilibrium has nothing to say."""


class Minimax:
    """Plays either side of the game in which the seeker picks the plan that is best for it.

    As the preventer it draws its commands so that its worst case is the highest possible. As the
    seeker it draws its plan so that no preventer does better than that.

    Args:
        extra_cost: How much more than an optimal plan a plan with a feint may cost.
        budget: The most positions that the solver may keep.

    Attributes:
        value: A lower bound on the value of the task. It is the worst case of this preventer.
            `reset` sets it.
        upper_bound: An upper bound. No preventer has a better chance against this seeker.
        exact: Whether the bounds are within 0.005. It turns false if the seeker strays from the
            plans that the preventer allows for, and it is false under `allow_replanning`.
    """

    predictable = True

    def __init__(self, extra_cost: int = 0, *, budget: int = _BUDGET) -> None:
        self.extra_cost = whole_number("extra_cost", extra_cost)
        self.budget = whole_number("budget", budget, 1)
        self.name = self.rung = self.ceiling = with_feints("minimax", self.extra_cost)
        self._solution: _Solution | None = None

    def reset(self, briefing: Briefing) -> None:
        """Solve the task, unless it is that of the last episode, and set the bounds."""
        rules = (briefing.objective, briefing.max_cycles, briefing.allow_replanning)
        game = (briefing.task, rules, briefing.limits, self.extra_cost, self.budget)
        if self._solution is None or self._solution.game != game:
            solved = _solve(replace(briefing, agent=PREVENTER), self.extra_cost, self.budget)
            self._solution = _Solution(game, *solved)
        _, self._equilibrium, self._reply = self._solution
        self.value = self._equilibrium.lower_bound
        self.upper_bound = self._equilibrium.upper_bound
        self.exact = (
            Bounds(self.value, self.upper_bound).are_closed and not briefing.allow_replanning
        )
        self._limitation = REPLANNING if briefing.allow_replanning else BUDGET
        self._rng = briefing.rng
        self._commands: tuple[tuple[int, int], ...] = ()
        self._place = Place() if self._equilibrium.layers else None
        self._seeker: OptimalSeeker | None = None
        if briefing.agent == SEEKER:
            self._seeker = OptimalSeeker()
            self.chosen_plan = self._draw_plan(secret(briefing)[0])
            self._seeker.reset(replace(briefing, plan=self.chosen_plan))

    @property
    def reason_not_exact(self) -> str | None:
        """Why the seeker is not `exact`: `"budget"` or `"replanning"`."""
        return None if self.exact else self._limitation

    def act(self, observation: Observation, info: Info) -> int:
        """Draw a command. Only the `info` of the last step is read."""
        return self._draw(self._chances(observation, info))

    def probabilities(self, observation: Observation, info: Info) -> Array:
        """The chance of each command that `act` would now draw. This changes nothing."""
        chances = self.fork()._chances(observation, info)
        found = np.zeros(len(observation["action_mask"]))
        found[list(chances)] = list(chances.values())
        return found

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_seeker")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return self._equilibrium.knowledge(self._place) if self._place else self._reply.memory()

    def _chances(self, observation: Observation, info: Info) -> dict[int, float]:
        if self._seeker:
            return {self._seeker.act(observation, info): 1.0}
        if both := new_commands(info, len(self._commands)):
            self._commands += (both,)
            self._place = self._place and self._equilibrium.after(self._place, *both)
        if self._place:
            return self._equilibrium.commands(self._place)
        self._reply = self._reply.after(self._commands)
        self.exact &= self._reply.exact
        return {self._reply.best_command(): 1.0}

    def _draw_plan(self, goal: int) -> tuple[int, ...]:
        graph = self._reply.graphs[goal]
        plan = list[int]()
        node: int = ROOT
        history: int | None = 0
        while chances := self._equilibrium.seeker_chances.get((history, goal)):
            action = self._draw(chances)
            if not (edges := graph.edges(node)):  # The plan has run out, and the seeker waits.
                break
            plan.append(action)
            node = edges[action]
            history = self._equilibrium.histories.get((history, action))
        return (*plan, *graph.sample(int(self._rng.integers(KEYS)), node))

    def _draw(self, chances: dict[int, float]) -> int:
        if len(chances) == 1:
            return next(iter(chances))
        return list(chances)[self._rng.choice(len(chances), p=list(chances.values()))]


feinting_minimax = partial(Minimax, extra_cost=2)
