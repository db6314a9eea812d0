"""`CounterplanningVecEnv` answers as a `DummyVecEnv` of single environments does, or refuses."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import cpenv
from cpenv.envs.sb3 import CounterplanningVecEnv

COPIES, POOL = 3, range(100_000, 100_008)
BATCHED, ONE_BY_ONE = {}, {"seeker": "random"}


def both(arguments):
    arguments = {"tasks": POOL, **arguments}
    ours = CounterplanningVecEnv("police-control", COPIES, **arguments)
    theirs = DummyVecEnv([lambda: gymnasium.make("cpenv/PoliceControl-v0", **arguments)] * COPIES)
    assert ours.seed(5) == theirs.seed(5)
    return ours, theirs


def assert_same(ours, theirs):
    assert data_equivalence(ours, theirs, exact=True), (ours, theirs)


@pytest.mark.parametrize(
    "arguments",
    [
        {"max_cycles": 12},
        {"max_cycles": 1},
        {"max_cycles": 12, "objective": "valid"},
        {"max_cycles": 12, "objective": "valid", "flat_infos": True},
        {"max_cycles": 4, "features": True, "flat_infos": True},
        {"max_cycles": 4, "seeker": "random"},
        {"max_cycles": 4, "role": "seeker", "preventer": "random", "flat_infos": True},
    ],
    ids=str,
)
def test_resets_and_steps_give_the_same_answers(arguments):
    (ours, theirs), rng, endings = both(arguments), np.random.default_rng(0), 0
    for _ in range(2):
        assert_same(ours.reset(), theirs.reset())
        for _ in range(25):
            assert_same(ours.reset_infos, theirs.reset_infos)
            assert_same(ours.env_method("action_masks"), theirs.env_method("action_masks"))
            actions = rng.integers(ours.action_space.n, size=COPIES)
            step = ours.step(actions)
            assert_same(step, theirs.step(actions))
            endings += step[2].sum()
    assert endings >= 4 * COPIES


def test_an_ending_keeps_its_outcome_beside_a_truncation():
    arguments = {"tasks": POOL, "max_episode_steps": 6}
    ours = CounterplanningVecEnv("police-control-hard", 16, **arguments)
    theirs = DummyVecEnv([lambda: gymnasium.make("cpenv/PoliceControlHard-v0", **arguments)] * 16)
    ours.seed(0), theirs.seed(0), ours.reset(), theirs.reset()
    rng, mixed_steps = np.random.default_rng(0), 0
    for _ in range(60):
        actions = rng.integers(5, size=16)
        *_, ended, infos = ours.step(actions)
        assert_same(infos, theirs.step(actions)[3])
        mixed_steps += len({"outcome" in infos[row] for row in np.flatnonzero(ended)}) == 2
    assert mixed_steps


@pytest.mark.parametrize("arguments", [BATCHED, ONE_BY_ONE], ids=str)
@pytest.mark.parametrize("indices", [None, 1, -1, [2, 0], []], ids=str)
def test_methods_and_attributes_give_the_same_answers(arguments, indices):
    ours, theirs = both(arguments)
    ours.reset(), theirs.reset()
    for name in ("action_masks", "action_names"):
        expected = theirs.env_method(name, indices=indices)
        assert_same(ours.env_method(name, indices=indices), expected)
        assert_same([method() for method in ours.get_attr(name, indices)], expected)
    for name in ("observation_space", "action_space", "metadata", "render_mode", "role"):
        assert ours.get_attr(name, indices) == theirs.get_attr(name, indices)
    assert ours.env_is_wrapped(Monitor, indices) == theirs.env_is_wrapped(Monitor, indices)
    assert ours.metadata == theirs.metadata
    assert not ours.has_attr("num_envs") and not theirs.has_attr("num_envs")
    with pytest.raises(IndexError):
        ours.get_attr("role", COPIES)


def test_copies_that_are_stepped_one_by_one_have_their_own_options_and_attributes():
    ours, theirs = both(ONE_BY_ONE)
    for env in (ours, theirs):
        env.set_options([{"task": task} for task in (1, 2, 3)])
    assert_same(ours.reset(), theirs.reset())
    assert [env.episode.number for env in ours.get_attr("parallel")] == [1, 2, 3]
    assert_same(ours.reset(), theirs.reset())
    ours.set_attr("note", "usual")
    ours.set_attr("note", "other", indices=1)
    assert ours.get_attr("note") == ["usual", "other", "usual"]


def test_frames_are_the_same():
    ours, theirs = both({"render_mode": "rgb_array"})
    ours.reset(), theirs.reset()
    assert_same(ours.render(), theirs.render())


def test_batched_copies_refuse_what_only_a_single_environment_can_do():
    env, _ = both(BATCHED)
    env.set_options(None), env.set_options([{}] * COPIES)
    for options in ({"task": 1}, [{}, {"goal": 0}, {}]):
        with pytest.raises(cpenv.InputError, match=r"no options.*DummyVecEnv"):
            env.set_options(options)
    with pytest.raises(cpenv.InputError, match=r"'max_cycles' cannot be set.*DummyVecEnv"):
        env.set_attr("max_cycles", 3)
    for name in ("reset", "step", "close"):
        with pytest.raises(AttributeError, match=rf"no '{name}'.*DummyVecEnv"):
            env.env_method(name)


@pytest.mark.parametrize("arguments", [BATCHED, ONE_BY_ONE], ids=str)
def test_bad_input_is_named(arguments):
    env, _ = both(arguments)
    env.reset()
    with pytest.raises(cpenv.InputError, match="2 options were given for 3 copies"):
        env.set_options([{}, {}])
    with pytest.raises(cpenv.InputError, match="actions"):
        env.step(np.zeros(COPIES + 1, int))
    with pytest.raises(cpenv.InputError, match="no autoreset_mode"):
        CounterplanningVecEnv(autoreset_mode="NextStep", **arguments)
