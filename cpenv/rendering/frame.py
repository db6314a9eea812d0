"""A whole frame: a world's board, alone or with the panel beside or below it."""

import importlib
import math
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from numbers import Real
from pathlib import PurePath
from typing import Any

from pygame import Rect, Surface

from cpenv.core.errors import InputError
from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering.board import Board
from cpenv.rendering.cameras import SIGHTINGS, draw_cameras
from cpenv.rendering.canvas import Canvas, Point, scaled_size
from cpenv.rendering.facts import FactBoard
from cpenv.rendering.goal_list import GoalGrid
from cpenv.rendering.panel import Panel, Section
from cpenv.rendering.pixels import overwrite
from cpenv.rendering.style import MARGIN, WHITE
from cpenv.rendering.text import line_height
from cpenv.rendering.view import View

_TITLE = 40
_TITLE_SIZE = 19
_BOARD_MARGIN = 4
"""Around a board that stands alone. The page of a paper has margins of its own."""
SMALLEST_SCALE = 0.5
LARGEST_SCALE = 8
_MOST_PIXELS = 50_000_000
"""A picture is held three times while it is drawn, which at this size takes 600 MB."""


def board_type(world: World) -> type[Board[Any]]:
    """`Drawing` of the module `drawing` beside the world's class, or beside one of its bases."""
    for kind in type(world).__mro__:
        package = kind.__module__.rpartition(".")[0]
        if package in sys.modules and find_spec(f"{package}.drawing"):
            found = getattr(importlib.import_module(f"{package}.drawing"), "Drawing", None)
            if isinstance(found, type) and issubclass(found, Board):
                return found
    return FactBoard


class Painter:
    """Draws the scenes of one world, all at one size. It keeps the ground of the latest task.

    Args:
        world: The world whose scenes it will be given.
        upright: Whether the frame stands in a row of frames. The title is then above the board,
            and the panel is below it.
        board_only: Whether to leave out the panel.
        scale: How many times larger than usual everything is drawn.

    Attributes:
        size: The width and height of a frame at scale 1.

    Raises:
        InputError: If the scale is out of range, or makes the frame too large.
    """

    def __init__(
        self, world: World, upright: bool = False, *, board_only: bool = False, scale: float = 1
    ) -> None:
        scale = check_scale(scale)
        self.world = world
        self._board_type = board_type(world)
        self.sheet = self._board_type.measure(world)
        self._sections: list[tuple[Section, Rect]] = []
        self._title: Rect | None = None
        self._title_anchor = "center"
        self._sightings = [SIGHTINGS] if world.has_cameras else []
        if board_only:
            width, height = self._board_alone(titled=upright)
        else:
            panel = Panel(self.sheet, world.goal_count)
            width, height = self._panel_below(panel) if upright else self._panel_beside(panel)
        # Video encoders need even sides.
        self.size = (width + width % 2, height + height % 2)
        check_picture_size(self.size, scale)
        self._ground = Canvas.blank(self.size, scale)
        self._frame = Canvas.blank(self.size, scale)
        self._board: Board[Any] | None = None

    def _panel_beside(self, panel: Panel) -> tuple[int, int]:
        self._area = Rect((MARGIN, MARGIN), self.sheet.size)
        left = self._area.right + MARGIN + 4
        width = self.sheet.panel_width
        self._title = Rect(left, MARGIN - 4, width, _TITLE)
        self._title_anchor = "midleft"
        sections = (
            panel.status,
            panel.actions,
            *self._sightings,
            panel.belief,
            panel.reasons,
            panel.plan,
        )
        bottom = self._stack(sections, left, self._title.bottom, width)
        legend = panel.legend(width)
        bottom = self._stack(
            [legend], left, max(bottom + 8, self._area.bottom - legend.height), width
        )
        return left + width + MARGIN, bottom + MARGIN

    def _panel_below(self, panel: Panel) -> tuple[int, int]:
        width = max(self.sheet.size[0], 2 * self.sheet.panel_width - 80)
        self._title = Rect(MARGIN, MARGIN // 2, width, _TITLE)
        self._area = Rect((0, 0), self.sheet.size)
        self._area.midtop = self._title.midbottom
        top = self._area.bottom + 12
        half = (width - MARGIN) // 2
        bottom = max(
            self._stack(
                (panel.status, panel.actions, *self._sightings, panel.plan), MARGIN, top, half
            ),
            self._stack((panel.belief, panel.reasons), 2 * MARGIN + half, top, half),
        )
        bottom = self._stack([panel.legend(width)], MARGIN, bottom + 4, width)
        return width + 2 * MARGIN, bottom + MARGIN

    def _board_alone(self, titled: bool) -> tuple[int, int]:
        left = top = _BOARD_MARGIN
        width = self.sheet.size[0]
        if titled:
            self._title = Rect(left, 0, width, _TITLE)
            top = self._title.bottom
        self._area = Rect((left, top), self.sheet.size)
        bottom = self._area.bottom
        if not self.sheet.marks_goals:
            goals = GoalGrid(self.world, width)
            bottom = self._stack([Section(goals.height, goals.draw)], left, bottom + 10, width)
        return width + 2 * _BOARD_MARGIN, bottom + _BOARD_MARGIN

    def _stack(self, sections: Iterable[Section], left: int, top: int, width: int) -> int:
        for section in sections:
            self._sections.append((section, Rect(left, top, width, section.height)))
            top += section.height
        return top

    def paint(self, scene: Scene) -> Surface:
        """The frame, on a surface that the next call draws over."""
        if self._board is None or self._board.task != scene.task:
            self._board = self._board_type(self.world, scene.task, self.sheet)
            self._ground.fill(self._area, WHITE)
            self._board.draw_ground(self._ground.part(self._area))
        canvas = self._frame
        view = View(scene)
        overwrite(canvas.surface, self._ground.surface)
        self._board.draw(canvas.part(self._area), view)
        if self.world.has_cameras:
            draw_cameras(canvas.part(self._area), self._board, view)
        self._draw_title(canvas, scene.title or PurePath(self.world.name).name)
        for section, area in self._sections:
            section.draw(canvas, area, view)
        return canvas.surface

    def _draw_title(self, canvas: Canvas, title: str) -> None:
        if (area := self._title) is None:
            return
        if " " not in title:  # A policy's name stays on one line.
            area = area.inflate(0, line_height(_TITLE_SIZE) - area.height)
        canvas.paragraph(title, area, _TITLE_SIZE, bold=True, anchor=self._title_anchor)


def check_scale(scale: Any) -> float:
    """A scale as a float, or an `InputError` if it is no number in the allowed range."""
    is_number = isinstance(scale, Real) and not isinstance(scale, bool)
    if not (is_number and SMALLEST_SCALE <= scale <= LARGEST_SCALE):
        raise InputError(
            f"the scale must be a number from {SMALLEST_SCALE} to {LARGEST_SCALE}, not {scale!r}"
        )
    return float(scale)


def check_picture_size(size: Point, scale: float) -> None:
    """Raise `InputError` if enlarging a picture of some size would take too much memory."""
    fitting = max(1, math.floor(10 * math.sqrt(_MOST_PIXELS / (size[0] * size[1]))) / 10)
    if scale > fitting:
        width, height = scaled_size(size, scale)
        raise InputError(
            f"at scale {scale:g} the picture would have {width} x {height} pixels, and the most is "
            f"{_MOST_PIXELS // 10**6} million; choose a scale of at most {fitting:g}"
        )
