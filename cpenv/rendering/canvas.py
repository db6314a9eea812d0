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
    """How a line is drawn.

    Attributes:
        colour: Its colour, as `#rrggbb`.
        width: Its width in pixels.
        dashed: Whether it is dashed.
        head: Whether it ends in an arrowhead.
    """

    colour: Colour
    width: float
    dashed: bool = False
    head: bool = False


def square(centre: Point, side: int) -> Rect:
    return Rect(centre[0] - side // 2, centre[1] - side // 2, side, side)


def scaled_size(size: Point, scale: float) -> Point:
    """The pixels across and down that a picture of some size has at a scale."""
    return round(size[0] * scale), round(size[1] * scale)


@lru_cache(maxsize=1024)
def pill_size(text: str, size: int) -> Point:
    height = size + 2 * (size // 4) + 2
    return max(height, text_width(text, size, True) + size * 2 // 3), height


@dataclass(frozen=True)
class Canvas:
    """A surface to draw on. Colours are `#rrggbb`.

    Positions and sizes are given in the pixels of a picture at scale 1. The canvas multiplies them
    by its scale before it rasterises a shape or a text, so one drawing is sharp at every scale.

    Attributes:
        surface: The pygame surface that holds the picture.
        scale: The pixels of the surface for each pixel of a position or a size.
    """

    surface: Surface
    scale: float = 1

    @classmethod
    def blank(cls, size: Point, scale: float = 1) -> "Canvas":
        """Make a white canvas, whose surface is `scale` times as large as `size`."""
        surface = Surface(scaled_size(size, scale), 0, 32, (0xFF0000, 0xFF00, 0xFF, 0))
        surface.fill(WHITE)
        return cls(surface, scale)

    def part(self, area: Rect) -> "Canvas":
        """Give a canvas that shares the pixels of `area`, with its origin at their top left."""
        return Canvas(self.surface.subsurface(self._in_pixels(area)), self.scale)

    def fill(self, area: Rect, colour: Colour) -> None:
        """Fill a rectangle."""
        self.surface.fill(colour, self._in_pixels(area))

    def box(
        self,
        area: Rect,
        fill: Colour | None,
        radius: int = 10,
        edge: Colour | None = None,
        weight: float = 1,
    ) -> None:
        """Draw a rectangle with rounded corners. Its `fill` and its `edge` may each be None."""
        area = self._in_pixels(area)
        radius = round(radius * self.scale)
        self.surface.blit(sprites.box(area.size, fill, radius, edge, weight * self.scale), area)

    def field(self, area: Rect, colour: Colour) -> None:
        """Fill a large rounded rectangle, much faster than `box` would."""
        for corner in ("topleft", "topright", "bottomleft", "bottomright"):
            self.box(_placed((28, 28), corner, getattr(area, corner)), colour, 14)
        self.fill(area.inflate(-28, 0), colour)
        self.fill(area.inflate(0, -28), colour)

    def brackets(self, area: Rect) -> None:
        """Mark the preventer's target with four black corners around `area`."""
        self.surface.blit(sprites.brackets(area.size, INK, self.scale), self._in_pixels(area))

    def icon(self, name: str, centre: Point, size: int, faded: bool = False) -> None:
        """Draw the sprite `assets/sprites/NAME.svg`."""
        image = sprites.icon(name, round(size * self.scale), faded)
        self.surface.blit(image, self._in_pixels(square(centre, size)))

    def line(self, start: Point, end: Point, pen: Pen, bow: float = 0) -> None:
        """Draw a line or an arrow. It bends to the side by `bow`, as a share of its length."""
        start = self._pixel(start)
        end = self._pixel(end)
        width = pen.width * self.scale
        if start != end:
            reach = (end[0] - start[0], end[1] - start[1])
            image, (x, y) = sprites.stroke(reach, pen.colour, width, pen.dashed, pen.head, bow)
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
        """Write one line of text, and return the rectangle that it covers.

        `anchor` names the point of that rectangle which lies `at`, such as pygame's `midleft`.
        """
        image = lettering(text, size, colour, bold)
        area = _placed(image.get_size(), anchor, at)
        if self.scale == 1:
            self.surface.blit(image, area)
        else:
            image = lettering(text, round(size * self.scale), colour, bold)
            self.surface.blit(image, _placed(image.get_size(), anchor, self._pixel(at)))
        return area

    def paragraph(
        self,
        text: str,
        area: Rect,
        size: int,
        colour: Colour = INK,
        bold: bool = False,
        anchor: str = "midleft",
        struck: bool = False,
    ) -> None:
        """Write text of any length. It is wrapped, shrunk and then cut until it fits.

        Args:
            text: The text.
            area: The rectangle that it must stay in.
            size: The height of the letters, if there is room.
            colour: The colour of the letters.
            bold: Whether they are bold.
            anchor: How it is aligned in `area`: `midleft`, `center` or `topleft`.
            struck: Whether a line runs through it.
        """
        lines, size = fit(text, area.size, size, bold)
        (x, y) = getattr(area, anchor)
        pitch = line_height(size)
        y -= 0 if anchor == "topleft" else pitch * (len(lines) - 1) // 2
        for number, line in enumerate(lines):
            written = self.text(line, (x, y + number * pitch), size, colour, bold, anchor)
            if struck:
                self.fill(Rect(written.x - 2, written.centery, written.width + 4, 1), colour)

    def pill(
        self,
        text: str,
        centre: Point,
        size: int,
        fill: Colour = INK,
        colour: Colour = WHITE,
        edge: Colour | None = None,
    ) -> None:
        """Write a short label in `colour`, on a rounded ground of `fill`."""
        area = _placed(pill_size(text, size), "center", centre)
        self.box(area, fill, area.height, edge)
        self.text(text, area.center, size, colour, True)

    def _pixel(self, point: Point) -> Point:
        return round(point[0] * self.scale), round(point[1] * self.scale)

    def _in_pixels(self, area: Rect) -> Rect:
        """Both corners are rounded, so that rectangles which touch still do at any scale."""
        if self.scale == 1 or not area:
            return area
        (left, top) = self._pixel(area.topleft)
        (right, bottom) = self._pixel(area.bottomright)
        return Rect(left, top, max(1, right - left), max(1, bottom - top))


def _placed(size: Point, anchor: str, at: Point) -> Rect:
    area = Rect((0, 0), size)
    setattr(area, anchor, at)
    return area
