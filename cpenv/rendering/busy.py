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

from cpenv.core.activity import AWAITING_A_PERSON, can_be_interrupted, current_activity, under_way
from cpenv.core.ticking import ticking
from cpenv.rendering.window import Window

_SIGNAL = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGUSR2"]
_TICK_SECONDS = 0.2
_PATIENCE_SECONDS = 0.6


@contextmanager
def refreshing(refresh: Callable[[str], None]) -> Iterator[None]:
    """Within the block, call `refresh` several times a second, with the work in words.

    It is called on the main thread, in the middle of the work, and ends the work if it raises.
    It is not called while the window is in use, nor if the block runs on another thread.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_refreshing = False

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal is_refreshing
        if is_refreshing or AWAITING_A_PERSON in under_way:
            return
        is_refreshing = True
        try:
            refresh((current_activity() or "thinking").capitalize())
        finally:
            is_refreshing = False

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

    def show_notice(work: str) -> None:
        waited = time.monotonic() - window.refreshed_at
        if waited < _PATIENCE_SECONDS:
            return
        window.show_notice(f"{work}… {waited:.0f} s")
        if on_quit and can_be_interrupted() and window.is_asked_to_quit():
            on_quit()

    with refreshing(show_notice):
        yield
