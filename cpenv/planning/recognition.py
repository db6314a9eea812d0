"""Goal recognition as planning (Ramírez and Geffner 2010), from a finished list of observations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.planning.planner import Planner
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import RecognitionProblem, Scenario
from cpenv.strips.state import SEEKER, Goal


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


def observed_costs(planner: Planner, goal: Goal, observations: Sequence[int]) -> ObservedCosts:
    """Both costs from the task's initial state."""
    state, namesake = planner.task.initial, planner.game.namesake
    if planner.engine and observations:
        costs = (planner.observed_cost(state, goal, observations, way) for way in (True, False))
        return ObservedCosts(*costs)
    plan = planner.plan(state, goal)
    if plan is None or not observations:
        return ObservedCosts(plan.cost if plan else None, None)
    # An optimal plan either holds the observations or does not, which settles one of the costs.
    names = iter(namesake[list(plan.actions)])
    if all(namesake[action] in names for action in observations):
        return ObservedCosts(plan.cost, planner.observed_cost(state, goal, observations, False))
    return ObservedCosts(planner.observed_cost(state, goal, observations, True), plan.cost)


def posterior(deltas: Sequence[float], beta: float = 1.0) -> list[float]:
    """Ramírez and Geffner (2010): a uniform prior, and the logistic function of βΔ as likelihood.

    If the observations are impossible under every goal, they tell nothing.
    """
    if not 0 < beta < math.inf:
        raise InputError(f"beta must be above 0, not {beta!r}")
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
    """The answer to a goal recognition problem, in the order of its goals."""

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

    Args:
        problem: The domain, start, candidate goals and observations, which may be partial.
        beta: How strongly the observed agent prefers cheap plans.
        backend: The planner to use, as for `Planner`.
        limits: Bounds on grounding and on each search.

    Returns:
        Each goal's two costs and probability, and the most probable goals.

    Raises:
        InputError: If `beta` is not above 0, or the back end cannot be used.
        LimitError: If grounding or a search goes past a limit.
    """
    task = Task.of(Scenario(problem.domain, IDLE, problem.situation, problem.goals), limits)
    planner = Planner(task, SEEKER, backend, limits)
    number = {name: action for action, name in enumerate(task.game.actions)}
    if all(name in number for name in problem.observations):
        observations = [number[name] for name in problem.observations]
        costs = [observed_costs(planner, goal, observations) for goal in task.goals]
    else:  # No plan can hold an action that is never applicable.
        costs = [ObservedCosts(None, observed_costs(planner, g, ()).cost_with) for g in task.goals]
    deltas = [cost.delta for cost in costs]
    return Recognition(
        costs, posterior(deltas, beta), highest_scoring(range(len(costs)), deltas.__getitem__)
    )
