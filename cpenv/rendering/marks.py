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
    """A goal's number: pale once the preventer has ruled it out, and ringed if shown to be true."""
    why = view.scene.explanation
    fill = style.FAINT if why and goal not in why.candidates else style.INK
    if goal == view.scene.goal:
        ring = Rect((0, 0), pill_size(str(goal), size))
        ring.center, fill = centre, style.SEEKER_COLOUR
        canvas.box(ring.inflate(8, 8), style.WHITE, ring.height, fill, 2)
    canvas.pill(str(goal), centre, size, fill)
