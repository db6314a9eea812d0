"""What a world's drawing provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pygame import Rect

from cpenv.interface.world import World
from cpenv.rendering.canvas import Canvas, Point
from cpenv.rendering.view import View
from cpenv.strips.game import Task

_World = TypeVar("_World", bound=World)


@dataclass(frozen=True)
class Sheet:
    """The layout that all the tasks of one world configuration share.

    Attributes:
        size: The width and height of the board, in pixels.
        seeker: The name of the seeker's sprite.
        preventer: The name of the preventer's sprite.
        legend: What each sprite means, by its name.
        keys: The command that an arrow key (`up`, `down`, `left`, `right`) gives a player.
        panel_width: The width of the panel beside the board, in pixels.
        goal_lines: The lines that the panel keeps for the name of a goal.
        action_lines: The lines that the panel keeps for the name of an action.
        unused: The common signs that this board never shows, which the legend leaves out.
        marks_goals: Whether the board shows the candidate goals. If it does not, a picture
            without the panel lists them below the board.
    """

    size: Point
    seeker: str = "seeker"
    preventer: str = "preventer"
    legend: Mapping[str, str] = field(default_factory=dict)
    keys: Mapping[str, str] = field(default_factory=dict)
    panel_width: int = 288
    goal_lines: int = 1
    action_lines: int = 1
    unused: tuple[str, ...] = ()
    marks_goals: bool = False


class Board(ABC, Generic[_World]):
    """The picture of one task. A world's package holds a subclass, `drawing.Drawing`.

    Args:
        world: The world of the task.
        task: The task to draw.
        sheet: What `measure` returned for this world.

    Attributes:
        start: The arguments of the facts that are true at the start, by predicate.
    """

    def __init__(self, world: _World, task: Task, sheet: Sheet) -> None:
        self.world = world
        self.task = task
        self.sheet = sheet
        self.start = world.facts(task.initial)

    @classmethod
    @abstractmethod
    def measure(cls, world: _World) -> Sheet:
        """Choose a layout with room for every task. It is called once for each configuration."""

    @abstractmethod
    def draw_ground(self, canvas: Canvas) -> None:
        """Draw what no action changes, on a white canvas. It is called once for each task."""

    @abstractmethod
    def draw(self, canvas: Canvas, view: View) -> None:
        """Draw all that can change, on top of the ground. It is called for each frame."""

    def area_of(self, name: str) -> Rect | None:
        """Where an object is drawn, so that its camera can be marked. None if it has no place."""
        return None
