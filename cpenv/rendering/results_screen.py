"""The end of an episode of `cpenv play`: who did how, and what to do next."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pygame import Rect

from cpenv.core.activity import SEARCHING, SOLVING, can_be_interrupted, current_activity
from cpenv.interface.scene import Scene
from cpenv.rendering import style
from cpenv.rendering.busy import refreshing
from cpenv.rendering.menu import Menu
from cpenv.rendering.play_screen import PlayScreen, Quit
from cpenv.rendering.window import is_quit

_HEADING = 38
_GAP = 8
_CARD = 68
_NOTE = 80


class Abandoned(KeyboardInterrupt):
    """The person has made a choice, and so does not wait for the work that was going on."""


@dataclass
class ResultCard:
    """How one player did. The result is empty until it is known."""

    player: str
    result: str = ""
    note: str = ""


class ResultsScreen:
    """The last scene, a card for each player, and a menu.

    Args:
        screen: The window's picture.
        scene: The end of the person's episode.
        heading: The heading of the sidebar.
        cards: The results, which may be filled in later. Only the last has room for a note.
        entries: The texts of the menu.
    """

    def __init__(
        self,
        screen: PlayScreen,
        scene: Scene,
        heading: str,
        cards: Sequence[ResultCard],
        entries: Sequence[str],
    ) -> None:
        self._screen = screen
        self._scene = scene
        self._heading = heading
        self._cards = cards
        self._entries = entries
        side = screen.sidebar
        top = side.y + _HEADING + len(cards) * (_CARD + _GAP) + _NOTE
        area = Rect(side.x, top, side.width, side.bottom - top)
        self._menu = Menu(area, dict(enumerate(entries)), searchable=False)
        self._chosen: int | None = None
        self._is_closed = False

    @contextmanager
    def usable_during_work(self) -> Iterator[None]:
        """Within the block, the screen shows what is being worked out, and its menu responds.

        Raises:
            Abandoned: In the middle of the work, if the person makes a choice. `choice` gives it.
            Quit: If the person closes the window.
        """
        start = time.monotonic()

        def refresh(work: str) -> None:
            for event in self._screen.window.events(0):
                self._is_closed |= is_quit(event)
                if (entry := self._screen.offer(self._menu, event)) is not None:
                    self._chosen = entry
            if self._is_closed and can_be_interrupted():
                raise Quit
            # Other work may leave something half imported or half compiled.
            if self._chosen is not None and current_activity() in (SEARCHING, SOLVING):
                raise Abandoned
            self._draw(f"{work}… {time.monotonic() - start:.0f} s. You need not wait.")
            self._screen.show(self._menu)

        with refreshing(refresh):
            yield

    def choice(self) -> str:
        """The entry that the person chose during the work, or else the one that they choose now.

        Raises:
            Quit: If the person closes the window.
        """
        if self._is_closed:
            raise Quit
        chosen = self._chosen
        self._chosen = None
        if chosen is None:
            self._draw("")
            chosen = self._screen.choose(self._menu, {})
        return self._entries[chosen]

    def _draw(self, progress: str) -> None:
        """`progress` stands in for the first result that is not known yet."""
        screen = self._screen
        canvas = self._screen.canvas
        side = self._screen.sidebar
        screen.draw(self._scene, self._heading)
        for place, card in enumerate(self._cards):
            area = Rect(side.x, side.y + _HEADING + place * (_CARD + _GAP), side.width, _CARD)
            has_note = place == len(self._cards) - 1
            if has_note:
                area.height += _NOTE
            canvas.box(area, style.WHITE, 8)
            x = area.x + 12
            width = area.width - 24
            canvas.paragraph(card.player, Rect(x, area.y + 4, width, 22), 13, screen.accent, True)
            text = card.result
            colour = style.INK
            if not text:
                text = progress
                colour = style.MUTED
                progress = ""
            canvas.paragraph(text, Rect(x, area.y + 27, width, 36), 14, colour, anchor="topleft")
            if has_note:
                note = Rect(x, area.y + _CARD - 2, width, _NOTE)
                canvas.paragraph(card.note, note, 12, style.MUTED, anchor="topleft")
