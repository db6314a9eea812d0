"""Times a policy's calls, and gives up on one that does not return.

The work runs in a thread while its caller watches. Unlike an alarm signal, that also serves on
Windows and in a Dask worker, whose tasks do not run in the main thread.
"""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from numba.core import event

from cpenv.evaluation.playing.episodes import PolicyError, describe

_Result = TypeVar("_Result")
_LOOK_SECONDS = 0.05
_STOP_ATTEMPTS, _STOP_SECONDS = 20, 0.01


class Clock(event.Listener):  # type: ignore[misc]
    """Serves one piece of work. It stands still while numba compiles or loads a kernel."""

    def __init__(self, timeout: float) -> None:
        self.seconds: dict[str, float] = {}
        """Each agent's total."""
        self._timeout = timeout
        self._call: tuple[str, float] | None = None
        self._thread: threading.Thread | None = None
        self._depth, self._paused_at, self._paused_for = 0, 0.0, 0.0

    def on_start(self, event: object) -> None:
        if threading.current_thread() is self._thread:
            if not self._depth:
                self._paused_at = time.perf_counter()
            self._depth += 1

    def on_end(self, event: object) -> None:
        if threading.current_thread() is self._thread:
            if self._depth == 1:
                self._paused_for += time.perf_counter() - self._paused_at
            self._depth -= 1

    def _now(self) -> float:
        return (self._paused_at if self._depth else time.perf_counter()) - self._paused_for

    @contextmanager
    def timing(self, agent: str) -> Iterator[None]:
        self._call = (agent, started := self._now())
        try:
            yield
        finally:
            self.seconds[agent] = self.seconds.get(agent, 0.0) + self._now() - started
            # Also ends a thread that was given up, before it can touch the environment again.
            self._check()
            self._call = None

    def _check(self) -> None:
        if (call := self._call) and self._now() - call[1] > self._timeout:
            raise PolicyError(f"the {call[0]} took over {self._timeout:g} s (the timeout)")

    def run_with_timeout(self, work: Callable[[], _Result]) -> _Result:
        """The result of `work`, or a `PolicyError` once a timed call within it overruns."""
        future: Future[_Result] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except (Exception, KeyboardInterrupt) as error:
                future.set_exception(error)
            except BaseException as error:
                if not future.done():
                    future.set_exception(PolicyError(f"a policy raised {describe(error)}"))

        self._thread = thread = threading.Thread(target=run, daemon=True)
        with event.install_listener("numba:compiler_lock", self):
            try:
                thread.start()
                # Not `join`: Ctrl-C there makes a running thread pass for finished.
                while wait([future], _LOOK_SECONDS).not_done:
                    self._check()
            finally:
                if not future.done():
                    _stop(thread)
        return future.result()


def _stop(thread: threading.Thread) -> None:
    """A thread that sleeps ends when it wakes. One that catches everything is left behind."""
    for _ in range(_STOP_ATTEMPTS):
        if thread.ident is None or not thread.is_alive():
            return
        raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in_thread(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))
        thread.join(_STOP_SECONDS)
