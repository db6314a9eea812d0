"""All that a drawing can put on a surface."""

from dataclasses import dataclass
from functools import lru_cache

from pygame import Rect, Surface

from cpenv.rendering import sprites
from cpenv.rendering.style import INK, WHITE, Colour
from cpenv.rendering.text import fit, lettering, line_height, text_width

Point = tuple[int, int]


@dataclass(frozen=True)
class Pen:
    colour: Colour
    width: float
    dashed: bool = False
    head: bool = False


def square(centre: Point, side: int) -> Rect:
    return Rect(centre[0] - side // 2, centre[1] - side // 2, side, side)


@lru_cache(maxsize=1024)
def pill_size(text: str, size: int) -> Point:
    height = size + 2 * (size // 4) + 2
    return max(height, text_width(text, size, True) + size * 2 // 3), height


@dataclass(frozen=True)
class Canvas:
    surface: Surface

    @classmethod
    def blank(cls, size: Point) -> "Canvas":
        surface = Surface(size, 0, 32, (0xFF0000, 0xFF00, 0xFF, 0))
        surface.fill(WHITE)
        return cls(surface)

    def part(self, area: Rect) -> "Canvas":
        """A canvas whose origin is the corner of `area`."""
        return Canvas(self.surface.subsurface(area))

    def fill(self, area: Rect, colour: Colour) -> None:
        self.surface.fill(colour, area)

    def box(
        self,
        area: Rect,
        fill: Colour | None,
        radius: int = 10,
        edge: Colour | None = None,
        weight: float = 1,
    ) -> None:
        self.surface.blit(sprites.box(area.size, fill, radius, edge, weight), area)

    def field(self, area: Rect, colour: Colour) -> None:
        """A large rounded box. Only its corners are blended, which is much faster."""
        for corner in ("topleft", "topright", "bottomleft", "bottomright"):
            self.box(_placed((28, 28), corner, getattr(area, corner)), colour, 14)
        self.fill(area.inflate(-28, 0), colour)
        self.fill(area.inflate(0, -28), colour)

    def brackets(self, area: Rect) -> None:
        self.surface.blit(sprites.brackets(area.size, INK), area)

    def icon(self, name: str, centre: Point, size: int, faded: bool = False) -> None:
        self.surface.blit(sprites.icon(name, size, faded), square(centre, size))

    def line(self, start: Point, end: Point, pen: Pen, bow: float = 0) -> None:
        if start != end:
            reach = (end[0] - start[0], end[1] - start[1])
            image, (x, y) = sprites.stroke(reach, pen.colour, pen.width, pen.dashed, pen.head, bow)
            self.surface.blit(image, (start[0] + x, start[1] + y))

    def text(
        self,
        text: str,
        at: Point,
        size: int,
        colour: Colour = INK,
        bold: bool = False,
        anchor: str = "center",
    ) -> Rect:
        """One line. `anchor` names the attribute of its rectangle that lies at `at`."""
        image = lettering(text, size, colour, bold)
        area = image.get_rect()
        setattr(area, anchor, at)
        self.surface.blit(image, area)
        return area

    def paragraph(
        self,
        text: str,
        area: Rect,
        size: int,
        colour: Colour = INK,
        bold: bool = False,
        anchor: str = "midleft",
    ) -> None:
        """Text of any length, kept inside `area`. `anchor` is `midleft`, `center` or `topleft`."""
        lines, size = fit(text, area.size, size, bold)
        (x, y), pitch = getattr(area, anchor), line_height(size)
        y -= 0 if anchor == "topleft" else pitch * (len(lines) - 1) // 2
        for number, line in enumerate(lines):
            self.text(line, (x, y + number * pitch), size, colour, bold, anchor)

    def pill(
        self,
        text: str,
        centre: Point,
        size: int,
        fill: Colour = INK,
        colour: Colour = WHITE,
        edge: Colour | None = None,
    ) -> None:
        """A short label on a rounded ground."""
        area = _placed(pill_size(text, size), "center", centre)
        self.box(area, fill, area.height, edge)
        self.text(text, area.center, size, colour, True)


def _placed(size: Point, anchor: str, at: Point) -> Rect:
    area = Rect((0, 0), size)
    setattr(area, anchor, at)
    return area
