"""Icons and smooth shapes, at any size. SDL rasterises SVG, and pygame's own shapes are jagged."""

import io
import math
from functools import lru_cache

import pygame
from pygame import Surface, Vector2

from cpenv.core.assets import ASSETS
from cpenv.rendering.style import Colour

_ROUND = 'stroke-linecap="round" stroke-linejoin="round"'


def _raster(body: str, width: int, height: int, scale: float) -> Surface:
    """An image of so many pixels, in which one unit of the SVG `body` is `scale` pixels long."""
    source = (
        f'<svg width="{width}" height="{height}"><g transform="scale({scale})">{body}</g></svg>'
    )
    image = pygame.image.load(io.BytesIO(source.encode()), "shape.svg")
    # Blits are several times faster from the frame's own order of channels.
    ordered = Surface(image.get_size(), pygame.SRCALPHA, 32)
    ordered.blit(image, (0, 0), special_flags=pygame.BLEND_RGBA_MAX)
    return ordered


@lru_cache(maxsize=256)
def icon(name: str, size: int, faded: bool = False) -> Surface:
    """`assets/sprites/<name>.svg`, which is drawn in a square of 100 units."""
    source = (ASSETS / "sprites" / f"{name}.svg").read_text()
    body = source[source.index(">") + 1 : source.rindex("</svg>")]
    image = _raster(body, size, size, size / 100)
    if faded:
        image.fill((255, 255, 255, 70), special_flags=pygame.BLEND_RGBA_MULT)
    return image


@lru_cache(maxsize=512)
def box(
    size: tuple[int, int], fill: Colour | None, radius: int, edge: Colour | None, weight: float
) -> Surface:
    """A rounded rectangle. All its measures are in pixels."""
    (width, height) = size
    inset = weight / 2 if edge else 0
    place = f'x="{inset}" y="{inset}" width="{width - 2 * inset}" height="{height - 2 * inset}"'
    paint = f'fill="{fill or "none"}" stroke="{edge or "none"}" stroke-width="{weight}"'
    radius = min(radius, width // 2, height // 2)
    return _raster(f'<rect {place} rx="{radius}" {paint}/>', width, height, 1)


@lru_cache(maxsize=64)
def brackets(size: tuple[int, int], colour: Colour, scale: float) -> Surface:
    """The four corners of a rectangle, with `scale` pixels to each unit of its size."""
    (width, height) = size
    arm = min(min(size) // 4, 16)
    corners = "".join(
        f"M{x + across} {y} H{x} V{y + down} "
        for x, across in ((2, arm), (width - 2, -arm))
        for y, down in ((2, arm), (height - 2, -arm))
    )
    stroke = f'stroke="{colour}" stroke-width="{3.5 if arm > 8 else 2.5}" {_ROUND}'
    path = f'<path d="{corners}" fill="none" {stroke}/>'
    return _raster(path, round(width * scale), round(height * scale), scale)


@lru_cache(maxsize=192)
def stroke(
    reach: tuple[int, int], colour: Colour, width: float, dashed: bool, head: bool, bow: float
) -> tuple[Surface, tuple[int, int]]:
    """A line from the origin to `reach`, and where its image's corner lies from the origin.

    `bow` bends it sideways by that share of its length.
    """
    end = Vector2(reach)
    bend = end / 2 + end.rotate(-90) * bow
    xs = (0, bend.x, end.x)
    ys = (0, bend.y, end.y)
    pad = math.ceil(2 * width) + 2
    left, top = math.floor(min(xs)) - pad, math.floor(min(ys)) - pad
    tip = ""
    if head:
        way = (end - bend).normalize() * width
        base = end - way * 3
        side = way.rotate(90) * 1.7
        points = " ".join(f"{x:.2f},{y:.2f}" for x, y in (end, base + side, base - side))
        tip = f'<polygon points="{points}" fill="{colour}"/>'
        end = base
    dashes = f'stroke-dasharray="{width} {2 * width}"' if dashed else ""
    line = (
        f'<path d="M0 0 Q{bend.x:.2f} {bend.y:.2f} {end.x:.2f} {end.y:.2f}" fill="none" '
        f'stroke="{colour}" stroke-width="{width}" {_ROUND} {dashes}/>'
    )
    size = math.ceil(max(xs)) + pad - left, math.ceil(max(ys)) + pad - top
    return _raster(f'<g transform="translate({-left} {-top})">{line}{tip}</g>', *size, 1), (
        left,
        top,
    )
