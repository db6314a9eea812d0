"""Each id keeps its commands, tasks, rules and encoding."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import AGENTS

import cpenv
from cpenv.worlds.registry import BUILT_IN

RECORDED = Path(__file__).parents[1] / "data" / "recorded_worlds.json"


def digest(value):
    return hashlib.sha256(json.dumps(value, default=np.ndarray.tolist).encode()).hexdigest()[:16]


def record(world):
    """What an id promises: its commands, tasks, goals, plans, rules and encoding."""
    env = cpenv.parallel_env(world)
    game, episodes = env.world.game, []
    for seed in (0, 1, 2, 99_999, 100_000):
        results = [env.reset(seed=seed, options={"task": seed})]
        secret = env.briefing("seeker")
        for step, action in enumerate(secret.plan):
            legal = results[-1][0]["preventer"]["action_mask"].nonzero()[0]
            if env.agents:
                actions = {
                    "seeker": game.command(action),
                    "preventer": legal[7 * step % len(legal)],
                }
                results.append(env.step(actions))
        turns = [f"{game.name(t.seeker)} {game.name(t.preventer)}" for t in env.history.turns]
        episodes.append([seed, secret.goal, turns, env.outcome, digest(results)])
    tasks = [env.world.task(number).scenario() for number in range(100)]
    env.reset(seed=7)
    return {
        "commands": digest([env.action_names(agent) for agent in AGENTS]),
        "tasks": digest([(sorted(task.situation.facts), task.goals) for task in tasks]),
        "fresh task": env.stage.number,
        "episodes": episodes,
    }


@pytest.mark.parametrize("world", BUILT_IN)
def test_recorded_episodes_pin_the_id(world):
    """If this fails, the change needs a new id beside the old one. Do not record anew."""
    assert record(world) == json.loads(RECORDED.read_text())[BUILT_IN[world].id]
