"""Runs a few calls at the same time, on threads that a forked process can have too.

numba's own thread pools either abort or hang in a child that was forked after their first use.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from cpenv.core.errors import whole_number

_BYTES_A_THREAD = 1_000_000
"""Of observations in one step. With less, waking a thread takes about as long as its work."""
_MOST_BY_DEFAULT = 8
_MOST = 256

_Result = TypeVar("_Result")


def thread_count(wanted: int | None, copies: int, observation_bytes: int) -> int:
    """How many threads share a batch. By default, one a core if the batch is large enough."""
    if wanted is not None:
        return min(whole_number("threads", wanted, 1), copies, _MOST)
    by_size = copies * observation_bytes // _BYTES_A_THREAD
    return min(usable_cores(), by_size, copies, _MOST_BY_DEFAULT) if by_size > 1 else 1


def usable_cores() -> int:
    """How many cores this process may use, within its affinity and a container's quota."""
    import joblib

    return int(joblib.cpu_count())


@cache
def _executor(process: int, threads: int) -> ThreadPoolExecutor:
    """A fork copies an executor but not its threads, so each process id gets its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="cpenv")


def run_together(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Run the first call in this thread and each other in one more, and return their results."""
    first, *others = calls
    if not others:
        return [first()]
    running = [_executor(os.getpid(), len(others)).submit(call) for call in others]
    try:
        results = [first()]
        for future, call in zip(running, others, strict=True):
            # A call that can be cancelled has a thread that has found no free core yet.
            results.append(call() if future.cancel() else future.result())
        return results
    finally:
        wait([future for future in running if not future.cancel()])
