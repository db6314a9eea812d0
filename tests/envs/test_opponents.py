"""Opponents in the batch play as they do in single environments, and are frozen when passed."""

import copy
import dataclasses
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from batches import assert_alike, pair
from cpenv_agents.learned import GnnPpo, load_sb3
from cpenv_agents.learning.weights import read_weights, save_weights
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import steps

import cpenv

ROVERS, POOL = "cpenv/RoversAndMartiansHard-v0", range(100_000, 100_006)
WEIGHTS = Path(__file__).parents[2] / "assets" / "rovers-and-martians-hard"


def sampling(folder, name, scale=1.0, cutoff=0.0):
    """A shipped network that is played by sampling. A small `scale` makes it less sure."""
    about, parameters = read_weights(WEIGHTS / f"{name}.npz")
    last = "score" if about.network == "relational" else "actor.4"
    parameters[f"{last}.weight"] *= scale
    about = dataclasses.replace(about, samples=True, cutoff=cutoff)
    save_weights(folder / "weights.npz", about, parameters)
    return str(folder / "weights.npz")


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "arguments",
    [
        {"role": "seeker", "preventer": "gnn-ppo"},
        {"role": "seeker", "preventer": ["ppo"]},
        {"role": "seeker", "preventer": ["gnn-distilled", "adicp", "random", "goal-oracle"]},
        {"seeker": ["optimal", "deceptive", "random"]},
    ],
)
def test_the_batch_plays_the_opponents_of_single_environments(arguments, mode):
    assert assert_alike(*pair(mode, max_cycles=6, **arguments)) >= 8


def test_a_network_samples_in_the_batch_as_it_does_alone(tmp_path):
    opponent = sampling(tmp_path, "gnn-ppo", 0.1)
    assert assert_alike(*pair(role="seeker", preventer=opponent, max_cycles=6)) >= 8


@pytest.mark.parametrize(
    ("arguments", "later"),
    [
        ({}, ["random", "optimal"]),
        ({"seeker": ["random"]}, "optimal"),
        ({"role": "seeker", "preventer": "gnn-ppo"}, "random"),
    ],
)
def test_a_new_opponent_begins_with_each_copys_next_episode(arguments, later):
    ours, theirs = pair(max_cycles=6, **arguments)
    assert_alike(ours, theirs, count=3)
    unchanged = copy.deepcopy(ours)
    ours.set_opponent(later)
    theirs.call("set_opponent", later)
    assert_alike(ours, theirs, seed=None)
    with pytest.raises(AssertionError):
        assert_alike(unchanged, theirs)


class Lazy(GnnPpo):
    def act(self, observation, info):
        return 0


class Scripted:
    """It cannot be copied once it is reset."""

    def reset(self, briefing):
        self.commands = (0 for _ in range(1000))

    def act(self, observation, info):
        return next(self.commands)


@pytest.mark.parametrize("opponent", [Lazy(), [Lazy()], [Scripted()]])
def test_an_opponent_plays_by_its_own_act(opponent):
    envs = gymnasium.make_vec(ROVERS, 4, tasks=POOL, role="seeker", preventer=opponent)
    envs.reset(seed=0)
    assert not envs.step(np.ones(4, int))[4]["preventer_action"].any()


def test_a_network_that_cannot_play_a_batch_keeps_its_single_environments():
    envs = gymnasium.make_vec(ROVERS, 2, role="seeker", preventer="ppo")
    envs.reset(seed=0, options={"task": 3})
    assert [env.unwrapped.parallel.episode.number for env in envs.envs] == [3, 3]


def test_an_opponent_in_a_batch_gets_flat_infos():
    class Reader:
        def reset(self, briefing):
            pass

        def act(self, observation, info):
            assert info["outcome"] == 0 and not info["valid"]
            legal = np.flatnonzero(info["action_mask"])
            return legal[(info["step"] + 1) % len(legal)]

    both = pair(role="seeker", preventer=[Reader()], flat_infos=True, max_cycles=6)
    assert assert_alike(*both) >= 8


def test_a_model_with_normalised_observations_is_an_opponent():
    sb3 = pytest.importorskip("sb3_contrib")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    normaliser = VecNormalize(DummyVecEnv([lambda: gymnasium.make(ROVERS, tasks=POOL)]))
    model = sb3.MaskablePPO("MlpPolicy", normaliser, n_steps=8, batch_size=8, seed=0).learn(8)
    for opponent in (model, [load_sb3(model, observe=normaliser.normalize_obs)]):
        assert assert_alike(*pair(role="seeker", preventer=opponent, max_cycles=6)) >= 8


def test_each_episode_draws_one_of_a_list():
    opponents = [lambda observation, command=command: command for command in range(3)]
    envs = gymnasium.make_vec(ROVERS, 300, tasks=POOL, role="seeker", preventer=opponents)
    envs.reset(seed=0)
    counts = np.bincount(envs.step(np.ones(300, int))[4]["preventer_action"])
    assert len(counts) == 3 and counts.min() > 70


@pytest.mark.parametrize("role", ["seeker", "preventer"])
def test_a_live_model_is_frozen_while_it_goes_on_learning(role):
    sb3 = pytest.importorskip("sb3_contrib")
    other = "seeker" if role == "preventer" else "preventer"
    env = gymnasium.make(ROVERS, role=other, tasks=POOL, **{role: "random"})
    model = sb3.MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    ours, theirs = pair(role=role, max_cycles=6, **{other: model})

    def first_commands(envs):
        envs.reset(seed=0)
        return envs.step(np.ones(4, int))[4][f"{other}_action"].tolist()

    before = first_commands(ours)
    model.policy.action_net.weight.data *= -1
    assert first_commands(ours) == before and assert_alike(ours, theirs) >= 8
    ours.set_opponent(model)
    assert first_commands(ours) != before


def test_an_opponent_that_cannot_play_is_refused_and_the_old_one_stays():
    ours, theirs = pair(role="seeker", preventer="gnn-ppo", max_cycles=6)
    for opponent, message in [("ppo-raw", "has weights for"), ([], "at least one"), (3, "is no")]:
        with pytest.raises(cpenv.InputError, match=message):
            ours.set_opponent(opponent)
    assert_alike(ours, theirs, count=8)
    with pytest.raises(cpenv.InputError, match="default rules"):
        pair()[0].set_opponent("noisy")
    with pytest.raises(cpenv.InputError, match="features only against the optimal seeker"):
        pair(features=True)[0].set_opponent("deceptive")
    with pytest.raises(cpenv.InputError, match="allow_replanning=True"):
        gymnasium.make(ROVERS).unwrapped.set_opponent("noisy")


def test_single_copies_get_an_opponent_each():
    envs = gymnasium.make_vec(ROVERS, 2, role="seeker")
    assert isinstance(envs, SyncVectorEnv)
    envs.set_attr("opponent", cpenv.make_policy("preventer", "dicp"))
    first, second = envs.get_attr("opponent")
    assert first is not second and type(first).__name__ == "Dicp"
    envs.set_opponent("passive")
    envs.reset(seed=0)
    assert {type(each).__name__ for each in envs.get_attr("opponent")} == {"Passive"}


@pytest.mark.parametrize(("name", "cutoff"), [("gnn-ppo", 0.3), ("ppo", 0)])
def test_a_network_that_samples_draws_as_its_probabilities_say(tmp_path, name, cutoff):
    env = cpenv.parallel_env("rovers-and-martians-hard")
    policy = cpenv.make_policy("preventer", sampling(tmp_path, name, 0.3, cutoff))
    observations, _ = env.reset(seed=0)
    env.brief("preventer", policy)
    chances = policy.probabilities(observations["preventer"], {})
    drawn = [policy.act(observations["preventer"], {}) for _ in range(400)]
    assert np.bincount(drawn, minlength=len(chances)) / 400 == pytest.approx(chances, abs=0.08)
    assert chances.max() < 0.9 and not chances[observations["preventer"]["action_mask"] == 0].any()
    assert chances[drawn].min() >= cutoff * chances.max() and chances[drawn].all()
    for _ in steps(env, "optimal", policy, 1):
        pass
    assert not hasattr(cpenv.make_policy("preventer", WEIGHTS / f"{name}.npz"), "probabilities")


def test_a_batch_answers_for_its_copies_as_gymnasiums_vectoriser_does():
    ours, theirs = pair(role="seeker", preventer="gnn-ppo")
    assert_alike(ours, theirs, count=2)
    assert np.array_equal(ours.call("action_masks"), theirs.call("action_masks"))
    for name in ("role", "action_names", "observation_space"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    with pytest.raises(AttributeError, match="vectorization_mode='sync'"):
        ours.get_attr("parallel")
    with pytest.raises(cpenv.InputError, match="set_opponent"):
        ours.set_attr("opponent", "adicp")


class Heavy:
    def __init__(self):
        self.weights = np.ones(2**21, np.uint8)

    def reset(self, briefing):
        pass

    def act(self, observation, info):
        return 0


class HeavyInBatches(Heavy):
    def batch_policy(self, world):
        return lambda observations, masks, rngs: np.zeros(len(masks), int)


def test_the_copies_of_opponents_count_towards_the_memory_limit():
    def make(copies, seeker):
        limits = cpenv.Limits(memory_megabytes=100)
        return gymnasium.make_vec(ROVERS, copies, seeker=seeker, tasks=POOL, limits=limits)

    league = [Heavy() for _ in range(4)]
    with pytest.raises(cpenv.LimitError, match=r"about 1,024 MB.*own opponents"):
        make(128, league)
    with pytest.raises(cpenv.LimitError, match="own opponents"):
        make(128, Heavy())
    for envs in (make(16, [HeavyInBatches()] * 4), make(16, Heavy())):
        with pytest.raises(cpenv.LimitError, match="own opponents"):
            envs.set_opponent(league)
        envs.reset(seed=0)
