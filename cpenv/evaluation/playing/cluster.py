"""Plays jobs on a Dask cluster. A Dask worker keeps the policies in child processes of its own."""

import threading
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass

from cpenv.core.errors import InputError
from cpenv.evaluation.playing.experiment import Job
from cpenv.evaluation.playing.worker import Worker
from cpenv.evaluation.reporting.results import EpisodeResult

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 10
_WIND_UP_SECONDS = 2.0


@dataclass(frozen=True)
class _Idle:
    """A child process between two jobs. The timer ends it if no other job comes."""

    sweep: uuid.UUID
    worker: Worker
    timer: threading.Timer


_idle: dict[int, _Idle] = {}
"""In a Dask worker, by the thread that plays with it."""


def on_cluster(
    packed_experiment: bytes, timeout: float, jobs: Sequence[Job], scheduler: str
) -> Iterator[EpisodeResult]:
    """Yield results as they come. Dask plays a lost worker's jobs again elsewhere."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("a scheduler needs an extra: pip install '.[cluster]'") from None

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"the scheduler {scheduler} has no workers yet; waiting", stacklevel=2)
        # Unlike scattered data, a task's result outlives the worker that held it.
        shared = client.submit(bytes, packed_experiment, pure=False)
        futures = client.map(
            _play, [shared] * len(jobs), jobs, sweep=uuid.uuid4(), timeout=timeout, pure=False
        )
        try:
            for future in as_completed(futures, loop=client.loop):
                yield from future.result()
        except (KilledWorker, CancelledError, ImportError) as error:
            raise InputError(f"the cluster at {scheduler} gave up: {error}") from None


def _play(
    packed_experiment: bytes, job: Job, sweep: uuid.UUID, timeout: float
) -> list[EpisodeResult]:
    """Runs in a Dask worker. `sweep` keeps it from answering with an earlier sweep's policies."""
    thread = threading.get_ident()
    if (idle := _idle.pop(thread, None)) and idle.sweep == sweep:
        idle.timer.cancel()
        worker = idle.worker
    else:
        if idle:
            idle.worker.close(_WIND_UP_SECONDS)
        worker = Worker(packed_experiment, timeout, variables={})
    try:
        results = list(worker.play(job))
    except BaseException:
        worker.close()
        raise
    timer = threading.Timer(_IDLE_SECONDS, _retire, [thread])
    timer.daemon = True
    _idle[thread] = _Idle(sweep, worker, timer)
    timer.start()
    return results


def _retire(thread: int) -> None:
    if idle := _idle.pop(thread, None):
        idle.worker.close(_WIND_UP_SECONDS)
