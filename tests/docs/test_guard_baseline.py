"""The patrol that guards one station, which the results show beside `gnn-feint`."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from cpenv_agents.adversary import Adversary

import cpenv


@pytest.fixture
def baseline(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return importlib.import_module("results_guard")


def wins_at(station, env, guard, task, goal, plan):
    """Play a plan against a patrol that is shown only one station."""
    observations, infos = env.reset(seed=0, options={"task": task, "goal": goal})
    env.brief("preventer", guard)
    for action in plan:
        seen = observations["preventer"]
        stations = seen["observation"][4]
        stations.flat[np.delete(np.flatnonzero(stations), station)] = 0
        command = guard.act(seen, infos["preventer"])
        commands = {"seeker": env.world.game.command(action), "preventer": command}
        observations, *_, infos = env.step(commands)
        if not env.agents:
            break
    return env.valid


def test_its_chance_is_the_mean_over_the_stations_that_it_could_draw_at_the_start(baseline):
    env = cpenv.parallel_env(baseline.WORLD, width=7, height=7, stations=3)
    guard = baseline.GuardOneStation()
    chances = []
    for task in range(3):
        env.reset(seed=0, options={"task": task})
        env.brief("preventer", guard)
        env.brief("seeker", adversary := Adversary(extra_cost=2))
        for goal, found in adversary.every_goal().items():
            wins = [wins_at(station, env, guard, task, goal, found.plan) for station in range(3)]
            assert found.reason_not_exact is None
            assert found.chance == pytest.approx(np.mean(wins))
            chances.append(found.chance)
    assert np.mean(chances) > 0.2
