"""Lets Ctrl-C end the `cpenv` command quietly, whenever it comes."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from cpenv.core.activity import can_be_interrupted

INTERRUPTED = 130
"""The exit status that shells expect after Ctrl-C."""
_RETRY_SECONDS = 0.02


def exit_on_early_interrupt() -> None:
    """If this process is the `cpenv` command, let Ctrl-C end it while it is still importing.

    Python imports the package, and with it Gymnasium, before any code of the command runs. A
    program that merely imports the package is left alone.
    """
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module that it is to run.
        is_command = sys.orig_argv[-len(sys.argv)] in ("cpenv", "-mcpenv")
    else:
        is_command = os.path.basename(program) in ("cpenv", "cpenv.exe")  # noqa: PTH119
    if is_command and _may_take_over():
        signal.signal(signal.SIGINT, _exit_at_once)


def _exit_at_once(number: int, frame: FrameType | None) -> None:
    os._exit(INTERRUPTED)


def _may_take_over() -> bool:
    """A process that was told to ignore Ctrl-C, or has a handler of its own, keeps that."""
    ordinary = signal.getsignal(signal.SIGINT) in (signal.default_int_handler, _exit_at_once)
    return ordinary and threading.current_thread() is threading.main_thread()


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """Make Ctrl-C leave the block as a `KeyboardInterrupt`, wherever it strikes.

    Left alone, Python prints and then drops one that strikes in a finaliser or in a callback from
    C, and an extension module that is being imported turns it into an `ImportError`.
    """
    if not _may_take_over():
        yield
        return
    interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        if can_be_interrupted():
            raise KeyboardInterrupt
        _interrupt_soon()

    def on_dropped_error(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            _interrupt_soon()
        elif not interrupted:
            former_hook(dropped)

    former_handler = signal.signal(signal.SIGINT, interrupt)
    former_hook = sys.unraisablehook
    sys.unraisablehook = on_dropped_error
    try:
        yield
    except Exception:
        if interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = former_hook
        signal.signal(signal.SIGINT, former_handler)


def _interrupt_soon() -> None:
    timer = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
    timer.daemon = True
    timer.start()
