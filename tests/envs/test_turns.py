"""PettingZoo's wrappers for turn-based games work on `aec_env`."""

import copy
import pickle

import pytest
from pettingzoo.utils.wrappers import TerminateIllegalWrapper

import cpenv


def final_rewards(env, offender, legal_turns):
    """Both agents wait, until one gives a masked command."""
    rewards = {}
    for turn, agent in enumerate(env.agent_iter(20)):
        observation, rewards[agent], terminated, truncated, _ = env.last()
        if terminated or truncated:
            env.step(None)
        elif agent == offender and turn >= legal_turns:
            env.step(int(observation["action_mask"].argmin()))
        else:
            env.step(0)
    assert not env.agents
    return rewards


@pytest.mark.parametrize("legal_turns", [0, 2])
def test_an_illegal_command_ends_the_episode_with_the_penalty(legal_turns):
    env = TerminateIllegalWrapper(cpenv.aec_env("paper-example"), illegal_reward=-5)
    for offender, other in [("preventer", "seeker"), ("seeker", "preventer")]:
        env.reset(seed=0)
        assert final_rewards(env, offender, legal_turns) == {offender: -5, other: 0}


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_unwrapped_is_the_parallel_environment_with_the_turns_of_its_own_copy(copied):
    env = cpenv.aec_env("paper-example")
    env.reset(seed=0)
    twin = copied(env)
    twin.step(0)
    assert isinstance(twin.unwrapped, cpenv.parallel_env)
    assert twin.unwrapped.agent_selection == "preventer"
    assert env.unwrapped.agent_selection == "seeker"
    assert not hasattr(env.unwrapped, "absent")
