"""The self-play script trains both agents, and `cpenv evaluate` plays what it saves."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from helpers import AGENTS, exits_with

import cpenv
from cpenv.cli import main

SMALL = {"width": 5, "height": 5, "booths": 0}


@pytest.fixture(scope="module")
def script():
    return SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "scripts" / "self_play.py"))


@pytest.mark.parametrize("agent", AGENTS)
def test_a_saved_policy_is_the_trained_network(script, tmp_path, agent):
    envs = cpenv.vector_parallel_env(num_envs=8, tasks=range(100_000, 100_008), **SMALL)
    seen = envs.reset(seed=0)[0][agent]
    model = script.FlatModel(envs, agent)
    model.save(tmp_path / "saved.zip")
    saved = cpenv.make_policy(agent, tmp_path / "saved.zip").model.policy
    cells, masks = torch.tensor(seen["observation"]), seen["action_mask"]
    scores, values = model(seen["observation"], masks)
    chances = saved.get_distribution(cells, masks).distribution.probs
    assert torch.allclose(chances, scores.softmax(1))
    assert torch.allclose(saved.predict_values(cells)[:, 0], values)


def test_the_command_line_evaluates_both_trained_agents(script, tmp_path, capsys):
    options = [f"{key}={value}" for key, value in SMALL.items()]
    script.train("police-control", tmp_path, updates=2, copies=4, tasks=8, option=options)
    arguments = ["evaluate", "--world=police-control", "--episodes=3", "--jobs=1", "--json"]
    arguments += [f"--{agent}={tmp_path / agent}.zip" for agent in AGENTS]
    capsys.readouterr()
    with exits_with(0):
        main(arguments + [f"--option={option}" for option in options])
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert (row["episodes"], row["errors"]) == (3, 0)
    seeker = cpenv.make_policy("seeker", tmp_path / "seeker.zip")
    report = cpenv.evaluate(
        ["police-control"], ["passive"], seekers=[seeker], episodes=5, options=SMALL, jobs=1
    )
    # It has learned next to nothing, so it is the mask of its plans that takes it to its goal.
    assert report.row().stopped == 0


def test_a_free_seeker_can_still_be_trained(script, tmp_path):
    options = [f"{key}={value}" for key, value in SMALL.items()] + ["allow_replanning=true"]
    script.train("police-control", tmp_path, updates=1, copies=4, tasks=8, option=options)
    assert not cpenv.make_policy("seeker", tmp_path / "seeker.zip").needs_zero_sum
