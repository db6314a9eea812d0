"""Plays an experiment's episodes in the calling thread."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from cpenv.core.activity import COMPILING
from cpenv.core.errors import InputError, LimitError
from cpenv.core.global_generators import seeded_globals
from cpenv.core.version import __version__
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.clock import Clock, Overrun
from cpenv.evaluation.playing.episodes import describe, make_env, play, start
from cpenv.evaluation.playing.experiment import Experiment
from cpenv.evaluation.playing.measuring import measure
from cpenv.evaluation.playing.packing import unpacked
from cpenv.evaluation.playing.status import LOADING, Status, episode_key
from cpenv.evaluation.playing.timed_policy import PolicyFailure, TimedPolicy
from cpenv.evaluation.reporting.results import ENVIRONMENT, EpisodeResult, Match, failed, printable
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER


class Job(NamedTuple):
    """The matches to play on one task of one world. They share its generation and its plans."""

    task: int
    matches: tuple[Match, ...]


@dataclass(frozen=True)
class _Setup:
    """All that one match needs, ready to play."""

    env: CounterplanningEnv
    policies: dict[str, Policy]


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
        self._experiment, self.status = experiment, status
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
        with self._attending(match, task) as clock:
            self._playing = preparing_text(match)
            setup = self._setup(match, task)
            _load_kernels()
            start(setup.env, task)
            for agent in AGENTS if with_resets else ():
                refusal = self._try_reset(setup, agent, clock)
                if isinstance(refusal, InputError) and not isinstance(refusal, LimitError):
                    who = f"the {agent} {getattr(match, agent)}"
                    raise InputError(f"{who} cannot play {match.world}: {refusal}") from refusal

    def blank(self, match: Match, task: int) -> EpisodeResult:
        """The result of an episode as far as it is known before it is played."""
        with self._attending(match, task):
            return self._blank(match, task)

    def play(self, job: Job) -> Iterator[EpisodeResult]:
        """Play a job's matches in order. A policy's failure becomes its episode's result."""
        for match in job.matches:
            with self._attending(match, job.task) as clock:
                result = self._episode(match, job.task, clock)
            yield result

    def _episode(self, match: Match, task: int, clock: Clock) -> EpisodeResult:
        setup, blank = self._setup(match, task), self._blank(match, task)
        seeker, preventer = (self._timed(setup, agent, clock) for agent in AGENTS)
        try:
            if not self._tried.issuperset((setup.env, id(p)) for p in setup.policies.values()):
                start(setup.env, task)
                for agent in AGENTS:
                    self._try_reset(setup, agent, clock)
            with seeded_globals(task):
                return measure(setup.env, seeker, preventer, blank)
        except (Exception, Overrun) as error:
            return failed(blank, ENVIRONMENT, describe(error))

    def _blank(self, match: Match, task: int) -> EpisodeResult:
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
                policy = self._timed(setup, agent, clock)
                # `env.brief` would let a seeker rehearse a whole episode.
                policy.reset(setup.env.briefing(agent, getattr(policy, "privileged", False)))
        except PolicyFailure as failure:
            return failure.__cause__
        return None

    def _timed(self, setup: _Setup, agent: str, clock: Clock) -> TimedPolicy:
        actions = int(setup.env.action_space(agent).n)
        return TimedPolicy(agent, setup.policies[agent], actions, clock, self.status)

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
                self._policies[agent, name] = make_policy(agent, given, self._experiment.backend)
            except SystemExit as error:  # As from a module that parses the command line.
                raise InputError(f"cannot make {name}: {describe(error)}") from None
            self.status.set_call()
        return self._policies[agent, name]

    @contextmanager
    def _attending(self, match: Match, task: int) -> Iterator[Clock]:
        """Only the death of this process leaves the episode standing in the status."""
        clock = Clock(self._experiment.timeout, self.status)
        self.status.episode = episode_key(match, task)
        self._playing = f"playing {playing_text(match, task)}"
        try:
            with clock.running():
                yield clock
        finally:
            self.status.episode, self._playing = 0, None
            self.status.set_call()


def _text(policy: Policy, member: str) -> str | None:
    """A user's policy may have a member of this name that means something else."""
    value = getattr(policy, member, None)
    return value if isinstance(value, str) else None


@cache
def _load_kernels() -> None:
    """One small episode calls them all, so workers that start later find them in the cache."""
    env = make_env("paper-example", {})
    for _ in play(env, make_policy(SEEKER, "optimal"), make_policy(PREVENTER, "adicp"), 0, 0):
        pass
