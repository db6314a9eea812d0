"""The Gymnasium view and the batched environment, which must play the same episodes."""

import copy

import gymnasium
import naive
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import ALL_WORLDS, steps

import cpenv
from cpenv.envs.vector import BatchedEnv
from cpenv.features.action_features import ACTION_FEATURES

POLICE, POOL = "cpenv/PoliceControl-v0", range(100_000, 100_006)


def assert_same_infos(ours, theirs):
    """Entries count only where their `_key` mask is set."""
    for key in {*ours, *theirs}:
        if key.startswith("_"):
            continue
        present = ours[f"_{key}"]
        assert (present == theirs.get(f"_{key}", False)).all(), key
        if key == "final_info":
            assert_same_infos(ours[key], theirs[key])
        elif present.any():
            assert np.array_equal(*(np.stack(info[key][present]) for info in (ours, theirs))), key


@pytest.mark.parametrize("world", [*ALL_WORLDS, *(naive.playable_scenario(n) for n in range(3))])
@pytest.mark.parametrize(
    ("mode", "arguments"),
    [
        (AutoresetMode.NEXT_STEP, {}),
        (AutoresetMode.SAME_STEP, {"features": True}),
        (AutoresetMode.DISABLED, {"max_cycles": 3}),
        (AutoresetMode.SAME_STEP, {"objective": "valid", "threads": 3}),
        (AutoresetMode.NEXT_STEP, {"objective": "valid", "flat_infos": True, "max_cycles": 6}),
    ],
)
def test_the_batch_plays_the_episodes_of_single_environments(world, mode, arguments):
    arguments = {"id": "cpenv/Custom-v0", "num_envs": 4, "world": world, "tasks": POOL} | arguments
    ours = gymnasium.make_vec(**arguments, autoreset_mode=mode)
    arguments.pop("threads", None)
    theirs = gymnasium.make_vec(
        **arguments, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )
    assert isinstance(ours, BatchedEnv) and ours.metadata["autoreset_mode"] == mode
    assert ours.observation_space == theirs.observation_space
    rng, endings = np.random.default_rng(0), 0

    def both(call):
        (*arrays, info), (*expected, other) = call(ours), call(theirs)
        assert all(np.array_equal(*pair) for pair in zip(arrays, expected, strict=True))
        assert arrays[0] in ours.observation_space
        assert_same_infos(info, other)
        assert (ours.action_masks() == np.stack(theirs.call("action_masks"))).all()
        return arrays

    both(lambda env: env.reset(seed=11))
    for _ in range(50):
        masks = ours.action_masks()
        actions = (rng.random(masks.shape) * (masks + (rng.random((4, 1)) < 0.2))).argmax(1)
        _, _, terminated, truncated = both(lambda env, actions=actions: env.step(actions))
        ended = terminated | truncated
        endings += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            both(lambda env, ended=ended: env.reset(options={"reset_mask": ended}))
    both(lambda env: env.reset())
    assert endings >= 8


@pytest.mark.parametrize("arguments", [{}, {"seeker": "random"}])
def test_copies_diverge_a_seed_replays_and_the_stream_goes_on(arguments):
    env = gymnasium.make_vec(POLICE, num_envs=4, tasks=POOL, **arguments)

    def play(seed):
        env.reset(seed=seed)
        return np.stack([env.step(np.zeros(4, int))[0] for _ in range(6)], axis=1)

    first, second = play(3), play(None)
    assert len({row.tobytes() for row in first}) == 4
    assert (first != second).any() and (play(3) == first).all() and (play(None) == second).all()


def test_other_roles_and_opponents_fall_back():
    opponent = cpenv.make_policy("preventer", "adicp")
    env = gymnasium.make_vec(POLICE, num_envs=2, role="seeker", preventer=opponent)
    assert isinstance(env, SyncVectorEnv)
    assert env.envs[0].opponent is not env.envs[1].opponent
    _, info = env.reset(seed=0)
    assert (env.action_masks() == info["action_mask"]).all()
    assert env.step(np.zeros(2, int))[4]["step"].tolist() == [1, 1]
    assert gymnasium.make(POLICE, seeker="noisy").unwrapped.parallel.allow_replanning


def test_bad_input_to_the_batch():
    env = gymnasium.make_vec("cpenv/PaperExample-v0", num_envs=2)
    with pytest.raises(cpenv.InputError, match="reset"):
        env.step([0, 0])
    with pytest.raises(cpenv.InputError, match="not in this batch's pool"):
        env.reset(options={"task": 1})
    env.reset(seed=[1, 2])
    for actions in ([0], [0, 5], [-1, 0], [0.0, 1.0]):
        with pytest.raises(cpenv.InputError, match="2 integers from 0 to 4"):
            env.step(actions)
    twin = copy.deepcopy(env)
    assert (twin.step([4, 3])[0] == env.step([4, 3])[0]).all()
    with pytest.raises(cpenv.InputError, match="role='seeker'"):
        gymnasium.make(POLICE, preventer="adicp")


def features(env, observation):
    goals, names = len(env.stage.task.goals), env.action_names("preventer")
    tail = observation["preventer"]["observation"][-goals - len(names) * len(ACTION_FEATURES) :]
    rows = zip(names, tail[goals:].reshape(len(names), -1), strict=True)
    return tail[:goals], {name: dict(zip(ACTION_FEATURES, row, strict=True)) for name, row in rows}


def test_the_features_of_the_worked_example():
    env = cpenv.parallel_env("paper-example", features=True)
    belief, actions = features(env, env.reset(seed=0)[0])
    assert belief == pytest.approx([1 / 3] * 3)
    assert not any(actions["north"].values())
    # The best margins on landmarks, by goal. Going west, the patrol makes (c3-2, c3-3, c3-4) at
    # steps (2, 3, 4) for deadlines (3, 4, 5), and c5-1 at step 3 for deadline 4.
    for name, margins in {"west": [1, 1, 1], "no-op": [0, 0, 2], "south": [-1, -1, 3]}.items():
        assert actions[name]["landmark margin"] == pytest.approx((np.mean(margins) / 8 + 1) / 2)
    assert actions["west"]["in time by 1"] == pytest.approx(1)
    assert actions["south"]["blocks"] == pytest.approx(1 / 3)
    belief, _ = features(env, env.step({"seeker": 2, "preventer": 0})[0])
    assert belief == pytest.approx([2 / 7, 2 / 7, 3 / 7])


@pytest.mark.parametrize("world", ALL_WORLDS)
def test_features_stay_sound_when_the_seeker_strays(world):
    env = cpenv.parallel_env(world, features=True, allow_replanning=True, max_cycles=12)
    for observations, *_ in steps(env, "random", "random", 0):
        assert observations["preventer"] in env.observation_space("preventer")
        belief, actions = features(env, observations)
        assert belief.sum() == pytest.approx(1)
        assert [row["legal"] for row in actions.values()] == list(
            observations["preventer"]["action_mask"]
        )
