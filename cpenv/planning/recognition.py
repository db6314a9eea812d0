"""Goal recognition as planning (Ramírez and Geffner 2010), from a finished list of observations."""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.planning.planner import Planner
from cpenv.planning.repeated_observations import RepeatedObservations
from cpenv.planning.subsequences import is_subsequence
from cpenv.strips.checks import (
    InputWarning,
    checked_atom,
    checked_instance,
    checked_items,
    listed,
    shown,
)
from cpenv.strips.lifted import Atom, RecognitionProblem, pddl
from cpenv.strips.state import SEEKER, Goal
from cpenv.strips.stepwise import single_agent_task


@dataclass(frozen=True)
class ObservedCosts:
    """A goal's optimal cost with the observations as a subsequence, and without. None: no plan."""

    cost_with: int | None
    cost_without: int | None

    @property
    def delta(self) -> float:
        """Δ = cost(G, not O) - cost(G, O)."""
        if self.cost_with is None:
            return -math.inf
        return math.inf if self.cost_without is None else self.cost_without - self.cost_with


def observed_costs(
    planner: Planner,
    goal: Goal,
    observations: Sequence[int],
    repeated: RepeatedObservations | None = None,
) -> ObservedCosts:
    """Both costs from the task's initial state. `repeated` remembers searches for this goal."""
    state = planner.task.initial
    if planner.engine and observations:
        costs = (planner.observed_cost(state, goal, observations, way) for way in (True, False))
        return ObservedCosts(*costs)
    plan = planner.plan(state, goal)
    if plan is None or not observations:
        return ObservedCosts(plan.cost if plan else None, None)
    # An optimal plan either holds the observations or does not, which settles one of the costs.
    if is_subsequence(planner.game, observations, plan.actions):
        return ObservedCosts(plan.cost, planner.observed_cost(state, goal, observations, False))
    if repeated:
        return ObservedCosts(repeated.cost_with(observations), plan.cost)
    return ObservedCosts(planner.observed_cost(state, goal, observations, True), plan.cost)


def checked_beta(beta: Any) -> float:
    """The likelihood's β as a float, if it is a finite number above 0."""
    is_number = isinstance(beta, Real) and not isinstance(beta, bool)
    if not (is_number and 0 < beta <= sys.float_info.max):
        raise InputError(f"beta must be above 0, not {shown(beta)}")
    return float(beta)


def posterior(deltas: Sequence[float], beta: float = 1.0) -> list[float]:
    """Ramírez and Geffner (2010): a uniform prior, and the logistic function of βΔ as likelihood.

    If the observations are impossible under every goal, they tell nothing.
    """
    logs = [min(beta * delta, 0) - math.log1p(math.exp(-abs(beta * delta))) for delta in deltas]
    top = max(logs)
    weights = [1.0 if log == top else math.exp(log - top) for log in logs]
    return [weight / sum(weights) for weight in weights]


def highest_scoring(goals: Sequence[int], score: Callable[[int], float]) -> list[int]:
    """The goals that share the highest score."""
    scores = [score(goal) for goal in goals]
    return [goal for goal, value in zip(goals, scores, strict=True) if value == max(scores)]


@dataclass(frozen=True)
class Recognition:
    """The answer to a goal recognition problem, in the order of its goals.

    Attributes:
        costs: For each goal, `cost_with` is the cost of a cheapest plan that contains the
            observed actions in order, and `cost_without` that of a cheapest plan that does not.
            Either is None if there is no such plan.
        probabilities: The posterior probability of each goal.
        most_probable: The indices of the goals with the largest `cost_without - cost_with`.
    """

    costs: list[ObservedCosts]
    probabilities: list[float]
    most_probable: list[int]


def recognize(
    problem: RecognitionProblem,
    beta: float = 1.0,
    backend: object = BUILTIN,
    limits: Limits = DEFAULT_LIMITS,
) -> Recognition:
    """Solve a goal recognition problem.

    An observed action that can never apply is left out, with an `InputWarning`. There is also one
    if no observation remains, or if no plan for any goal holds them.

    Args:
        problem: The domain, start, candidate goals and observations, which may be partial.
        beta: How strongly the observed agent prefers cheap plans.
        backend: The planner to use, as for `Planner`.
        limits: Bounds on grounding and on each search.

    Raises:
        InputError: If there is no goal, `beta` is not above 0, or the back end cannot be used.
        LimitError: If grounding or a search goes past a limit.
    """
    checked_instance("the problem", problem, RecognitionProblem)
    beta = checked_beta(beta)
    task = single_agent_task(problem.domain, problem.situation, problem.goals, limits)
    if not task.goals:
        raise InputError("there must be at least one candidate goal")
    planner = Planner(task, SEEKER, backend, limits)
    observations = _possible_observations(planner, problem.observations)
    costs = [observed_costs(planner, goal, observations) for goal in task.goals]
    if all(cost.cost_with is None for cost in costs):
        _warn("no plan for any goal holds the observations, so all goals are equally probable")
    deltas = [cost.delta for cost in costs]
    most_probable = highest_scoring(range(len(costs)), deltas.__getitem__)
    return Recognition(costs, posterior(deltas, beta), most_probable)


def _possible_observations(planner: Planner, observed: Sequence[Atom]) -> list[int]:
    """The observed ground actions. One that no plan can hold would void the rest, so it goes."""
    number = {planner.game.actions[action]: action for action in planner.actions.tolist()}
    names = [
        checked_atom("an observation", name) for name in checked_items("observations", observed)
    ]
    if never := [*dict.fromkeys(pddl(name) for name in names if name not in number)]:
        _warn(f"left out of the observations, since it can never apply: {listed(never)}", 4)
    observations = [number[name] for name in names if name in number]
    if not observations:
        _warn("there are no observations, so all goals with a plan are equally probable", 4)
    return observations


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, InputWarning, stacklevel)
