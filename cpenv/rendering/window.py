"""The one window of a process."""

import math
import os
import sys
import time
from collections.abc import Iterator
from typing import Self

import pygame
from pygame import Rect, Surface
from pygame.event import Event

from cpenv.core.errors import InputError
from cpenv.rendering import sprites
from cpenv.rendering.canvas import Canvas, Point
from cpenv.rendering.style import INK, WHITE

_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
_UNSEEN = ("dummy", "offscreen")
_POLL_MILLISECONDS = 100
"""Python handles Ctrl-C only between two waits."""
_SHARE_OF_DESKTOP = 0.92
_NOTICE_SIZE = (420, 44)
_HIDDEN_SIZE = (1, 1)


class NoDisplayError(InputError):
    """There is nothing to open a window on."""


def pressed(event: Event) -> int | None:
    """The key that went down, if that is the event."""
    return int(event.key) if event.type == pygame.KEYDOWN else None


def is_quit(event: Event) -> bool:
    return event.type == pygame.QUIT or pressed(event) == pygame.K_ESCAPE


class Window:
    """Shows pictures, scaled to whatever size the desktop or the user gives it."""

    def __init__(self) -> None:
        self._start()
        self.visible = pygame.display.get_driver() not in _UNSEEN
        if not self.visible and not os.environ.get("SDL_VIDEODRIVER"):
            self.close()
            raise _no_display("")
        self._picture: Surface | None = None
        self._area = Rect(0, 0, 1, 1)
        self.refreshed_at = time.monotonic()
        """When it last showed a picture or looked for events."""

    @staticmethod
    def _start() -> None:
        # Left to search for a display, SDL's libraries print errors of their own.
        if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAYS)):
            raise _no_display("")
        # SDL would otherwise turn a termination signal into an event, which may never be read.
        os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
        try:
            pygame.display.init()
        except pygame.error as error:
            raise _no_display(f" ({error})") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def show(self, picture: Surface) -> None:
        resized = self._picture is None or self._picture.get_size() != picture.get_size()
        # Another environment may have taken the window away.
        if resized or not pygame.display.get_surface() or _is_hidden():
            self._open(picture.get_rect())
        self._picture = picture
        self.refreshed_at = time.monotonic()
        self._present(picture)

    def hold(self, seconds: float) -> None:
        """Keep the picture up for some time, if anyone can see it. All events stay in the queue."""
        if not (self._picture and pygame.display.get_surface()):
            return
        end = time.monotonic() + seconds
        pygame.event.pump()
        while self.visible and time.monotonic() < end:
            self._present(self._picture)  # The window may have been resized or uncovered.
            time.sleep(max(0, min(_POLL_MILLISECONDS / 1000, end - time.monotonic())))
            pygame.event.pump()

    def is_asked_to_close(self) -> bool:
        """Whether a click on the close button is waiting. It stays in the queue."""
        return pygame.display.get_init() and bool(pygame.event.peek(pygame.QUIT))

    def hide(self) -> None:
        """Take the window off the screen. Unlike after `close`, pygame's events can be read."""
        pygame.display.set_mode(_HIDDEN_SIZE, pygame.HIDDEN)

    def show_notice(self, text: str) -> None:
        """Put a line over the picture until the next one, and keep the window responsive."""
        canvas = Canvas.blank(self._picture.get_size() if self._picture else _NOTICE_SIZE)
        if self._picture:
            canvas.surface.blit(self._picture, (0, 0))
        area = canvas.surface.get_rect()
        if not pygame.display.get_surface():
            self._open(area)
        pygame.event.pump()
        bar = Rect(0, area.bottom - _NOTICE_SIZE[1], area.width, _NOTICE_SIZE[1])
        canvas.fill(bar, INK)
        canvas.text(text, bar.center, 15, WHITE, True)
        self._present(canvas.surface)

    def is_asked_to_quit(self) -> bool:
        """Whether an event that means that is waiting. All events stay in the queue."""
        waiting = pygame.event.get((pygame.QUIT, pygame.KEYDOWN))
        for event in waiting:
            pygame.event.post(event)
        return any(map(is_quit, waiting))

    def _present(self, picture: Surface) -> None:
        screen = pygame.display.get_surface()
        assert screen is not None
        self._area = picture.get_rect().fit(screen.get_rect())
        if self._area.size != picture.get_size():
            screen.fill(WHITE)
            picture = pygame.transform.smoothscale(picture, self._area.size)
        screen.blit(picture, self._area)
        pygame.display.flip()

    def _open(self, area: Rect) -> None:
        self._start()
        if _is_hidden():
            pygame.event.clear(pygame.QUIT)  # Hiding the window has answered it.
        desktop = Rect((0, 0), pygame.display.get_desktop_sizes()[0]).scale_by(_SHARE_OF_DESKTOP)
        if self.visible and (area.width > desktop.width or area.height > desktop.height):
            area = area.fit(desktop)
        pygame.display.set_icon(sprites.icon("preventer", 64))
        pygame.display.set_caption("cpenv")
        pygame.display.set_mode(area.size, pygame.RESIZABLE)

    def in_picture(self, position: Point) -> Point:
        """Where a position in the window lies in the picture."""
        scale = self._picture.get_width() / self._area.width if self._picture else 1
        return int((position[0] - self._area.x) * scale), int((position[1] - self._area.y) * scale)

    def events(self, seconds: float) -> Iterator[Event]:
        """The events that are waiting, and those that come within some time, which may be endless.

        A window that nobody can see does not wait for a time to pass.
        """
        self._start()
        end = time.monotonic() + (seconds if self.visible or seconds == math.inf else 0)
        while True:
            wait = int(min(_POLL_MILLISECONDS, 1000 * (end - time.monotonic())))
            event = pygame.event.wait(wait) if wait > 0 else pygame.event.poll()
            self.refreshed_at = time.monotonic()
            if event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED) and self._picture:
                self.show(self._picture)
            elif event.type != pygame.NOEVENT:
                yield event
            elif wait <= 0:
                return

    def close(self) -> None:
        pygame.display.quit()


def _is_hidden() -> bool:
    screen = pygame.display.get_surface()
    return screen is not None and screen.get_size() == _HIDDEN_SIZE


def _no_display(reason: str) -> NoDisplayError:
    return NoDisplayError(
        f"there is no display to open a window on{reason}; `cpenv run` and `cpenv replay` write "
        "a GIF, MP4 or PNG with --record FILE"
    )
