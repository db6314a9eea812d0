"""The belief update: the paper's RECOGNIZE during an episode, one observed action at a time."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Self

from cpenv.core.forks import forked
from cpenv.planning.planner import Planner
from cpenv.planning.recognition import highest_scoring, observed_costs, posterior
from cpenv.planning.repeated_observations import RepeatedObservations
from cpenv.planning.search.plan_graph import OFF_GRAPH, ROOT, PlanGraph
from cpenv.planning.state_graph import StateGraph
from cpenv.planning.subsequences import embeds
from cpenv.strips.state import NO_ACTION


class SeekerModel:
    """The seeker's view, and each goal's optimal plans from there, as observations come in.

    The view is the initial state advanced by the observed seeker actions alone. While the seeker
    stays on a goal's optimal plans, that goal's first graph serves; otherwise a new one is found.
    """

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.task = planner.task
        self.view = self.task.initial
        self.observations: list[int] = []
        self.candidates = list(range(len(self.task.goals)))
        self._places: dict[int, tuple[PlanGraph, int] | None] = {}
        self._likelihood = dict.fromkeys(self.candidates, 1.0)

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "observations")

    def memory(self) -> Hashable:
        """All that its later candidates and plans depend on. Its `belief` depends on more."""
        return self.view, tuple(self.candidates)

    def place(self, goal: int) -> tuple[PlanGraph, int] | None:
        """A graph and the node from which its paths are the goal's optimal plans from the view."""
        if goal not in self._places:
            graph = self.planner.graph(self.view, self.task.goals[goal])
            self._places[goal] = (graph, ROOT) if graph else None
        return self._places[goal]

    def observe(self, action: int) -> bool:
        """Take in an action of the seeker, and keep the goals with an optimal plan that takes it.

        If no candidate has such a plan, all are kept as equally likely, and this returns False.
        """
        if action == NO_ACTION:
            return False
        action = self.task.game.variant_in(self.view, action)
        places = {}
        likelihood = {}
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
        self._places = dict(places)
        self._likelihood = likelihood
        self._narrow(list(places))
        return bool(places)

    def observe_behind_cameras(self, sighting: int, possible: Mapping[int, float]) -> None:
        """Take in a step after one has gone unseen. The caller has to set `view` afterwards.

        Args:
            sighting: The action that was seen, or `NO_ACTION`.
            possible: The chance of each goal that explains all that was and was not seen.
        """
        self._places = {}
        self._likelihood = dict(possible)
        if sighting != NO_ACTION:
            self.observations.append(sighting)
        self._narrow_behind_cameras(sighting, list(possible))

    def _narrow_behind_cameras(self, sighting: int, possible: list[int]) -> None:
        self._narrow(possible)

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
    """Keeps, of its candidates, those with the largest Δ. This can drop the true goal.

    A goal's Δ is the cost of its cheapest plan without the observed actions, minus that with them.
    """

    def __init__(self, planner: Planner, beta: float = 1.0) -> None:
        super().__init__(planner)
        self.beta = beta
        self._first_places = [self.place(goal) for goal in self.candidates]
        self._compared = self.candidates
        states = StateGraph(planner)
        self._repeated = [RepeatedObservations(planner, goal, states) for goal in self.task.goals]
        self._deltas: dict[int, float] = {}

    def memory(self) -> Hashable:
        return super().memory(), tuple(self.observations)

    def _narrow_behind_cameras(self, sighting: int, possible: list[int]) -> None:
        """This recogniser allows for gaps between its observations, and learns nothing from one."""
        if sighting != NO_ACTION:
            self._narrow(possible)

    def _narrow(self, consistent: list[int]) -> None:
        self._compared = self.candidates
        self._deltas = {}
        if len(self.candidates) > 1 and not self.planner.engine:
            signs = {goal: self._sign(goal) for goal in self.candidates}
            self._deltas = {goal: 0 for goal, sign in signs.items() if sign == 0}
            self.candidates = highest_scoring(self.candidates, signs.__getitem__)
        if len(self.candidates) > 1:
            self.candidates = highest_scoring(self.candidates, self._delta)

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
            literals = self.task.goals[goal]
            repeated = self._repeated[goal]
            costs = observed_costs(self.planner, literals, self.observations, repeated)
            self._deltas[goal] = costs.delta
        return self._deltas[goal]

    def belief(self) -> list[float]:
        """The posterior over the goals that were candidates before the last observation."""
        informative = self.observations and len(self._compared) > 1
        deltas = [self._delta(goal) if informative else 0 for goal in self._compared]
        return self._spread(posterior(deltas, self.beta), self._compared)
