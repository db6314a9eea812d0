"""A pool is the same however it is built, and its disk cache survives damage and crowding."""

import itertools
import os
import threading

import gymnasium
import joblib
import numpy as np
import pytest

import cpenv
from cpenv.core.caches import Recent
from cpenv.core.chance import draw
from cpenv.planning import Planner
from cpenv.planning.search.plan_graph import pick_edge
from cpenv.simulation import pool_building, pool_cache
from cpenv.simulation.memory import ArraySupply
from cpenv.simulation.pool import Contents, small_pool

EVERYTHING = Contents(plans=True, features=True, seeker_actions=True)
NUMBERS = range(100_000, 100_012)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CPENV_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv(pool_cache.SIZE_VARIABLE, raising=False)
    monkeypatch.setattr(pool_cache, "_FEWEST_TASKS", 1)
    return tmp_path / "pools"


@pytest.fixture(scope="module")
def world():
    return cpenv.load_world("human-resources", graduates=20)


def content(pool):
    arrays = pool_cache._named_arrays("pool", pool)
    return {name: (array.dtype, array.shape, array.tobytes()) for name, array in arrays}


def drawn_plans(pool):
    graph, plans = pool.graph, []
    for root, key in itertools.product(pool.roots.tolist(), range(10)):
        node, plan = root, []
        while graph.start[node] < graph.start[node + 1]:
            edge = pick_edge(graph.start, graph.child, graph.plans, node, draw(key, len(plan)))
            plan.append(graph.action[edge])
            node = int(graph.child[edge])
        plans.append(tuple(plan))
    return plans


class Builder:
    """Gets pools through the cache, and counts how often one had to be built."""

    def __init__(self, world):
        self.world, self.builds = world, 0

    def __call__(self, numbers=NUMBERS, contents=EVERYTHING):
        def build():
            self.builds += 1
            return small_pool(self.world, numbers, contents, cpenv.Limits())

        return content(
            pool_cache.cached_pool(
                pool_cache.pool_key(self.world, numbers, contents), len(numbers), build
            )
        )


@pytest.fixture
def worth_workers(monkeypatch):
    """Makes every pool seem slow enough to share among processes."""
    for name, value in {
        "_TASKS_A_PART": 2,
        "_SAMPLE_SECONDS": 0,
        "_WORTH_WORKERS_SECONDS": 0,
    }.items():
        monkeypatch.setattr(pool_building, name, value)


@pytest.mark.parametrize(("threads", "processes"), [(1, []), (3, [3]), (None, [6])])
def test_threads_bounds_the_cores_that_build_a_pool(threads, processes, worth_workers, monkeypatch):
    started = []

    def in_this_process(count, **options):
        started.append(count)
        return lambda calls: (function(*arguments) for function, arguments, _ in calls)

    monkeypatch.setattr(joblib, "Parallel", in_this_process)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 6)
    monkeypatch.setattr(pool_building, "recent_pools", Recent(1))
    monkeypatch.setenv("CPENV_POOL_CACHE_MB", "0")
    gymnasium.make_vec("cpenv/HumanResources-v0", 2, tasks=range(8), threads=threads)
    assert started == processes


def test_workers_build_the_same_pool_as_one_process(world, worth_workers, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    sent, original = [], pool_building._parts_from_workers
    monkeypatch.setattr(
        pool_building, "_parts_from_workers", lambda *a: sent.append(a) or original(*a)
    )
    pool = pool_building.task_pool(world, NUMBERS, EVERYTHING, cpenv.Limits())
    whole = small_pool(world, NUMBERS, EVERYTHING, cpenv.Limits())
    assert sent and drawn_plans(pool) == drawn_plans(whole)
    assert content(pool._replace(graph=None, roots=None)) == content(
        whole._replace(graph=None, roots=None)
    )


def test_a_pools_smaller_graph_gives_the_same_plans():
    world = cpenv.load_world("painted-blocks-hard")
    pool = small_pool(world, NUMBERS[:3], Contents(True, False, False), cpenv.Limits())
    tasks = [world.task(number) for number in NUMBERS[:3]]
    graphs = [Planner(task).graph(task.initial, goal) for task in tasks for goal in task.goals]
    assert drawn_plans(pool) == [graph.sample(key) for graph in graphs for key in range(10)]
    assert len(pool.graph.plans) < sum(len(graph.plans) for graph in graphs)


def test_a_pool_is_built_once_for_its_own_tasks_and_contents(world):
    get = Builder(world)
    assert get() == get() and get.builds == 1
    assert get(NUMBERS[1:]) != get() != get(contents=Contents(False, False, True))
    other = Builder(cpenv.load_world("human-resources", graduates=20, extra_edges=1))
    assert other() != get() and (get.builds, other.builds) == (3, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:],
    ],
    ids=["emptied", "cut", "zeros", "one bit"],
)
def test_a_damaged_entry_is_built_again(world, cache, damage):
    get = Builder(world)
    expected = get()
    (path,) = cache.glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert get() == get() == expected and get.builds == 2


def test_of_several_that_want_a_pool_at_once_one_builds_it(world):
    get, results = Builder(world), []
    threads = [threading.Thread(target=lambda: results.append(get())) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert get.builds == 1 and results == [get()] * 4


def test_the_cache_keeps_to_its_size_and_drops_the_oldest(world, cache, monkeypatch):
    monkeypatch.setenv(pool_cache.SIZE_VARIABLE, "1")
    get, plain = Builder(world), Contents(True, False, True)
    pools = [range(first, first + 80) for first in range(100_000, 100_004)]
    for numbers in pools:
        get(numbers, plain)
        for path in cache.glob("*.npz"):
            os.utime(path, (0, path.stat().st_mtime - 10))
    assert 0 < sum(path.stat().st_size for path in cache.glob("*.npz")) <= 2**20
    get(pools[-1], plain)
    assert get.builds == 4
    get(pools[0], plain)
    assert get.builds == 5


def test_a_cache_that_cannot_be_written_is_done_without(world, cache, monkeypatch):
    cache.write_text("a file in place of the folder")
    get = Builder(world)
    assert get() == get() and get.builds == 2
    monkeypatch.setenv(pool_cache.SIZE_VARIABLE, "4 GB")
    with pytest.raises(cpenv.InputError, match="CPENV_POOL_CACHE_MB must be a whole number"):
        get()


def test_memory_is_reused_only_once_every_view_of_it_is_gone():
    supply = ArraySupply((4, 8), np.uint8)
    row = supply.take()[2].reshape(2, 4)
    address = row.ctypes.data - 16
    assert supply.take().ctypes.data != address
    del row
    assert supply.take().ctypes.data == address


def test_observations_that_the_caller_keeps_or_changes_are_its_own():
    envs = [gymnasium.make_vec("cpenv/PaperExample-v0", num_envs=3) for _ in range(2)]
    assert np.array_equal(*[env.reset(seed=0)[0] for env in envs])
    kept, copied = [], []
    for _ in range(12):
        kept.append(envs[0].step([0, 1, 4])[0][1])
        observations, *_, info = envs[1].step([0, 1, 4])
        copied.append(observations[1].copy())
        observations[:] = info["action_mask"][:] = 0
    assert np.array_equal(kept, copied)
