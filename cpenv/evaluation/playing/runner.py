"""Plays and measures an experiment's episodes in one process."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from cpenv.core.errors import InputError, LimitError
from cpenv.core.version import __version__
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.clock import Clock
from cpenv.evaluation.playing.episodes import (
    PolicyError,
    blaming,
    check_backend,
    describe,
    is_stopped,
    is_valid,
    make_env,
    play,
    start,
)
from cpenv.evaluation.playing.experiment import Experiment
from cpenv.evaluation.reporting.results import EpisodeResult, Match, printable
from cpenv.interface.policy import Briefing, Info, Observation, Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER

_MESSAGE_LENGTH = 500


class Job(NamedTuple):
    """The matches to play on one task of one world. They share its generation and its plans."""

    task: int
    matches: tuple[Match, ...]


@dataclass(frozen=True)
class _Timed:
    agent: str
    policy: Policy
    clock: Clock

    @property
    def privileged(self) -> bool:
        return bool(getattr(self.policy, "privileged", False))

    def reset(self, briefing: Briefing) -> None:
        with self.clock.timing(self.agent), blaming(self.agent, "reset"):
            self.policy.reset(briefing)

    def act(self, observation: Observation, info: Info) -> int:
        with self.clock.timing(self.agent), blaming(self.agent, "act"):
            return self.policy.act(observation, info)


class EpisodeRunner:
    def __init__(self, experiment: Experiment) -> None:
        """Refuses a world, or a policy, that cannot be played at all."""
        self.experiment = experiment
        check_backend(backend := experiment.backend)
        self._policies = {
            agent: {name: make_policy(agent, policy, backend) for name, policy in named.items()}
            for agent, named in ((SEEKER, experiment.seekers), (PREVENTER, experiment.preventers))
        }
        self._envs = {
            (name, seeker): make_env(world, experiment.options, experiment.limits, seeker=policy)
            for name, world in experiment.worlds.items()
            for seeker, policy in self._policies[SEEKER].items()
        }
        _load_kernels()
        for (world, seeker), env in self._envs.items():
            start(env, experiment.tasks.start)
            self._try_reset(env, world, SEEKER, seeker)
            for preventer in experiment.preventers:
                self._try_reset(env, world, PREVENTER, preventer)

    def _try_reset(self, env: CounterplanningEnv, world: str, agent: str, name: str) -> None:
        """Also takes a policy's imports and the world's first-use tables out of its time."""
        clock = Clock(self.experiment.timeout)
        policy = _Timed(agent, self._policies[agent][name], clock)
        try:
            with suppress(PolicyError, LimitError), _seeded(0):
                clock.run_with_timeout(partial(env.brief, agent, policy))
        except InputError as error:
            raise InputError(f"the {agent} {name} cannot play {world}: {error}") from error

    def play(self, job: Job) -> Iterator[EpisodeResult]:
        # Whoever plays a task first finds the processor's caches cold, so that goes round.
        first = job.task % len(job.matches)
        for match in job.matches[first:] + job.matches[:first]:
            yield self._episode(match, job.task)

    def _episode(self, match: Match, task: int) -> EpisodeResult:
        clock, env = Clock(self.experiment.timeout), self._envs[match.world, match.seeker]
        seeker = _Timed(SEEKER, self._policies[SEEKER][match.seeker], clock)
        preventer = _Timed(PREVENTER, self._policies[PREVENTER][match.preventer], clock)
        blank = EpisodeResult(
            world=match.world,
            seeker=match.seeker,
            preventer=match.preventer,
            task=task,
            cpenv_version=__version__,
            privileged=preventer.privileged,
        )
        try:
            with _seeded(task):
                return clock.run_with_timeout(partial(_measure, env, seeker, preventer, blank))
        except Exception as error:
            return replace(blank, error=printable(describe(error)[:_MESSAGE_LENGTH]))


def _measure(
    env: CounterplanningEnv, seeker: _Timed, preventer: _Timed, blank: EpisodeResult
) -> EpisodeResult:
    start(env, blank.task)
    task, policy = env.stage.task, preventer.policy
    if task.bound:  # The world keeps these, so the first preventer would pay for all.
        for goal in task.goals:
            task.bound(task.game, goal)
    _, *planned = [
        getattr(policy, "has_counterplan", None) for _ in play(env, seeker, preventer, blank.task)
    ]
    turns, secret = env.history.turns, env.briefing(SEEKER)
    assert secret.plan
    acted = [had for had, turn in zip(planned, turns, strict=True) if turn.preventer != NO_ACTION]
    exact, value = getattr(policy, "exact", None), getattr(policy, "value", None)
    return replace(
        blank,
        goal=secret.goal,
        outcome=env.outcome,
        stopped=is_stopped(env),
        valid=is_valid(env),
        steps=len(turns),
        plan_share=min(1.0, sum(turn.observed != NO_ACTION for turn in turns) / len(secret.plan)),
        actions=len(acted),
        anticipatory_actions=None if None in planned else sum(not had for had in acted),
        seconds=preventer.clock.seconds[PREVENTER],
        # A user's policy may have members of these names that mean something else.
        exact=bool(exact) if isinstance(exact, bool | np.bool_) else None,
        value=float(value) if isinstance(value, Real) and 0 <= float(value) <= 1 else None,
    )


@cache
def _load_kernels() -> None:
    """One small episode calls them all, so workers that start later find them in the cache."""
    env = make_env("paper-example", {})
    for _ in play(env, make_policy(SEEKER, "optimal"), make_policy(PREVENTER, "adicp"), 0, 0):
        pass


@contextmanager
def _seeded(task: int) -> Iterator[None]:
    """A plain function has no briefing, and so draws from a global generator."""
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())
        random.seed(seed := task % 2**32)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield
