"""A person as a policy: each decision waits for a key or a click in the window."""

from collections.abc import Callable

import numpy as np
import pygame
from pygame import Rect

from cpenv.core.activity import AWAITING_A_PERSON, doing
from cpenv.interface.objectives import STOPPED, VALID
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.interface.scene import Scene
from cpenv.rendering import style
from cpenv.rendering.menu import Menu
from cpenv.rendering.play_screen import PlayScreen
from cpenv.strips.state import NO_OP, SEEKER

_ARROWS = {pygame.K_UP: "up", pygame.K_DOWN: "down", pygame.K_LEFT: "left", pygame.K_RIGHT: "right"}
_AIMS = {
    STOPPED: "Find the seeker's goal, and stop it.",
    VALID: "Find its goal, and block it for good.",
}
_HEADING = 56
_HINTS = 58


class Player:
    def __init__(self, screen: PlayScreen, look: Callable[[], Scene]) -> None:
        """`look` gives the present scene, with as much as this person may know."""
        self._screen = screen
        self._look = look

    def reset(self, briefing: Briefing) -> None:
        """The window shows all that a briefing holds."""

    @doing(AWAITING_A_PERSON)
    def act(self, observation: Observation, info: Info) -> int:
        screen = self._screen
        scene = self._look()
        game = scene.task.game
        sheet = screen.sheet
        side = screen.sidebar
        names = game.commands[screen.agent]
        legal = np.flatnonzero(observation["action_mask"]).tolist()
        entries = {command: names[command].strip("()") for command in legal}
        area = Rect(side.x, side.y + _HEADING, side.width, side.height - _HEADING - _HINTS)
        menu = Menu(area, entries | {NO_OP: "wait"}, sheet.action_lines)
        arrows = {
            key: names.index(sheet.keys[way]) for key, way in _ARROWS.items() if way in sheet.keys
        }
        self._draw(scene, bool(arrows))
        while (command := screen.choose(menu, arrows | {pygame.K_SPACE: NO_OP})) not in entries:
            pass  # An arrow that points into the river costs no step.
        return command

    def _draw(self, scene: Scene, arrows_move: bool) -> None:
        screen = self._screen
        side = self._screen.sidebar
        screen.draw(scene, f"You are the {screen.agent}")
        aim = "Reach the goal with the star." if screen.agent == SEEKER else _AIMS[scene.objective]
        screen.canvas.paragraph(aim, Rect(side.x, side.y + 30, side.width, 18), 13)
        hints = ["Click an action, or Enter: take it", "Space: wait  ·  Esc: quit"]
        hints.append(
            "Arrows: move  ·  Tab: next action"
            if arrows_move
            else "↑ ↓, wheel: go through the list"
        )
        for number, hint in enumerate(hints):
            at = (side.x, side.bottom - 42 + 18 * number)
            screen.canvas.text(hint, at, 12, style.MUTED, anchor="midleft")
