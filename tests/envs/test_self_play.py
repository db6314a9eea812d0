"""The self-play script learns from the right steps, and `cpenv evaluate` plays what it saves."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from helpers import AGENTS

import cpenv
from cpenv.cli import main

SMALL = {"width": 5, "height": 5, "booths": 0}


@pytest.fixture(scope="module")
def script():
    return SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "scripts" / "self_play.py"))


@pytest.fixture
def game(script):
    torch.manual_seed(0)
    envs = cpenv.vector_parallel_env(
        num_envs=8, tasks=range(100_000, 100_008), max_cycles=5, **SMALL
    )
    return script.SelfPlay(envs, seed=0)


def weights(network):
    return torch.nn.utils.parameters_to_vector(network.parameters())


def test_both_players_learn_from_legal_actions_and_not_from_autoresets(game):
    first, second = game.rollout(), game.rollout()
    for agent, player in game.players.items():
        steps = first[agent]
        assert steps.masks.gather(-1, steps.actions[..., None]).all()
        ended, played = (
            torch.cat([getattr(steps, f), getattr(second[agent], f)]) for f in ("ended", "played")
        )
        assert ended.any() and (played[1:] == ~ended[:-1]).all()
        steps.log_probabilities[~steps.played] = torch.nan  # It would spread if it were used.
        before = weights(player.actor)
        player.learn(steps)
        assert (weights(player.actor) != before).any() and weights(player).isfinite().all()


def test_an_advantage_does_not_reach_into_the_next_episode(script):
    steps = SimpleNamespace(
        rewards=torch.tensor([0.0, 1.0, 0.0, -1.0, 0.0]),
        values=torch.tensor([0.25, 0.5, 7.0, 9.0, 9.0]),
        ended=torch.tensor([False, True, False, True, False]),
    )
    first = script.DISCOUNT * 0.5 - 0.25 + script.DISCOUNT * script.GAE_LAMBDA * 0.5
    assert script.estimate_advantages(steps)[:2].tolist() == pytest.approx([first, 0.5])


@pytest.mark.parametrize("agent", AGENTS)
def test_a_saved_policy_is_the_trained_network(game, tmp_path, agent):
    steps = game.rollout()[agent]
    game.save(agent, tmp_path / "saved.zip")
    saved = cpenv.make_policy(agent, tmp_path / "saved.zip").model.policy
    seen, masks = steps.observations[0], steps.masks[0]
    choice, values = game.players[agent](seen, masks)
    assert torch.allclose(saved.get_distribution(seen, masks).distribution.probs, choice.probs)
    assert torch.allclose(saved.predict_values(seen)[:, 0], values)


def test_the_command_line_evaluates_both_trained_agents(script, tmp_path, capsys):
    options = [f"{key}={value}" for key, value in SMALL.items()]
    script.train("police-control", tmp_path, updates=2, copies=4, tasks=8, option=options)
    arguments = ["evaluate", "--world=police-control", "--episodes=3", "--jobs=1", "--json"]
    arguments += [f"--{agent}={tmp_path / agent}.zip" for agent in AGENTS]
    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main(arguments + [f"--option={option}" for option in options])
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert (row["episodes"], row["errors"]) == (3, 0)
