"""The guard around a policy, which both a sweep and the rehearsals of `adversary` use."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from cpenv.core.errors import InputError, LimitError
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.spaces import checked_command
from cpenv.guard.clock import Clock, Overrun, overrun_text
from cpenv.interface.policy import Briefing, Info, Observation, Policy

_CALLERS = ("cpenv.guard.", "cpenv.evaluation.playing.", "cpenv_agents.rehearsal.")
"""The packages that call a policy."""


class PolicyFailure(InputError):
    """A policy raised, overran the timeout or gave no action. Its cause is what it raised."""

    def __init__(self, agent: str, message: str) -> None:
        super().__init__(message)
        self.agent = agent


class GuardedPolicy:
    """Stands in for a policy during one episode, and turns its faults into `PolicyFailure`.

    Attributes:
        policy: The policy itself.
        clock: Times each call and enforces the timeout. Without one, a call may take any time.
        reset_seconds: How long `reset` took on that clock.
        act_seconds: How long each `act` took on it.
    """

    def __init__(
        self, env: CounterplanningEnv, agent: str, policy: Policy, clock: Clock | None = None
    ) -> None:
        self._env = env
        self._agent = agent
        self.policy = policy
        self.clock = clock
        self.reset_seconds = 0.0
        self.act_seconds: list[float] = []

    def reset(self, briefing: Briefing) -> None:
        with self.calling("reset()"):
            self.policy.reset(briefing)
        if self.clock:
            self.reset_seconds = self.clock.last_seconds

    def act(self, observation: Observation, info: Info) -> int:
        with self.calling("act()"):
            command = self.policy.act(observation, info)
        if self.clock:
            self.act_seconds.append(self.clock.last_seconds)
        return self.checked(command)

    def checked(self, command: object) -> int:
        """What `act` returned, as a command of the agent's space."""
        try:
            return checked_command(self._agent, command, int(self._env.action_space(self._agent).n))
        except InputError as error:
            raise PolicyFailure(self._agent, str(error)) from None

    def rehearse(self, preventer: Policy, env: CounterplanningEnv) -> None:
        """This is not timed. A failure of the preventer or a limit in it is not the seeker's."""
        try:
            self.policy.rehearse(preventer, env)  # type: ignore[attr-defined]
        except (PolicyFailure, LimitError):
            raise
        except (Exception, SystemExit) as error:
            raise self._failure("rehearse()", error) from error

    def __getattr__(self, name: str) -> Any:
        """An optional member of the policy. It may be a property, which can fail like a call."""
        missing = object()
        with self.calling(name):
            value = getattr(self.policy, name, missing)
        if value is missing:
            raise AttributeError(name)
        return value

    @contextmanager
    def calling(self, member: str) -> Iterator[None]:
        """Guard a block that calls the policy."""
        try:
            with self.clock.timing(self._agent, member) if self.clock else nullcontext():
                yield
        except KeyboardInterrupt:
            raise
        except Overrun:
            assert self.clock is not None
            raise PolicyFailure(
                self._agent, overrun_text(self._agent, self.clock.timeout)
            ) from None
        except BaseException as error:
            raise self._failure(member, error) from error

    def _failure(self, member: str, error: BaseException) -> PolicyFailure:
        if isinstance(error, InputError):
            return PolicyFailure(self._agent, str(error))
        return PolicyFailure(self._agent, f"the {self._agent}'s {member} raised {describe(error)}")


def guarded(env: CounterplanningEnv, agent: str, policy: Policy) -> GuardedPolicy:
    """A policy behind a guard, unless it is behind one already."""
    return policy if isinstance(policy, GuardedPolicy) else GuardedPolicy(env, agent, policy)


def describe(error: BaseException) -> str:
    """An error on one line, with the place that raised it."""
    if isinstance(error, InputError):
        return str(error)
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    text = ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())]))
    # A function that was sent to a worker keeps its module's name, but not its file's.
    module = str(frame.f_globals.get("__name__"))
    # A call of ours that does not fit a policy's parameters never enters the policy's code.
    if isinstance(error, TypeError) and module.startswith(_CALLERS):
        return text
    return f"{text} ({module}, line {line})"
