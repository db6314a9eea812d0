"""A person as a policy: each decision waits for a key or a click in the window."""

import math
from collections.abc import Callable, Mapping, Sequence

import pygame
from pygame import Rect

from cpenv.interface.objectives import STOPPED, VALID
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering import style
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.frame import Painter
from cpenv.rendering.menu import Menu
from cpenv.rendering.style import MARGIN
from cpenv.rendering.window import Window, is_quit, pressed
from cpenv.strips.state import NO_OP, SEEKER

_ARROWS = {pygame.K_UP: "up", pygame.K_DOWN: "down", pygame.K_LEFT: "left", pygame.K_RIGHT: "right"}
_AIMS = {
    STOPPED: "Find the seeker's goal, and stop it.",
    VALID: "Find its goal, and block it for good.",
}
_HEADING, _HINTS = 56, 58
_WATCH, _QUIT = range(2)


class Quit(BaseException):
    """The person has left. Like Ctrl-C, that is no error of the policy's."""


class Player:
    def __init__(self, window: Window, world: World, agent: str, look: Callable[[], Scene]) -> None:
        """`look` gives the present scene, with as much as this person may know."""
        self._window, self._agent, self._look = window, agent, look
        self._painter = Painter(world)
        self._accent = style.SEEKER_COLOUR if agent == SEEKER else style.PREVENTER_COLOUR
        width, height = self._painter.size
        self._side = Rect(width, 0, self._painter.sheet.panel_width, height)
        self._canvas = Canvas.blank(self._side.bottomright)
        self._inner = self._side.inflate(-2 * MARGIN, -2 * MARGIN)

    def reset(self, briefing: Briefing) -> None:
        """The window shows all that a briefing holds."""

    def act(self, observation: Observation, info: Info) -> int:
        scene, sheet, inner = self._look(), self._painter.sheet, self._inner
        game = scene.task.game
        names = game.commands[self._agent]
        entries = {c: names[c].strip("()") for c in game.legal(self._agent, scene.state)}
        area = Rect(inner.x, inner.y + _HEADING, inner.width, inner.height - _HEADING - _HINTS)
        menu = Menu(area, entries | {NO_OP: "wait"}, sheet.action_lines)
        arrows = {
            key: names.index(sheet.keys[way]) for key, way in _ARROWS.items() if way in sheet.keys
        }
        aim = "Reach the goal with the star." if self._agent == SEEKER else _AIMS[scene.objective]
        self._draw(scene, f"You are the {self._agent}", aim)
        hints = ["Click an action, or Enter: take it", "Space: wait  ·  Esc: quit"]
        hints.append(
            "Arrows: move  ·  Tab: next action" if arrows else "↑ ↓, wheel: go through the list"
        )
        for number, hint in enumerate(hints):
            at = (inner.x, inner.bottom - 42 + 18 * number)
            self._canvas.text(hint, at, 12, style.MUTED, anchor="midleft")
        while (command := self._choose(menu, arrows | {pygame.K_SPACE: NO_OP})) not in entries:
            pass  # An arrow that points into the river costs no step.
        return command

    def wants_replay(self, scene: Scene, results: Sequence[tuple[str, str]]) -> bool:
        """Show the last scene and who did how, and ask whether to watch the other episode."""
        inner = self._inner
        self._draw(scene, "The episode is over", "")
        card = Rect(inner.x, inner.y + 38, inner.width, 76)
        for who, result in results:
            self._canvas.box(card, style.WHITE, 8)
            self._canvas.paragraph(
                who, Rect(card.x + 12, card.y + 6, card.width - 24, 22), 13, self._accent, True
            )
            self._canvas.paragraph(
                result, Rect(card.x + 12, card.y + 30, card.width - 24, 40), 14, anchor="topleft"
            )
            card.y += card.height + 8
        area = Rect(inner.x, card.y + 8, inner.width, inner.bottom - card.y - 8)
        menu = Menu(area, {_WATCH: "watch ADICP's episode", _QUIT: "quit"}, searchable=False)
        try:
            return self._choose(menu, {}) == _WATCH
        except Quit:
            return False

    def _draw(self, scene: Scene, heading: str, advice: str) -> None:
        canvas, (x, y) = self._canvas, self._inner.topleft
        canvas.surface.blit(self._painter.paint(scene), (0, 0))
        canvas.fill(self._side, style.PAPER)
        canvas.text(heading, (x, y + 16), 17, self._accent, True, "midleft")
        canvas.paragraph(advice, Rect(x, y + 30, self._inner.width, 18), 13)

    def _choose(self, menu: Menu, shortcuts: Mapping[int, int]) -> int:
        events = self._window.events(math.inf)
        while True:
            menu.draw(self._canvas, self._accent)
            self._window.show(self._canvas.surface)
            event = next(events)
            if is_quit(event):
                raise Quit
            if pressed(event) in shortcuts and not menu.searching:
                return shortcuts[event.key]
            pointer = self._window.in_picture(getattr(event, "pos", (-1, -1)))
            if (command := menu.handle(event, pointer)) is not None:
                return command
