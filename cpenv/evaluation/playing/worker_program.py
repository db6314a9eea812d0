"""What runs in a worker process. `worker.py` is the other end of its two pipes.

Each request is pickled, and is answered by any number of `EpisodeResult`s and then by `Done`.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import BinaryIO

from cpenv.core.errors import InputError
from cpenv.evaluation.playing.experiment import Job
from cpenv.evaluation.playing.packing import unpack
from cpenv.evaluation.playing.runner import EpisodeRunner
from cpenv.evaluation.playing.status import mapped_status
from cpenv.evaluation.reporting.results import Match
from cpenv.guard.guarded_policy import describe

BOOTSTRAP = f"""
import os, pickle, sys
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:], sys.argv[:] = pickle.load(requests)
from {__name__} import serve
serve(requests, replies)
"""
"""Takes the pipes out of a policy's reach before anything is imported. Unlike `multiprocessing`,
it does not import the user's script, which therefore needs no `__main__` guard."""

UNWIND_SIGNAL = getattr(signal, "SIGUSR1", signal.SIGTERM)
"""Asks a worker to leave. Until it has a handler, this ends it without a traceback."""
_PR_SET_PDEATHSIG = 1
_NO_SUCH_PROCESS = 87
"""`ERROR_INVALID_PARAMETER`, with which Windows refuses to open a process that has ended."""
_LOOK_SECONDS = 0.5


@dataclass(frozen=True)
class Start:
    """The first message to a worker."""

    packed_experiment: bytes
    status_file: Path
    parent: int


@dataclass(frozen=True)
class UnplayedResult:
    """Asks for `EpisodeRunner.unplayed`. A `Match` asks for `check`, and a `Job` for `play`."""

    match: Match
    task: int


@dataclass(frozen=True)
class Done:
    """Ends the answer to a request. An error is one that must end the sweep."""

    error: BaseException | None = None


Request = Match | UnplayedResult | Job


class _Unwind(KeyboardInterrupt):
    """The sweep has been abandoned."""


def _unwind(*details: object) -> None:
    raise _Unwind


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Answer requests until the pipe is closed."""
    start: Start = pickle.load(requests)
    _leave_with(start.parent)
    status = mapped_status(start.status_file)
    with suppress(OSError):  # Both ends have mapped it, and a kill should leave nothing behind.
        start.status_file.unlink()

    @cache
    def runner() -> EpisodeRunner:
        return EpisodeRunner(unpack(start.packed_experiment), status)

    def send(reply: object) -> None:
        replies.write(pickle.dumps(reply))
        replies.flush()

    with suppress(EOFError, BrokenPipeError, _Unwind):
        signal.signal(UNWIND_SIGNAL, _unwind)
        while True:
            request = pickle.load(requests)
            try:
                if isinstance(request, Job):
                    for result in runner().play(request):
                        send(result)
                elif isinstance(request, UnplayedResult):
                    send(runner().unplayed(request.match, request.task))
                else:
                    runner().check(request)
            except _Unwind:
                os._exit(1)
            except BaseException as error:
                send(Done(_portable(error)))
            else:
                send(Done())
    signal.signal(UNWIND_SIGNAL, signal.SIG_DFL)


def _portable(error: BaseException) -> BaseException:
    """An error that the parent can unpickle without importing a policy's module."""
    if isinstance(error, KeyboardInterrupt):
        return KeyboardInterrupt()
    if isinstance(error, InputError) and type(error).__module__.startswith("cpenv."):
        return error
    return InputError(f"a worker cannot set up the sweep: {describe(error)}")


def _leave_with(parent: int) -> None:
    """End this process when its parent is killed, even in the middle of an endless call."""

    def watch() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    if sys.platform == "linux":  # The kernel needs no interpreter lock, which a policy may hold.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=watch, name="cpenv parent watch", daemon=True).start()


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":
        # There an orphan keeps its parent's id, so this waits as `multiprocessing` does.
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError as error:
            if error.winerror == _NO_SUCH_PROCESS:
                return
            raise
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
