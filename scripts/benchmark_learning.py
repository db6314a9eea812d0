"""The section of `benchmark.py` that measures the time to a score."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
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

    meters = {world: _regret_meter(world) for world in worlds}
    for contender in contenders:
        files = {
            world: [contender.folder(runs, world, seed) / WEIGHTS for seed in SEEDS]
            for world in worlds
        }
        title = f"{contender.name}, {contender.minutes} minutes"
        yield f"{title}: regret", [_regrets(meters[world], files[world]) for world in worlds]
        yield f"{title}: millions of steps", [_steps(files[world]) for world in worlds]


def _regret_meter(world: str) -> RegretMeter:
    env = cpenv.parallel_env(world)
    return RegretMeter(env, split_tasks(env.world, VALIDATION_TASKS).validation)


def _regrets(meter: RegretMeter, files: list[Path]) -> str:
    scores = [meter.measure(load_weights(file)) for file in files]
    regrets = [score.regret for score in scores if score]
    assert len(regrets) == len(files), "the solver was not exact in a validation task"
    return f"{statistics.fmean(regrets):.3f} ({min(regrets):.3f} to {max(regrets):.3f})"


def _steps(files: list[Path]) -> str:
    steps = [read_weights(file)[0].cost["steps"] for file in files]
    return two_digits(statistics.fmean(steps) / 1e6)
