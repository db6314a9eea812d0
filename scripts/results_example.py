"""Trains the one-file PPO with and without memory, and sets it beside the shipped preventers."""

import importlib
import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from cpenv_agents.learning.weights import read_weights, save_weights
from results_tables import label, markdown

from cpenv.core.compiled import Array
from cpenv.evaluation import Report
from cpenv.evaluation.reporting.row import Rate
from cpenv.leaderboard.standings import estimate
from cpenv.leaderboard.tables import with_margin
from cpenv.simulation.threads import usable_cores

EXAMPLE = Path(__file__).resolve().parents[1] / "docs" / "examples" / "ppo.py"
PLAIN = "ppo.py"
WITH_MEMORY = "ppo.py --memory"
DRAWING = "ppo.py, drawing"
"""The plain network, played like the one with memory. Drawing can itself be worth something."""
_FILES = {PLAIN: "weights.npz", WITH_MEMORY: "model.pt"}


def _file(folder: Path, name: str, world: str) -> Path:
    return folder / Path(_FILES[name]).stem / world / _FILES[name]


def train(folder: Path, worlds: Sequence[str], jobs: int | None) -> None:
    """With the example's defaults. A model that the folder holds already is kept."""

    def run(name: str, world: str) -> None:
        if not (file := _file(folder, name, world)).exists():
            _, *flags = name.split()
            command = [sys.executable, str(EXAMPLE), world, "--out", str(file.parent), *flags]
            subprocess.run(command, check=True)

    with ThreadPoolExecutor(jobs or usable_cores()) as pool:
        trainings = [pool.submit(run, name, world) for world in worlds for name in _FILES]
    for training in trainings:
        training.result()


def preventers(folder: Path, world: str) -> dict[str, str]:
    """Make the trained models of one world playable, and name them as `cpenv.evaluate` takes them.

    The example's class `Recurrent` is found by its module, and finds its model by a variable of the
    environment. So the names hold only until the next call.
    """
    sys.path.append(str(EXAMPLE.parent))
    os.environ["PPO_RUNS"] = str(_file(folder, WITH_MEMORY, world).parent)
    plain = _file(folder, PLAIN, world)
    drawing = plain.with_name("drawing.npz")
    about, parameters = read_weights(plain)
    cutoff = importlib.import_module(EXAMPLE.stem).CUTOFF
    save_weights(drawing, replace(about, samples=True, cutoff=cutoff), parameters)
    return {PLAIN: str(plain), DRAWING: str(drawing), WITH_MEMORY: "ppo:Recurrent"}


def table(report: Report, names: Sequence[str]) -> str:
    """The expected scores under the best possible, and the gain from memory, paired by task."""
    worlds = list(dict.fromkeys(row.world for row in report.rows))

    def scores(world: str, name: str) -> Array:
        own = (e for e in report.episodes if (e.world, e.preventer) == (world, name))
        return np.array([[episode.expected for episode in own]])

    def best_possible(world: str) -> str:
        return f"{report.row(world, PLAIN).best_possible:.3f}"

    def with_regret(world: str, name: str) -> str:
        row = report.row(world, name)
        assert row.expected_regret is not None and row.expected_regret_interval is not None
        regret = Rate(row.expected_regret, row.expected_regret_interval)
        return f"{row.expected:.3f} ({with_margin(regret)})"

    def gain(world: str) -> str:
        return with_margin(estimate(scores(world, WITH_MEMORY) - scores(world, DRAWING), least=-1))

    rows = (*names, PLAIN, DRAWING, WITH_MEMORY)
    lines = [
        ["The best possible", *map(best_possible, worlds)],
        *([label(name), *(with_regret(w, name) for w in worlds)] for name in rows),
        ["The gain from memory", *map(gain, worlds)],
    ]
    return markdown(["Preventer", *worlds], lines)
