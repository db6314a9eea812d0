"""Measure speed and print a Markdown table. Needs the `benchmark` and `downward` extras.

    python scripts/benchmark.py [SECTION]... [--ipc FOLDER]

Run it on an idle machine. Everything but `start-up` uses one core. Actions are random and legal,
and the time to draw them is counted, as are resets, observations and masks.
"""

import argparse
import os
import platform
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numba
import numpy as np
from benchmark_planning import Row, decisions, scale, search

import cpenv
from cpenv.core.compiled import Array
from cpenv.envs.vector import DEFAULT_POOL
from cpenv.worlds.registry import WORLDS

COPIES = 1024


Work = Callable[[], int]
"""Does some steps, and returns their number."""


def rate(work: Work) -> float:
    done, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < 0.25:
        done += work()
    return done / elapsed


def beside(work: Work, peer: Work) -> tuple[float, float, float]:
    """The medians of our rate, the peer's and their ratio, over nine turns after one to warm up.

    Taking turns keeps the ratio fair on a machine whose speed drifts.
    """
    ours, theirs = np.array([(rate(work), rate(peer)) for _ in range(10)][1:]).T
    return statistics.median(ours), statistics.median(theirs), statistics.median(ours / theirs)


def pick(mask: Array) -> Any:
    (legal,) = mask.nonzero()
    return legal[int(random.random() * len(legal))]


def parallel_episode(env: Any, render: bool = False) -> int:
    observations, steps = env.reset()[0], 0
    while env.agents:
        observations = env.step({a: pick(o["action_mask"]) for a, o in observations.items()})[0]
        steps += 1
        if render:
            env.render()
    return steps


def single_episode(env: Any) -> int:
    info, steps, ended = env.reset()[1], 0, False
    while not ended:
        action = pick(info["action_mask"]) if info else int(random.random() * env.action_space.n)
        _, _, terminated, truncated, info = env.step(action)
        steps, ended = steps + 1, terminated or truncated
    return steps


def adversary_episode(env: Any) -> int:
    env.reset()
    steps = 0
    while env.agents:
        env.step({agent: int(random.random() * 5) for agent in env.agents})
        steps += 1
    return steps


@numba.njit  # type: ignore[untyped-decorator]
def pick_all(masks: Array, draws: Array) -> Array:
    actions = np.empty(len(masks), np.int64)
    for row in range(len(masks)):
        legal = np.int32(0)
        for action in range(masks.shape[1]):
            legal += np.int32(masks[row, action])
        wanted, action = int(draws[row] * legal), 0
        while wanted >= masks[row, action]:
            wanted -= masks[row, action]
            action += 1
        actions[row] = action
    return actions


def batched(world: str, features: bool) -> Work:
    env: Any = gymnasium.make_vec(WORLDS[world].id, num_envs=COPIES, features=features)
    rng, last = np.random.default_rng(0), [env.reset(seed=0)[1]]

    def step() -> int:
        last[0] = env.step(pick_all(last[0]["action_mask"], rng.random(COPIES)))[4]
        return int(np.count_nonzero(last[0]["step"]))  # A copy that only resets does not count.

    return step


def parallel(world: str, **arguments: Any) -> Work:
    env = cpenv.parallel_env(world, **arguments)
    env.reset(seed=0)
    return lambda: parallel_episode(env, "render_mode" in arguments)


def single(world: str, **arguments: Any) -> Work:
    env = gymnasium.make(WORLDS[world].id, **arguments)
    env.reset(seed=0)
    for _ in range(20 * len(arguments.get("tasks", ()))):  # Plan graphs are kept once found.
        env.reset()
    return lambda: single_episode(env)


def environments() -> Iterator[Row]:
    import minigrid  # noqa: F401
    from mpe2 import simple_adversary_v3

    particles, rooms = simple_adversary_v3.parallel_env(), gymnasium.make("MiniGrid-FourRooms-v0")
    peers = {
        "simple_adversary": lambda: adversary_episode(particles),
        "MiniGrid": lambda: single_episode(rooms),
    }
    rows: list[tuple[str, Callable[[str], Work], str]] = [
        ("Parallel, pool", lambda w: parallel(w, tasks=DEFAULT_POOL), "simple_adversary"),
        ("Parallel, fresh tasks", parallel, "simple_adversary"),
        ("Gymnasium view, pool", lambda w: single(w, tasks=DEFAULT_POOL), "MiniGrid"),
        ("Gymnasium view, fresh tasks", single, "MiniGrid"),
        ("Batched", lambda w: batched(w, features=False), "MiniGrid"),
        ("Batched, with features", lambda w: batched(w, features=True), "MiniGrid"),
    ]
    seen: dict[str, list[float]] = {name: [] for name in peers}
    for title, make, peer in rows:
        figures = [beside(make(world), peers[peer]) for world in WORLDS]
        seen[peer] += [theirs for _, theirs, _ in figures]
        cells = [f"{ours:,.0f} ({ratio:,.1f})" for ours, _, ratio in figures]
        yield f"{title}: steps/s (times {peer})", cells
    for peer, rates in seen.items():
        yield f"{peer} in those turns, steps/s", [f"{min(rates):,.0f} to {max(rates):,.0f}"]
    drawn = (parallel(world, render_mode="rgb_array") for world in WORLDS)
    frames = [statistics.median(rate(work) for _ in range(9)) for work in drawn]
    yield "`rgb_array`, frames/s", [f"{figure:,.0f}" for figure in frames]


def start_up() -> Iterator[Row]:
    def seconds(arguments: str, cache: str) -> float:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "CPENV_CACHE_DIR": cache}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
        command = [str(Path(sys.executable).with_name("cpenv")), *arguments.split()]
        start = time.perf_counter()
        subprocess.run(command, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        yield "First `cpenv run police-control`, s", [f"{seconds('run police-control', cache):.1f}"]
        seconds("evaluate --episodes 2", cache)
        for arguments, runs in (("--help", 5), ("run police-control", 5), ("evaluate", 3)):
            median = statistics.median(seconds(arguments, cache) for _ in range(runs))
            yield f"`cpenv {arguments}`, s", [f"{median:.2f}"]


def main() -> None:
    sections: dict[str, Callable[[], Iterator[Row]]] = {
        "environments": environments,
        "decisions": decisions,
        "search": lambda: search(arguments.ipc),
        "start-up": start_up,
        "scale": scale,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--ipc", type=Path, help="folders with domain.pddl and problem.pddl")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()!r}; choose from: {', '.join(sections)}")
    random.seed(0)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(f"| Measure | {' | '.join(WORLDS)} |\n|---|{'---:|' * len(WORLDS)}")
    for section in arguments.sections or sections:
        for title, cells in sections[section]():
            padded = [*cells, *[""] * (len(WORLDS) - len(cells))]
            print(f"| {title} | {' | '.join(padded)} |", flush=True)


if __name__ == "__main__":
    main()
