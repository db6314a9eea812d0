"""What can be done when a policy ends the caller's own process.

The exit is kept from looking like success, and the next run says what was being played.
"""

import ctypes
import os
import platform
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import product

from cpenv.evaluation.playing.experiment import Experiment, Job
from cpenv.evaluation.playing.packing import NotPortableError, pack
from cpenv.evaluation.playing.runner import playing_text
from cpenv.evaluation.playing.status import episode_key
from cpenv.evaluation.playing.worker import Worker
from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.guard.status import Status

UNFINISHED = 70
"""The exit status, which `sysexits.h` has for an internal error."""


@dataclass(frozen=True)
class EarlierDeath:
    """The episode in which an earlier run died, and whose code was running."""

    match: Match
    task: int
    party: str
    culprit: str
    is_second: bool
    """Whether the run before that died in the same episode."""


def take_note_of_death(experiment: Experiment, status: Status) -> EarlierDeath | None:
    """Warn of the episode that a dead run has left in the status, and mark it as retried."""
    if not (key := status.episode):
        return None
    party = status.party
    culprit = status.culprit
    is_second = status.retried == key
    status.retried = key
    status.episode = 0
    status.set_call()
    for task, match in product(experiment.tasks, experiment.matches()):
        if episode_key(match, task) == key:
            where = f"in {culprit}, while playing {playing_text(match, task)}"
            warnings.warn(f"the last run died {where}", stacklevel=4)
            return EarlierDeath(match, task, party, culprit, is_second)
    return None


def fatal_in_a_worker(experiment: Experiment, death: EarlierDeath) -> EpisodeResult | None:
    """The failed result of that episode, if it can be tried in a worker and kills that too."""
    with (
        suppress(NotPortableError),
        closing(Worker(pack(experiment), experiment.timeout, variables={})) as worker,
    ):
        (result,) = worker.play(Job(death.task, (death.match,)))
        return result if worker.deaths and result.error else None
    return None


@contextmanager
def failing_on_exit(activity: Callable[[], str | None]) -> Iterator[None]:
    """Within the block, `os._exit` and C's `exit` name the activity, and never give status 0.

    Neither raises an exception, and no other process can change the status of this one. So a hook
    on each is the only way to keep an unfinished sweep from looking like success. A forked child
    exits as it likes.
    """
    process = os.getpid()
    real_exit = os._exit
    watching = True

    def complain() -> bool:
        if not (watching and os.getpid() == process):
            return False
        with suppress(OSError):
            doing = activity() or "between two episodes"
            message = f"cpenv: the sweep is unfinished: its process was ended while {doing}\n"
            os.write(2, message.encode(errors="replace"))
        return True

    def python_exit(status: int) -> None:
        real_exit((status % 256 or UNFINISHED) if complain() else status)

    def on_c_exit(argument: object) -> None:
        if complain():
            real_exit(UNFINISHED)

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(setattr, os, "_exit", real_exit)
            os._exit = python_exit  # type: ignore[assignment]
            if platform.libc_ver()[0] == "glibc":  # Others may ignore `__cxa_finalize`.
                undo.enter_context(_at_c_exit(on_c_exit))
        try:
            yield
        finally:
            watching = False


@contextmanager
def _at_c_exit(function: Callable[[object], None]) -> Iterator[None]:
    """Plain `atexit` cannot be undone, and would call into Python after that has shut down.

    The C++ ABI's form takes a handle, and `__cxa_finalize` calls and removes what has that handle.
    """
    library = ctypes.CDLL(None)
    handle = ctypes.c_char()
    callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(function)
    library["__cxa_atexit"](callback, None, ctypes.byref(handle))
    try:
        yield
    finally:
        library["__cxa_finalize"](ctypes.byref(handle))
