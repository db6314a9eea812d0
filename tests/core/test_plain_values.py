"""Public functions take paths and NumPy's numbers, and the kernels also run as plain Python."""

import os
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from helpers import slow
from pddl_samples import make_folder

import cpenv
from cpenv.evaluation import read_report
from cpenv.leaderboard import add_row
from cpenv.simulation.threads import thread_count

ONE, HALF = np.int64(1), np.float32(0.5)


def test_sweeps_take_paths_and_numpys_numbers(tmp_path):
    numbers = {"episodes": ONE, "jobs": ONE, "timeout": 100 * HALF, "progress": False}
    report = cpenv.evaluate(
        make_folder(tmp_path / "task"),
        "passive",
        first_task=ONE,
        options={"max_cycles": 9 * ONE, "allow_replanning": np.True_},
        limits=cpenv.Limits(seconds=100 * HALF, ground_actions=1000 * ONE),
        out=tmp_path / "out",
        **numbers,
    )
    assert read_report(tmp_path / "out") == report
    where = {"worlds": ["police-control-hard"], "out": tmp_path / "board", "worst_case": False}
    board = add_row("passive", track="reward", training_minutes=HALF, **where, **numbers)
    assert board.own == ("passive",)


def test_environments_take_paths_and_numpys_numbers(tmp_path):
    envs = gymnasium.make_vec(
        "cpenv/Custom-v0", 2 * ONE, world=make_folder(tmp_path), tasks=np.arange(2), threads=ONE
    )
    assert len(envs.reset(seed=ONE)[0]) == 2
    env = cpenv.parallel_env(width=np.uint8(5), height=5 * ONE, max_cycles=np.int32(7))
    env.reset(seed=np.uint64(3), options={"task": ONE, "goal": ONE})
    assert (env.episode.number, env.episode.goal, env.max_cycles) == (1, 1, 7)


def test_the_default_threads_keep_to_a_containers_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib treats this as it does the quota.
    assert thread_count(None, 100_000, 1000) == 1


PLAY = """
import sys, gymnasium, cpenv
names = ["adicp", "bayes-optimal", "open-loop", "minimax"]
report = cpenv.evaluate(sys.argv[1], names, episodes=2, jobs=1, options={"objective": "valid"})
print([(e.error, e.valid, e.steps, e.actions) for e in report.episodes])
envs = gymnasium.make_vec("cpenv/Custom-v0", 2, world=sys.argv[1], features=True, objective="valid")
envs.reset(seed=0)
print([envs.step(envs.action_masks()[:, 1])[0].round(4).tolist() for _ in range(4)])
"""


@pytest.mark.parametrize("world", ["folder", pytest.param("paper-example", marks=slow)])
def test_the_kernels_play_the_same_without_the_compiler(world, tmp_path):
    command = [sys.executable, "-c", PLAY, make_folder(tmp_path) if world == "folder" else world]
    compiled, plain = (
        subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": switch}, text=True)
        for switch in "01"
    )
    assert plain == compiled and "Error" not in plain
