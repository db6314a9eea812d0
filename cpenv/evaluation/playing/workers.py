"""Where jobs are played: in this process, in joblib's workers, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from cpenv.core.errors import InputError
from cpenv.evaluation.playing.episodes import describe
from cpenv.evaluation.playing.experiment import Experiment, is_model_file
from cpenv.evaluation.playing.runner import EpisodeRunner, Job
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.interface.policy_loading import PolicyLike
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import built_in_name, load_world

Results = Generator[EpisodeResult, None, None]

_SAMPLE_SECONDS = 0.5
_WORTH_WORKERS_SECONDS = 5.0
_IDLE_SECONDS = 10
_CONNECT_SECONDS = 10
_one_job_at_a_time = threading.Lock()
"""A Dask worker's threads would share the policies, the global generators and one core."""


def on_this_machine(runner: EpisodeRunner, jobs: Sequence[Job], processes: int | None) -> Results:
    """With no number of `processes`, play here until the rest proves worth starting workers."""
    played = 0
    if processes is None:
        started = time.monotonic()
        for played, job in enumerate(jobs, 1):
            yield from runner.play(job)
            spent = time.monotonic() - started
            left = spent / played * (len(jobs) - played)
            if spent > _SAMPLE_SECONDS and left > _WORTH_WORKERS_SECONDS:
                break
    jobs = jobs[played:]
    if len(jobs) > 1 and (count := min(processes or _cores(), len(jobs))) > 1:
        try:
            payload = _payload(runner.experiment)
        except InputError as error:
            warnings.warn(f"{error}; playing in one process", stacklevel=2)
        else:
            yield from _with_joblib(payload, jobs, count)
            return
    for job in jobs:
        yield from runner.play(job)


def _cores() -> int:
    import joblib

    return int(joblib.cpu_count())


def _with_joblib(payload: bytes, jobs: Sequence[Job], processes: int) -> Results:
    import joblib

    # Workers left from another sweep would have its modules and folder. New arguments renew them.
    parallel = joblib.Parallel(
        processes,
        backend="loky",
        return_as="generator_unordered",
        idle_worker_timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(), uuid.uuid4()),
    )
    with _deaf_to_interrupts():
        finished = parallel(joblib.delayed(_play)(payload, job) for job in jobs)
    try:
        for results in finished:
            yield from results
    except BrokenExecutor:
        raise InputError(
            "a worker process died: a policy crashed it, or memory ran out. "
            "With an output folder, running again resumes"
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on abandoned work.
            finished.close()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers inherit this from their first instant, so that Ctrl-C is reported only once."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            restore.callback(signal.signal, signal.SIGINT, handler)
        yield


def _start_worker(parent: int, sweep: uuid.UUID) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_parent, name=f"sweep {sweep}", daemon=True).start()


def on_cluster(experiment: Experiment, jobs: Sequence[Job], scheduler: str) -> Results:
    """Dask plays a lost worker's jobs again elsewhere."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("a scheduler needs an extra: pip install '.[cluster]'") from None

    payload = _payload(experiment)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"the scheduler {scheduler} has no workers yet; waiting", stacklevel=2)
        # Unlike scattered data, a task's result outlives the worker that held it.
        shared = client.submit(bytes, payload, pure=False)
        futures = as_completed(
            client.map(_play, [shared] * len(jobs), jobs, pure=False), loop=client.loop
        )
        try:
            for future in futures:
                yield from future.result()
        except (KilledWorker, CancelledError, ImportError) as error:
            raise InputError(f"the cluster at {scheduler} gave up: {error}") from None


def _payload(experiment: Experiment) -> bytes:
    """An experiment for a process that may have another current folder."""
    import cloudpickle

    def anchored(agent: str, policies: Mapping[str, Any]) -> dict[str, PolicyLike]:
        return {
            name: Path(policy).absolute() if is_model_file(agent, policy) else policy
            for name, policy in policies.items()
        }

    portable = replace(
        experiment,
        worlds={
            name: world if built_in_name(world) else load_world(world, experiment.limits)
            for name, world in experiment.worlds.items()
        },
        seekers=anchored(SEEKER, experiment.seekers),
        preventers=anchored(PREVENTER, experiment.preventers),
    )
    try:
        # The token keeps a long-lived worker from answering with an earlier sweep's policies.
        payload: bytes = cloudpickle.dumps((portable, uuid.uuid4()))
    except Exception as error:
        raise InputError(f"a policy cannot be sent to workers: {error}") from error
    return payload


def _play(payload: bytes, job: Job) -> list[EpisodeResult]:
    with _one_job_at_a_time:
        return list(_runner(payload).play(job))


@lru_cache(maxsize=1)
def _runner(payload: bytes) -> EpisodeRunner:
    try:
        experiment, _ = pickle.loads(payload)
    except Exception as error:
        raise InputError(f"a worker cannot load the policies: {describe(error)}") from None
    return EpisodeRunner(experiment)
