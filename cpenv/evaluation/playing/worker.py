"""A process that plays episodes, and is replaced whenever a policy ends or hangs it.

The pools of `concurrent.futures` and joblib break as a whole when one process dies, and cannot
tell which task killed it. So each process here has a supervisor of its own.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cpenv.core.activity import COMPILING
from cpenv.core.errors import InputError
from cpenv.evaluation.playing.expectation import after_a_crash
from cpenv.evaluation.playing.experiment import Job
from cpenv.evaluation.playing.runner import playing_text, preparing_text
from cpenv.evaluation.playing.status import episode_key, mapped_status
from cpenv.evaluation.playing.worker_program import (
    BOOTSTRAP,
    UNWIND_SIGNAL,
    Done,
    Request,
    Start,
    UnplayedResult,
)
from cpenv.evaluation.reporting.results import EpisodeResult, Match, failed
from cpenv.guard.clock import overrun_text
from cpenv.guard.status import LOADING, Status

_LOOK_SECONDS = 0.05
_GRACE_SECONDS = 1.0
"""A process gets this long to interrupt an overdue call, or to wind up, before it is killed."""
_UNWIND_SECONDS = 0.3
_FROM_OUTSIDE = {-getattr(signal, name, 15) for name in ("SIGTERM", "SIGKILL")}


@dataclass
class _Death(Exception):
    """How a process ended, and what it was doing."""

    message: str
    status: Status
    may_be_from_outside: bool

    @property
    def was_loading(self) -> bool:
        return self.status.method == LOADING


class _Process:
    """One life of a worker process."""

    def __init__(self, packed_experiment: bytes, variables: Mapping[str, str]) -> None:
        descriptor, name = tempfile.mkstemp(prefix="cpenv-status-")
        os.close(descriptor)
        self._status_file = Path(name)
        self.status = mapped_status(self._status_file)
        self._replies: queue.SimpleQueue[EpisodeResult | Done | None] = queue.SimpleQueue()
        self._unsent: list[object] = [
            (sys.path, sys.argv),
            Start(packed_experiment, self._status_file, os.getpid()),
        ]
        self._is_gone = False
        started: Future[None] = Future()
        threading.Thread(target=self._run, args=(started, variables), daemon=True).start()
        started.result()

    def _run(self, started: Future[None], variables: Mapping[str, str]) -> None:
        """Linux ends the process with the thread that started it, so that thread reads it too."""
        try:
            popen = subprocess.Popen(
                [sys.executable, "-u", "-P", "-c", BOOTSTRAP],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**variables, **os.environ},
                # Ctrl-C then reaches the sweep alone, which ends its workers without a word.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except Exception as error:
            started.set_exception(error)
            return
        self._popen = popen
        started.set_result(None)
        assert popen.stdout is not None
        with popen.stdout, suppress(Exception):  # A dying process may leave half a message.
            while True:
                self._replies.put(pickle.load(popen.stdout))
        self.stop(_GRACE_SECONDS)
        self._replies.put(None)

    def ask(self, request: Request, timeout: float) -> Iterator[EpisodeResult]:
        """Send a request, and yield the answers. Raises `_Death` if the process ends first."""
        assert self._popen.stdin is not None
        messages = [*self._unsent, request]
        self._unsent = []
        with suppress(OSError, ValueError):  # It is dead or was stopped, as the loop will find.
            self._popen.stdin.write(b"".join(map(pickle.dumps, messages)))
            self._popen.stdin.flush()
        overdue = False
        while True:
            try:
                reply = self._replies.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                if 0 < self.status.deadline < time.monotonic() - _GRACE_SECONDS:
                    overdue = True
                    self.stop()
                elif self._popen.poll() is not None:
                    self.stop()  # A child of the policy may be holding the pipe open.
                    self._replies.put(None)
                continue
            if reply is None:
                raise self._death(timeout if overdue else None)
            if not isinstance(reply, Done):
                yield reply
            elif reply.error is not None:
                raise reply.error
            else:
                return

    def _death(self, overrun_timeout: float | None) -> _Death:
        code = self._popen.returncode
        who = self.status.culprit
        if overrun_timeout is not None:
            message = overrun_text(self.status.party, overrun_timeout)
        elif code < 0:
            message = f"{who} crashed its process: {signal.strsignal(-code)} (signal {-code})"
        else:
            message = f"{who} ended its process with status {code}"
        from_outside = overrun_timeout is None and code in _FROM_OUTSIDE
        return _Death(message, self.status, from_outside)

    def interrupt(self) -> None:
        """Let a running policy unwind, and so stop a planner that has a session of its own."""
        if sys.platform != "win32":
            self._popen.send_signal(UNWIND_SIGNAL)
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(_UNWIND_SECONDS)

    def stop(self, patience: float = 0.0) -> None:
        """Kill the process and its children, unless it ends by itself within some seconds."""
        popen = self._popen
        assert popen.stdin is not None
        if patience:
            with suppress(OSError):
                popen.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                popen.wait(patience)
        if self._is_gone:  # Its number may be another process's by now.
            return
        with suppress(OSError):
            if sys.platform == "win32":
                popen.kill()
            else:
                os.killpg(popen.pid, signal.SIGKILL)
        popen.wait()
        self._is_gone = True
        with suppress(OSError):
            popen.stdin.close()
        self.status.unmap()
        with suppress(OSError):
            self._status_file.unlink()


class Worker:
    """Offers what `EpisodeRunner` does, in a process of its own. One thread uses it at a time."""

    def __init__(
        self, packed_experiment: bytes, timeout: float, variables: Mapping[str, str]
    ) -> None:
        """`variables` are environment variables for the process, unless the user has set them."""
        self._packed_experiment = packed_experiment
        self._timeout = timeout
        self._variables = variables
        self.deaths = 0
        """How many of its processes have died."""
        self._process: _Process | None = None
        self._closed = False
        self._lock = threading.Lock()
        self._playing: str | None = None

    @property
    def activity(self) -> str | None:
        """What it is doing, for a user who is kept waiting."""
        process = self._process
        return COMPILING if process and process.status.compiling else self._playing

    def check(self, match: Match) -> None:
        """As `EpisodeRunner.check`. A `reset` that crashes is left to cost its episodes."""
        self._playing = preparing_text(match)
        try:
            list(self._ask(match))
        except _Death as death:
            if death.was_loading or not death.status.episode:
                raise _cannot_start(match, death) from None
        finally:
            self._playing = None

    def play(self, job: Job) -> Iterator[EpisodeResult]:
        """As `EpisodeRunner.play`. The death of the process becomes its episode's result."""
        left = list(job.matches)
        retried = set()
        while left:
            try:
                self._playing = f"playing {playing_text(left[0], job.task)}"
                for result in self._ask(Job(job.task, tuple(left))):
                    del left[0]
                    self._playing = f"playing {playing_text(left[0], job.task)}" if left else None
                    yield result
            except _Death as death:
                if not left:
                    return
                was_playing = death.status.episode == episode_key(left[0], job.task)
                # A user or the system may have killed it, which is no fault of a policy.
                if (death.may_be_from_outside or not was_playing) and left[0] not in retried:
                    retried.add(left[0])
                elif was_playing:
                    unplayed = self._unplayed(left.pop(0), job.task)
                    lost = failed(unplayed, death.status.party, death.message, ended_process=True)
                    yield after_a_crash(lost, death.status)
                else:
                    raise _cannot_start(left[0], death) from None

    def close(self, patience: float = 0.0) -> None:
        """End the process, from any thread. With patience, a policy's exit handlers can run."""
        with self._lock:
            self._closed = True
            process = self._process
            self._process = None
        if process:
            if not patience:
                process.interrupt()
            process.stop(patience)

    def _unplayed(self, match: Match, task: int) -> EpisodeResult:
        try:
            (result,) = self._ask(UnplayedResult(match, task))
        except _Death as death:
            raise _cannot_start(match, death) from None
        return result

    def _ask(self, request: Request) -> Iterator[EpisodeResult]:
        with self._lock:
            if self._closed:
                raise CancelledError
            process = self._process or _Process(self._packed_experiment, self._variables)
            self._process = process
        try:
            yield from process.ask(request, self._timeout)
        except _Death:
            self._process = None
            self.deaths = self.deaths + 1
            if self._closed:
                raise CancelledError from None
            raise


def _cannot_start(match: Match, death: _Death) -> InputError:
    if death.was_loading:
        return InputError(f"cannot make {getattr(match, death.status.party)}: {death.message}")
    return InputError(f"a worker process does not start: {death.message}")
