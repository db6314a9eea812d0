"""Times a policy's calls, and interrupts one that overruns the timeout.

A policy runs in the thread that plays the episode, as it would in a user's own loop. Only Python
code can be interrupted there. Native code that never returns is left to the sweep, which kills
the whole process.
"""

import ctypes
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from cpenv.core.errors import InputError, plain
from cpenv.core.ticking import ticking
from cpenv.guard.status import Status

DEFAULT_TIMEOUT = 60.0
_LOOK_SECONDS = 0.05
_LONGEST_ALARM = 10**6
"""In seconds. The operating system refuses a timer that is much longer."""


def checked_timeout(timeout: object) -> float:
    if not (isinstance(timeout := plain(timeout), int | float) and 0 < timeout < math.inf):
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    return float(timeout)


def overrun_text(agent: str, timeout: float) -> str:
    return f"the {agent} took over {timeout:g} s (the timeout)"


class Overrun(BaseException):
    """A call took too long. It is no `Exception`, so that a policy does not swallow it."""


class Clock(event.Listener):  # type: ignore[misc]
    """Times the calls of one episode. It stands still while numba compiles or loads a kernel.

    Attributes:
        timeout: The seconds that one call may take.
        last_seconds: How long the latest call took.
    """

    def __init__(self, timeout: float, status: Status) -> None:
        self.last_seconds = 0.0
        self.timeout = timeout
        self._status = status
        self._thread = threading.get_ident()
        self._call_started: float | None = None
        self._compilations = 0
        self._paused_at = 0.0
        self._paused_for = 0.0
        self._uses_alarm = _alarm_is_free()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Enforce the timeout on the calls that are timed within the block."""
        enforcing = self._alarm_handler if self._uses_alarm else self._watchdog
        with event.install_listener("numba:compiler_lock", self), enforcing():
            yield

    @contextmanager
    def timing(self, agent: str, member: str) -> Iterator[None]:
        """Time one call of a policy, and raise `Overrun` if it takes longer than the timeout."""
        self._status.set_call(agent, member)
        self._call_started = started = self._now()
        self._publish_deadline()
        if self._uses_alarm:
            # The alarm repeats, since the clock may have stood still or the policy caught it.
            signal.setitimer(signal.ITIMER_REAL, min(self.timeout, _LONGEST_ALARM), _LOOK_SECONDS)
        try:
            yield
        finally:
            self._call_started = None
            self.last_seconds = self._now() - started
            if self._uses_alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
            self._publish_deadline()
            self._status.set_call()
        if self.last_seconds > self.timeout:
            raise Overrun

    def on_start(self, event: object) -> None:
        """numba has taken its compiler's lock, which it may do again before it lets go."""
        if threading.get_ident() == self._thread:
            if not self._compilations:
                self._paused_at = time.perf_counter()
            self._compilations += 1
            self._publish_deadline()

    def on_end(self, event: object) -> None:
        """numba has let go of its compiler's lock."""
        if threading.get_ident() == self._thread:
            if self._compilations == 1:
                self._paused_for += time.perf_counter() - self._paused_at
            self._compilations -= 1
            self._publish_deadline()

    def _now(self) -> float:
        return (self._paused_at if self._compilations else time.perf_counter()) - self._paused_for

    def _seconds_left(self) -> float | None:
        """None unless a call is being timed at this instant."""
        started = self._call_started
        if started is None or self._compilations:
            return None
        return self.timeout - (self._now() - started)

    def _is_overdue(self) -> bool:
        return (left := self._seconds_left()) is not None and left < 0

    def _publish_deadline(self) -> None:
        left = self._seconds_left()
        self._status.deadline = 0.0 if left is None else time.monotonic() + left
        self._status.compiling = self._compilations > 0

    @contextmanager
    def _alarm_handler(self) -> Iterator[None]:
        """A signal also wakes a policy that sleeps, or waits for a lock or a socket."""

        def on_alarm(*details: Any) -> None:
            if self._is_overdue():
                raise Overrun

        former = signal.signal(signal.SIGALRM, on_alarm)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, former)
            self._status.deadline = 0.0

    @contextmanager
    def _watchdog(self) -> Iterator[None]:
        """Without signals, another thread raises in this one. A sleep is noticed when it ends."""

        def raise_if_overdue() -> None:
            if self._is_overdue():
                raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in_thread(ctypes.c_ulong(self._thread), ctypes.py_object(Overrun))

        try:
            with ticking(_LOOK_SECONDS, raise_if_overdue):
                yield
        finally:
            self._status.deadline = 0.0


def _alarm_is_free() -> bool:
    """Only the main thread of a POSIX process has an alarm, and the caller may be using it."""
    return (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) is not None
        and not any(signal.getitimer(signal.ITIMER_REAL))
    )
