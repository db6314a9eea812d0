"""Runs a few calls at the same time, on threads that a forked process can have too.

numba's own thread pools either abort or hang in a child that was forked after their first use.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache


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
    finally:
        wait(running)
    for future in running:
        future.result()
