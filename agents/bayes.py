"""The best possible preventers against the `optimal` seeker, without its secret and with it."""

import numpy as np

from cpenv.core.errors import whole_number
from cpenv.interface.policy import Briefing, Explanation, Info, Observation
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.solver.belief_graph import forecast
from cpenv.solver.exact_solver import Chances, Position, StopSearch
from cpenv.strips.history import History, Turn
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State, holds

from .seekers import secret

__all__ = ["BayesOptimal", "Clairvoyant"]


class BayesOptimal:
    """Maximises the chance of a stop, and stops early where chances are equal.

    `value` is that chance at the start of the episode. `exact` turns false once a search passes
    `budget` states or the seeker strays from every optimal plan, and under `allow_replanning`.
    """

    def __init__(self, *, budget: int = 1_000_000) -> None:
        self.budget = whole_number("budget", budget, 1)
        self._explanation: Explanation | None = None

    def reset(self, briefing: Briefing) -> None:
        task, self._briefing = briefing.task, briefing
        self._seeker = Planner(task, SEEKER, limits=briefing.limits)
        self._actions = Planner(task, PREVENTER, limits=briefing.limits).actions
        self._history, self._view = History(task), task.initial
        self._explanation = None
        self.exact = not briefing.allow_replanning
        graphs = self._first_graphs(briefing)
        self._first_costs = {goal: graph.cost for goal, graph in graphs.items()}
        self._goals = set(graphs)
        self._expect(graphs)
        self._assess()
        self.value = max(self._chances.by_action.values())

    def act(self, observation: Observation, info: Info) -> int:
        self._take_in(info)
        position, task = self._position, self._history.task
        action = self._search.best(position, self._chances) if position.masses else NO_ACTION
        masses = position.masses or dict.fromkeys(self._goals, 1.0)
        total = sum(masses.values())
        self._explanation = Explanation(
            position.state,
            tuple(masses.get(goal, 0.0) / total for goal in range(len(task.goals))),
            tuple(sorted(masses)),
            chance=self._chances.by_action[action],
        )
        return task.game.command(action)

    def chances(self, info: Info) -> dict[int, float]:
        """The chance of a stop after each legal command, with the best play from then on.

        Call it at every decision, beside `act` or in its place. Any command may follow.
        """
        self._take_in(info)
        command = self._history.task.game.command
        return {command(action): chance for action, chance in self._chances.by_action.items()}

    def explain(self) -> Explanation | None:
        return self._explanation

    def _first_graphs(self, briefing: Briefing) -> dict[int, PlanGraph]:
        return self._graphs(briefing.task.initial, set(range(len(briefing.task.goals))))

    def _graphs(self, state: State, goals: set[int]) -> dict[int, PlanGraph]:
        literals = self._history.task.goals
        graphs = {goal: self._seeker.graph(state, literals[goal]) for goal in sorted(goals)}
        return {goal: graph for goal, graph in graphs.items() if graph}

    def _expect(self, graphs: dict[int, PlanGraph]) -> None:
        """Expect optimal play from here on, and more so for the goals that have come nearer."""
        change = {goal: graph.cost - self._first_costs[goal] for goal, graph in graphs.items()}
        prior = {goal: 1 / (1 + cost - min(change.values())) for goal, cost in change.items()}
        expected = forecast(graphs, prior, self.budget)
        self._search = StopSearch(self._history.task, self._actions, expected, self.budget)
        self._node = ROOT

    def _take_in(self, info: Info) -> None:
        if turn := self._history.observe(info):
            self._observe(turn)
            self._assess()

    def _observe(self, turn: Turn) -> None:
        task, expected = self._history.task, self._search.forecast
        # The episode goes on, so a goal that holds is not the true one.
        self._goals -= {goal for goal in self._goals if holds(turn.state, task.goals[goal])}
        self._view = task.game.after(self._view, [turn.observed])
        if turn.seeker_applied:
            child = expected.edges(self._node).get(turn.seeker)
            if child is not None and expected.masses(child, self._goals):
                self._node = child
                return
        self.exact = False
        if turn.observed != NO_ACTION or not expected.masses(self._node, self._goals):
            # A seeker that may plan again does so in the real state.
            origin = turn.state if self._briefing.allow_replanning else self._view
            self._expect(self._graphs(origin, self._goals))

    def _assess(self) -> None:
        history = self._history
        masses = self._search.forecast.masses(self._node, self._goals)
        steps = max(self._briefing.max_cycles - len(history.turns), 1)
        self._position = Position(self._node, history.state, masses, steps)
        legal = list(history.task.game.legal(PREVENTER, history.state).values())
        if masses:
            self._chances = self._search.chances(self._position, legal)
        else:  # No goal has a plan for now.
            self._chances = Chances(dict.fromkeys(legal, 1.0), False)
        self.exact &= self._chances.exact


class Clairvoyant(BayesOptimal):
    """Knows the seeker's plan, and stops it whenever any sequence of actions does."""

    privileged = True

    def _first_graphs(self, briefing: Briefing) -> dict[int, PlanGraph]:
        goal, plan = secret(briefing)
        nodes = np.arange(len(plan) + 1)
        cost = int(briefing.task.game.table.cost[list(plan)].sum())
        start = np.append(nodes, len(plan))
        return {goal: PlanGraph(start, np.array(plan), nodes[1:], np.ones(len(nodes)), cost)}
