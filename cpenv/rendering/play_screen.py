"""The window of `cpenv play`: a frame, and beside it a sidebar with a menu."""

import math
from collections.abc import Mapping

from pygame import Rect
from pygame.event import Event

from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering import style
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.frame import Painter
from cpenv.rendering.menu import Menu
from cpenv.rendering.style import MARGIN
from cpenv.rendering.window import Window, is_quit, pressed
from cpenv.strips.state import SEEKER

_LEAST_HEIGHT = 540
"""The results of an episode need this much, even beside a small board."""


class Quit(KeyboardInterrupt):
    """The person has left. Like Ctrl-C, that is no error of the policy's."""


class PlayScreen:
    """What a person sees while they play `agent` in the tasks of one world.

    Attributes:
        sheet: The layout of the world's board.
        accent: The colour of the person's agent.
        canvas: The whole picture.
        sidebar: The part of it in which to write.
    """

    def __init__(self, window: Window, world: World, agent: str) -> None:
        self.window = window
        self.agent = agent
        self._painter = Painter(world)
        self.sheet = self._painter.sheet
        self.accent = style.SEEKER_COLOUR if agent == SEEKER else style.PREVENTER_COLOUR
        width, height = self._painter.size
        self._side = Rect(width, 0, self.sheet.panel_width, max(height, _LEAST_HEIGHT))
        self.canvas = Canvas.blank(self._side.bottomright)
        self.sidebar = self._side.inflate(-2 * MARGIN, -2 * MARGIN)

    def draw(self, scene: Scene, heading: str) -> None:
        """Draw a scene, and a sidebar that is empty but for its heading."""
        self.canvas.surface.blit(self._painter.paint(scene), (0, 0))
        self.canvas.fill(self._side, style.PAPER)
        line = Rect(self.sidebar.x, self.sidebar.y + 5, self.sidebar.width, 22)
        self.canvas.paragraph(heading, line, 17, self.accent, True)

    def show(self, menu: Menu) -> None:
        menu.draw(self.canvas, self.accent)
        self.window.show(self.canvas.surface)

    def choose(self, menu: Menu, shortcuts: Mapping[int, int]) -> int:
        """Wait for an entry of the menu to be chosen, there or by a key of `shortcuts`."""
        events = self.window.events(math.inf)
        while True:
            self.show(menu)
            event = next(events)
            if is_quit(event):
                raise Quit
            if pressed(event) in shortcuts and not menu.searching:
                return shortcuts[event.key]
            if (entry := self.offer(menu, event)) is not None:
                return entry

    def offer(self, menu: Menu, event: Event) -> int | None:
        """Let the menu handle an event, and give the entry that this chooses, if any."""
        return menu.handle(event, self.window.in_picture(getattr(event, "pos", (-1, -1))))
