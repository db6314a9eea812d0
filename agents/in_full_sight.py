"""How the rungs of the ladder play where they see every action."""

from collections.abc import Hashable, Mapping
from typing import Self

from cpenv.core.forks import forked
from cpenv.interface.policy import Briefing, Info
from cpenv.planning.feints import optimal_plans
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.solver.belief_graph import belief_graph
from cpenv.solver.exact_solver import Chances, Decision, ExactSolver
from cpenv.solver.reduced_game import Problem
from cpenv.strips.history import History, Turn
from cpenv.strips.state import NO_ACTION, NO_OP, PREVENTER, State, holds


class PlayInFullSight:
    """Follows one episode, and solves each of its decisions.

    Args:
        briefing: The episode.
        problem: The same for the solver.
        plans: The graph of each possible goal's plans.
        budget: That of each search.

    Attributes:
        chances: The chance of a win after each legal command.
        exact: Whether every decision so far was exact.
    """

    def __init__(
        self, briefing: Briefing, problem: Problem, plans: Mapping[int, PlanGraph], budget: int
    ) -> None:
        self._briefing = briefing
        self._problem = problem
        self._budget = budget
        self._history = History(briefing.task)
        self._view = briefing.task.initial
        self._first_costs = {goal: graph.cost for goal, graph in plans.items()}
        self._goals = set(plans)
        self.exact = not briefing.allow_replanning
        self._expect(plans)
        self._solve_present_step()

    @property
    def state(self) -> State:
        return self._history.state

    def observe(self, info: Info) -> None:
        if turn := self._history.observe(info):
            self._update_belief(turn)
            self._solve_present_step()

    def best_command(self) -> int:
        if not self._decision.goal_probabilities:
            return NO_OP
        action = self._solver.best_action(self._decision, self._solution)
        return self._history.task.game.command(action)

    def goals(self) -> dict[int, float]:
        weights = self._decision.goal_probabilities or dict.fromkeys(self._goals, 1.0)
        total = sum(weights.values())
        return {goal: weights[goal] / total for goal in sorted(weights)}

    def fork(self) -> Self:
        return forked(self, "_history", "_goals")

    def memory(self) -> Hashable:
        return self._solver, self._node, frozenset(self._goals), self._view

    def _expect(self, graphs: Mapping[int, PlanGraph]) -> None:
        """Make a solver for a seeker that follows these plans from here on.

        At the start all goals are equally likely. After the seeker has strayed, those whose cost
        has fallen the most get the largest prior.
        """
        fallen = {goal: self._first_costs[goal] - graph.cost for goal, graph in graphs.items()}
        prior = {goal: 1 / (1 + max(fallen.values()) - fall) for goal, fall in fallen.items()}
        beliefs = belief_graph(graphs, prior, self._budget)
        self._solver = ExactSolver(self._problem, beliefs, self._budget)
        self._node = ROOT

    def _update_belief(self, turn: Turn) -> None:
        """Follow the seeker in the belief graph, or build a new one if it has left that."""
        task = self._history.task
        beliefs = self._solver.beliefs
        # The episode goes on, so a goal that holds is not the true one.
        self._goals -= {goal for goal in self._goals if holds(turn.state, task.goals[goal])}
        self._view = task.game.after(self._view, [task.game.variant_in(self._view, turn.observed)])
        if turn.seeker_applied:
            child = beliefs.follow(self._node, task.game.variants_of(turn.seeker))
            if child is not None and beliefs.goal_probabilities(child, self._goals):
                self._node = child
                return
        self.exact = False
        if turn.observed != NO_ACTION or not beliefs.goal_probabilities(self._node, self._goals):
            # A seeker that may plan again does so in the real state.
            origin = turn.state if self._briefing.allow_replanning else self._view
            self._expect(optimal_plans(self._problem.seeker, origin, self._goals))

    def _solve_present_step(self) -> None:
        history = self._history
        probabilities = self._solver.beliefs.goal_probabilities(self._node, self._goals)
        steps = max(self._briefing.max_cycles - len(history.turns), 1)
        self._decision = Decision(self._node, history.state, probabilities, steps)
        legal = list(history.task.game.legal(PREVENTER, history.state).values())
        if self._problem.waits_until_certain and len(probabilities) > 1:
            legal = [NO_ACTION]
        if probabilities:
            self._solution = self._solver.chances(self._decision, legal)
        else:  # No goal has a plan for now, so it assumes a win and says that this is not exact.
            self._solution = Chances(dict.fromkeys(legal, 1.0), False)
        self.exact &= self._solution.exact
        command = history.task.game.command
        self.chances = {
            command(action): chance for action, chance in self._solution.by_action.items()
        }
