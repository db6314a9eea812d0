"""A policy whose calls are timed, and whose failures are charged to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cpenv.core.errors import InputError
from cpenv.envs.spaces import checked_command
from cpenv.evaluation.playing.clock import Clock, Overrun
from cpenv.evaluation.playing.episodes import describe
from cpenv.evaluation.playing.status import Status
from cpenv.interface.policy import Briefing, Info, Observation, Policy


class PolicyFailure(InputError):
    """A policy raised, overran the timeout or gave no action. Its cause is what it raised."""

    def __init__(self, agent: str, message: str) -> None:
        super().__init__(message)
        self.agent = agent


def timeout_message(agent: str, timeout: float) -> str:
    return f"the {agent} took over {timeout:g} s (the timeout)"


class TimedPolicy:
    """Stands in for a policy during one episode. Every member may raise `PolicyFailure`.

    Attributes:
        policy: The policy itself.
        reset_seconds: How long `reset` took.
        act_seconds: How long each `act` took.
    """

    def __init__(
        self, agent: str, policy: Policy, actions: int, clock: Clock, status: Status
    ) -> None:
        """`actions` is the size of the agent's action space."""
        self._agent, self.policy, self._actions = agent, policy, actions
        self._clock, self._status = clock, status
        self.reset_seconds = 0.0
        self.act_seconds: list[float] = []

    def standing_in_for(self, policy: Policy) -> "TimedPolicy":
        """One for a copy of the policy. It has the same timeout, and keeps times of its own."""
        return TimedPolicy(self._agent, policy, self._actions, self._clock, self._status)

    def reset(self, briefing: Briefing) -> None:
        with self.calling("reset()"):
            self.policy.reset(briefing)
        self.reset_seconds = self._clock.last_seconds

    def act(self, observation: Observation, info: Info) -> int:
        with self.calling("act()"):
            action = self.policy.act(observation, info)
        self.act_seconds.append(self._clock.last_seconds)
        try:
            return checked_command(self._agent, action, self._actions)
        except InputError as error:
            raise PolicyFailure(self._agent, str(error)) from None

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
        """Time a block that calls the policy, and turn what it raises into a `PolicyFailure`."""
        agent = self._agent
        self._status.set_call(agent, member)
        try:
            with self._clock.timing():
                yield
        except KeyboardInterrupt:
            raise
        except Overrun:
            raise PolicyFailure(agent, timeout_message(agent, self._clock.timeout)) from None
        except InputError as error:
            raise PolicyFailure(agent, str(error)) from error
        except BaseException as error:
            message = f"the {agent}'s {member} raised {describe(error)}"
            raise PolicyFailure(agent, message) from error
        finally:
            self._status.set_call()
