"""A whole frame: a world's board, and the panel beside or below it."""

import importlib
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from pygame import Rect, Surface

from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering.board import Board
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.facts import FactBoard
from cpenv.rendering.panel import Panel, Section
from cpenv.rendering.pixels import overwrite
from cpenv.rendering.style import MARGIN, WHITE
from cpenv.rendering.view import View

_TITLE = 40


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
    """Draws the scenes of one world, all at one size. It keeps the ground of the latest task."""

    def __init__(self, world: World, upright: bool = False) -> None:
        """`upright` puts the panel below the board, which suits frames that stand in a row."""
        self.world, self._board_type = world, board_type(world)
        self.sheet = self._board_type.measure(world)
        self._sections: list[tuple[Section, Rect]] = []
        panel = Panel(self.sheet, world.goal_count)
        right, bottom = self._panel_below(panel) if upright else self._panel_beside(panel)
        # Video encoders need even sides.
        self.size = (right + MARGIN + right % 2, bottom + MARGIN + bottom % 2)
        self._ground, self._frame = Canvas.blank(self.size), Canvas.blank(self.size)
        self._board: Board[Any] | None = None

    def _panel_beside(self, panel: Panel) -> tuple[int, int]:
        self._area = Rect((MARGIN, MARGIN), self.sheet.size)
        left, width = self._area.right + MARGIN + 4, self.sheet.panel_width
        self._title = Rect(left, MARGIN - 4, width, _TITLE)
        self._title_anchor = "midleft"
        sections = (panel.status, panel.actions, panel.belief, panel.reasons, panel.plan)
        bottom = self._stack(sections, left, self._title.bottom, width)
        legend = panel.legend(width)
        bottom = self._stack(
            [legend], left, max(bottom + 8, self._area.bottom - legend.height), width
        )
        return left + width, bottom

    def _panel_below(self, panel: Panel) -> tuple[int, int]:
        width = max(self.sheet.size[0], 2 * self.sheet.panel_width - 80)
        self._title = Rect(MARGIN, MARGIN // 2, width, _TITLE)
        self._title_anchor = "center"
        self._area = Rect((0, 0), self.sheet.size)
        self._area.midtop = self._title.midbottom
        top, half = self._area.bottom + 12, (width - MARGIN) // 2
        bottom = max(
            self._stack((panel.status, panel.actions, panel.plan), MARGIN, top, half),
            self._stack((panel.belief, panel.reasons), 2 * MARGIN + half, top, half),
        )
        return MARGIN + width, self._stack([panel.legend(width)], MARGIN, bottom + 4, width)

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
        canvas, view = self._frame, View(scene)
        overwrite(canvas.surface, self._ground.surface)
        self._board.draw(canvas.part(self._area), view)
        title = scene.title or PurePath(self.world.name).name
        canvas.paragraph(title, self._title, 19, bold=True, anchor=self._title_anchor)
        for section, area in self._sections:
            section.draw(canvas, area, view)
        return canvas.surface
