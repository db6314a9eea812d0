"""Does something at intervals, beside the work of the calling thread."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def ticking(seconds: float, tick: Callable[[], object]) -> Iterator[None]:
    """Call `tick` from another thread every so many seconds, and never after the block."""
    finished = threading.Event()

    def run() -> None:
        while not finished.wait(seconds):
            tick()

    thread = threading.Thread(target=run, name=f"cpenv {tick.__name__}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
