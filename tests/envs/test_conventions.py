"""The members of Gymnasium, PettingZoo and Stable-Baselines3 work as theirs, or are refused."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from helpers import slow
from sb3_contrib import MaskablePPO

import cpenv
from cpenv.envs.sb3 import CounterplanningVecEnv
from cpenv.envs.single import SingleAgentEnv

WORLD, ID, POOL = "police-control-hard", "cpenv/PoliceControlHard-v0", range(100_000, 100_008)
WAITS = np.zeros(2, int)


def last_steps(limit, **arguments):
    """The reward and both flags of step `limit`, in each form of environment."""
    arguments["tasks"] = POOL
    forms = [
        gymnasium.make_vec(ID, 2, **arguments),
        gymnasium.make_vec(ID, 2, pad=True, **arguments),
        gymnasium.make_vec(ID, 2, vectorization_mode="sync", **arguments),
        gymnasium.make_vec(ID, 2, autoreset_mode="SameStep", **arguments),
    ]
    found = set()
    for envs in forms:
        envs.reset(seed=0)
        *_, (_, rewards, terminated, truncated, _) = [envs.step(WAITS) for _ in range(limit)]
        found |= set(zip(rewards, terminated, truncated, strict=True))
        assert not any(envs.step(WAITS)[3])  # The next episode has begun.
    (single := gymnasium.make(ID, **arguments)).reset(seed=0)
    return found | {[single.step(0) for _ in range(limit)][-1][1:4]}


@pytest.mark.parametrize(("objective", "last"), [("valid", (-1, 1, 0)), ("stopped", (0, 0, 1))])
def test_a_timeout_that_pays_is_no_truncation(objective, last):
    assert last_steps(2, max_cycles=2, objective=objective) == {last}
    both = cpenv.vector_parallel_env(WORLD, 2, tasks=POOL, max_cycles=1, objective=objective)
    moves = {"seeker": both.reset(seed=0)[0]["seeker"]["action_mask"][:, 1:].argmax(1) + 1}
    assert (
        tuple(part["preventer"][0] for part in both.step(moves | {"preventer": WAITS})[1:4]) == last
    )
    sb3 = CounterplanningVecEnv(WORLD, 2, tasks=POOL, max_cycles=1, objective=objective)
    sb3.reset()
    assert sb3.step(WAITS)[3][0]["TimeLimit.truncated"] == last[2]


def test_max_episode_steps_truncates_without_a_reward_in_every_form():
    assert last_steps(3, max_episode_steps=3) == {(0, False, True)}
    assert last_steps(3, max_episode_steps=3, max_cycles=3) == {(-1, True, True)}
    assert last_steps(2, max_episode_steps=3, max_cycles=2) == {(-1, True, False)}


@slow
def test_a_critic_stays_between_the_rewards_where_timeouts_are_frequent():
    envs = CounterplanningVecEnv(WORLD, 64, tasks=POOL, max_cycles=3)
    model = MaskablePPO("MlpPolicy", envs, n_steps=16, batch_size=256, n_epochs=4, seed=0)
    model.learn(40_000)
    values = model.policy.predict_values(model.policy.obs_to_tensor(envs.reset())[0])
    assert values.min() > -1.1 and values.max() < 1.1


@pytest.mark.parametrize("name", ["seeker", "opponent"])
def test_set_attr_changes_the_opponent_or_names_set_opponent(name):
    sync = gymnasium.make_vec(ID, 2, vectorization_mode="sync", max_episode_steps=9)
    sb3 = CounterplanningVecEnv(WORLD, 2, pad=True, max_episode_steps=9)
    for envs in (sync, sb3):
        envs.set_attr(name, cpenv.make_policy("seeker", "deceptive"))
        envs.reset()
        first, second = envs.get_attr("opponent")
        assert first is not second and "Deceptive" in type(first).__name__
    for envs in (
        gymnasium.make_vec(ID, 2, tasks=POOL),
        CounterplanningVecEnv(WORLD, 2, tasks=POOL),
    ):
        with pytest.raises(cpenv.InputError, match="set_opponent"):
            envs.set_attr(name, "deceptive")


@pytest.mark.parametrize("name", ["preventer", "role", "tasks", "features", "world", "width"])
def test_what_is_fixed_cannot_be_set(name):
    with pytest.raises(cpenv.InputError, match=f"{name} is fixed"):
        gymnasium.make_vec(ID, 1, vectorization_mode="sync").set_attr(name, 1)


def test_a_subclass_may_use_the_names_of_arguments():
    class Curriculum(type(gymnasium.make(ID).unwrapped)):
        def __init__(self):
            super().__init__(WORLD)
            self.tasks = [3]

    assert Curriculum().tasks == [3]


def test_the_rules_and_the_render_mode_can_be_set():
    envs = gymnasium.make_vec(ID, 2, vectorization_mode="sync")
    assert envs.get_attr("objective") == ("valid", "valid")
    for name, value in {"max_cycles": 1, "objective": "stopped", "render_mode": "ansi"}.items():
        envs.set_attr(name, value)
    envs.reset(seed=0)
    assert envs.step(WAITS)[3].all() and isinstance(envs.render()[0], str)
    with pytest.raises(cpenv.InputError, match="max_cycles must be"):
        envs.set_attr("max_cycles", 0)


MAKERS = [
    lambda: cpenv.parallel_env(WORLD, tasks=POOL),
    lambda: cpenv.vector_parallel_env(WORLD, 2, tasks=POOL),
    lambda: gymnasium.make(ID, tasks=POOL),
    lambda: gymnasium.make_vec(ID, 2, tasks=POOL),
]


@pytest.mark.parametrize("make", MAKERS)
def test_np_random_follows_the_seed_and_an_assigned_one_seeds_the_episodes(make):
    def starts(seed):
        (env := make()).np_random = np.random.default_rng(seed)
        return [env.reset()[0] for _ in range(6)]

    (env := make()).reset(seed=5)
    assert env.np_random.random() == np.random.default_rng(5).random()
    first, again, other = starts(1), starts(1), starts(2)
    assert data_equivalence(first, again) and not data_equivalence(first, other)


@pytest.mark.parametrize("arguments", [{}, {"pad": True}], ids=["batch", "singles"])
def test_seeds_may_be_numpys(arguments):
    envs = gymnasium.make_vec(ID, 2, tasks=POOL, **arguments)
    wanted = envs.reset(seed=[3, 4])[0]
    for seed in (np.array([3, 4]), np.int64(3)):
        assert (envs.reset(seed=seed)[0] == wanted).all()
        assert envs.get_attr("np_random_seed") == (3, 4)


def test_wrappers_need_one_of_gymnasiums_own_vectorisers():
    wrappers = [gymnasium.wrappers.FlattenObservation]
    with pytest.raises(gymnasium.error.Error, match="wrappers"):
        gymnasium.make_vec(ID, 2, wrappers=wrappers)
    envs = gymnasium.make_vec(ID, 2, wrappers=wrappers, vectorization_mode="sync")
    assert envs.reset(seed=0)[0].ndim == 2


def test_a_batch_of_stable_baselines_passes_set_opponent_on_and_says_that_it_has_no_frames():
    envs = CounterplanningVecEnv(WORLD, 2, tasks=POOL)
    envs.env_method("set_opponent", lambda observation: 0)
    envs.reset()
    assert [info["seeker_action"] for info in envs.step(WAITS)[3]] == [0, 0]
    with pytest.warns(UserWarning, match="render_mode"):
        assert envs.get_images() == [None, None]


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_no_environment_hands_out_the_metadata_of_its_class(mode):
    """Gymnasium 1.2.2 writes a vectoriser's `autoreset_mode` into that of its first copy."""
    first, second = (gymnasium.make_vec(ID, 1, vectorization_mode=mode, tasks=POOL) for _ in "12")
    first.get_attr("metadata")[0]["autoreset_mode"] = "changed"
    assert second.get_attr("metadata")[0].get("autoreset_mode") != "changed"
    assert "autoreset_mode" not in gymnasium.make(ID).metadata


def test_a_subclass_may_set_its_metadata_first():
    class Quick(SingleAgentEnv):
        def __init__(self):
            self.metadata = {**self.metadata, "render_fps": 30}
            super().__init__(WORLD)

    assert Quick().parallel.metadata["render_fps"] == 30
