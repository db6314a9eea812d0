"""Tells the user that slow work is going on, and what it is.

The work is named by looking at the stack of the thread that does it. Searches and compilations
therefore need no hooks, and pay nothing while nobody is looking.
"""

import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from cpenv.core.ticking import ticking

COMPILING = "compiling the kernels"
_ACTIVITIES = {
    "numba.core.dispatcher": COMPILING,
    "cpenv.solver.": "solving the game",
    "cpenv.planning.": "searching for plans",
    "cpenv.strips.grounding": "grounding the actions",
    "cpenv.strips.pddl.": "working on the PDDL",
    "cpenv.rendering.recording": "recording",
}
"""What a module does, by the start of its name."""

_LOOK_SECONDS = 0.25
_FIRST_SECONDS, _LONGEST_GAP_SECONDS = 3.0, 30.0


def modules_on_stack(frame: FrameType | None) -> Iterator[str]:
    """The module of a frame, and then those of its callers."""
    for caller, _ in traceback.walk_stack(frame) if frame else ():
        yield str(caller.f_globals.get("__name__"))


def activity_of(frame: FrameType | None) -> str | None:
    """The slow work of this package that a frame is part of, in words; or None."""
    for module in modules_on_stack(frame):
        for start, activity in _ACTIVITIES.items():
            if module.startswith(start):
                return activity
    return None


def main_thread_activity() -> str | None:
    """The slow work that the main thread is doing at this instant, if any."""
    return activity_of(sys._current_frames().get(threading.main_thread().ident or 0))


@contextmanager
def reporting_slow_work(activity: Callable[[], str | None]) -> Iterator[Callable[[], None]]:
    """Print a line on standard error now and then, for as long as work shows no progress.

    Args:
        activity: Says what is being done, or None if the user is not being kept waiting. It is
            called from another thread.

    Yields:
        A function to call whenever the user has seen progress, which starts the count anew.
    """
    progressed = threading.Event()
    since, due, was_idle = time.monotonic(), _FIRST_SECONDS, False

    def report() -> None:
        nonlocal since, due, was_idle
        doing = activity()
        # One idle look may merely have fallen between two searches.
        if progressed.is_set() or (doing is None and was_idle):
            progressed.clear()
            since, due = time.monotonic(), _FIRST_SECONDS
        elif doing and (waited := time.monotonic() - since) >= due:
            print(f"cpenv: still {doing} ({waited:.0f} s)", file=sys.stderr, flush=True)
            due = waited + min(2 * waited, _LONGEST_GAP_SECONDS)
        was_idle = doing is None

    with ticking(_LOOK_SECONDS, report):
        yield progressed.set
