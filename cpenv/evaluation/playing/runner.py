"""Plays an experiment's episodes in the calling thread, and turns each into an `EpisodeResult`.

A worker process runs this same code.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real

import numpy as np

from cpenv.core.activity import COMPILING
from cpenv.core.errors import InputError, LimitError, printable
from cpenv.core.global_generators import seeded_globals
from cpenv.core.version import __version__
from cpenv.envs.infos import Infos
from cpenv.envs.opponents import is_optimal
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import check_fits_game
from cpenv.evaluation.playing.episodes import is_stopped, make_env, play, start
from cpenv.evaluation.playing.expectation import (
    Expectation,
    FromDecisions,
    FromEveryGoal,
    check_has_expected_scores,
)
from cpenv.evaluation.playing.experiment import Experiment, Job
from cpenv.evaluation.playing.model_files import ModelFile
from cpenv.evaluation.playing.packing import unpacked
from cpenv.evaluation.playing.status import episode_key
from cpenv.evaluation.reporting.results import EpisodeResult, Match, failed
from cpenv.guard.clock import Clock, Overrun
from cpenv.guard.guarded_policy import GuardedPolicy, PolicyFailure, describe
from cpenv.guard.status import ENVIRONMENT, LOADING, Status
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.planning.planner import Planner
from cpenv.strips.state import AGENTS, NO_ACTION, PREVENTER, SEEKER


@dataclass(frozen=True)
class _Setup:
    """All that one match needs, ready to play."""

    env: CounterplanningEnv
    policies: dict[str, Policy]

    def guarded(self, agent: str, clock: Clock) -> GuardedPolicy:
        return GuardedPolicy(self.env, agent, self.policies[agent], clock)


def playing_text(match: Match, task: int) -> str:
    """An episode in words."""
    return f"episode {task} of {match.preventer} against {match.seeker} in {match.world}"


def preparing_text(match: Match) -> str:
    """A check in words."""
    return f"preparing {match.preventer} against {match.seeker} in {match.world}"


class EpisodeRunner:
    """Makes each policy and environment when it is first needed, and keeps it.

    Attributes:
        status: Where it notes what it is playing.
    """

    def __init__(self, experiment: Experiment, status: Status) -> None:
        self._experiment = experiment
        self.status = status
        self._policies: dict[tuple[str, str], Policy] = {}
        self._envs: dict[tuple[str, str | None, str], CounterplanningEnv] = {}
        self._tried: set[tuple[CounterplanningEnv, int]] = set()
        self._playing: str | None = None

    @property
    def activity(self) -> str | None:
        """What it is doing, for a user who is kept waiting."""
        return COMPILING if self._playing and self.status.compiling else self._playing

    def check(self, match: Match, with_resets: bool = True) -> None:
        """Refuse a match that cannot be played at all.

        Raises:
            InputError: If the world or a policy cannot be made, or a policy's `reset` raises
                this error, as that of a model for another world does.
        """
        task = self._experiment.tasks.start
        with self._under_way(match, task) as clock:
            self._playing = preparing_text(match)
            setup = self._setup(match, task)
            if self._experiment.expected:
                check_has_expected_scores(match.seeker, setup.policies[SEEKER])
            check_fits_game(setup.policies[SEEKER], setup.env.rules)
            _load_kernels()
            start(setup.env, task)
            for agent in AGENTS if with_resets else ():
                refusal = self._try_reset(setup, agent, clock)
                if isinstance(refusal, InputError) and not isinstance(refusal, LimitError):
                    who = f"the {agent} {getattr(match, agent)}"
                    raise InputError(f"{who} cannot play {match.world}: {refusal}") from refusal

    def play(self, job: Job) -> Iterator[EpisodeResult]:
        """Play a job's matches in order. A policy's failure becomes its episode's result."""
        for match in job.matches:
            with self._under_way(match, job.task) as clock:
                result = self._episode(match, job.task, clock)
            yield result

    def unplayed(self, match: Match, task: int) -> EpisodeResult:
        """The result of an episode as far as it is known before it is played."""
        with self._under_way(match, task):
            return self._unplayed(match, task)

    def _episode(self, match: Match, task: int, clock: Clock) -> EpisodeResult:
        setup = self._setup(match, task)
        blank = self._unplayed(match, task)
        seeker, preventer = (setup.guarded(agent, clock) for agent in AGENTS)
        try:
            if not self._tried.issuperset((setup.env, id(p)) for p in setup.policies.values()):
                start(setup.env, task)
                for agent in AGENTS:
                    self._try_reset(setup, agent, clock)
            with seeded_globals(task):
                steps = play(setup.env, seeker, preventer, task)
                expectation = self._expectation(setup, blank)
                try:
                    result = _played(setup.env, seeker, preventer, blank, steps, expectation)
                except PolicyFailure as failure:
                    result = failed(blank, failure.agent, str(failure))
                    if failure.agent == SEEKER:
                        return _judged(setup.env, result)
                return expectation.added_to(result)
        except (Exception, Overrun) as error:
            return failed(blank, ENVIRONMENT, describe(error))

    def _expectation(self, setup: _Setup, blank: EpisodeResult) -> Expectation:
        """For the episode that has just begun."""
        experiment = self._experiment
        seeker = setup.policies[SEEKER]
        if not experiment.expected:
            return Expectation()
        if is_optimal(seeker):
            return FromDecisions(setup.env, blank.privileged, self.status)
        return FromEveryGoal(setup.env, seeker, experiment.ceilings, self.status, blank)

    def _unplayed(self, match: Match, task: int) -> EpisodeResult:
        setup = self._setup(match, task)
        folder = self._experiment.folder_of(match.world, task)
        return EpisodeResult(
            world=match.world,
            seeker=match.seeker,
            preventer=match.preventer,
            task=task,
            cpenv_version=__version__,
            folder=None if folder is None else printable(folder),
            objective=setup.env.objective,
            privileged=bool(getattr(setup.policies[PREVENTER], "privileged", False)),
            rung=_text(setup.policies[PREVENTER], "rung"),
            ceiling=_text(setup.policies[SEEKER], "ceiling"),
        )

    def _try_reset(self, setup: _Setup, agent: str, clock: Clock) -> BaseException | None:
        """Reset a policy once in a world, and return what it raised.

        That takes its imports, and the tables that the world builds on first use, out of its time.
        """
        if (key := (setup.env, id(setup.policies[agent]))) in self._tried:
            return None
        self._tried.add(key)
        try:
            with suppress(LimitError), seeded_globals(0):
                policy = setup.guarded(agent, clock)
                # `env.brief` would let a seeker rehearse a whole episode.
                policy.reset(setup.env.briefing(agent, getattr(policy, "privileged", False)))
        except PolicyFailure as failure:
            return failure.__cause__
        return None

    def _setup(self, match: Match, task: int) -> _Setup:
        experiment = self._experiment
        policies = {agent: self._policy(agent, getattr(match, agent)) for agent in AGENTS}
        key = (match.world, experiment.part_of(match.world, task), match.seeker)
        if key not in self._envs:
            self._envs[key] = experiment.env(match.world, task, policies[SEEKER])
        return _Setup(self._envs[key], policies)

    def _policy(self, agent: str, name: str) -> Policy:
        if (agent, name) not in self._policies:
            self.status.set_call(agent, LOADING)
            given = unpacked(self._experiment.policies(agent)[name])
            try:
                self._policies[agent, name] = (
                    given.load(agent)
                    if isinstance(given, ModelFile)
                    else make_policy(agent, given, self._experiment.backend)
                )
            except SystemExit as error:  # As from a module that parses the command line.
                raise InputError(f"cannot make {name}: {describe(error)}") from None
            self.status.set_call()
        return self._policies[agent, name]

    @contextmanager
    def _under_way(self, match: Match, task: int) -> Iterator[Clock]:
        """Only the death of this process leaves the episode standing in the status."""
        clock = Clock(self._experiment.timeout, self.status)
        self.status.episode = episode_key(match, task)
        self.status.has_stakes = False
        self._playing = f"playing {playing_text(match, task)}"
        try:
            with clock.running():
                yield clock
        finally:
            self.status.episode = 0
            self._playing = None
            self.status.set_call()


def _played(
    env: CounterplanningEnv,
    seeker: GuardedPolicy,
    preventer: GuardedPolicy,
    result: EpisodeResult,
    steps: Iterator[Infos],
    expectation: Expectation,
) -> EpisodeResult:
    """Take the steps of the episode that `result` names, and fill in its figures."""
    task = env.episode.task
    if task.bound:  # The world keeps these, so the first preventer would pay for all.
        for goal in task.goals:
            task.bound(task.game, goal)
    next(steps)
    had_counterplan: list[bool | None] = []
    illegal_commands = 0
    for infos in steps:
        expectation.follow()
        had_counterplan.append(getattr(preventer, "has_counterplan", None))
        if infos[PREVENTER]["illegal"]:
            illegal_commands += 1
    turns = env.history.turns
    secret = env.briefing(SEEKER)
    assert secret.plan
    pairs = zip(had_counterplan, turns, strict=True)
    acted = [had for had, turn in pairs if turn.preventer != NO_ACTION]
    tells = all(had is not None for had in had_counterplan)
    return replace(
        result,
        goal=secret.goal,
        outcome=env.outcome,
        stopped=is_stopped(env),
        valid=env.valid,
        steps=len(turns),
        plan_share=min(1.0, sum(turn.observed != NO_ACTION for turn in turns) / len(secret.plan)),
        actions=len(acted),
        illegal_commands=illegal_commands,
        anticipatory_actions=sum(not had for had in acted) if tells else None,
        seconds=preventer.reset_seconds + sum(preventer.act_seconds),
        seconds_per_iteration=_per_iteration(preventer, had_counterplan) if tells else None,
        exact=_switch(preventer, "exact"),
        value=_chance(preventer, "value"),
        upper_bound=_chance(preventer, "upper_bound"),
        seeker_exact=_switch(seeker, "exact"),
        seeker_not_exact_reason=_text(seeker, "reason_not_exact"),
        commands_digest=_commands_digest(env),
    )


def _commands_digest(env: CounterplanningEnv) -> str:
    """Of their names, which are the same whether a task folder is played alone or in a set."""
    names = env.world.game.commands
    played = [(names[SEEKER][seeker], names[PREVENTER][own]) for seeker, own in env.commands]
    return hashlib.blake2b(ascii(played).encode(), digest_size=6).hexdigest()


def _per_iteration(preventer: GuardedPolicy, had_counterplan: list[bool | None]) -> float:
    """The loop of Algorithm 1 runs once for each decision that starts without a counterplan."""
    before = [False, *had_counterplan[:-1]]
    iterations = [s for s, had in zip(preventer.act_seconds, before, strict=True) if not had]
    return (preventer.reset_seconds + sum(iterations)) / len(iterations)


def _judged(env: CounterplanningEnv, result: EpisodeResult) -> EpisodeResult:
    """Whether the block was a lasting one, in an episode that the seeker's failure cut short.

    That can be told if the seeker had lost its goal by then, or had run into a block that left
    it a way. Otherwise the preventer has not had its chance, and the question stays open.
    """
    episode = env.episode
    turns = env.history.turns
    planner = Planner(episode.task, limits=env.limits)
    valid = planner.plan(env.history.state, episode.task.goals[episode.goal]) is None
    blocked = any(turn.seeker != NO_ACTION and not turn.seeker_applied for turn in turns)
    return replace(result, steps=len(turns), valid=valid, valid_is_known=valid or blocked)


def _switch(policy: Policy, member: str) -> bool | None:
    """None also if a user's policy has a member of this name that means something else."""
    value = getattr(policy, member, None)
    return bool(value) if isinstance(value, bool | np.bool_) else None


def _chance(policy: Policy, member: str) -> float | None:
    """Like `_switch`, for a number from 0 to 1."""
    value = getattr(policy, member, None)
    return float(value) if isinstance(value, Real) and 0 <= float(value) <= 1 else None


def _text(policy: Policy, member: str) -> str | None:
    """Like `_switch`, for a text."""
    value = getattr(policy, member, None)
    return value if isinstance(value, str) else None


@cache
def _load_kernels() -> None:
    """One small episode calls them all, so workers that start later find them in the cache."""
    env = make_env("paper-example", {})
    for _ in play(env, make_policy(SEEKER, "optimal"), make_policy(PREVENTER, "adicp"), 0, 0):
        pass
