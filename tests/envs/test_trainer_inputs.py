"""What trainers ask for: flat infos, a spec in JSON, step limits and array actions."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from helpers import AGENTS

import cpenv
from cpenv.envs.rllib import RllibMasking, RllibParallelMasking

POLICE, POOL, COPIES = "cpenv/PoliceControl-v0", range(100_000, 100_008), 3


def parallel_infos(**arguments):
    env = cpenv.parallel_env(**arguments)
    for _ in range(2):
        yield env.reset(seed=0)[1]["seeker"]
        while env.agents:
            yield env.step(dict.fromkeys(AGENTS, 0))[4]["seeker"]


def aec_infos(**arguments):
    env = cpenv.aec_env(**arguments)
    env.reset(seed=0)
    for agent in env.agent_iter():
        _, _, terminated, truncated, info = env.last()
        if agent == "preventer":
            yield info
        env.step(None if terminated or truncated else 0)


def single_infos(**arguments):
    env = gymnasium.make(POLICE, **arguments)
    yield env.reset(seed=0)[1]
    yield from (env.step(0)[4] for _ in range(arguments["max_cycles"]))


def vector_infos(**arguments):
    env = gymnasium.make_vec(POLICE, COPIES, **arguments)
    yield env.reset(seed=0)[1]
    yield from (env.step(np.zeros(COPIES, int))[4] for _ in range(8))


def looped_vector_infos(**arguments):
    return vector_infos(seeker="random", **arguments)


def vector_parallel_infos(**arguments):
    env, waiting = cpenv.vector_parallel_env(num_envs=COPIES, **arguments), np.zeros(COPIES, int)
    yield env.reset(seed=0)[1]["seeker"]
    yield from (env.step(dict.fromkeys(AGENTS, waiting))[4]["seeker"] for _ in range(8))


@pytest.mark.parametrize("objective", ["stopped", "valid"])
@pytest.mark.parametrize(
    "form",
    [
        parallel_infos,
        aec_infos,
        single_infos,
        vector_infos,
        looped_vector_infos,
        vector_parallel_infos,
    ],
)
def test_flat_infos_have_the_same_keys_and_only_numbers(form, objective):
    infos = list(form(flat_infos=True, objective=objective, max_cycles=2, tasks=POOL))
    layouts = [{k: (np.shape(v), np.asarray(v).dtype) for k, v in info.items()} for info in infos]
    assert all(layout == layouts[0] for layout in layouts)
    assert all(dtype.kind in "biu" for _, dtype in layouts[0].values())
    assert "action_mask" in infos[0] and ("valid" in infos[0]) == (objective == "valid")
    outcomes = {cpenv.OUTCOMES[code] for info in infos for code in np.ravel(info["outcome"])}
    assert outcomes > {None}


@pytest.mark.trainers  # Gymnasium's wrapper needs array-api-compat.
@pytest.mark.parametrize("seeker", ["optimal", "random"])
def test_a_vector_environment_converts_to_torch(seeker):
    from gymnasium.wrappers.vector import NumpyToTorch

    arguments = {"seeker": seeker, "max_cycles": 3, "tasks": POOL}
    env = NumpyToTorch(gymnasium.make_vec(POLICE, COPIES, flat_infos=True, **arguments))
    (_, info), endings = env.reset(seed=0), 0
    for _ in range(8):
        actions = torch.multinomial(info["action_mask"].float(), 1)[:, 0]
        observations, _, terminated, truncated, info = env.step(actions)
        assert torch.is_tensor(observations) and not info["illegal"].any()
        endings += (terminated | truncated).sum()
    assert endings >= 2 * COPIES


def test_a_spec_with_a_range_of_tasks_is_small_json_that_makes_the_same_environment():
    env = gymnasium.make(POLICE, tasks={"start": 100_000, "stop": 200_000})
    text = env.spec.to_json()
    again = gymnasium.make(EnvSpec.from_json(text))
    ranged = gymnasium.make(POLICE, tasks=range(100_000, 200_000))
    assert len(text) < 1000
    for other in (again, ranged):
        assert (other.reset(seed=4)[0] == env.reset(seed=4)[0]).all()


@pytest.mark.parametrize(
    "arguments",
    [{}, {"seeker": "random"}, {"max_cycles": 50}, {"vectorization_mode": "sync"}],
    ids=str,
)
def test_max_episode_steps_truncates_every_copy(arguments):
    env = gymnasium.make_vec(POLICE, COPIES, max_episode_steps=2, tasks=POOL, **arguments)
    env.reset(seed=0)
    truncated = [env.step(np.zeros(COPIES, int))[3].tolist() for _ in range(5)]
    assert truncated == [[ends] * COPIES for ends in (False, True, False, False, True)]


@pytest.mark.parametrize(
    "action",
    [np.array([3]), np.array(3), np.array([[3]], np.uint8), np.int32(3), torch.tensor([3])],
    ids=repr,
)
def test_an_array_of_one_integer_is_an_action(action):
    env, both = gymnasium.make(POLICE), cpenv.parallel_env()
    env.reset(seed=0), both.reset(seed=0)
    assert env.step(action)[4]["preventer_action"] == 3
    assert both.step(dict.fromkeys(AGENTS, action))[4]["seeker"]["seeker_action"] == 3


@pytest.mark.parametrize("action", [[3.0], [3, 3], [99], [-1], []], ids=str)
def test_any_other_array_is_refused(action):
    env = gymnasium.make(POLICE)
    env.reset(seed=0)
    with pytest.raises(cpenv.InputError, match="an integer from 0 to 14"):
        env.step(np.array(action))


def test_cpenv_imports_where_pettingzoo_has_no_registry():
    code = (
        "import gymnasium, pettingzoo; vars(pettingzoo).pop('register', None); import cpenv; "
        f"print(gymnasium.spec({POLICE!r}).name)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("Control\n")


def test_each_agent_gets_the_observation_that_rllib_reads():
    plain, env = cpenv.parallel_env(), RllibParallelMasking(cpenv.parallel_env())
    actions = dict.fromkeys(AGENTS, 1)
    results = [(env.reset(seed=0), plain.reset(seed=0)), (env.step(actions), plain.step(actions))]
    for (observations, *rest), (expected, *expected_rest) in results:
        assert rest == expected_rest
        for agent, own in observations.items():
            assert own in env.observation_space(agent)
            assert (own["observations"] == expected[agent]["observation"].ravel()).all()
            assert (own["action_mask"] == expected[agent]["action_mask"]).all()


def test_each_rllib_wrapper_names_the_other_when_it_is_given_the_wrong_form():
    with pytest.raises(cpenv.InputError, match="; RllibParallelMasking wraps"):
        RllibMasking(cpenv.parallel_env())
    with pytest.raises(cpenv.InputError, match="; RllibMasking wraps"):
        RllibParallelMasking(gymnasium.make(POLICE))
