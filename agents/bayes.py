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
from cpenv.solver.exact_solver import Decision, ExactSolver
from cpenv.solver.open_loop import best_sequence
from cpenv.solver.reduced_game import Problem, with_variants
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import NO_OP, PREVENTER, SEEKER

from .behind_cameras import PlayBehindCameras
from .in_full_sight import PlayInFullSight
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

    def __init__(self, *, budget: int = 1_000_000) -> None:
        self.budget = whole_number("budget", budget, 1)
        self._explanation: Explanation | None = None

    def reset(self, briefing: Briefing) -> None:
        """Solve the episode that `briefing` describes, and set `value` and `exact`."""
        problem = problem_of(briefing, self._waits_until_certain)
        kind = PlayInFullSight if briefing.task.watched is None else PlayBehindCameras
        plans = self._expected_plans(briefing, problem.seeker)
        self._play = kind(briefing, problem, plans, self.budget)
        self._task = briefing.task
        self._explanation = None
        self.exact = self._play.exact
        self.value = max(self._play.chances.values())

    def act(self, observation: Observation, info: Info) -> int:
        """Choose the best command from the `info` of the last step. `observation` is not read."""
        self._observe(info)
        command = self._play.best_command()
        belief = self.belief()
        self._explanation = Explanation(
            state=self._play.state,
            belief=tuple(belief.get(goal, 0.0) for goal in range(len(self._task.goals))),
            candidates=tuple(belief),
            chance=self._play.chances[command],
        )
        return command

    def chances(self, info: Info) -> dict[int, float]:
        """The chance of a win after each legal command, with the best play from then on.

        Call it at every decision, beside `act` or in its place. Any command may follow.

        Raises:
            InputError: If the info of an earlier step was left out.
        """
        self._observe(info)
        return dict(sorted(self._play.chances.items()))

    def belief(self) -> dict[int, float]:
        """The chance of each goal that is still possible, as of the last info that it got."""
        return self._play.goals()

    def explain(self) -> Explanation | None:
        """Return its belief and its chance at the last decision, or None before the first."""
        return self._explanation

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_play")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return self._play.memory()

    def _expected_plans(self, briefing: Briefing, seeker: Planner) -> dict[int, PlanGraph]:
        return optimal_plans(seeker, briefing.task.initial, range(len(briefing.task.goals)))

    def _observe(self, info: Info) -> None:
        self._play.observe(info)
        self.exact = self._play.exact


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

    def _expected_plans(self, briefing: Briefing, seeker: Planner) -> dict[int, PlanGraph]:
        goal, _ = secret(briefing)
        return optimal_plans(seeker, briefing.task.initial, [goal])


class Clairvoyant(BayesOptimal):
    """Is told the seeker's goal and plan, and wins whenever any sequence of actions does.

    It takes the arguments of `BayesOptimal`. Its `value` is 0 or 1.
    """

    privileged = True

    def _expected_plans(self, briefing: Briefing, seeker: Planner) -> dict[int, PlanGraph]:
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
