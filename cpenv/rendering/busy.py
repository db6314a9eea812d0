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
from typing import NamedTuple

from cpenv.core.activity import activity_of, modules_on_stack
from cpenv.core.ticking import ticking
from cpenv.rendering.window import Window

_SIGNAL = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGUSR2"]
_TICK_SECONDS, _PATIENCE_SECONDS = 0.2, 0.6
_DRAWING_SCENES = ("cpenv.rendering.spectator", "cpenv.rendering.player")
"""These call the slow work. Any other module of this folder may be in the middle of a picture."""
_SETTING_UP = ("numba", "llvmlite", "importlib")


class SlowWork(NamedTuple):
    """What the main thread was doing when the timer struck."""

    activity: str
    """The work in words, such as "Solving the game"."""
    can_quit: bool
    """Whether an exception would get out of it. One would be lost in a callback from LLVM."""
    can_abandon: bool
    """Whether the program could also go on afterwards, with nothing half imported or compiled."""


@contextmanager
def attending(attend: Callable[[SlowWork], None]) -> Iterator[None]:
    """Within the block, call `attend` several times a second, unless a picture is being drawn.

    It is called on the main thread, in the middle of the work, and ends the work if it raises.
    On any other thread the block runs unattended.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def on_signal(number: int, frame: FrameType | None) -> None:
        modules = set(modules_on_stack(frame))
        if any(m.startswith("cpenv.rendering.") and m not in _DRAWING_SCENES for m in modules):
            return
        work = SlowWork(
            activity=(activity_of(frame) or "thinking").capitalize(),
            can_quit=not any(module.startswith("llvmlite.binding") for module in modules),
            can_abandon=not any(module.startswith(_SETTING_UP) for module in modules),
        )
        attend(work)

    former = signal.signal(_SIGNAL, on_signal)
    try:
        with ticking(_TICK_SECONDS, lambda: _thread.interrupt_main(_SIGNAL)):
            yield
    finally:
        signal.signal(_SIGNAL, former)


@contextmanager
def showing_slow_work(window: Window, on_quit: Callable[[], None] | None = None) -> Iterator[None]:
    """Within the block, a window that is left waiting shows what for, and for how long.

    Args:
        window: The window.
        on_quit: Called in the middle of the work if the user closes the window. It may raise.
    """

    def show_notice(work: SlowWork) -> None:
        waited = time.monotonic() - window.attended_at
        if waited < _PATIENCE_SECONDS:
            return
        window.show_notice(f"{work.activity}… {waited:.0f} s")
        if on_quit and work.can_quit and window.is_asked_to_quit():
            on_quit()

    with attending(show_notice):
        yield
