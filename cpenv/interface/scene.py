"""One moment of an episode, with all that may be shown of it."""

from dataclasses import dataclass

from cpenv.interface.objectives import STOPPED
from cpenv.interface.policy import Explanation
from cpenv.interface.world import World
from cpenv.strips.game import Task
from cpenv.strips.history import Turn
from cpenv.strips.state import State

ERROR = -1
"""Stands for the command of a preventer that has failed."""


@dataclass(frozen=True)
class CommandCost:
    """How much of its chance a preventer gave away by one command, as the exact solver sees it."""

    step: int
    """The step at which the command was played. The first is 1."""
    played: int
    """The command, or -1 if the preventer failed."""
    best: int
    """A command that would have cost nothing."""
    chance: float
    """The chance of a win after that one, with the best play from then on."""
    cost: float
    """How much lower the chance is after the played command."""
    goals: tuple[int, ...]
    """The candidate goals that were still possible."""


@dataclass(frozen=True)
class Scene:
    """What a frame shows. `env.scene()` gives the present one, and it never changes afterwards."""

    world: World
    """The world in which the episode is played."""
    task: Task
    """The task of the episode."""
    turns: tuple[Turn, ...] = ()
    """The steps so far."""
    outcome: str | None = None
    """How the episode has ended, or None while it runs."""
    explanation: Explanation | None = None
    """The grounds for the preventer's last decision, if it gives them."""
    goal: int | None = None
    """The index of the true goal. It is None unless a spectator has asked to see it."""
    plan: tuple[int, ...] | None = None
    """The ground actions of the seeker's optimal plan. It is None whenever `goal` is."""
    title: str = ""
    """The heading of the frame. Without one, the world's name is shown."""
    objective: str = STOPPED
    """What the preventer is rewarded for."""
    valid: bool | None = None
    """Whether the episode has ended in a lasting block. It is None while the episode runs."""
    cost: CommandCost | None = None
    """That of the preventer's last command, if the episode is being reviewed."""

    @property
    def state(self) -> State:
        """The state after the last step."""
        return self.turns[-1].state if self.turns else self.task.initial

    def text(self) -> str:
        """The world's text view, and a line about the last step."""
        notes = [f"step {len(self.turns)}"]
        if self.turns:
            turn, name = self.turns[-1], self.task.game.name
            notes.append(f"seeker {name(turn.seeker) or 'waits'}")
            notes.append(f"preventer {name(turn.preventer) or 'waits'}")
            notes += ["interfered"] * turn.interfered
        if self.goal is not None:
            notes.append(f"true goal {self.goal}")
        if self.outcome:
            notes.append(self.outcome)
            if self.objective != STOPPED:
                notes.append("a lasting block" if self.valid else "no lasting block")
        return f"{self.world.text(self.task, self.state)}\n{'; '.join(notes)}"
