"""An episode as both agents can know it, rebuilt from the commands that they saw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cpenv.core.errors import InputError
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State, joint_step

__all__ = ["History", "Turn"]


class Turn(NamedTuple):
    """The ground action that each agent tried, what came of them, and the state afterwards."""

    seeker: int
    preventer: int
    state: State
    seeker_applied: bool
    preventer_applied: bool
    interfered: bool

    @property
    def observed(self) -> int:
        """What the seeker did: `NO_ACTION` if it waited or failed."""
        return self.seeker if self.seeker_applied else NO_ACTION


class History:
    """The turns so far and the state to which they led."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.state = task.initial
        self.turns: list[Turn] = []

    def advance(self, seeker_command: int, preventer_command: int) -> Turn:
        game = self.task.game
        seeker = game.attempt(SEEKER, seeker_command, self.state)
        preventer = game.attempt(PREVENTER, preventer_command, self.state)
        step = joint_step(self.state, game.action(seeker), game.action(preventer))
        self.state = step.state
        self.turns.append(Turn(seeker, preventer, *step))
        return self.turns[-1]

    def observe(self, info: Mapping[str, Any]) -> Turn | None:
        """Take in an agent's `info`. None if it tells of no new step, as after a reset."""
        step = info.get("step", 0)
        if step == len(self.turns):
            return None
        if step != len(self.turns) + 1:
            raise InputError(
                f"this policy has seen {len(self.turns)} steps and was given the info of step "
                f"{step}: reset it with each episode, and pass it the info of every step"
            )
        return self.advance(int(info["seeker_action"]), int(info["preventer_action"]))
