"""What a process is playing at this instant, in a form that another process can read."""

import ctypes
import mmap
from typing import Any

ENVIRONMENT = "environment"
"""Stands beside the two agents as the one who failed, when neither policy did."""
LOADING = "constructor"
"""Stands for the method while a policy is being imported, unpickled or made."""
_LONGEST_NAME = 32


class _Cells(ctypes.Structure):
    _fields_ = (
        ("episode", ctypes.c_uint64),
        ("retried", ctypes.c_uint64),
        ("deadline", ctypes.c_double),
        ("expected_after_an_error", ctypes.c_double),
        ("best_possible", ctypes.c_double * 2),
        ("compiling", ctypes.c_bool),
        ("has_stakes", ctypes.c_bool),
        ("agent", ctypes.c_char * 15),
        ("method", ctypes.c_char * _LONGEST_NAME),
    )


STATUS_BYTES = ctypes.sizeof(_Cells)


def _cell(name: str) -> Any:
    """An attribute of a `Status` that lies in its cells."""
    return property(
        lambda status: getattr(status._cells, name),
        lambda status, value: setattr(status._cells, name, value),
    )


class Status:
    """A few bytes that can lie in a mapped file, and so cost no system call to keep up to date.

    Args:
        memory: The mapped file, if there is one.

    Attributes:
        episode: The `episode_key` of the episode that is being played, or 0.
        retried: That of an episode which was being played when an earlier run died, or 0.
        deadline: The `time.monotonic()` at which the running call overruns its timeout, or 0.
        compiling: Whether numba is at work, during which the timeout does not run.
        has_stakes: Whether the next two are set, as in a sweep with expected scores.
        expected_after_an_error: The episode's expected score, if the preventer now fails.
        best_possible: The two bounds on the best score in its task, or NaN.
    """

    episode = _cell("episode")
    retried = _cell("retried")
    deadline = _cell("deadline")
    compiling = _cell("compiling")
    has_stakes = _cell("has_stakes")
    expected_after_an_error = _cell("expected_after_an_error")
    best_possible = _cell("best_possible")

    def __init__(self, memory: mmap.mmap | None = None) -> None:
        self._cells = _Cells() if memory is None else _Cells.from_buffer(memory)

    def unmap(self) -> None:
        """Keep the values and let go of the file, which Windows cannot move while it is mapped."""
        self._cells = _Cells.from_buffer_copy(self._cells)

    def set_call(self, agent: str = "", method: str = "") -> None:
        """Note whose code is running. Without arguments, it is no policy's."""
        self._cells.agent = agent.encode()
        self._cells.method = method.encode()[:_LONGEST_NAME]

    @property
    def party(self) -> str:
        """The agent whose policy is running, or else `ENVIRONMENT`."""
        return {b"seeker": "seeker", b"preventer": "preventer"}.get(self._cells.agent, ENVIRONMENT)

    @property
    def method(self) -> str:
        """The member of that policy which was called."""
        return bytes(self._cells.method).decode("ascii", "replace")

    @property
    def culprit(self) -> str:
        """The running code in words, such as "the preventer's act()"."""
        if self.party == ENVIRONMENT:
            return "the environment"
        return f"the {self.party}'s {self.method}"
