"""Candidate goals as rows of a list: in the panel, or below a board that stands alone."""

import math

from pygame import Rect

from cpenv.interface.world import World
from cpenv.rendering import marks, style
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.text import line_height, text_width
from cpenv.rendering.view import View

MOST_GOALS = 12
_SIZE = 13
_GAP = 12
_MOST_LINES = 4
_BESIDE_NAME = 140
"""Room for the badge, the star, the percentage, and names longer than those of the first task."""


def goal_pitch(lines: int) -> int:
    """The distance between the rows of goals whose names take so many lines."""
    return 29 + (lines - 1) * line_height(_SIZE)


def draw_goal(canvas: Canvas, area: Rect, view: View, goal: int) -> None:
    """A goal's badge and name, over a bar for the preventer's belief in it.

    The row of a dropped goal is hollow, and its name is struck through.
    """
    scene = view.scene
    why = view.scene.explanation
    dropped = view.is_dropped(goal)
    indent = 20 + 8 * len(str(len(scene.task.goals) - 1))
    row = Rect(area.x + indent, area.y, area.width - indent, area.height)
    marks.goal_badge(canvas, view, goal, (area.x + indent // 2 - 2, row.centery))
    canvas.box(row, style.WHITE if dropped else style.PAPER, 6, style.RULE if dropped else None)
    name = Rect(row.x + 8, row.y, row.width - 14, row.height)
    colour = style.MUTED if dropped else style.INK
    if why:
        if length := round(why.belief[goal] * row.width):
            bar = Rect(row.topleft, (max(length, 3), row.height))
            canvas.box(bar, style.RULE if dropped else style.PREVENTER_TRAIL, 6)
        canvas.text(f"{why.belief[goal]:.0%}", name.midright, 12, colour, not dropped, "midright")
        name.width -= 42
    if goal == scene.goal:
        canvas.icon("star", (name.right - 8, row.centery), 20)
        name.width -= 20
    canvas.paragraph(scene.world.goal_name(scene.task, goal), name, _SIZE, colour, struck=dropped)


class GoalGrid:
    """The goals in as many columns as fit into some width."""

    def __init__(self, world: World, width: int) -> None:
        task = world.task(0)
        self._count = min(world.goal_count, MOST_GOALS)
        names = (world.goal_name(task, goal) for goal in range(min(len(task.goals), MOST_GOALS)))
        longest = max(text_width(name, _SIZE) for name in names)
        most_columns = max(1, (width + _GAP) // (longest + _BESIDE_NAME + _GAP))
        rows = math.ceil(self._count / most_columns)
        self._columns = math.ceil(self._count / rows)
        self._width = (width + _GAP) // self._columns - _GAP
        lines = math.ceil(longest / max(1, self._width - _BESIDE_NAME))
        self._pitch = goal_pitch(max(1, min(lines, _MOST_LINES)))
        self.height = rows * self._pitch

    def draw(self, canvas: Canvas, area: Rect, view: View) -> None:
        for place, goal in enumerate(view.leading_goals(self._count)):
            row, column = divmod(place, self._columns)
            corner = (area.x + column * (self._width + _GAP), area.y + row * self._pitch)
            draw_goal(canvas, Rect(corner, (self._width, self._pitch - 5)), view, goal)
