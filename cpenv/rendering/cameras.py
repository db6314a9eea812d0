"""The marks of a world with cameras: what is watched, and which steps were seen."""

from collections import defaultdict
from typing import Any

from pygame import Rect

from cpenv.rendering import style
from cpenv.rendering.board import Board
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.panel import Section
from cpenv.rendering.view import View

_WATCHED = "#7a4fb3"
_MOST_NAMES = 6
_STEP = 20
"""The room for one step in the panel."""


def draw_cameras(canvas: Canvas, board: Board[Any], view: View) -> None:
    """Mark each watched object, and write on it the steps in which the seeker was seen there."""
    scene = view.scene
    steps = defaultdict(list)
    for step, turn in enumerate(scene.turns, 1):
        for name in view.game.actions[turn.seeker][1:] if step not in scene.unseen else ():
            steps[name].append(step)
    for name in sorted(scene.task.watched or ()):
        if (area := board.area_of(name)) is None:
            continue
        canvas.icon("eye", (area.right - 9, area.bottom - 8), 18)
        if seen := steps[name]:
            label = str(seen[0]) if len(seen) == 1 else f"{seen[0]}\N{EN DASH}{seen[-1]}"
            canvas.pill(label, (area.left + 10, area.bottom - 7), 9, _WATCHED)


def _draw_steps(canvas: Canvas, area: Rect, view: View) -> None:
    """The latest steps in a row. Those that were seen are filled."""
    scene = view.scene
    names = sorted(scene.task.watched or ())
    watched = f"{len(names)} objects" if len(names) > _MOST_NAMES else ", ".join(names) or "nothing"
    canvas.icon("eye", (area.x + 9, area.y + 12), 18)
    canvas.paragraph(f"watched: {watched}", Rect(area.x + 23, area.y + 3, area.width - 23, 18), 12)
    y = area.y + 34
    steps = range(1, len(scene.turns) + 1)
    seen = [step for step in steps if step not in scene.unseen]
    label = canvas.text(
        f"seen {len(seen)} of {len(steps)}:", (area.x, y), 12, style.MUTED, anchor="midleft"
    )
    room = (area.right - label.right - 6) // _STEP
    for place, step in enumerate(steps[-room:]):
        box = Rect(label.right + 6 + place * _STEP, y - 9, _STEP - 2, 18)
        is_seen = step in seen
        canvas.box(box, _WATCHED if is_seen else style.PAPER, 5)
        canvas.text(str(step), box.center, 10, style.WHITE if is_seen else style.MUTED, is_seen)


SIGHTINGS = Section(48, _draw_steps)
