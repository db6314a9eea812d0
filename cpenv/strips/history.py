"""An episode as both agents can know it, rebuilt from the commands that they saw."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from cpenv.core.errors import InputError
from cpenv.core.forks import forked
from cpenv.strips.checks import checked_instance, shown
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, NO_OP, PREVENTER, SEEKER, UNSEEN, State

__all__ = ["History", "Turn"]


class Turn(NamedTuple):
    """One joint step of an episode.

    Attributes:
        seeker: The ground action that the seeker tried, or `NO_ACTION`.
        preventer: The same for the preventer.
        state: The state after the step.
        seeker_applied: Whether the seeker's action took effect.
        preventer_applied: The same for the preventer.
        interfered: Whether the two actions cancelled each other.
    """

    seeker: int
    preventer: int
    state: State
    seeker_applied: bool
    preventer_applied: bool
    interfered: bool

    @property
    def observed(self) -> int:
        """The ground action that the seeker carried out, or `NO_ACTION` if it waited or failed."""
        return self.seeker if self.seeker_applied else NO_ACTION


class History:
    """A record of an episode's steps, which rebuilds the state from an agent's infos.

    Attributes:
        state: The present state.
        turns: A `Turn` for each step so far.
    """

    def __init__(self, task: Task) -> None:
        self.task = checked_instance("the task", task, Task)
        self.state = task.initial
        self.turns: list[Turn] = []

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "turns")

    def advance(self, seeker_command: int, preventer_command: int) -> Turn:
        """Play one joint step, and return the new turn."""
        game = self.task.game
        seeker = game.attempt(SEEKER, seeker_command, self.state)
        preventer = game.attempt(PREVENTER, preventer_command, self.state)
        step = game.joint_step(self.state, seeker, preventer)
        self.state = step.state
        self.turns.append(Turn(seeker, preventer, *step))
        return self.turns[-1]

    def observe(self, info: Mapping[str, Any]) -> Turn | None:
        """Play the step of which an agent's `info` tells.

        Returns:
            The new turn, or None if there is no new step, as after a reset.

        Raises:
            InputError: If the info is not that of the last step or of the next.
        """
        commands = new_commands(info, len(self.turns))
        if commands and commands[0] == UNSEEN:
            raise InputError("a History needs every action; behind cameras, use cpenv.SeekerBelief")
        return self.advance(*commands) if commands else None


def new_commands(info: Mapping[str, Any], steps_seen: int) -> tuple[int, int] | None:
    """The seeker's and the preventer's command, if an info tells of the next step."""
    if not isinstance(info, Mapping):
        raise InputError(f"an info must be a mapping, not {shown(info)}")
    step = whole_entry(info, "step") if "step" in info else 0
    if step == steps_seen:
        return None
    if step != steps_seen + 1:
        raise InputError(
            f"this policy has seen {steps_seen} steps and was given the info of step "
            f"{shown(step)}: reset it with each episode, and pass it the info of every step"
        )
    seeker = whole_entry(info, "seeker_action")
    preventer = whole_entry(info, "preventer_action")
    # The seeker of the zero-sum game sees the episode as if the preventer waited.
    return seeker, NO_OP if preventer == UNSEEN else preventer


def whole_entry(info: Mapping[str, Any], key: str) -> int:
    """A trainer's wrappers may have turned the number into an array or a tensor of one element."""
    value: Any = info.get(key)
    try:
        if int(value) == value:
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"the info's {key!r} must be a whole number, not {shown(value)}")
