"""The ladder: the best possible preventers against the `optimal` seeker, by what they may know.

Each plays to the episode's objective and knows no world's name. The distances between their values
tell what watching, anticipating and knowing the goal are worth in a world.
"""

from collections.abc import Hashable
from typing import Self

import numpy as np

from cpenv.core.errors import InputError, whole_number
from cpenv.core.forks import forked
from cpenv.interface.objectives import VALID
from cpenv.interface.policy import Briefing, Explanation, Info, Observation
from cpenv.planning.feints import optimal_plans
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.solver.belief_graph import belief_graph
from cpenv.solver.exact_solver import Chances, Decision, ExactSolver
from cpenv.solver.open_loop import best_sequence
from cpenv.solver.reduced_game import Problem, with_variants
from cpenv.strips.history import History, Turn
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import NO_ACTION, NO_OP, PREVENTER, SEEKER, holds

from .behind_cameras import PlayBehindCameras
from .seekers import secret

__all__ = ["BayesOptimal", "Clairvoyant", "GoalOracle", "OpenLoop", "Reactive"]


def problem_of(briefing: Briefing, waits_until_certain: bool = False) -> Problem:
    """What the exact solver needs to know of an episode."""
    if briefing.agent != PREVENTER:
        raise InputError("the rungs of the ladder are preventers, and cannot play the seeker")
    if waits_until_certain:
        refuse_with_cameras(briefing.task, "reactive")
    preventer = Planner(briefing.task, PREVENTER, limits=briefing.limits)
    return Problem(
        seeker=Planner(briefing.task, SEEKER, limits=briefing.limits),
        preventer_actions=with_variants(briefing.task, preventer.actions),
        needs_lasting_block=briefing.objective == VALID,
        relaxation_decides=briefing.relaxation_decides,
        waits_until_certain=waits_until_certain,
    )


class BayesOptimal:
    """The best preventer that sees only the task and the actions, against the `optimal` seeker.

    It maximises the chance of a win, which is a stop or a valid stop as the objective says. Where
    chances are equal it wins as early as it can. In a world with cameras it is the best preventer
    that has only the sightings and its masks, and where chances are equal it waits.

    Args:
        budget: The most positions that one search may look at.

    Attributes:
        value: Its chance at the start of the episode. `reset` sets it.
        exact: Whether every decision of the episode so far was exact. It turns false once a search
            passes the budget or the seeker strays from every optimal plan, and it is false under
            `allow_replanning`.
    """

    predictable = True
    _waits_until_certain = False
    _behind_cameras: PlayBehindCameras | None = None

    def __init__(self, *, budget: int = 1_000_000) -> None:
        self.budget = whole_number("budget", budget, 1)
        self._explanation: Explanation | None = None

    def reset(self, briefing: Briefing) -> None:
        """Solve the episode that `briefing` describes, and set `value` and `exact`."""
        task = briefing.task
        self._briefing = briefing
        self._problem = problem_of(briefing, self._waits_until_certain)
        self._history = History(task)
        self._view = task.initial
        self._explanation = None
        self.exact = not briefing.allow_replanning
        graphs = self._first_graphs(briefing)
        self._behind_cameras = None
        if task.watched is not None:
            self._behind_cameras = play = PlayBehindCameras(
                briefing, self._problem, graphs, self.budget
            )
            self.exact = play.exact
            self.value = max(play.chances.values())
            return
        self._first_costs = {goal: graph.cost for goal, graph in graphs.items()}
        self._goals = set(graphs)
        self._expect(graphs)
        self._solve_present_step()
        self.value = max(self._chances.by_action.values())

    def act(self, observation: Observation, info: Info) -> int:
        """Choose the best command from the `info` of the last step. `observation` is not read."""
        self._observe(info)
        if play := self._behind_cameras:
            command = play.best_command()
            self._explanation = play.explanation(command)
            return command
        decision = self._decision
        task = self._history.task
        action = NO_ACTION
        if decision.goal_probabilities:
            action = self._solver.best_action(decision, self._chances)
        belief = self.belief()
        self._explanation = Explanation(
            state=decision.state,
            belief=tuple(belief.get(goal, 0.0) for goal in range(len(task.goals))),
            candidates=tuple(belief),
            chance=self._chances.by_action[action],
        )
        return task.game.command(action)

    def chances(self, info: Info) -> dict[int, float]:
        """The chance of a win after each legal command, with the best play from then on.

        Call it at every decision, beside `act` or in its place. Any command may follow.

        Raises:
            InputError: If the info of an earlier step was left out.
        """
        self._observe(info)
        if play := self._behind_cameras:
            return dict(sorted(play.chances.items()))
        command = self._history.task.game.command
        return {command(action): chance for action, chance in self._chances.by_action.items()}

    def belief(self) -> dict[int, float]:
        """The chance of each goal that is still possible, as of the last info that it got."""
        if play := self._behind_cameras:
            return play.belief.goals()
        weights = self._decision.goal_probabilities or dict.fromkeys(self._goals, 1.0)
        total = sum(weights.values())
        return {goal: weights[goal] / total for goal in sorted(weights)}

    def explain(self) -> Explanation | None:
        """Return its belief and its chance at the last decision, or None before the first."""
        return self._explanation

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_history", "_goals", "_behind_cameras")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        if play := self._behind_cameras:
            return play.memory()
        return self._solver, self._node, frozenset(self._goals), self._view

    def _first_graphs(self, briefing: Briefing) -> dict[int, PlanGraph]:
        return optimal_plans(
            self._problem.seeker, briefing.task.initial, range(len(briefing.task.goals))
        )

    def _expect(self, graphs: dict[int, PlanGraph]) -> None:
        """Make a solver for a seeker that follows these plans from here on.

        At the start all goals are equally likely. After the seeker has strayed, those whose cost
        has fallen the most get the largest prior.
        """
        fallen = {goal: self._first_costs[goal] - graph.cost for goal, graph in graphs.items()}
        prior = {goal: 1 / (1 + max(fallen.values()) - fall) for goal, fall in fallen.items()}
        beliefs = belief_graph(graphs, prior, self.budget)
        self._solver = ExactSolver(self._problem, beliefs, self.budget)
        self._node = ROOT

    def _observe(self, info: Info) -> None:
        if play := self._behind_cameras:
            play.observe(info)
            self.exact = play.exact
        elif turn := self._history.observe(info):
            self._update_belief(turn)
            self._solve_present_step()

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
        if self._waits_until_certain and len(probabilities) > 1:
            legal = [NO_ACTION]
        if probabilities:
            self._chances = self._solver.chances(self._decision, legal)
        else:  # No goal has a plan for now, so it assumes a win and says that this is not exact.
            self._chances = Chances(dict.fromkeys(legal, 1.0), False)
        self.exact &= self._chances.exact


class Reactive(BayesOptimal):
    """The best preventer that waits while more than one goal is possible.

    The lead of `BayesOptimal` over it shows how much it helps to act before the goal is known. It
    takes the same arguments. While it has to wait, `chances` lists only the command that waits.
    """

    _waits_until_certain = True


class GoalOracle(BayesOptimal):
    """The best preventer that is told the seeker's goal, but not its plan.

    Its lead over `BayesOptimal` shows how much it helps to know the goal. It takes the same
    arguments. Its `value` is its chance against the true goal of the episode.
    """

    privileged = True

    def _first_graphs(self, briefing: Briefing) -> dict[int, PlanGraph]:
        goal, _ = secret(briefing)
        return optimal_plans(self._problem.seeker, briefing.task.initial, [goal])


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


class OpenLoop:
    """The best preventer that picks its commands from the task alone, and then reads nothing.

    The lead of `BayesOptimal` over it shows how much it helps to watch the seeker. It does not read
    the mask either, so it may send a command that is illegal by then. That counts as waiting.

    Args:
        width: The most sequences of one length that the search keeps.
        budget: The most positions that the exact solver may search for its bounds.

    Attributes:
        commands: The sequence for this episode, after which it waits. `reset` sets it.
        value: The chance that this sequence wins.
        exact: Whether it is proven that no sequence has a better chance. It is false under
            `allow_replanning`, where the sequence is that for the default rules.
    """

    predictable = True

    def __init__(self, *, width: int = 4096, budget: int = 1_000_000) -> None:
        self.width = whole_number("width", width, 1)
        self.budget = whole_number("budget", budget, 1)

    def reset(self, briefing: Briefing) -> None:
        """Find the sequence for the task that `briefing` describes."""
        task = briefing.task
        problem = problem_of(briefing)
        graphs = optimal_plans(problem.seeker, task.initial, range(len(task.goals)))
        beliefs = belief_graph(graphs, dict.fromkeys(graphs, 1.0), self.budget)
        start = Decision(
            ROOT, task.initial, beliefs.goal_probabilities(ROOT, graphs), briefing.max_cycles
        )
        found = best_sequence(ExactSolver(problem, beliefs, self.budget), start, self.width)
        self.commands = found.commands
        self.value = found.chance
        self.exact = found.exact and not briefing.allow_replanning
        self._sent = 0

    def act(self, observation: Observation, info: Info) -> int:
        """Return the next command of the sequence. Neither argument is read."""
        self._sent += 1
        return self.commands[self._sent - 1] if self._sent <= len(self.commands) else NO_OP

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self)

    def memory(self) -> Hashable:
        """It remembers only how many steps have passed."""
        return self._sent
