"""The best possible preventers against the `optimal` seeker, without its secret and with it."""

import numpy as np

from cpenv.core.errors import whole_number
from cpenv.interface.policy import Briefing, Explanation, Info, Observation
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.solver.belief_graph import belief_graph
from cpenv.solver.exact_solver import Chances, Decision, ExactSolver
from cpenv.strips.history import History, Turn
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State, holds

from .seekers import secret

__all__ = ["BayesOptimal", "Clairvoyant"]


class BayesOptimal:
    """The best preventer that sees only the task and the actions, against the `optimal` seeker.

    It maximises the chance of a stop, and stops early where chances are equal.

    Args:
        budget: The most positions that one search may look at.

    Attributes:
        value: Its chance at the start of the episode. `reset` sets it.
        exact: Whether every decision of the episode so far was exact. It turns false once a search
            passes the budget or the seeker strays from every optimal plan, and it is false under
            `allow_replanning`.

    Raises:
        InputError: If `budget` is not a whole number from 1 up.
    """

    def __init__(self, *, budget: int = 1_000_000) -> None:
        self.budget = whole_number("budget", budget, 1)
        self._explanation: Explanation | None = None

    def reset(self, briefing: Briefing) -> None:
        """Solve the episode that `briefing` describes, and set `value` and `exact`."""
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
        self._solve_present_step()
        self.value = max(self._chances.by_action.values())

    def act(self, observation: Observation, info: Info) -> int:
        """The best command, given the `info` of the last step. It does not read `observation`."""
        self._observe(info)
        decision, task = self._decision, self._history.task
        action = NO_ACTION
        if decision.goal_probabilities:
            action = self._solver.best_action(decision, self._chances)
        weights = decision.goal_probabilities or dict.fromkeys(self._goals, 1.0)
        total = sum(weights.values())
        self._explanation = Explanation(
            state=decision.state,
            belief=tuple(weights.get(goal, 0.0) / total for goal in range(len(task.goals))),
            candidates=tuple(sorted(weights)),
            chance=self._chances.by_action[action],
        )
        return task.game.command(action)

    def chances(self, info: Info) -> dict[int, float]:
        """The chance of a stop after each legal command, with the best play from then on.

        Call it at every decision, beside `act` or in its place. Any command may follow.

        Args:
            info: The preventer's info from the last reset or step.

        Returns:
            A chance from 0 to 1 for each legal command.

        Raises:
            InputError: If the info of an earlier step was left out.
        """
        self._observe(info)
        command = self._history.task.game.command
        return {command(action): chance for action, chance in self._chances.by_action.items()}

    def explain(self) -> Explanation | None:
        """Its belief and its chance at the last decision, or None before the first."""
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
        beliefs = belief_graph(graphs, prior, self.budget)
        self._solver = ExactSolver(self._history.task, self._actions, beliefs, self.budget)
        self._node = ROOT

    def _observe(self, info: Info) -> None:
        if turn := self._history.observe(info):
            self._update_belief(turn)
            self._solve_present_step()

    def _update_belief(self, turn: Turn) -> None:
        """Follow the seeker in the belief graph, or build a new one if it has left that."""
        task, beliefs = self._history.task, self._solver.beliefs
        # The episode goes on, so a goal that holds is not the true one.
        self._goals -= {goal for goal in self._goals if holds(turn.state, task.goals[goal])}
        self._view = task.game.after(self._view, [turn.observed])
        if turn.seeker_applied:
            child = beliefs.follow(self._node, turn.seeker)
            if child is not None and beliefs.goal_probabilities(child, self._goals):
                self._node = child
                return
        self.exact = False
        if turn.observed != NO_ACTION or not beliefs.goal_probabilities(self._node, self._goals):
            # A seeker that may plan again does so in the real state.
            origin = turn.state if self._briefing.allow_replanning else self._view
            self._expect(self._graphs(origin, self._goals))

    def _solve_present_step(self) -> None:
        history = self._history
        probabilities = self._solver.beliefs.goal_probabilities(self._node, self._goals)
        steps = max(self._briefing.max_cycles - len(history.turns), 1)
        self._decision = Decision(self._node, history.state, probabilities, steps)
        legal = list(history.task.game.legal(PREVENTER, history.state).values())
        if probabilities:
            self._chances = self._solver.chances(self._decision, legal)
        else:  # No goal has a plan for now.
            self._chances = Chances(dict.fromkeys(legal, 1.0), False)
        self.exact &= self._chances.exact


class Clairvoyant(BayesOptimal):
    """Is told the seeker's goal and plan, and wins whenever any sequence of actions does.

    It takes the arguments of `BayesOptimal`. Its `value` is 0 or 1.
    """

    privileged = True

    def _first_graphs(self, briefing: Briefing) -> dict[int, PlanGraph]:
        goal, plan = secret(briefing)
        nodes = np.arange(len(plan) + 1)
        cost = int(briefing.task.game.table.cost[list(plan)].sum())
        start = np.append(nodes, len(plan))
        return {goal: PlanGraph(start, np.array(plan), nodes[1:], np.ones(len(nodes)), cost)}
