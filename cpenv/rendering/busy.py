"""Keeps the window alive, and says what is going on, while the main thread does slow work.

SDL serves the main thread only, and policies must run there too, as they do without a window.
So a timer makes Python call a signal handler there now and then, between two of its own steps.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from cpenv.core.activity import activity_of, modules_on_stack
from cpenv.core.ticking import ticking
from cpenv.rendering.window import Window

_SIGNAL = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGUSR2"]
_TICK_SECONDS, _PATIENCE_SECONDS = 0.2, 0.6
_DRAWING_SCENES = ("cpenv.rendering.spectator", "cpenv.rendering.player")
"""These call the slow work. Any other module of this folder may be in the middle of a picture."""


@contextmanager
def showing_slow_work(window: Window, on_quit: Callable[[], None] | None = None) -> Iterator[None]:
    """Within the block, a window that is left waiting shows what for, and for how long.

    Args:
        window: The window.
        on_quit: Called in the middle of the work if the user closes the window. It may raise.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def attend(number: int, frame: FrameType | None) -> None:
        waited, modules = time.monotonic() - window.attended_at, set(modules_on_stack(frame))
        is_drawing = any(
            module.startswith("cpenv.rendering.") and module not in _DRAWING_SCENES
            for module in modules
        )
        if waited < _PATIENCE_SECONDS or is_drawing:
            return
        window.show_notice(f"{(activity_of(frame) or 'thinking').capitalize()}… {waited:.0f} s")
        # An exception would be lost in a callback from LLVM.
        is_in_llvm = any(module.startswith("llvmlite.binding") for module in modules)
        if on_quit and not is_in_llvm and window.is_asked_to_quit():
            on_quit()

    former = signal.signal(_SIGNAL, attend)
    try:
        with ticking(_TICK_SECONDS, lambda: _thread.interrupt_main(_SIGNAL)):
            yield
    finally:
        signal.signal(_SIGNAL, former)
