"""`copy=False` gives the values of the default, in arrays that the next step overwrites."""

import pickle

import gymnasium
import numpy as np
import pytest
from batches import draw_commands
from gymnasium.utils.env_checker import data_equivalence
from naive_play import contest

import cpenv
from cpenv.envs.sb3 import CounterplanningVecEnv
from cpenv.envs.vector import make_vector_env

POOL, COPIES = range(100_000, 100_005), 6
WORLDS = ["police-control-hard", "human-resources", contest(2, lasting=True)]
MODES = ["NextStep", "SameStep", "Disabled"]


def assert_play_alike(make, choose, ended_in):
    """Both are reset by mask where the mode asks for that. Returns the last results."""
    pair, rng, endings = [make(copy=True), make(copy=False)], np.random.default_rng(0), 0
    results, kept = [envs.reset(seed=3) for envs in pair], []
    for _ in range(40):
        assert data_equivalence(*results, exact=True)
        commands = choose(results[0], rng)
        results = [envs.step(commands) for envs in pair]
        kept.append((results[0], pickle.loads(pickle.dumps(results[0]))))
        endings += (ended := ended_in(results[0])).sum()
        if pair[0].autoreset_mode.value == "Disabled" and ended.any():
            assert data_equivalence(*results, exact=True)
            results = [envs.reset(options={"reset_mask": ended}) for envs in pair]
    assert endings > 2 * COPIES
    assert all(data_equivalence(*each, exact=True) for each in kept), "the default was overwritten"
    return results


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "arguments",
    [{}, {"features": True, "threads": 2}, {"role": "seeker", "preventer": ["random"]}],
    ids=["plain", "features", "seeker"],
)
def test_one_agent(world, mode, arguments):
    def make(copy):
        given = {"world": world, "tasks": POOL, "max_cycles": 12, "copy": copy}
        return make_vector_env(COPIES, mode, **given, **arguments)

    def choose(result, rng):
        masks = result[-1]["action_mask"]
        return (rng.random(masks.shape) * masks).argmax(1)

    assert_play_alike(make, choose, lambda result: result[2] | result[3])


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("mode", MODES)
def test_both_agents(world, mode):
    def make(copy):
        given = {"tasks": POOL, "max_cycles": 12, "allow_replanning": True, "threads": 2}
        return cpenv.vector_parallel_env(world, COPIES, autoreset_mode=mode, copy=copy, **given)

    assert_play_alike(
        make,
        lambda result, rng: draw_commands(result[0], rng),
        lambda result: result[2]["seeker"] | result[3]["seeker"],
    )


def test_the_arrays_are_the_kernels_own_and_cannot_be_spoilt():
    envs = gymnasium.make_vec("cpenv/PoliceControlHard-v0", COPIES, tasks=POOL, copy=False)
    first, info = envs.reset(seed=0)
    before = first.copy()
    later, *_ = envs.step(np.zeros(COPIES, int))
    assert np.array_equal(first, later) and not np.array_equal(first, before)
    for array in (later, info["action_mask"]):
        with pytest.raises(ValueError, match="read-only"):
            array[:] = 0


def test_single_copies_in_a_loop_take_it_as_gymnasium_does():
    envs = gymnasium.make_vec("cpenv/PoliceControl-v0", 2, allow_replanning=True, copy=False)
    assert envs.reset(seed=0)[0] is envs.step(np.zeros(2, int))[0]


def test_it_is_refused_where_it_would_spoil_training():
    with pytest.raises(cpenv.InputError, match="a VecEnv needs copy=True"):
        CounterplanningVecEnv("paper-example", 2, copy=False)
    with pytest.raises(cpenv.InputError, match="copy must be true or false, not 'no'"):
        cpenv.vector_parallel_env("paper-example", 2, copy="no")
