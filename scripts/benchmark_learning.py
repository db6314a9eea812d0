"""The section of `benchmark.py` that measures the time to a score."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmark_rows import Row, two_digits
from cpenv_agents.learned import load_weights
from cpenv_agents.learning.training.regret import RegretMeter
from cpenv_agents.learning.training.run import WEIGHTS
from cpenv_agents.learning.training.validation import split_tasks
from cpenv_agents.learning.weights import read_weights

import cpenv
from cpenv.simulation.threads import usable_cores
from cpenv.worlds.registry import SUITES

SEEDS = (0, 1, 2)
VALIDATION_TASKS = 500
_TASKS_OF_A_CURVE = 10
"""A run's own curve is not used, since an earlier release shows no regret in it."""


class Contender(NamedTuple):
    name: str
    command: Path
    """Its `cpenv`."""
    minutes: int

    def folder(self, runs: Path, world: str, seed: int) -> Path:
        return runs / f"{self.name}-{world}-{seed}"

    def train(self, runs: Path, world: str, seed: int) -> None:
        """With the defaults, on one core. A run that has begun goes on, or is kept."""
        flags = {
            "--minutes": self.minutes,
            "--seed": seed,
            "--threads": 1,
            "--validation": _TASKS_OF_A_CURVE,
            "--out": self.folder(runs, world, seed),
        }
        words = [f"{flag}={value}" for flag, value in flags.items()]
        subprocess.run([self.command, "train", world, *words], check=True, stdout=sys.stderr)


def learning(runs: Path, earlier_cpenv: Path | None) -> Iterator[Row]:
    """PPO's regret after 5 minutes, beside that of an earlier release after 15."""
    contenders = [Contender("cpenv", Path(sys.executable).with_name("cpenv"), 5)]
    if earlier_cpenv:
        contenders.append(Contender("earlier", earlier_cpenv, 15))
    worlds = SUITES["hard"]
    with ThreadPoolExecutor(usable_cores()) as pool:
        trainings = [
            pool.submit(contender.train, runs, world, seed)
            for world, contender, seed in product(worlds, contenders, SEEDS)
        ]
    for training in trainings:
        training.result()

    with ProcessPoolExecutor(usable_cores(), get_context("forkserver")) as workers:
        by_world = list(workers.map(partial(figures_of, contenders, runs), worlds))
    for title in by_world[0]:
        yield title, [figures[title] for figures in by_world]


def figures_of(contenders: Sequence[Contender], runs: Path, world: str) -> dict[str, str]:
    """One world's column, by the titles of the rows. All networks play the same episodes."""
    env = cpenv.parallel_env(world)
    meter = RegretMeter(env, split_tasks(env.world, VALIDATION_TASKS).validation)
    figures = {}
    for contender in contenders:
        files = [contender.folder(runs, world, seed) / WEIGHTS for seed in SEEDS]
        scores = [meter.measure(load_weights(file)) for file in files]
        regrets = [score.regret for score in scores if score]
        assert len(regrets) == len(files), "the solver was not exact in a validation task"
        millions = [read_weights(file)[0].cost["steps"] / 1e6 for file in files]
        title = f"{contender.name}, {contender.minutes} minutes"
        figures[f"{title}: regret"] = _with_range(regrets, "{:.3f}".format)
        figures[f"{title}: millions of steps"] = _with_range(millions, two_digits)
    return figures


def _with_range(by_seed: Sequence[float], text: Callable[[float], str]) -> str:
    return f"{text(statistics.fmean(by_seed))} ({text(min(by_seed))} to {text(max(by_seed))})"
