"""A Stable-Baselines3 model plays as a policy just as it does in its own loop."""

import pickle
import zipfile

import cloudpickle
import gymnasium
import numpy as np
import pytest
import torch
from cpenv_agents.learned import load_sb3
from cpenv_agents.learning.model_input import possible_layouts
from gymnasium.wrappers import NormalizeObservation, TransformObservation
from helpers import AGENTS, steps
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

import cpenv
from cpenv.envs.sb3 import CounterplanningVecEnv

POLICE, TASKS = "cpenv/PoliceControl-v0", range(100_000, 100_004)
MASKED = "any masked command"
OPPONENTS = {"preventer": {"seeker": "optimal"}, "seeker": {"preventer": "passive"}}


def untrained(algorithm, env, policy="MlpPolicy", **arguments):
    """A model with large random weights, so that its actions depend on all that it is shown."""
    model = algorithm(policy, env, seed=0, **arguments)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    return model


def own_loop(model, env, prepare=lambda observation, mask: observation, remember=True):
    """The model's actions on the tasks, in the loop that the manual of Stable-Baselines3 gives."""
    actions = []
    for task in TASKS:
        (observation, info), state, ended = env.reset(seed=task, options={"task": task}), None, 0
        while not ended:
            mask = info["action_mask"]
            masks = {"action_masks": mask} if isinstance(model, MaskablePPO) else {}
            action, state = model.predict(
                prepare(observation, mask), state if remember else None, deterministic=True, **masks
            )
            observation, _, terminated, truncated, info = env.step(action)
            actions.append(MASKED if info["illegal"] else int(action))
            ended = terminated or truncated
    assert len(set(actions)) > 1
    return actions


def as_policy(given, role="preventer", **arguments):
    """The actions of one policy object on the same tasks."""
    env = cpenv.parallel_env(max_cycles=8, **arguments)
    players = {role: cpenv.make_policy(role, given), **OPPONENTS[role]}
    played = (step for task in TASKS for step in steps(env, seed=task, **players))
    infos = (step[4][role] for step in played)
    return [MASKED if info["illegal"] else info[f"{role}_action"] for info in infos]


def single(role="preventer", **arguments):
    return gymnasium.make(POLICE, role=role, max_cycles=8, **OPPONENTS[role], **arguments)


def test_a_recurrent_model_keeps_its_state_for_one_episode(tmp_path):
    model = untrained(
        RecurrentPPO, single(), "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}
    )
    model.save(tmp_path / "model.zip")
    expected = own_loop(model, single())
    assert expected != own_loop(model, single(), remember=False)
    assert as_policy(tmp_path / "model.zip") == as_policy(model) == expected


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.parametrize("role", AGENTS)
def test_a_model_trained_with_padding_plays_with_and_without_it(tmp_path, role, features):
    env = single(role, pad=True, features=features)
    model = untrained(MaskablePPO, env, n_steps=64)
    model.save(path := tmp_path / "model.zip")
    assert as_policy(path, role) == as_policy(path, role, pad=True) == own_loop(model, env)


@pytest.mark.parametrize("pad", [False, True])
def test_a_padding_command_stays_a_masked_one(pad):
    model = PPO("MlpPolicy", single("seeker", pad=True), n_steps=64)
    model.policy.action_net.bias.data[-1] = 100
    assert set(as_policy(model, "seeker", pad=pad)) == {MASKED}


def test_a_model_of_the_parallel_environments_dictionary_plays(tmp_path):
    spaces_only, padded = gymnasium.Env(), cpenv.parallel_env(pad=True)
    spaces_only.observation_space = padded.observation_space("seeker")
    spaces_only.action_space = padded.action_space("seeker")
    model = untrained(MaskablePPO, spaces_only, "MultiInputPolicy", n_steps=64)
    model.save(path := tmp_path / "model.zip")
    for role in AGENTS:
        assert as_policy(path, role) == own_loop(
            model, single(role, pad=True), lambda o, mask: {"observation": o, "action_mask": mask}
        )


@pytest.mark.parametrize(("algorithm", "small"), [(TRPO, {}), (QRDQN, {"buffer_size": 8})])
def test_the_other_algorithms_of_sb3_contrib_play(tmp_path, algorithm, small):
    model = algorithm("MlpPolicy", single(), seed=0, **small)
    model.save(tmp_path / "model.zip")
    loaded = cpenv.make_policy("preventer", tmp_path / "model.zip")
    assert (loaded.model.policy.parameters_to_vector() == model.policy.parameters_to_vector()).all()
    assert as_policy(loaded) == as_policy(model)


@pytest.mark.parametrize("role", AGENTS)
def test_a_live_model_or_its_policy_plays(role):
    model = untrained(MaskablePPO, single(role), n_steps=64)
    assert as_policy(model, role) == as_policy(model.policy, role) == own_loop(model, single(role))
    other = "seeker" if role == "preventer" else "preventer"
    env = gymnasium.make(POLICE, role=other, **{role: model})
    env.reset(seed=TASKS[0], options={"task": TASKS[0]})
    assert env.step(0)[4][f"{role}_action"] == as_policy(model, role)[0]
    with pytest.raises(cpenv.InputError, match=f"MaskablePPO model is for another.*the {other} of"):
        as_policy(model, other)


def test_a_live_model_brings_the_statistics_of_its_normaliser():
    env = VecNormalize(CounterplanningVecEnv(num_envs=4, tasks=TASKS))
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=32, n_epochs=1, seed=0).learn(32)
    expected = own_loop(model, single(), lambda observation, _: env.normalize_obs(observation))
    assert as_policy(model) == expected != own_loop(model, single())


def test_evaluate_takes_a_live_model_which_can_be_sent_to_a_worker(tmp_path):
    env = CounterplanningVecEnv(num_envs=4, tasks=TASKS)
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=32, n_epochs=1, seed=0).learn(32)
    model.save(tmp_path / "model.zip")
    models = [model, pickle.loads(cloudpickle.dumps(model)), tmp_path / "model.zip"]
    rows = cpenv.evaluate("police-control", models, episodes=4, jobs=1).rows
    assert [(row.errors, row.stopped) for row in rows] == [(0, rows[2].stopped)] * 3


@pytest.mark.parametrize("world", ["police-control", "rovers-and-martians", "paper-example"])
def test_the_possible_layouts_are_the_environments_spaces(world):
    switches = [(features, pad) for pad in (False, True) for features in (False, True)]
    envs = [cpenv.parallel_env(world, features=features, pad=pad) for features, pad in switches]
    envs[0].reset(seed=0)
    for agent in AGENTS:
        expected = set()
        for env in envs:
            box, actions = env.observation_space(agent)["observation"], env.action_space(agent).n
            has_features = env.features and agent == "preventer"
            expected.add((box.shape, np.dtype(box.dtype).type, actions, has_features))
        assert set(possible_layouts(envs[0].briefing(agent))) == expected


def as_bytes(observation):
    return np.minimum(observation, 1) * np.uint8(255)


def channels_last(observation):
    return np.moveaxis(observation, 0, -1)


@pytest.mark.parametrize("observe", [as_bytes, channels_last, lambda o: channels_last(as_bytes(o))])
def test_a_model_from_behind_wrappers_plays_only_with_them(observe):
    high = observe((env := single()).observation_space.high)
    box = gymnasium.spaces.Box(0 * high, high, dtype=np.uint8)
    model = untrained(MaskablePPO, TransformObservation(single(), observe, box), n_steps=64)
    with pytest.raises(cpenv.InputError, match=r"load_sb3\(model, observe=...\)"):
        as_policy(model)
    assert as_policy(load_sb3(model, observe)) == own_loop(model, env, lambda o, _: observe(o))
    with pytest.raises(cpenv.InputError, match="observe gave the shape"):
        as_policy(load_sb3(model, np.ravel))


def test_the_advice_about_normalised_observations_leads_to_the_models_own_play():
    env = NormalizeObservation(single())
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    with pytest.raises(cpenv.InputError, match=r"load_sb3\(model, observe=...\)"):
        as_policy(model)
    env.update_running_mean = False
    assert as_policy(load_sb3(model, env.observation)) == own_loop(model, env)


def test_a_file_that_holds_no_whole_model_is_named_for_what_it_is(tmp_path):
    policy = PPO("MlpPolicy", gymnasium.make(POLICE)).policy
    policy.save(str(path := tmp_path / "cloned.zip"))
    with pytest.raises(cpenv.InputError, match=r"as policy\.save.* ActorCriticPolicy\.load"):
        load_sb3(path)
    loaded = ActorCriticPolicy.load(str(path))
    assert cpenv.evaluate("police-control", [loaded], episodes=1, jobs=1).row().errors == 0
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "")
    with pytest.raises(cpenv.InputError, match="a zip file without the entry 'data'"):
        load_sb3(path)
