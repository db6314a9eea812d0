"""Short real runs through other libraries' trainers and wrappers."""

import gymnasium
import numpy as np
import pytest

import cpenv
from cpenv.worlds.registry import WORLDS

POLICE, POOL = "cpenv/PoliceControl-v0", range(100_000, 100_008)


class NoIllegalAction(gymnasium.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        assert not result[4]["illegal"]
        return result


def strict_env():
    import cpenv  # noqa: F401  A worker process must register the environments too.

    return NoIllegalAction(gymnasium.make(POLICE, tasks=POOL))


@pytest.mark.parametrize("world", WORLDS)
def test_maskable_ppo_learns_on_the_batched_environment(world):
    from sb3_contrib import MaskablePPO

    from cpenv.envs.sb3 import CounterplanningVecEnv

    env = CounterplanningVecEnv(world, 8, tasks=POOL)
    model = MaskablePPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(256)
    assert (model.policy.parameters_to_vector() != before).any()
    buffer = model.rollout_buffer
    assert np.take_along_axis(buffer.action_masks, buffer.actions.astype(int), -1).all()
    assert buffer.rewards.any()


@pytest.mark.parametrize("vectoriser", ["DummyVecEnv", "SubprocVecEnv"])
def test_masks_pass_through_sb3_wrappers(vectoriser):
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3.common import vec_env
    from stable_baselines3.common.monitor import Monitor

    env = getattr(vec_env, vectoriser)([lambda: Monitor(strict_env())])
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    assert -1 <= evaluate_policy(model, env, n_eval_episodes=3)[0] <= 1
    env.close()


@pytest.mark.parametrize("world", WORLDS)
def test_supersuit_vectorises_padded_environments(world):
    import supersuit

    one = supersuit.pettingzoo_env_to_vec_env_v1(cpenv.parallel_env(world, pad=True, max_cycles=5))
    env = supersuit.concat_vec_envs_v1(one, 2, num_cpus=0, base_class="gymnasium")
    observations, _ = env.reset(seed=0)
    assert (observations["observation"][0] != observations["observation"][2]).any()
    rng, endings = np.random.default_rng(0), 0
    for _ in range(12):
        masks = observations["action_mask"]
        observations, _, terminated, truncated, _ = env.step(
            (rng.random(masks.shape) * masks).argmax(1)
        )
        endings += (terminated | truncated).sum()
    assert endings >= 8


@pytest.mark.trainers
@pytest.mark.parametrize("world", WORLDS)
def test_a_torchrl_rollout(world):
    from torchrl.envs import PettingZooWrapper
    from torchrl.envs.utils import check_env_specs

    parallel = cpenv.parallel_env(world, max_cycles=6)
    env = PettingZooWrapper(parallel, categorical_actions=True, return_state=True, seed=0)
    check_env_specs(env)
    rollout = env.rollout(20, break_when_any_done=False)
    assert rollout["next", "done"].sum() >= 3
    assert (
        rollout["preventer", "action_mask"]
        .gather(-1, rollout["preventer", "action"][..., None])
        .all()
    )


@pytest.mark.trainers
@pytest.mark.parametrize("world", WORLDS)
def test_rllib_without_a_cluster(world):
    import ray
    import torch
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    from cpenv.envs.rllib import RllibMasking

    both = ParallelPettingZooEnv(cpenv.parallel_env(world, max_cycles=1))
    check_multiagent_environments(both)
    both.reset(seed=0)
    assert both.step({"seeker": 0, "preventer": 0})[3]["__all__"]

    env = RllibMasking(gymnasium.make(WORLDS[world].id))
    module = ActionMaskingTorchRLModule(
        observation_space=env.observation_space, action_space=env.action_space, model_config={}
    )
    (observation, info), ended = env.reset(seed=0), False
    while not ended:
        assert observation in env.observation_space
        batch = {"obs": {key: torch.from_numpy(value)[None] for key, value in observation.items()}}
        action = module.forward_inference(batch)["action_dist_inputs"].argmax().item()
        observation, _, ended, _, info = env.step(action)
        assert not info["illegal"]
    assert not ray.is_initialized()
