"""An environment's `human` and `rgb_array` modes."""

import time
import warnings
from numbers import Real

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.interface.scene import Scene
from cpenv.interface.world import World
from cpenv.rendering.frame import Painter
from cpenv.rendering.pixels import pixels
from cpenv.rendering.window import NoDisplayError, Window


class Renderer:
    """Draws the scenes of one world for an environment's `render`.

    It takes no event from pygame's queue, since those belong to the user's own loop. Its `mode` and
    `fps` may be set between two frames.

    Args:
        world: The world whose scenes it will be given.
        mode: `"human"` shows them in a window, and `"rgb_array"` returns them as arrays. Without
            a display, `"human"` warns and draws nothing.
        fps: The most frames a second that the window shows. With 0 or None it does not wait.
        board_only: Whether to leave out the panel.
        scale: How many times larger than usual everything is drawn, from 0.5 to 8.

    Raises:
        InputError: If the scale is out of range, or makes the picture too large.
    """

    def __init__(
        self,
        world: World,
        mode: str,
        fps: float | None,
        *,
        board_only: bool = False,
        scale: float = 1,
    ) -> None:
        self._painter = Painter(world, board_only=board_only, scale=scale)
        self.mode = mode
        self.fps = fps
        self._window: Window | None = None
        self._may_show = True
        self._was_asked_to_close = False

    def render(self, scene: Scene) -> Array | None:
        """Draw one scene. If the user has closed the window, the episode runs on without it.

        Returns:
            An array of rows, columns and RGB channels, or None in `"human"` mode.

        Raises:
            InputError: If there is a window, and `fps` is negative or no number.
        """
        if self.mode != "human":
            return pixels(self._painter.paint(scene))
        if self._may_show and self._window is None:
            self._open_window()
        if self._may_show and self._window is not None:
            self._show(self._window, scene)
        return None

    def _open_window(self) -> None:
        try:
            self._window = Window()
        except NoDisplayError as error:
            # Gymnasium's and PettingZoo's checkers try every mode, also on a server.
            warnings.warn(f'{error}, and render_mode="rgb_array" gives arrays', stacklevel=4)
            self._may_show = False

    def _show(self, window: Window, scene: Scene) -> None:
        picture = self._painter.paint(scene)
        window.hold(window.refreshed_at + self._seconds_a_frame() - time.monotonic())
        # The user's loop has the time between two frames to answer the close button itself.
        is_asked_to_close = window.is_asked_to_close()
        if is_asked_to_close and self._was_asked_to_close:
            window.hide()
            self._may_show = False
        else:
            window.show(picture)
        self._was_asked_to_close = is_asked_to_close

    def _seconds_a_frame(self) -> float:
        fps: object = 0 if self.fps is None else self.fps
        if not (isinstance(fps, Real) and float(fps) >= 0):
            raise InputError(f"render_fps must be a number that is 0 or more, not {fps!r}")
        return 1 / float(fps) if fps else 0

    def close(self) -> None:
        """Close the window, if there is one."""
        self._may_show = False
        if self._window is not None:
            self._window.close()
            self._window = None
