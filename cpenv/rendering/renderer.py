"""An environment's `human` and `rgb_array` modes."""

import time
import warnings

from cpenv.core.compiled import Array
from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering.frame import Painter
from cpenv.rendering.pixels import pixels
from cpenv.rendering.window import NoDisplayError, Window, is_quit


class Renderer:
    """Draws the scenes of one world for an environment's `render`.

    Args:
        world: The world whose scenes it will be given.
        mode: `"human"` shows them in a window, and `"rgb_array"` returns them as arrays. Without
            a display, `"human"` warns and draws nothing.
        fps: The most frames a second that the window shows.
        board_only: Whether to leave out the panel.
        scale: How many times larger than usual everything is drawn, from 0.5 to 8.

    Raises:
        InputError: If the scale is out of range, or makes the picture too large.
    """

    def __init__(
        self, world: World, mode: str, fps: float, *, board_only: bool = False, scale: float = 1
    ) -> None:
        self._painter = Painter(world, board_only=board_only, scale=scale)
        self._mode, self._fps = mode, fps
        self._window: Window | None = None
        self._due = 0.0
        if mode == "human":
            try:
                self._window = Window()
            except NoDisplayError as error:
                # Gymnasium's and PettingZoo's checkers try every mode, also on a server.
                warnings.warn(f'{error}, and render_mode="rgb_array" gives arrays', stacklevel=3)

    def render(self, scene: Scene) -> Array | None:
        """Draw one scene. If the user has closed the window, the episode runs on without it.

        Returns:
            An array of rows, columns and RGB channels, or None in `"human"` mode.
        """
        if self._mode != "human":
            return pixels(self._painter.paint(scene))
        if self._window is not None:
            if any(map(is_quit, self._window.events(self._due - time.monotonic()))):
                self.close()
                return None
            self._window.show(self._painter.paint(scene))
            self._due = time.monotonic() + 1 / self._fps
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None
