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


class PolicyFailure(Exception):
    """A policy raised, overran the timeout or gave no action. Its cause is what it raised."""

    def __init__(self, agent: str, message: str) -> None:
        super().__init__(message)
        self.agent = agent


def timeout_message(agent: str, timeout: float) -> str:
    return f"the {agent} took over {timeout:g} s (the timeout)"


class TimedPolicy:
    """Stands in for a policy during one episode. Every member may raise `PolicyFailure`.

    Attributes:
        reset_seconds: How long `reset` took.
        act_seconds: How long each `act` took.
    """

    def __init__(
        self, agent: str, policy: Policy, actions: int, clock: Clock, status: Status
    ) -> None:
        """`actions` is the size of the agent's action space."""
        self._agent, self._policy, self._actions = agent, policy, actions
        self._clock, self._status = clock, status
        self.reset_seconds = 0.0
        self.act_seconds: list[float] = []

    def reset(self, briefing: Briefing) -> None:
        with self._calling("reset()"):
            self._policy.reset(briefing)
        self.reset_seconds = self._clock.last_seconds

    def act(self, observation: Observation, info: Info) -> int:
        with self._calling("act()"):
            action = self._policy.act(observation, info)
        self.act_seconds.append(self._clock.last_seconds)
        try:
            return checked_command(self._agent, action, self._actions)
        except InputError as error:
            raise PolicyFailure(self._agent, str(error)) from None

    def __getattr__(self, name: str) -> Any:
        """An optional member of the policy. It may be a property, which can fail like a call."""
        missing = object()
        with self._calling(name):
            value = getattr(self._policy, name, missing)
        if value is missing:
            raise AttributeError(name)
        return value

    @contextmanager
    def _calling(self, member: str) -> Iterator[None]:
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
