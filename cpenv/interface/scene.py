"""One moment of an episode, with all that may be shown of it."""

from dataclasses import dataclass, replace

from cpenv.interface.objectives import STOPPED
from cpenv.interface.policy import Explanation
from cpenv.interface.world import World
from cpenv.strips.game import Task
from cpenv.strips.history import Turn
from cpenv.strips.state import NO_ACTION, PREVENTER, State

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
    unseen: frozenset[int] = frozenset()
    """The steps in which the preventer did not see the seeker's action. The first is 1."""
    is_view: bool = False
    """Whether the turns hold only what the preventer has seen behind its cameras."""

    @property
    def is_last_step_unseen(self) -> bool:
        """Whether the preventer did not see the seeker's last action."""
        return len(self.turns) in self.unseen

    def as_seen(self) -> "Scene":
        """The preventer's view: its own actions and those that it saw have changed the start."""
        game = self.task.game
        state = self.task.initial
        turns = []
        for step, turn in enumerate(self.turns, 1):
            seen = turn
            if step in self.unseen:
                seen = turn._replace(seeker=NO_ACTION, seeker_applied=False)
            if not (turn.preventer_applied or turn.interfered):
                # Which action a masked command comes nearest to depends on the true state.
                own = game.attempt(PREVENTER, game.command(turn.preventer), state)
                seen = seen._replace(preventer=own)
            own = turn.preventer if turn.preventer_applied else NO_ACTION
            state = game.after(state, [seen.observed, own])
            turns.append(seen._replace(state=state))
        return replace(self, turns=tuple(turns), is_view=True)

    @property
    def state(self) -> State:
        """The state after the last step."""
        return self.turns[-1].state if self.turns else self.task.initial

    def text(self) -> str:
        """The world's text view, and a line about the last step."""
        notes = [f"step {len(self.turns)}"]
        if self.turns:
            turn = self.turns[-1]
            name = self.task.game.name
            notes.append(f"seeker {self.last_seeker_action()}")
            notes.append(f"preventer {name(turn.preventer) or 'waits'}")
            if turn.interfered:
                notes.append("interfered")
        if self.goal is not None:
            notes.append(f"true goal {self.goal}")
        if self.outcome:
            notes.append(self.outcome)
            if self.objective != STOPPED:
                notes.append("a lasting block" if self.valid else "no lasting block")
        return f"{self.board_text()}\n{'; '.join(notes)}"

    def board_text(self) -> str:
        """The world's text view, and the watched objects if there are cameras."""
        board = self.world.text(self.task, self.state)
        if self.task.watched is None:
            return board
        board += f"\nwatched: {' '.join(sorted(self.task.watched)) or '-'}"
        return f"{board}\nonly what the preventer has seen is shown" if self.is_view else board

    def last_seeker_action(self) -> str:
        """The seeker's last action in words, with a note if it went unseen."""
        name = self.task.game.name(self.turns[-1].seeker) or "waits"
        if self.is_last_step_unseen:
            return "unseen" if self.is_view else f"{name} unseen"
        return name
