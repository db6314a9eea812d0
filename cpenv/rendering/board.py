"""What a world's drawing provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from cpenv.interface.world import World
from cpenv.rendering.canvas import Canvas, Point
from cpenv.rendering.view import View
from cpenv.strips.game import Task

_World = TypeVar("_World", bound=World)


@dataclass(frozen=True)
class Sheet:
    """What all the tasks of one world configuration share."""

    size: Point
    """Of the board, in pixels."""
    seeker: str = "seeker"
    """The name of a sprite, like `preventer`."""
    preventer: str = "preventer"
    legend: Mapping[str, str] = field(default_factory=dict)
    """The meaning of each sprite."""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The command that an arrow key (`up`, `down`, `left`, `right`) gives a player."""
    panel_width: int = 288
    goal_lines: int = 1
    """The lines that the panel keeps for a goal's name."""
    action_lines: int = 1
    unused: tuple[str, ...] = ()
    """The common signs that this board never shows, and that the legend therefore leaves out."""


class Board(ABC, Generic[_World]):
    """The picture of one task. A world's package holds a subclass, `drawing.Drawing`."""

    def __init__(self, world: _World, task: Task, sheet: Sheet) -> None:
        self.world, self.task, self.sheet = world, task, sheet
        self.start = world.facts(task.initial)

    @classmethod
    @abstractmethod
    def measure(cls, world: _World) -> Sheet: ...

    @abstractmethod
    def draw_ground(self, canvas: Canvas) -> None:
        """What no action changes. It is drawn once a task."""

    @abstractmethod
    def draw(self, canvas: Canvas, view: View) -> None:
        """The rest, over the ground."""
