"""The worker processes of this machine."""

import queue
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from cpenv.evaluation.playing.experiment import Job
from cpenv.evaluation.playing.worker import Worker
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.simulation.threads import usable_cores

_SAMPLE_SECONDS = 0.5
_WORTH_WORKERS_SECONDS = 5.0
_LOOK_SECONDS = 0.1
_WIND_UP_SECONDS = 2.0
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def is_worth_workers(seconds: float, started: int, waiting: int) -> bool:
    """Whether the waiting jobs repay the start of more processes, given the pace so far."""
    left = seconds / max(started, 1) * waiting
    return seconds > _SAMPLE_SECONDS and left > _WORTH_WORKERS_SECONDS


class LocalWorkers:
    """Workers that take jobs from one queue. No process starts before it is needed.

    Attributes:
        workers: All that there may be. The first also serves for checks.
    """

    def __init__(self, packed_experiment: bytes, timeout: float, size: int | None) -> None:
        """Without a `size`, there is one worker a core."""
        size = size or usable_cores()
        # Numerical libraries would otherwise start a thread for every core in every process.
        variables = dict.fromkeys(_THREAD_VARIABLES, str(max(1, usable_cores() // size)))
        self.workers = [Worker(packed_experiment, timeout, variables) for _ in range(size)]

    def play(self, jobs: Sequence[Job], at_once: bool) -> Iterator[EpisodeResult]:
        """Yield results as they come. Unless `at_once`, one worker plays until more would pay."""
        waiting = deque(jobs)
        unused = deque(self.workers[: len(jobs)])
        arrivals: queue.SimpleQueue[EpisodeResult | BaseException] = queue.SimpleQueue()

        def keep_busy(worker: Worker) -> None:
            try:
                while job := _take(waiting):
                    for result in worker.play(job):
                        arrivals.put(result)
                worker.close(_WIND_UP_SECONDS)
            except BaseException as error:
                arrivals.put(error)

        threads: list[threading.Thread] = []
        began = time.monotonic()
        missing = sum(len(job.matches) for job in jobs)
        while missing:
            pace = (time.monotonic() - began, len(jobs) - len(waiting), len(waiting))
            while unused and (at_once or not threads or is_worth_workers(*pace)):
                threads.append(threading.Thread(target=keep_busy, args=[unused.popleft()]))
                threads[-1].start()
            try:
                arrival = arrivals.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            if isinstance(arrival, BaseException):
                raise arrival
            missing -= 1
            yield arrival
        for thread in threads:
            thread.join()

    def close(self) -> None:
        """Kill whatever still runs."""
        with ThreadPoolExecutor(len(self.workers)) as closers:
            list(closers.map(Worker.close, self.workers))


def _take(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
