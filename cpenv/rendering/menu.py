"""A list of actions that scrolls, narrows as one types, and is chosen from by mouse or keys."""

from collections.abc import Mapping

import pygame
from pygame import Rect
from pygame.event import Event

from cpenv.rendering import style
from cpenv.rendering.canvas import Canvas, Point
from cpenv.rendering.style import Colour
from cpenv.rendering.text import line_height
from cpenv.rendering.window import pressed

_SEARCH = 38
_SCROLLBAR = 16
_WHEEL_ROWS = 3


class Menu:
    def __init__(
        self, area: Rect, entries: Mapping[int, str], lines: int = 1, searchable: bool = True
    ) -> None:
        """`entries` gives the text of each command, and a row has room for `lines` lines."""
        self._entries = entries
        self._area = area
        self._pitch = 13 + lines * line_height(13)
        self._searchable = searchable
        above = _SEARCH * searchable
        self._rows = (area.height - above) // self._pitch
        beside = _SCROLLBAR if len(entries) > self._rows else 0
        self._list = Rect(area.x, area.y + above, area.width - beside, area.height - above)
        self._track = Rect(self._list.topright, (beside, self._list.height))
        self._search("")

    def _search(self, typed: str) -> None:
        words = typed.lower().split()
        self._typed = typed
        self._top = 0
        self._chosen = 0
        self._found = [c for c, text in self._entries.items() if all(w in text for w in words)]

    def places(self) -> dict[int, Rect]:
        """The row of each command that is in sight."""
        (x, y) = self._list.topleft
        size = (self._list.width, self._pitch - 3)
        shown = self._found[self._top : self._top + self._rows]
        return {command: Rect((x, y + n * self._pitch), size) for n, command in enumerate(shown)}

    @property
    def searching(self) -> bool:
        return bool(self._typed)

    def handle(self, event: Event, pointer: Point) -> int | None:
        """The command that an event chooses, if any."""
        clicked = event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT
        moved = event.type == pygame.MOUSEMOTION
        if event.type == pygame.MOUSEWHEEL:
            self._scroll_to(self._top - _WHEEL_ROWS * event.y)
        elif (clicked or (moved and event.buttons[0])) and self._track.collidepoint(pointer):
            share = (pointer[1] - self._track.y) / self._track.height
            self._scroll_to(round(share * len(self._found) - self._rows / 2))
        elif clicked or moved:
            for command, place in self.places().items():
                if place.collidepoint(pointer):
                    self._chosen = self._found.index(command)
                    return command if clicked else None
        elif (key := pressed(event)) is not None:
            return self._press(key, getattr(event, "unicode", ""))
        return None

    def _press(self, key: int, letter: str) -> int | None:
        everything = len(self._found)
        jumps = {pygame.K_DOWN: 1, pygame.K_TAB: 1, pygame.K_UP: -1}
        jumps |= {pygame.K_PAGEDOWN: self._rows, pygame.K_PAGEUP: -self._rows}
        jumps |= {pygame.K_END: everything, pygame.K_HOME: -everything}
        if key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            return self._found[self._chosen] if self._found else None
        if key in jumps:
            self._chosen = max(0, min(self._chosen + jumps[key], everything - 1))
            self._scroll_to(max(min(self._top, self._chosen), self._chosen - self._rows + 1))
        elif key == pygame.K_BACKSPACE:
            self._search(self._typed[:-1])
        elif self._searchable and letter and letter.isprintable():
            self._search(self._typed + letter)
        return None

    def _scroll_to(self, top: int) -> None:
        self._top = max(0, min(top, len(self._found) - self._rows))
        self._chosen = max(self._top, min(self._chosen, self._top + self._rows - 1))

    def _draw_search(self, canvas: Canvas) -> None:
        field = Rect(self._area.topleft, (self._area.width, _SEARCH - 10))
        canvas.box(field, style.WHITE, 14, style.RULE)
        count = f"{len(self._found)} of {len(self._entries)}"
        tally = canvas.text(
            count, (field.right - 12, field.centery), 11, style.MUTED, False, "midright"
        )
        space = Rect(field.x + 12, field.y, tally.left - field.x - 20, field.height)
        canvas.paragraph(
            self._typed or "type to search", space, 13, style.INK if self._typed else style.FAINT
        )

    def draw(self, canvas: Canvas, accent: Colour) -> None:
        canvas.fill(self._area, style.PAPER)
        if self._searchable:
            self._draw_search(canvas)
        for command, place in self.places().items():
            chosen = command == self._found[self._chosen]
            canvas.box(place, accent if chosen else style.WHITE, 6)
            colour = style.WHITE if chosen else style.INK
            canvas.paragraph(self._entries[command], place.inflate(-16, 0), 13, colour)
        if hidden := max(0, len(self._found) - self._rows):
            track = self._track.inflate(-8, 0).move(4, 0)
            length = max(24, track.height * self._rows // len(self._found))
            canvas.box(track, style.RULE, 4)
            top = track.y + (track.height - length) * self._top // hidden
            canvas.box(Rect(track.x, top, track.width, length), style.MUTED, 4)
