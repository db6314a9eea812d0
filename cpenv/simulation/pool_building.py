"""Gets a pool: from memory, from the disk cache, or by building it on several cores."""

import multiprocessing
import pickle
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache

from cpenv.core.caches import Recent
from cpenv.core.limits import Limits
from cpenv.core.progress import with_progress
from cpenv.interface.world import World
from cpenv.simulation.pool import Contents, Pool, small_pool
from cpenv.simulation.pool_cache import cached_pool, pool_key
from cpenv.simulation.pool_joining import joined_pools
from cpenv.simulation.threads import usable_cores

_TASKS_A_PART = 128
_TASKS_A_PART_WITH_FEINTS = 8
_SAMPLE_SECONDS = 0.5
_WORTH_WORKERS_SECONDS = 10.0
_IDLE_SECONDS = 5
recent_pools = Recent(2)


def task_pool(
    world: World,
    numbers: Sequence[int],
    contents: Contents,
    limits: Limits,
    most_cores: int | None = None,
) -> Pool:
    """The pool of some tasks. It is the same however it was got, and must not be changed."""

    def build() -> Pool:
        size = _TASKS_A_PART_WITH_FEINTS if contents.extra_cost else _TASKS_A_PART
        runs = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        label = f"Preparing {len(numbers):,} tasks of {world.name}"
        cores = usable_cores() if most_cores is None else min(most_cores, usable_cores())
        parts = with_progress(_parts(world, runs, contents, limits, cores), len(runs), label)
        return joined_pools(parts)

    key = pool_key(world, numbers, contents)
    return recent_pools.get((world, key, limits), lambda: cached_pool(key, len(numbers), build))


def _parts(
    world: World, runs: list[Sequence[int]], contents: Contents, limits: Limits, cores: int
) -> Iterator[Pool]:
    """Work here until the rest proves worth starting workers for."""
    yield small_pool(world, runs[0], contents, limits)  # This also loads the kernels.
    started = time.monotonic()
    parcel = None
    may_use_workers = cores > 1 and not multiprocessing.current_process().daemon
    for timed, run in enumerate(runs[1:], 1):
        yield small_pool(world, run, contents, limits)
        spent = time.monotonic() - started
        rest = runs[timed + 1 :]
        is_slow = spent > _SAMPLE_SECONDS and spent / timed * len(rest) > _WORTH_WORKERS_SECONDS
        if is_slow and may_use_workers:
            if parcel := _pickled(world):
                yield from _parts_from_workers(parcel, rest, contents, limits, cores)
                return
            may_use_workers = False


def _pickled(world: World) -> bytes | None:
    import cloudpickle

    try:
        pickled: bytes = cloudpickle.dumps(world)
    except (pickle.PicklingError, TypeError):  # A user's world may hold an open file or a lock.
        return None
    return pickled


def _parts_from_workers(
    world: bytes, runs: list[Sequence[int]], contents: Contents, limits: Limits, cores: int
) -> Iterator[Pool]:
    import joblib

    parallel = joblib.Parallel(
        cores, backend="loky", return_as="generator", idle_worker_timeout=_IDLE_SECONDS
    )
    yield from parallel(joblib.delayed(_part)(world, run, contents, limits) for run in runs)


def _part(world: bytes, numbers: Sequence[int], contents: Contents, limits: Limits) -> Pool:
    return small_pool(_unpickled(world), numbers, contents, limits)


_unpickled = lru_cache(maxsize=1)(pickle.loads)
