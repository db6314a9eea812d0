"""The seeker that knows the preventer, and so measures its worst case."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from cpenv.core.errors import InputError, whole_number
from cpenv.core.global_generators import seeded_globals
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.clock import DEFAULT_TIMEOUT, Clock, checked_timeout
from cpenv.evaluation.playing.episodes import GuardedPolicy
from cpenv.evaluation.playing.status import Status
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.interface.policy_loading import make_policy
from cpenv.planning.feints import Feints, with_feints
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.simulation.episode import Episode
from cpenv.strips.checks import InputWarning
from cpenv.strips.state import PREVENTER, SEEKER

from .bayes import optimal_plans
from .rehearsal.copies import copies_of
from .rehearsal.moments import first_sight
from .rehearsal.search import PlanSearch
from .seekers import OptimalSeeker, secret

__all__ = ["Adversary"]


class Adversary(OptimalSeeker):
    """Rehearses its optimal plans against a copy of the preventer, and plays the one that is best.

    That is the plan against which the preventer is least likely to meet its objective. Of several
    such plans it prefers one that reaches the goal. It never learns the preventer's random numbers.
    In a loop of your own, call `env.brief` for both agents, in any order.

    Args:
        extra_cost: How much more than an optimal plan a plan with a feint may cost.
        budget: The most decisions of the preventer that it looks at before an episode.
        timeout: The seconds that one call of the preventer may take in a rehearsal. In a sweep, the
            sweep's timeout holds instead.

    Attributes:
        exact: Whether it is proven that no plan is worse for the preventer.
        chance: The preventer's chance against the chosen plan, as the rehearsals gave it. It is
            None if the budget did not last for one of them.
        chosen_plan: The ground actions of that plan.
    """

    needs_preventer = True

    def __init__(
        self, extra_cost: int = 0, budget: int = 100_000, *, timeout: float = DEFAULT_TIMEOUT
    ) -> None:
        self.extra_cost = whole_number("extra_cost", extra_cost)
        self.budget, self.timeout = whole_number("budget", budget, 1), checked_timeout(timeout)
        self.name = with_feints("adversary", self.extra_cost)
        self.ceiling = with_feints("minimax", self.extra_cost)
        self.chosen_plan: tuple[int, ...] | None = None

    def reset(self, briefing: Briefing) -> None:
        """Begin an episode. It has no plan until `rehearse` is called."""
        if briefing.agent != SEEKER:
            raise InputError("adversary is a seeker, and cannot play the preventer")
        super().reset(briefing)
        self._briefing, self.chosen_plan = briefing, None
        self.exact = False
        self.chance: float | None = None

    def rehearse(self, preventer: Any, env: CounterplanningEnv) -> None:
        """Choose the plan for the episode of `env`. `env.brief` calls this.

        Raises:
            InputError: If the preventer's `probabilities` are no distribution over its legal
                commands, or another of its optional members fails.
        """
        briefing = self._briefing
        with ExitStack() as stack:
            stack.enter_context(seeded_globals(0))
            if not isinstance(preventer, GuardedPolicy):
                preventer = GuardedPolicy(env, PREVENTER, make_policy(PREVENTER, preventer))
            if preventer.clock is None:
                clock = Clock(self.timeout, Status())
                stack.enter_context(clock.running())
                preventer = GuardedPolicy(env, PREVENTER, preventer.policy, clock)
            its_briefing = env.briefing(PREVENTER, getattr(preventer, "privileged", False))
            found = PlanSearch(
                game=briefing.task.game,
                plans=plans_of(env.episode, self.extra_cost),
                first_plan=secret(briefing)[1],
                copies=copies_of(preventer, its_briefing, briefing.rng),
                start=first_sight(env),
                budget=self.budget,
                rng=briefing.rng,
            ).run()
        if found.failure:
            message = f"in a rehearsal, {found.failure}; the adversary plays that plan"
            warnings.warn(message, InputWarning, stacklevel=2)
        super().reset(replace(briefing, plan=found.plan))
        self.exact = found.exact and not briefing.allow_replanning
        self.chance, self.chosen_plan = found.chance, found.plan

    def act(self, observation: Observation, info: Info) -> int:
        """Give the next command of the chosen plan."""
        if self.chosen_plan is None:
            raise InputError(
                "adversary has not met the preventer: after each reset, call env.brief for the "
                "seeker and for the preventer, or use the seeker minimax, which needs no preventer"
            )
        return super().act(observation, info)


def plans_of(episode: Episode, extra_cost: int) -> PlanGraph | Feints:
    """The plans among which the seeker of an episode may choose."""
    task, goal = episode.task, episode.goal
    if not extra_cost:
        return episode.prepared.graph(goal)
    planner = Planner(task, SEEKER, limits=episode.rules.limits)
    optimal = optimal_plans(planner, task.initial, range(len(task.goals)))
    return Feints(planner, optimal, goal, extra_cost)


feinting_adversary = partial(Adversary, extra_cost=2)
