"""The scales at which a picture can be drawn."""

import math
from numbers import Real
from typing import Any

from cpenv.core.errors import InputError
from cpenv.rendering.canvas import Point, scaled_size

SMALLEST_SCALE, LARGEST_SCALE = 0.5, 8
_MOST_PIXELS = 50_000_000
"""A picture is held three times while it is drawn, which at this size takes 600 MB."""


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
