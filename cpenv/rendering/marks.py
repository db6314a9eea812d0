"""The signs that mean the same on every board. The first ones are those of the paper's Figure 3."""

from functools import lru_cache

from pygame import Color, Rect

from cpenv.rendering import style
from cpenv.rendering.canvas import Canvas, Pen, Point, pill_size
from cpenv.rendering.style import Colour
from cpenv.rendering.view import View

COUNTERPLAN = Pen(style.PREVENTER_COLOUR, 4.5, head=True)
PLAN = Pen(style.SEEKER_COLOUR, 3, dashed=True, head=True)
_SHADES = 10


@lru_cache(maxsize=256)
def shade(weight: float) -> Colour:
    """A landmark's colour. Most weights are small, so the scale spreads those apart."""
    share = round(min(1.0, max(0.0, 2 * weight)) ** 0.7 * _SHADES) / _SHADES
    colour = Color(style.LIGHTEST_LANDMARK).lerp(style.HEAVIEST_LANDMARK, share)
    return f"#{colour.r:02x}{colour.g:02x}{colour.b:02x}"


def weight_text(weight: float) -> str:
    return f"{weight:.2f}".removeprefix("0") if weight < 0.995 else "1.0"


def weight_tag(canvas: Canvas, weight: float, centre: Point, size: int = 10) -> None:
    canvas.pill(weight_text(weight), centre, size, style.WHITE, style.INK, style.HEAVIEST_LANDMARK)


def goal_badge(canvas: Canvas, view: View, goal: int, centre: Point, size: int = 11) -> None:
    """A goal's number, with a ring if it is shown to be the true goal.

    A live goal is a solid disc. A dropped one is hollow and crossed out, which needs no colour.
    """
    label = str(goal)
    is_true = goal == view.scene.goal
    area = Rect((0, 0), pill_size(label, size))
    area.center = centre
    if is_true:
        canvas.box(area.inflate(8, 8), style.WHITE, area.height, style.SEEKER_COLOUR, 2)
    if not view.is_dropped(goal):
        canvas.pill(label, centre, size, style.SEEKER_COLOUR if is_true else style.INK)
        return
    canvas.box(area, style.WHITE, area.height, style.MUTED)
    canvas.line(area.bottomleft, area.topright, Pen(style.MUTED, 1.5))
    # The stroke passes behind the number, which would be hard to read otherwise.
    canvas.box(area.inflate(-7, -7), style.WHITE, area.height)
    canvas.text(label, centre, size, style.MUTED)
