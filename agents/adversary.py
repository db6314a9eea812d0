"""The seeker that knows the preventer, and so measures its worst case."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cpenv.core.errors import InputError, whole_number
from cpenv.core.global_generators import seeded_globals
from cpenv.core.limits import Limits
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.guard.clock import DEFAULT_TIMEOUT, Clock, checked_timeout
from cpenv.guard.guarded_policy import GuardedPolicy
from cpenv.guard.status import Status
from cpenv.interface.exactness import REPLANNING, Bounds
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.interface.policy_loading import make_policy
from cpenv.planning.feints import Feints, optimal_plans, with_feints
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.simulation.episode import Episode
from cpenv.strips.checks import InputWarning
from cpenv.strips.game import Task
from cpenv.strips.state import PREVENTER, SEEKER

from .minimax import value_of_game
from .rehearsal.decisions import NotExact, Play
from .rehearsal.episode_graph import at_the_start, first_arrival
from .rehearsal.goal_rehearsal import GoalRehearsal, OutOfBudget
from .rehearsal.preventer_copy import PreventerCopy, copy_to_rehearse
from .rehearsal.search import Finding, worst_plan
from .rehearsal.trials import estimated_chance
from .seekers import OptimalSeeker

__all__ = ["Adversary"]

_NOT_MET = (
    "adversary has not met the preventer: after each reset, call env.brief for the seeker and for "
    "the preventer, or use the seeker minimax, which needs no preventer"
)
_KEPT_GOALS = 16
_REPEATS = 8
_REPEATS_FOR_OTHER_GOALS = 2
"""They add to those for the true goal, since a sign of chance counts for the whole task."""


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
        chance: The preventer's chance against the chosen plan, as the rehearsals gave it. It is
            None if the budget did not last for one of them. If the preventer had to be sampled, it
            is its share of wins in rehearsals that had no part in choosing the plan.
        chosen_plan: The ground actions of that plan.
    """

    needs_preventer = True

    def __init__(
        self, extra_cost: int = 0, budget: int = 100_000, *, timeout: float = DEFAULT_TIMEOUT
    ) -> None:
        self.extra_cost = whole_number("extra_cost", extra_cost)
        self.budget = whole_number("budget", budget, 1)
        self.timeout = checked_timeout(timeout)
        self.name = with_feints("adversary", self.extra_cost)
        self.ceiling = with_feints("minimax", self.extra_cost)
        self.chosen_plan: tuple[int, ...] | None = None
        self._task: _TaskRehearsal | None = None
        self._is_proved = False

    def reset(self, briefing: Briefing) -> None:
        """Begin an episode. It has no plan until `rehearse` is called."""
        if briefing.agent != SEEKER:
            raise InputError("adversary is a seeker, and cannot play the preventer")
        super().reset(briefing)
        self._briefing = briefing
        self.chosen_plan = None
        self.chance: float | None = None
        self.exact = False

    def rehearse(self, preventer: Any, env: CounterplanningEnv) -> None:
        """Choose the plan for the episode of `env`. `env.brief` calls this.

        Raises:
            InputError: If the preventer's `probabilities` are no distribution over its legal
                commands, or another of its optional members fails.
        """
        earlier_sign = self._task.sign_shown_by(preventer, env) if self._task else None
        self._task = None  # Its memory is free for the next.
        self._task = task = _TaskRehearsal(self, preventer, env, self._briefing.rng, earlier_sign)
        found = task.found
        if found.failure:
            message = f"in a rehearsal, {found.failure}; the adversary plays that plan"
            warnings.warn(message, InputWarning, stacklevel=2)
        super().reset(replace(self._briefing, plan=found.plan))
        self.chosen_plan = found.plan
        self.chance = found.chance
        self.exact = task.reason_not_exact() is None

    @property
    def exact(self) -> bool:
        """Whether it is proven that no plan is worse for the preventer.

        Read it after the episode, in which the preventer may still contradict its rehearsals.
        """
        return self._is_proved and self.reason_not_exact is None

    @exact.setter
    def exact(self, is_proved: bool) -> None:
        self._is_proved = is_proved

    @property
    def reason_not_exact(self) -> str | None:
        """Why the search was not exact, as one of the short texts that the manual lists."""
        return (
            self._task.reason_not_exact() if self._task and self.chosen_plan is not None else None
        )

    def every_goal(self) -> dict[int, Finding]:
        """Rehearse for every goal that can be the true one in this episode's task.

        Returns:
            For each goal, its `plan`, the preventer's `chance` and any `reason_not_exact`.

        Raises:
            InputError: If it has not met the preventer, or as `rehearse` does.
        """
        if self._task is None or self.chosen_plan is None:
            raise InputError(_NOT_MET)
        return self._task.every_goal()

    def best_possible(self, env: CounterplanningEnv) -> Bounds:
        """Bounds on the highest worst case that any preventer has in the task of `env`."""
        episode = env.episode
        briefing = env.briefing(PREVENTER)
        return value_of_game(briefing, self.extra_cost, episode.prepared.true_goal)

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with its plan, and leaves the rehearsals behind."""
        return {**vars(self), "_task": None, "_is_proved": self.exact}

    def act(self, observation: Observation, info: Info) -> int:
        """Give the next command of the chosen plan."""
        if self.chosen_plan is None:
            raise InputError(_NOT_MET)
        return super().act(observation, info)


class _TaskRehearsal:
    """The rehearsals before one episode. They begin with its true goal, which gives `found`.

    Args:
        seeker: Its arguments bound the search.
        preventer: As `Adversary.rehearse` got it.
        env: The environment at the start of the episode.
        rng: The seeker's generator.
        earlier_sign: A sign of chance that this preventer has shown in an earlier episode. It
            changes no plan and no chance, so that those do not depend on the order of the episodes.
    """

    def __init__(
        self,
        seeker: Adversary,
        preventer: Any,
        env: CounterplanningEnv,
        rng: np.random.Generator,
        earlier_sign: str | None,
    ) -> None:
        self._extra_cost = seeker.extra_cost
        self._budget = seeker.budget
        self._given = _unguarded(preventer)
        self._env = at_the_start(env)
        self._real_episode = env.episode
        self._rng = rng
        self._earlier_sign = earlier_sign
        self._sign: str | None = None
        sweeps_clock = preventer.clock if isinstance(preventer, GuardedPolicy) else None
        self._own_clock = None if sweeps_clock else Clock(seeker.timeout, Status())
        policy = make_policy(PREVENTER, self._given)
        self._guard = GuardedPolicy(env, PREVENTER, policy, sweeps_clock or self._own_clock)
        self._shared_copy: PreventerCopy | None = None
        with self._rehearsing():
            self._of_true_goal = self._for_goal(env.episode.goal)
            self.found = worst_plan(self._of_true_goal, _REPEATS)

    def reason_not_exact(self) -> str | None:
        is_replanning = self._real_episode.rules.allow_replanning
        limitation = REPLANNING if is_replanning else None
        sign = self._sign_so_far() or self._earlier_sign
        return sign or self.found.reason_not_exact or limitation

    def sign_shown_by(self, preventer: Any, env: CounterplanningEnv) -> str | None:
        """The sign of chance so far, if this preventer has shown it in this world."""
        is_same = _unguarded(preventer) is self._given and env.world is self._env.world
        return (self._sign_so_far() or self._earlier_sign) if is_same else None

    def every_goal(self) -> dict[int, Finding]:
        episode = self._real_episode
        is_fixed = episode.prepared.true_goal is not None
        found = {episode.goal: self.found}
        rehearsals = {episode.goal: self._of_true_goal}
        with self._rehearsing():
            for goal in () if is_fixed else range(len(episode.task.goals)):
                if goal not in found:
                    rehearsals[goal] = self._for_goal(goal)
                    found[goal] = worst_plan(rehearsals[goal], _REPEATS_FOR_OTHER_GOALS)
                    self._sign = self._sign or rehearsals[goal].preventer.sign
            return {
                goal: self._with_chance(rehearsals[goal], found[goal]) for goal in sorted(found)
            }

    def _with_chance(self, rehearsal: GoalRehearsal, found: Finding) -> Finding:
        """Sample a plan whose chance is unknown, or rests on answers that cannot be relied on."""
        is_doubtful = found.failure or (self._sign_so_far() and not found.is_sampled)
        if found.chance is None or is_doubtful:
            with suppress(OutOfBudget):
                chance = estimated_chance(rehearsal, found.plan, 2 * _REPEATS_FOR_OTHER_GOALS)
                reason = self._sign or found.reason_not_exact
                return found._replace(chance=chance, reason_not_exact=reason, is_sampled=True)
        return found

    def _for_goal(self, goal: int) -> GoalRehearsal:
        env = at_the_start(self._env, goal)
        start = first_arrival(env)
        is_privileged = getattr(self._guard, "privileged", False)
        if self._shared_copy is None or is_privileged:
            briefing = env.briefing(PREVENTER, is_privileged)
            self._shared_copy = copy_to_rehearse(self._guard, briefing, start, self._rng)
        return GoalRehearsal(
            game=env.world.game,
            plans=_plans_of(self._real_episode, goal, self._extra_cost),
            first_plan=env.episode.optimal_plan(),
            preventer=self._shared_copy,
            start=start,
            budget=self._budget,
            rng=self._rng,
            is_played=goal == self._real_episode.goal,
            under_way=env.episode.optimal_plan(),
        )

    def _sign_so_far(self) -> str | None:
        """The real episode counts as one more play, as far as it has come."""
        rehearsal = self._of_true_goal
        plays = [Play(*commands) for commands in self._real_episode.commands]
        with suppress(NotExact):
            rehearsal.preventer.compare(rehearsal.start, plays)
        self._sign = self._sign or rehearsal.preventer.sign
        return self._sign

    @contextmanager
    def _rehearsing(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.enter_context(seeded_globals(0))
            if self._own_clock:
                stack.enter_context(self._own_clock.running())
            yield


def _unguarded(preventer: Any) -> Any:
    return preventer.policy if isinstance(preventer, GuardedPolicy) else preventer


def _plans_of(episode: Episode, goal: int, extra_cost: int) -> PlanGraph | Feints:
    """The plans among which the seeker of an episode may choose, if it has some goal."""
    if not extra_cost or episode.rules.zero_sum:
        return episode.prepared.graph(goal, extra_cost)
    return _feints(episode.task, goal, extra_cost, episode.rules.limits)


@lru_cache(maxsize=_KEPT_GOALS)
def _feints(task: Task, goal: int, extra_cost: int, limits: Limits) -> Feints:
    """The rows of a sweep meet a task one after another, and share the searches for its feints."""
    planner = Planner(task, SEEKER, limits=limits)
    optimal = optimal_plans(planner, task.initial, range(len(task.goals)))
    return Feints(planner, optimal, goal, extra_cost)


feinting_adversary = partial(Adversary, extra_cost=2)
