"""Watching an episode in a window."""

import math
from collections.abc import Iterable

import pygame
from pygame import Rect, Surface

from cpenv.interface.scene import Scene
from cpenv.rendering import style
from cpenv.rendering.busy import showing_slow_work
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.frame import Painter
from cpenv.rendering.window import Window, is_quit, pressed

STEP_SECONDS = 0.8
END_SECONDS = 3.2
_BAR = 30
_STEPS = {pygame.K_RIGHT: 1, pygame.K_n: 1, pygame.K_LEFT: -1}


def watch(scenes: Iterable[Scene]) -> None:
    """Show scenes in a window. Space pauses, the arrows step, and Escape or Q quits.

    Unless it is paused, the window closes a few seconds after the last scene.

    Args:
        scenes: The scenes in order. Each is asked for only when it is due.
    """
    with Window() as window:
        show_scenes(window, scenes)


def show_scenes(window: Window, scenes: Iterable[Scene]) -> bool:
    """False if the spectator quits before the end."""
    coming = iter(scenes)
    seen = list[Scene]()
    painter: Painter | None = None
    at = 0
    paused = False
    while True:
        if at == len(seen):
            with showing_slow_work(window):
                scene = next(coming, None)
            if scene is not None:
                seen.append(scene)
            elif paused and seen:
                at -= 1
            else:
                return True
        scene = seen[at]
        if painter is None or painter.world is not scene.world:
            painter = Painter(scene.world)
        window.show(_with_bar(painter.paint(scene), paused))
        key = _await_key(
            window, math.inf if paused else END_SECONDS if scene.outcome else STEP_SECONDS
        )
        if key == pygame.K_q:
            return False
        if key == pygame.K_SPACE:
            paused = not paused
        else:
            at, paused = (at + 1, False) if key is None else (max(0, at + _STEPS[key]), True)


def _await_key(window: Window, seconds: float) -> int | None:
    """The first key that means something here, or None when the time is up."""
    for event in window.events(seconds):
        if is_quit(event):
            return pygame.K_q
        if pressed(event) in (pygame.K_SPACE, pygame.K_q, *_STEPS):
            return pressed(event)
    return None


def _with_bar(frame: Surface, paused: bool) -> Surface:
    width, height = frame.get_size()
    canvas = Canvas.blank((width, height + _BAR))
    bar = Rect(0, height, width, _BAR)
    canvas.surface.blit(frame, (0, 0))
    canvas.fill(bar, style.INK)
    hints = f"Space: {'go on' if paused else 'pause'}  ·  ← →: one step  ·  Esc: quit"
    canvas.text(
        "Paused" if paused else "Playing", (16, bar.centery), 13, style.WHITE, True, "midleft"
    )
    canvas.text(hints, (width - 16, bar.centery), 13, style.RULE, anchor="midright")
    return canvas.surface
