"""Lettering, and fitting it into a given space."""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import pygame
from pygame import Surface

from cpenv.rendering.style import Colour

SMALLEST = 10
ELLIPSIS = "…"


def _font(size: int, bold: bool) -> pygame.font.Font:
    if not pygame.font.get_init():
        _open_font.cache_clear()
        pygame.font.init()
    return _open_font(size, bold)


@lru_cache(maxsize=64)
def _open_font(size: int, bold: bool) -> pygame.font.Font:
    if not _open_font.cache_info().currsize:
        # Other environments call pygame.quit() when they close, and that frees every font.
        pygame.register_quit(_open_font.cache_clear)
    # Importing matplotlib for the sake of its font would take longer than a recording does.
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None, "matplotlib is a dependency"
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return pygame.font.Font(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / name, size)


@lru_cache(maxsize=2048)
def lettering(text: str, size: int, colour: Colour, bold: bool) -> Surface:
    return _font(size, bold).render(text, True, colour)


@lru_cache(maxsize=4096)
def text_width(text: str, size: int, bold: bool = False) -> int:
    return _font(size, bold).size(text)[0]


def line_height(size: int) -> int:
    return size * 5 // 4 + 1


def _longest_start(text: str, width: int, size: int, bold: bool) -> int:
    """How many characters fit, and at least one."""
    low, high = 1, min(len(text), width)
    while low < high:
        middle = (low + high + 1) // 2
        if _font(size, bold).size(text[:middle])[0] <= width:
            low = middle
        else:
            high = middle - 1
    return low


def _wrap(text: str, width: int, size: int, bold: bool, most: int) -> tuple[list[str], str]:
    """Up to `most` lines, and the text that is left over."""
    lines: list[str] = []
    while text and len(lines) < most:
        end = len(text)
        if end > width or text_width(text, size, bold) > width:
            end = _longest_start(text, width, size, bold)
            end = text.rfind(" ", 0, end + 1) + 1 or text.rfind("-", 0, end) + 1 or end
        lines.append(text[:end].rstrip())
        text = text[end:]
    return lines, text


@lru_cache(maxsize=1024)
def fit(text: str, space: tuple[int, int], size: int, bold: bool) -> tuple[tuple[str, ...], int]:
    """The lines and the size of a text that is wrapped, else also shrunk, else also shortened."""
    width, height = space
    # SDL refuses some characters, and a title may come from a file.
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    for tried in range(size, min(size, SMALLEST) - 1, -1):
        lines, rest = _wrap(text, width, tried, bold, max(1, height // line_height(tried)))
        if not rest:
            return tuple(lines), tried
    room = width - text_width(ELLIPSIS, tried, bold)
    lines[-1] = lines[-1][: _longest_start(lines[-1], room, tried, bold)] + ELLIPSIS
    return tuple(lines), tried
