"""The checks that every registered world must pass."""

import copy
import json
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import AGENTS, ALL_WORLDS, random_actions, steps
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from pettingzoo.test.state_test import state_test
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import cpenv
from cpenv.conformance.checking import _check_goals
from cpenv.worlds.registry import entries

pytestmark = [
    pytest.mark.parametrize("world", ALL_WORLDS),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
RECORDED = Path(__file__).parents[1] / "data" / "recorded_features.json"


def env_id(world):
    return cpenv.load_world(world).id


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize(
    "arguments", [{}, {"allow_replanning": True}, {"pad": True, "features": True}]
)
def test_pettingzoo_conformance(world, arguments):
    def make(kind="parallel"):
        return pettingzoo.make(kind, env_id(world), **arguments)

    parallel_api_test(make(), num_cycles=60)
    parallel_seed_test(make, num_cycles=60)
    api_test(make("aec"), num_cycles=60)
    seed_test(lambda: make("aec"), num_cycles=30)
    state_test(make("aec"), make())


@pytest.mark.parametrize("arguments", [{}, {"features": True}, {"role": "seeker"}])
def test_gymnasium_and_sb3_conformance(world, arguments):
    if "role" in arguments and world.endswith("-hard"):  # ADICP is slow on random seekers there.
        arguments = arguments | {"preventer": "adicp-consistent"}
    env = gymnasium.make(env_id(world), **arguments)
    check_env(env.unwrapped, skip_render_check=True)
    sb3_check_env(env)


def test_the_preventer_learns_nothing_of_the_goal(world):
    compared = 0
    for seed in range(6):
        arguments = {"features": True, "render_mode": "ansi", "flat_infos": seed % 2 == 1}
        envs = [cpenv.parallel_env(world, **arguments) for _ in range(2)]
        starts = [env.reset(seed=seed, options={"goal": goal}) for goal, env in enumerate(envs)]
        assert same(*[[part["preventer"] for part in start] for start in starts])
        first, second = (env.briefing("preventer") for env in envs)
        assert first == second and first.goal is first.plan is None
        assert first.rng.random() == second.rng.random()
        assert not same(*[start[0]["seeker"] for start in starts])
        observations, rng = starts[0][0], np.random.default_rng(seed)
        for action in envs[0].briefing("seeker").plan:
            actions = random_actions(observations, rng) | {
                "seeker": first.task.game.command(action)
            }
            results = [env.step(actions) for env in envs]
            # The ending itself may tell the goal: by being reached, or by whether a block lasts.
            if "goal_reached" in (env.outcome for env in envs) or envs[0].valid != envs[1].valid:
                break
            observations = results[0][0]
            assert same(*[[part["preventer"] for part in result] for result in results])
            assert observations["preventer"]["observation"].base is None
            assert envs[0].render() == envs[1].render()
            compared += 1
            if not envs[0].agents:
                break
    assert compared > 12


def test_the_public_conformance_checks_pass(world):
    cpenv.check_world(world, tasks=1, second_process=False)


def test_tasks_have_distinct_solvable_open_goals(world):
    for number in range(1, 15):
        _check_goals(cpenv.load_world(world), number, cpenv.Limits())


def test_masks_and_observations_follow_the_state(world):
    env, rng = (
        cpenv.parallel_env(world, allow_replanning=True, max_cycles=40),
        np.random.default_rng(0),
    )
    game, encoding, seen = env.world.game, env.world.encoding, {}
    for seed in range(2):
        observations, _ = env.reset(seed=seed)
        while env.agents:
            state = env.history.state
            for agent in AGENTS:
                assert observations[agent] in env.observation_space(agent)
                legal = [a for a in game.actions_of[agent] if game.action(a).applicable(state)]
                commands = sorted([0, *map(game.command, legal)])
                assert observations[agent]["action_mask"].nonzero()[0].tolist() == commands
            shown = observations["preventer"]["observation"]
            situation = (env.stage.task, state)
            assert seen.setdefault(shown.tobytes(), situation) == situation
            observations = env.step(random_actions(observations, rng))[0]
    assert len(encoding.names) == len(shown)
    task = env.stage.task
    assert not same(
        encoding.start(task), encoding.start(replace(task, goals=task.goals[:1] * len(task.goals)))
    )


def test_a_reused_environment_equals_a_fresh_one(world):
    used = cpenv.parallel_env(world, features=True)
    list(steps(used, "random", "random", 5))
    fresh = cpenv.parallel_env(world, features=True)
    assert same(*[list(steps(env, "optimal", "random", 1)) for env in (used, fresh)])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_mid_episode(world, clone):
    env = gymnasium.make(env_id(world), features=True, render_mode="ansi", seeker="random")
    env.reset(seed=2)
    env.step(0)
    env.render()

    def rest(env):
        results = [env.step(0) for _ in range(3)]
        return [*results, env.render(), env.reset(), env.step(0)]

    twin = clone(env)
    assert same(rest(twin), rest(env))


def test_the_last_observation_leaves_the_no_op_legal(world):
    env = cpenv.parallel_env(world)
    for seed in range(4):
        *_, (observations, _, terminated, _, _) = steps(env, "optimal", "adicp", seed)
        assert terminated == {"seeker": True, "preventer": True} and env.agents == []
        for agent in AGENTS:
            mask = observations[agent]["action_mask"]
            assert mask.dtype == np.int8 and mask[0] == 1
            assert mask[env.action_space(agent).sample(mask)]


def record_features(world):
    """Each step's belief, and each feature's sum over the commands."""
    env, goals = (
        cpenv.parallel_env(world, features=True),
        len(cpenv.load_world(world).task(0).goals),
    )
    seen = [o["preventer"]["observation"] for o, *_ in steps(env, "optimal", "passive", 0)][:4]
    tails = [observation[env.world.encoding.high.size :].astype(float) for observation in seen]
    return [np.append(t[:goals], t[goals:].reshape(-1, 12).sum(0)).round(4).tolist() for t in tails]


def test_recorded_features_pin_the_encoding(world):
    """Stored weights read these, so a change needs a new encoding beside `features-v0`."""
    recorded = json.loads(RECORDED.read_text())[env_id(world)]
    assert np.array(record_features(world)) == pytest.approx(np.array(recorded), abs=2e-4)


def test_the_registry_has_the_id_of_the_world(world):
    assert entries()[world].id == env_id(world)
