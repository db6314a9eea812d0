"""Runs a few calls at the same time, on threads that a forked process can have too.

numba's own thread pools either abort or hang in a child that was forked after their first use.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from cpenv.core.errors import whole_number

_BYTES_A_THREAD = 1_000_000
"""Of observations in one step. With less, waking a thread takes about as long as its work."""
_MOST_BY_DEFAULT, _MOST = 8, 256


def thread_count(wanted: int | None, copies: int, observation_bytes: int) -> int:
    """How many threads share a batch. By default, one a core if the batch is large enough."""
    if wanted is not None:
        return min(whole_number("threads", wanted, 1), copies, _MOST)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(
        1, min(cores or 1, copies * observation_bytes // _BYTES_A_THREAD, copies, _MOST_BY_DEFAULT)
    )


@cache
def _executor(process: int, threads: int) -> ThreadPoolExecutor:
    """A fork copies an executor but not its threads, so each process id gets its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="cpenv")


def run_together(calls: Sequence[Callable[[], None]]) -> None:
    """Run the first call in this thread and each other in one more. Returns when all are done."""
    first, *others = calls
    if not others:
        first()
        return
    running = [_executor(os.getpid(), len(others)).submit(call) for call in others]
    try:
        first()
        for future, call in zip(running, others, strict=True):
            if future.cancel():  # Its thread has found no free core yet.
                call()
    finally:
        started = [future for future in running if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
