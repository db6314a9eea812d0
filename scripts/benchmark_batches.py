"""The sections of `benchmark.py` that measure batches and their pools."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import gymnasium
import numba
import numpy as np
from benchmark_environments import TURN_SECONDS, TURNS, Measure, Peer, in_turns
from benchmark_peers import COPIES, OTHER_SIZES, PEERS, Work, rate
from benchmark_rows import Row, cells_of, with_ratio

import cpenv
from cpenv.core.compiled import Array
from cpenv.envs.vector import DEFAULT_POOL
from cpenv.simulation.threads import run_together, usable_cores
from cpenv.strips.state import AGENTS
from cpenv.worlds.registry import SUITES, entries

OPPONENT_COPIES = 256
LARGE_POOL = 100_000


@numba.njit  # type: ignore[untyped-decorator]
def pick_all(masks: Array, draws: Array) -> Array:
    """A uniformly random legal action for each row. It skips 32 actions at a time where it can."""
    actions = np.empty(len(masks), np.int64)
    for row in range(len(masks)):
        mask = masks[row]
        legal = np.int32(0)
        for action in range(len(mask)):
            legal = np.int32(legal + mask[action])
        wanted = int(draws[row] * legal)
        action = 0
        while action + 32 <= len(mask):
            among = np.int8(0)
            for offset in range(32):
                among = np.int8(among + mask[np.uint64(action + offset)])
            if among > wanted:
                break
            wanted = wanted - int(among)
            action = action + 32
        while wanted >= mask[action]:
            wanted = wanted - mask[action]
            action = action + 1
        actions[row] = action
    return actions


def against_optimal(world: str, copies: int = COPIES, **arguments: Any) -> Work:
    env = gymnasium.make_vec(entries()[world].id, num_envs=copies, **arguments)
    rng = np.random.default_rng(0)
    info = env.reset(seed=0)[1]

    def step() -> int:
        nonlocal info
        *_, info = env.step(pick_all(info["action_mask"], rng.random(copies)))
        return int(np.count_nonzero(info["step"]))  # A copy that only resets does not count.

    return step


def both_agents(world: str, **arguments: Any) -> Work:
    env = cpenv.vector_parallel_env(world, COPIES, **arguments)
    rng = np.random.default_rng(0)
    observations = env.reset(seed=0)[0]

    def step() -> int:
        nonlocal observations
        masks = {agent: seen["action_mask"] for agent, seen in observations.items()}
        actions = {agent: pick_all(mask, rng.random(COPIES)) for agent, mask in masks.items()}
        observations, *_, infos = env.step(actions)
        return int(np.count_nonzero(infos["seeker"]["step"]))

    return step


def only_writing(world: str, agents: Sequence[str]) -> Work:
    """The limit of a batch that returns new arrays: fill as many bytes, and do nothing else."""
    env = cpenv.parallel_env(world)
    boxes = [box for agent in agents for box in env.observation_space(agent).spaces.values()]
    size = COPIES * sum(box.sample().nbytes for box in boxes)
    # The caller still holds one step's arrays while the next step fills others.
    arrays = cycle([np.array_split(np.empty(size, np.uint8), usable_cores()) for _ in range(2)])

    def write() -> int:
        run_together([partial(_fill, share) for share in next(arrays)])
        return COPIES

    return write


def _fill(array: Array) -> None:
    ctypes.memset(array.ctypes.data, 1, array.nbytes)


class _TimedNetwork:
    """`gnn-distilled` as the opponent of a batch. It adds up the time of its forward passes."""

    seconds = 0.0

    def __init__(self) -> None:
        self._network: Any = cpenv.make_policy("preventer", "gnn-distilled")

    def reset(self, briefing: cpenv.Briefing) -> None:
        self._network.reset(briefing)

    def act(self, observation: Any, info: Any) -> Any:
        return self._network.act(observation, info)

    def batch_policy(self, world: Any) -> Callable[..., Any]:
        forward = self._network.batch_policy(world)

        def timed(*arguments: Any) -> Any:
            start = time.perf_counter()
            commands = forward(*arguments)
            _TimedNetwork.seconds += time.perf_counter() - start
            return commands

        return timed


def as_seeker(world: str, **arguments: Any) -> Work:
    """A random seeker that never waits, since a wait would end its episode."""
    arguments |= {"role": "seeker", "preventer": _TimedNetwork(), "tasks": DEFAULT_POOL}
    env = gymnasium.make_vec(entries()[world].id, num_envs=OPPONENT_COPIES, **arguments)
    rng = np.random.default_rng(0)
    info = env.reset(seed=0)[1]

    def step() -> int:
        nonlocal info
        masks = info["action_mask"].copy()
        masks[:, 0] = ~masks[:, 1:].any(axis=1)
        *_, info = env.step(pick_all(masks, rng.random(OPPONENT_COPIES)))
        return int(np.count_nonzero(info["step"]))

    return step


def opponents() -> Iterator[Row]:
    rates = []
    shares = []
    for world in SUITES["hard"]:
        works = as_seeker(world), as_seeker(world, vectorization_mode="sync")
        turns = np.array([[rate(work, TURN_SECONDS) for work in works] for _ in range(1 + TURNS)])
        ours, theirs = turns[1:].T  # The first turn warms them up.
        rates.append(with_ratio(np.median(ours), np.median(ours / theirs)))
        _TimedNetwork.seconds = 0.0
        start = time.perf_counter()
        rate(works[0], TURNS * TURN_SECONDS)
        shares.append(f"{_TimedNetwork.seconds / (time.perf_counter() - start):.0%}")
    yield "As the seeker against `gnn-distilled`: steps/s (times `SyncVectorEnv`)", rates
    yield "The network's share of that time", shares


@contextmanager
def compiled_peers(python: str) -> Iterator[dict[str, Peer]]:
    """The peers of `benchmark_peers.py`, run by the given interpreter."""
    command = [python, str(Path(__file__).with_name("benchmark_peers.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:

        def turn(name: str) -> float:
            assert child.stdin and child.stdout
            print(name, TURN_SECONDS, file=child.stdin, flush=True)
            if not (answer := child.stdout.readline()):
                sys.exit(f"{python} cannot run {name}; install the extra `peers` there")
            return float(answer)

        yield {name: partial(turn, name) for name in PEERS}


def batched(worlds: Sequence[str], python: str) -> Iterator[Row]:
    def alone(title: str, peer: str = "Pgx", **arguments: Any) -> Measure:
        return Measure(title, partial(against_optimal, **arguments), peer)

    def together(title: str, **arguments: Any) -> Measure:
        return Measure(title, partial(both_agents, **arguments), "JaxMARL")

    measures = [
        alone("`make_vec(id, 1024)`"),
        alone("With `copy=False`", copy=False),
        alone("On one thread", threads=1),
        alone("With a pool of 8 tasks", tasks=DEFAULT_POOL[:8]),
        alone("Against `feinting`", seeker="feinting"),
        alone("With features", "EnvPool", features=True),
        Measure("Only writing its bytes", partial(only_writing, agents=["preventer"]), "Pgx"),
        *(alone(f"`make_vec(id, {n})`", f"Pgx with {n} copies", copies=n) for n in OTHER_SIZES),
        together("`vector_parallel_env(world, 1024)`"),
        together("With `copy=False`", copy=False),
        together("Under `allow_replanning`", allow_replanning=True),
        together("With both", allow_replanning=True, copy=False),
        together("With `zero_sum`", zero_sum=True),
        together("With `zero_sum` and `extra_cost=2`", zero_sum=True, extra_cost=2),
        Measure("Only writing its bytes", partial(only_writing, agents=AGENTS), "JaxMARL"),
    ]
    with compiled_peers(python) as peers:
        yield from in_turns(measures, peers, worlds, unit=1e6)


_OPEN_POOL = """
import sys, time, gymnasium, cpenv
gymnasium.make_vec(sys.argv[1], tasks=[0]).reset()  # Grounds the world and loads the kernels.
start = time.perf_counter()
tasks = range(100_000, 100_000 + int(sys.argv[2]))
gymnasium.make_vec(sys.argv[1], num_envs=1024, tasks=tasks).reset()
print(time.perf_counter() - start)
"""


def open_pool(world: str, cache: str) -> tuple[float, float]:
    """The seconds that a new process takes, and the peak megabytes of it and its workers."""
    import psutil

    command = [sys.executable, "-c", _OPEN_POOL, entries()[world].id, str(LARGE_POOL)]
    variables = os.environ | {"CPENV_CACHE_DIR": cache}
    peak = 0
    with psutil.Popen(command, env=variables, stdout=subprocess.PIPE) as child:
        while child.poll() is None:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in (child, *child.children())))
                child.wait(0.05)
            except psutil.Error:  # It still runs, or a worker has just ended.
                continue
        return float(child.stdout.read()), peak / 2**20


def pools(worlds: Sequence[str]) -> Iterator[Row]:
    built = []
    opened = []
    for world in worlds:
        with tempfile.TemporaryDirectory() as cache:
            built.append(open_pool(world, cache))
            opened.append(open_pool(world, cache))
    title = f"A pool of {LARGE_POOL:,} tasks"
    yield f"{title}: build, s", cells_of(seconds for seconds, _ in built)
    yield f"{title}: peak memory, MB", cells_of(megabytes for _, megabytes in built)
    yield f"{title}: open again, s", cells_of(seconds for seconds, _ in opened)
