"""The sections of `benchmark.py` that measure planning and growth."""

import importlib.resources
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmark_rows import Row, cells_of, two_digits, with_ratio

import cpenv
from cpenv.evaluation import EpisodeResult
from cpenv.leaderboard import add_row
from cpenv.leaderboard.scores import SCORES
from cpenv.planning import Planner
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import Scenario
from cpenv.strips.pddl import read_problem
from cpenv.worlds.registry import SUITES, WORLDS

COMPARED_EPISODES = 4
LARGE: dict[str, dict[str, int]] = {
    "police-control": {"width": 32, "height": 32},
    "painted-blocks": {"blocks": 12},
    "rovers-and-martians": {"waypoints": 100, "extra_edges": 30, "links": 30},
    "human-resources": {"graduates": 500},
}
LARGE_RESETS = 50
PREVIEW_TASKS = 50
CAMERA_TASKS = 1000


def decision_seconds(world: str, episodes: int, **arguments: Any) -> float:
    """ADICP's mean over all decisions of the first episodes, with each episode's set-up."""
    backend = arguments.pop("backend", "builtin")
    played = cpenv.evaluate(
        world,
        "adicp",
        episodes=episodes,
        options=arguments,
        backend=backend,
        jobs=1,
        progress=False,
    ).episodes
    return sum(episode.seconds for episode in played) / sum(episode.steps for episode in played)


def decisions() -> Iterator[Row]:
    for world in WORLDS:
        decision_seconds(world, 5)
    decision_seconds("paper-example", 1, backend="fast-downward")
    yield (
        "ADICP, ms a decision (200 episodes)",
        cells_of(1e3 * decision_seconds(world, 200) for world in WORLDS),
    )
    ours = [decision_seconds(world, COMPARED_EPISODES) for world in WORLDS]
    theirs = [
        decision_seconds(world, COMPARED_EPISODES, backend="fast-downward") for world in WORLDS
    ]
    yield f"The same on episodes 0 to {COMPARED_EPISODES - 1}", cells_of(1e3 * s for s in ours)
    cells = [with_ratio(1e3 * slow, slow / fast) for slow, fast in zip(theirs, ours, strict=True)]
    yield "With `fast-downward` on those (times ours)", cells


def downward_seconds(folder: Path) -> float:
    """The search time that Fast Downward reports: no translation, no start-up."""
    driver = importlib.resources.files("up_fast_downward") / "downward" / "fast-downward.py"
    files = [str(folder.resolve() / name) for name in ("domain.pddl", "problem.pddl")]
    with tempfile.TemporaryDirectory() as private:
        command = [sys.executable, str(driver), *files, "--search", "astar(lmcut())"]
        log = subprocess.run(
            command, cwd=private, check=True, capture_output=True, text=True
        ).stdout
    return float(re.findall(r"Search time: ([\d.]+)s", log)[-1])


def our_seconds(folder: Path) -> float:
    problem = read_problem(folder / "domain.pddl", folder / "problem.pddl")
    task = Task.of(Scenario(problem.domain, IDLE, problem.situation, (problem.goal,)))
    start = time.perf_counter()
    Planner(task).plan(task.initial, task.goals[0])
    return time.perf_counter() - start


def search(ipc: Path | None) -> Iterator[Row]:
    if ipc is None:
        print("The search section needs --ipc FOLDER.", file=sys.stderr)
        return
    ratios = []
    for folder in sorted(path.parent for path in ipc.glob("*/domain.pddl")):
        ours, theirs = (
            statistics.median(measure(folder) for _ in range(3))
            for measure in (our_seconds, downward_seconds)
        )
        ratios.append(ours / theirs)
        yield (
            f"Search in {folder.name}, ms: ours / Fast Downward",
            [f"{two_digits(1e3 * ours)} / {two_digits(1e3 * theirs)}"],
        )
    yield "Geometric mean of those ratios", [two_digits(statistics.geometric_mean(ratios))]


def peak_megabytes(whose: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(whose).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def large(world: str) -> dict[str, float]:
    decision_seconds(world, 2)
    start = time.perf_counter()
    env = cpenv.parallel_env(world, **LARGE[world])  # type: ignore[arg-type]
    env.reset(seed=0)  # The first reset finishes setting up the world.
    made = time.perf_counter()
    for seed in range(1, LARGE_RESETS + 1):
        env.reset(seed=seed)
    reset = time.perf_counter()
    steps = 0
    while env.agents:
        env.step({"seeker": 0, "preventer": 0})
        steps += 1
    stepped = time.perf_counter()
    decision = decision_seconds(world, 20, **LARGE[world])
    return {
        "set-up, s": made - start,
        "fresh reset, ms": 1e3 * (reset - made) / LARGE_RESETS,
        "step, µs": 1e6 * (stepped - reset) / steps,
        "ADICP, ms a decision": 1e3 * decision,
        "peak memory, MB": peak_megabytes(),
    }


def growth(world: str) -> str:
    env = cpenv.parallel_env(world)
    peaks = []
    for resets in (1000, 100_000):
        for _ in range(resets):
            env.reset()
            env.step({"seeker": 0, "preventer": 0})
        peaks.append(peak_megabytes())
    return f"{peaks[1] - peaks[0]:.1f}"


def scale() -> Iterator[Row]:
    """Each world in a process of its own, so that its peak memory is its own."""
    with get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        yield "Large: options", [", ".join(f"{k}={v}" for k, v in LARGE[w].items()) for w in WORLDS]
        by_world = pool.map(large, WORLDS, 1)
        for title in by_world[0]:
            yield f"Large: {title}", cells_of(figures[title] for figures in by_world)
        yield "Memory gained in 100,000 fresh resets, MB", pool.map(growth, WORLDS, 1)


def seconds_of_scores(preventer: str, world: str) -> list[float]:
    """Each score's sweep as the leaderboard plays it, and then the peak memory of a worker."""
    figures = []
    for score in SCORES:
        start = time.perf_counter()
        report = cpenv.evaluate(
            [world],
            [preventer],
            seekers=[score.seeker],
            episodes=score.tasks,
            jobs=2,
            progress=False,
            expected=True,
            ceilings=False,
        )
        assert not report.row().errors
        figures.append(time.perf_counter() - start)
    return [*figures, peak_megabytes(resource.RUSAGE_CHILDREN)]


def worst_case() -> Iterator[Row]:
    """The leaderboard's scores. Each world has a process, so that the peak memory is its own."""
    titles = [*(f"{score.name}, s" for score in SCORES), "peak memory of a worker, MB"]
    for preventer in ("adicp", "gnn-distilled"):
        with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
            by_world = list(pool.map(partial(seconds_of_scores, preventer), SUITES["hard"]))
        for title, *figures in zip(titles, *by_world, strict=True):
            yield f"`{preventer}`: {title}", cells_of(figures)
        seconds = sum(sum(figures[: len(SCORES)]) for figures in by_world)
        yield f"`{preventer}`: all scores in all worlds, minutes", [two_digits(seconds / 60)]
        start = time.perf_counter()
        add_row(preventer, track="planning", name="preview", episodes=PREVIEW_TASKS, jobs=2)
        seconds = time.perf_counter() - start
        yield f"`{preventer}`: a preview on {PREVIEW_TASKS} tasks, s", [two_digits(seconds)]


def cameras() -> Iterator[Row]:
    """`bayes-optimal` behind cameras. Its time is that of a whole episode, in a worker."""
    by_world = [
        cpenv.evaluate([world], ["bayes-optimal"], episodes=CAMERA_TASKS, jobs=2).episodes
        for world in SUITES["cameras"]
    ]
    figures: dict[str, Callable[[Sequence[EpisodeResult]], str]] = {
        "Solved exactly": lambda own: f"{sum(bool(each.exact) for each in own):,} of {len(own):,}",
        "Mean value": lambda own: two_digits(statistics.fmean(each.value or 0 for each in own)),
        "Mean, s a task": lambda own: two_digits(statistics.fmean(e.seconds or 0 for e in own)),
        "Most, s a task": lambda own: two_digits(max(each.seconds or 0 for each in own)),
    }
    for title, figure in figures.items():
        yield title, [figure(episodes) for episodes in by_world]
