"""Compares batches with the single environments that their copies should equal."""

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from helpers import AGENTS

import cpenv
from cpenv.envs.vector import BatchedEnv

ROVERS = "cpenv/RoversAndMartiansHard-v0"
POOL = range(100_000, 100_006)
COPIES = 4


def draw_commands(observations, rng):
    """Mostly legal commands, and now and then a masked one."""
    masks = {agent: seen["action_mask"] for agent, seen in observations.items()}
    return {
        agent: (rng.random(mask.shape) * (mask + (rng.random((len(mask), 1)) < 0.05))).argmax(1)
        for agent, mask in masks.items()
    }


def assert_row_equals(batched, row, single):
    observations, *numbers, infos = batched
    for agent in AGENTS:
        for key, value in single[0][agent].items():
            assert np.array_equal(observations[agent][key][row], value), key
        assert [part[agent][row] for part in numbers] == [part[agent] for part in single[1:-1]]
        info = infos[agent]
        present = {k: info[k][row] for k in info if k[0] != "_" and info[f"_{k}"][row]}
        assert present.keys() == single[-1][agent].keys()
        assert all(np.array_equal(present[key], value) for key, value in single[-1][agent].items())


def assert_copies_equal_parallel_environments(world, **arguments):
    envs = cpenv.vector_parallel_env(world, COPIES, **arguments)
    singles = [cpenv.parallel_env(world, **arguments) for _ in range(COPIES)]
    result, rng, endings = envs.reset(seed=7), np.random.default_rng(0), 0
    for row, single in enumerate(singles):
        assert_row_equals(result, row, single.reset(seed=7 + row))
    for _ in range(60):
        commands = draw_commands(result[0], rng)
        result = envs.step(commands)
        for row, single in enumerate(singles):
            if single.agents:
                expected = single.step({agent: commands[agent][row] for agent in AGENTS})
            else:
                observations, infos = single.reset()
                expected = (observations, *[dict.fromkeys(AGENTS, 0)] * 3, infos)
                endings += 1
            assert_row_equals(result, row, expected)
            assert np.array_equal(envs.state()[row], single.state())
    assert endings >= 8
    assert all(result[0][agent] in envs.observation_space(agent) for agent in AGENTS)


def pair(mode=AutoresetMode.NEXT_STEP, **arguments):
    arguments = {"id": ROVERS, "num_envs": 4, "tasks": POOL} | arguments
    ours = gymnasium.make_vec(**arguments, autoreset_mode=mode)
    assert isinstance(ours, BatchedEnv)
    sync = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    return ours, gymnasium.make_vec(**arguments, **sync)


def assert_alike(ours, theirs, count=25, seed=5):
    """Plays legal commands but no waits, and gives the number of endings."""
    if seed is not None:
        assert np.array_equal(ours.reset(seed=seed)[0], theirs.reset(seed=seed)[0])
    rng, endings = np.random.default_rng(0), 0
    for _ in range(count):
        masks = ours.action_masks()
        assert (masks == np.stack(theirs.call("action_masks"))).all()
        actions = (rng.random(masks.shape) * masks)[:, 1:].argmax(1) + 1
        (*arrays, _), (*expected, _) = ours.step(actions), theirs.step(actions)
        assert all(np.array_equal(*both) for both in zip(arrays, expected, strict=True))
        endings += (arrays[2] | arrays[3]).sum()
    return endings
