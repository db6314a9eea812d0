"""Goal recognition: the paper's RECOGNIZE, in two versions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import OFF_GRAPH, ROOT, PlanGraph, embeds
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import RecognitionProblem, Scenario
from cpenv.strips.state import NO_ACTION, SEEKER, Goal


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


def _best(goals: Sequence[int], score: Callable[[int], float]) -> list[int]:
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
    """Solve a goal recognition problem. The observations may be partial."""
    task = Task.of(Scenario(problem.domain, IDLE, problem.situation, problem.goals), limits)
    planner = Planner(task, SEEKER, backend, limits)
    number = {name: action for action, name in enumerate(task.game.actions)}
    if all(name in number for name in problem.observations):
        observations = [number[name] for name in problem.observations]
        costs = [observed_costs(planner, goal, observations) for goal in task.goals]
    else:  # No plan can hold an action that is never applicable.
        costs = [ObservedCosts(None, observed_costs(planner, g, ()).cost_with) for g in task.goals]
    deltas = [cost.delta for cost in costs]
    return Recognition(costs, posterior(deltas, beta), _best(range(len(costs)), deltas.__getitem__))


class SeekerModel:
    """The seeker's view, and each goal's optimal plans from there, as observations come in.

    The view is the initial state advanced by the observed seeker actions alone. While the seeker
    stays on a goal's optimal plans, that goal's first graph serves; otherwise a new one is found.
    """

    def __init__(self, planner: Planner) -> None:
        self.planner, self.task = planner, planner.task
        self.view = self.task.initial
        self.observations: list[int] = []
        self.candidates = list(range(len(self.task.goals)))
        self._places: dict[int, tuple[PlanGraph, int] | None] = {}
        self._likelihood = dict.fromkeys(self.candidates, 1.0)

    def place(self, goal: int) -> tuple[PlanGraph, int] | None:
        """A graph and the node from which its paths are the goal's optimal plans from the view."""
        if goal not in self._places:
            graph = self.planner.graph(self.view, self.task.goals[goal])
            self._places[goal] = (graph, ROOT) if graph else None
        return self._places[goal]

    def observe(self, action: int) -> bool:
        """Take in what the seeker did. Returns whether some candidate's optimal plan did so.

        The candidates that remain are those. If there are none, all remain, equally likely.
        """
        if action == NO_ACTION:
            return False
        places, likelihood = {}, {}
        for goal in self.candidates:
            if place := self.place(goal):
                graph, node = place
                child = graph.edges(node).get(action, OFF_GRAPH)
                if child != OFF_GRAPH:
                    places[goal] = graph, child
                    share = graph.plans[child] / graph.plans[node]
                    likelihood[goal] = self._likelihood.get(goal, 1.0) * float(share)
        self.view = self.task.game.after(self.view, [action])
        self.observations.append(action)
        self._places, self._likelihood = dict(places), likelihood
        self._narrow(list(places))
        return bool(places)

    def _narrow(self, consistent: list[int]) -> None:
        self.candidates = consistent or self.candidates

    def belief(self) -> list[float]:
        """Each goal's chance, for a seeker that draws uniformly among its optimal plans."""
        return self._spread([self._likelihood.get(goal, 1.0) for goal in self.candidates])

    def _spread(self, weights: Sequence[float], goals: Sequence[int] | None = None) -> list[float]:
        belief = [0.0] * len(self.task.goals)
        for goal, weight in zip(goals or self.candidates, weights, strict=True):
            belief[goal] = weight / sum(weights)
        return belief


class ProbabilisticSeekerModel(SeekerModel):
    """Keeps, of its candidates, those with the largest Δ. This can drop the true goal."""

    def __init__(self, planner: Planner, beta: float = 1.0) -> None:
        super().__init__(planner)
        self.beta = beta
        self._first_places = [self.place(goal) for goal in self.candidates]
        self._compared = self.candidates
        self._deltas: dict[int, float] = {}

    def _narrow(self, consistent: list[int]) -> None:
        self._compared, self._deltas = self.candidates, {}
        if len(self.candidates) > 1 and not self.planner.engine:
            signs = {goal: self._sign(goal) for goal in self.candidates}
            self._deltas = {goal: 0 for goal, sign in signs.items() if sign == 0}
            self.candidates = _best(self.candidates, signs.__getitem__)
        if len(self.candidates) > 1:
            self.candidates = _best(self.candidates, self._delta)

    def _sign(self, goal: int) -> int:
        """The sign of Δ takes no search: the optimal plans show which cost is the lower."""
        place = self._first_places[goal]
        if place is None:
            return -1
        namesake = self.task.game.namesake
        some_do, some_do_not = embeds(place[0], namesake, namesake[self.observations].tolist())
        return some_do - some_do_not

    def _delta(self, goal: int) -> float:
        if goal not in self._deltas:
            costs = observed_costs(self.planner, self.task.goals[goal], self.observations)
            self._deltas[goal] = costs.delta
        return self._deltas[goal]

    def belief(self) -> list[float]:
        """The posterior over the goals that were candidates before the last observation."""
        informative = self.observations and len(self._compared) > 1
        deltas = [self._delta(goal) if informative else 0 for goal in self._compared]
        return self._spread(posterior(deltas, self.beta), self._compared)
