"""Keeps pools that were slow to build on disk, up to a total size.

An entry is a NumPy archive without pickles, whose checksums show any damage. The cache is only an
aid: whatever goes wrong with it, the pool is built again.
"""

import inspect
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.caches import cache_folder
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.files import DRAFT_PREFIX, replacing
from cpenv.core.fingerprints import file_digest, fingerprint
from cpenv.core.version import __version__
from cpenv.features.tables import FeatureTables
from cpenv.interface.world import World
from cpenv.interface.world_fingerprints import tasks_fingerprint, world_fingerprint
from cpenv.planning.feints import Feints
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.simulation.action_index import Triggers
from cpenv.simulation.pool import Contents, Pool, TaskArrays

VERSION = 1
"""Goes up when the arrays of a pool change their meaning."""
SIZE_VARIABLE = "CPENV_POOL_CACHE_MB"
DEFAULT_MEGABYTES = 4096

_FEWEST_TASKS = 256
"""A smaller pool is built sooner than the cache would pay off."""
_SAMPLED_TASKS = 8
_LOCKS = 16
"""Entries share this many lock files, so that those do not pile up."""
_ABANDONED_SECONDS = 3600


def cached_pool(key: str, tasks: int, build: Callable[[], Pool]) -> Pool:
    """The result of `build`, which has so many tasks, from the cache if its `pool_key` is there.

    Of several processes that want the same pool, one builds it while the others wait.
    """
    most_bytes = _most_bytes()
    if tasks < _FEWEST_TASKS or most_bytes == 0:
        return build()
    from filelock import FileLock

    folder = cache_folder() / "pools"
    path = folder / f"{key}.npz"
    if pool := _load(path, key):
        return pool
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # The folder may be read-only.
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder / f"{int(key, 16) % _LOCKS}.lock"))
        if pool := _load(path, key):
            return pool
        pool = build()
        with suppress(OSError):
            _store(path, key, pool, most_bytes)
        return pool


def _most_bytes() -> int:
    text = os.environ.get(SIZE_VARIABLE) or str(DEFAULT_MEGABYTES)
    if not text.strip().isdecimal():
        raise InputError(f"{SIZE_VARIABLE} must be a whole number of megabytes, not {text!r}")
    return int(text) * 2**20


def pool_key(world: World, numbers: Sequence[int], contents: Contents) -> str:
    """All that a pool depends on.

    One of our own worlds may be in the middle of being written, and so not keep the promise of its
    id. So the key also covers the source of its classes, and a sample of its tasks.
    """
    sources = []
    # Each of the last four modules has a say in what the arrays mean.
    for kind in (*type(world).__mro__, Pool, Triggers, FeatureTables, Feints):
        with suppress(OSError, TypeError):  # A class may have no source file.
            sources.append(file_digest(inspect.getfile(kind)))
    sample = tasks_fingerprint(world, numbers[:: max(len(numbers) // _SAMPLED_TASKS, 1)])
    whole = world_fingerprint(world, numbers)
    described = [VERSION, __version__, contents, repr(numbers), sources, sample, whole]
    return (whole and fingerprint(described)) or secrets.token_hex(16)


def _named_arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays of nested named tuples, under names such as `pool.graph.start`."""
    if hasattr(value, "_fields"):
        for field, part in value._asdict().items():
            yield from _named_arrays(f"{name}.{field}", part)
    elif isinstance(value, np.ndarray):
        yield name, value


def _store(path: Path, key: str, pool: Pool, most_bytes: int) -> None:
    arrays: dict[str, Any] = dict(_named_arrays("pool", pool))
    size = sum(array.nbytes for array in arrays.values())
    if size <= most_bytes:
        _evict(path.parent, most_bytes - size)
        with replacing(path) as draft:
            np.savez(draft, key=np.array(key), **arrays)


def _evict(folder: Path, most_bytes: int) -> None:
    """Delete the entries that were used longest ago, and the drafts of killed processes."""
    found = []
    for path in folder.glob("*.npz"):
        with suppress(OSError):  # Another process may be evicting too.
            found.append((path.stat(), path))
    for status, path in sorted(found, key=lambda entry: -entry[0].st_mtime):
        if path.name.startswith(DRAFT_PREFIX):
            is_unwanted = time.time() - status.st_mtime > _ABANDONED_SECONDS
        else:
            most_bytes -= status.st_size
            is_unwanted = most_bytes < 0
        if is_unwanted:
            path.unlink(missing_ok=True)


def _load(path: Path, key: str) -> Pool | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            pool = _read_pool(archive) if str(archive["key"]) == key else None
    except Exception:  # For a damaged file, zipfile and NumPy each have errors of their own.
        return None
    with suppress(OSError):
        path.touch()
    return pool


def _read_pool(archive: Any) -> Pool:
    def read(kind: Any, name: str, **given: Any) -> Any:
        missing = [field for field in kind._fields if field not in given]
        return kind(**given, **{field: archive[f"{name}.{field}"] for field in missing})

    features = None
    if "pool.features.roots" in archive:
        graph = read(PlanGraph, "pool.features.graph", cost=0)
        features = read(FeatureTables, "pool.features", graph=graph)
    return Pool(
        tasks=read(TaskArrays, "pool.tasks"),
        graph=read(PlanGraph, "pool.graph", cost=0),
        roots=archive["pool.roots"],
        features=features,
    )
