"""The section of `benchmark.py` that measures single environments, in turns with their peers."""

import random
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from benchmark_peers import Work, rate
from benchmark_rows import Row, cells_of, two_digits, with_ratio

import cpenv
from cpenv.core.compiled import Array
from cpenv.envs.vector import DEFAULT_POOL
from cpenv.worlds.registry import entries

TURNS = 5
TURN_SECONDS = 0.2

Peer = Callable[[], float]
"""Takes one turn, and returns its steps a second."""


class Measure(NamedTuple):
    title: str
    make_work: Callable[[str], Work]
    """Sets the work up for a world."""
    peer: str


def in_turns(
    measures: Sequence[Measure], peers: dict[str, Peer], worlds: Sequence[str], unit: float = 1
) -> Iterator[Row]:
    """Our median rate, and the median of its ratios to the peer's in the very next turn.

    Taking turns keeps the ratio fair on a machine whose speed drifts. A rate is given in units
    of so many steps a second.
    """
    seen = defaultdict(list)
    for title, make_work, peer in measures:
        cells = []
        for world in worlds:
            work = make_work(world)
            work()  # This may compile a kernel, and the next line warms the caches.
            rate(work, TURN_SECONDS)
            turns = [(rate(work, TURN_SECONDS), peers[peer]()) for _ in range(TURNS)]
            ours, theirs = np.array(turns).T
            cells.append(with_ratio(np.median(ours) / unit, np.median(ours / theirs)))
            seen[peer].append(np.median(theirs) / unit)
        yield f"{title} (times {peer})", cells
    for name, rates in seen.items():
        yield f"{name} in those turns", [f"{two_digits(min(rates))} to {two_digits(max(rates))}"]


def pick(mask: Array) -> Any:
    (legal,) = mask.nonzero()
    return legal[int(random.random() * len(legal))]


def parallel_episode(env: Any, render: bool = False) -> int:
    observations = env.reset()[0]
    steps = 0
    while env.agents:
        observations = env.step({a: pick(o["action_mask"]) for a, o in observations.items()})[0]
        steps += 1
        if render:
            env.render()
    return steps


def single_episode(env: Any) -> int:
    info = env.reset()[1]
    steps = 0
    ended = False
    while not ended:
        action = pick(info["action_mask"]) if info else int(random.random() * env.action_space.n)
        _, _, terminated, truncated, info = env.step(action)
        steps += 1
        ended = terminated or truncated
    return steps


def adversary_episode(env: Any) -> int:
    env.reset()
    steps = 0
    while env.agents:
        env.step({agent: int(random.random() * 5) for agent in env.agents})
        steps += 1
    return steps


def parallel(world: str, **arguments: Any) -> Work:
    env = cpenv.parallel_env(world, **arguments)
    env.reset(seed=0)
    for number in arguments.get("tasks", ()):  # A pool's tasks are kept once generated.
        env.reset(options={"task": number})
    return lambda: parallel_episode(env, "render_mode" in arguments)


def single(world: str, **arguments: Any) -> Work:
    env: Any = gymnasium.make(entries()[world].id, **arguments)
    env.reset(seed=0)
    for number in arguments.get("tasks", ()):  # So are their plans, once found.
        for goal in range(env.parallel.world.goal_count):
            env.reset(options={"task": number, "goal": goal})
    return lambda: single_episode(env)


def environments(worlds: Sequence[str]) -> Iterator[Row]:
    import minigrid  # noqa: F401
    from mpe2 import simple_adversary_v3

    particles = simple_adversary_v3.parallel_env()
    rooms = gymnasium.make("MiniGrid-FourRooms-v0")
    peers: dict[str, Peer] = {
        "mpe2": lambda: rate(lambda: adversary_episode(particles), TURN_SECONDS),
        "MiniGrid": lambda: rate(lambda: single_episode(rooms), TURN_SECONDS),
    }
    measures = [
        Measure("`gymnasium.make(id)`", single, "MiniGrid"),
        Measure("The same with a pool", partial(single, tasks=DEFAULT_POOL[:256]), "MiniGrid"),
        Measure("`parallel_env(world)`", parallel, "mpe2"),
    ]
    yield from in_turns(measures, peers, worlds)
    drawn = (parallel(world, render_mode="rgb_array") for world in worlds)
    frames = [statistics.median(rate(work) for _ in range(TURNS)) for work in drawn]
    yield "`rgb_array`, frames/s", cells_of(frames)
