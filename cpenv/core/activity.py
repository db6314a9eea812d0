"""Tells the user that slow work is going on, and what it is. Such work says so with `doing`."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cpenv.core.ticking import ticking

COMPILING = "compiling the kernels"
CALLING_LLVM = "calling LLVM"
SEARCHING = "searching for plans"
SOLVING = "solving the game"
WORKING_ON_PDDL = "working on the PDDL"
AWAITING_A_PERSON = "waiting for a key or a click"

_LOOK_SECONDS = 0.25
_FIRST_SECONDS = 3.0
_LONGEST_GAP_SECONDS = 30.0

under_way: list[str] = []
"""What this process is doing. Each activity is part of the one before it."""


@contextmanager
def doing(activity: str) -> Iterator[None]:
    """Name the work of a block or, as a decorator, of a function."""
    under_way.append(activity)
    try:
        yield
    finally:
        under_way.remove(activity)


def current_activity() -> str | None:
    """The slow work that is going on at this instant, if any. Any thread may ask."""
    slow = [each for each in under_way if each not in (CALLING_LLVM, AWAITING_A_PERSON)]
    return slow[-1] if slow else None


def can_be_interrupted() -> bool:
    """LLVM calls back into Python. It drops an exception there, and goes on with half a kernel."""
    return CALLING_LLVM not in under_way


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
    since = time.monotonic()
    due = _FIRST_SECONDS
    was_idle = False

    def report() -> None:
        nonlocal since, due, was_idle
        work = activity()
        # One idle look may merely have fallen between two searches.
        if progressed.is_set() or (work is None and was_idle):
            progressed.clear()
            since = time.monotonic()
            due = _FIRST_SECONDS
        elif work and (waited := time.monotonic() - since) >= due:
            print(f"cpenv: still {work} ({waited:.0f} s)", file=sys.stderr, flush=True)
            due = waited + min(2 * waited, _LONGEST_GAP_SECONDS)
        was_idle = work is None

    with ticking(_LOOK_SECONDS, report):
        yield progressed.set
