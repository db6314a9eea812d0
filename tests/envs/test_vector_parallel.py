"""Both agents batched, against parallel environments; and the threads of both batched forms."""

import copy
import multiprocessing
import pickle

import gymnasium
import numpy as np
import pytest
from batches import assert_copies_equal_parallel_environments, draw_commands
from helpers import AGENTS, ALL_WORLDS
from naive_play import contest

import cpenv
from cpenv.simulation.goal_in_reach import ReachMemory

POOL, COPIES = range(100_000, 100_005), 4
CUSTOM = [contest(seed, lasting=seed > 1) for seed in range(4)]


@pytest.mark.parametrize("world", [*ALL_WORLDS, *CUSTOM])
@pytest.mark.parametrize("objective", ["stopped", "valid"])
@pytest.mark.parametrize("replanning", [False, True])
def test_each_copy_equals_a_parallel_environment(world, objective, replanning):
    arguments = {"objective": objective, "allow_replanning": replanning, "tasks": POOL}
    arguments |= {"max_cycles": 25, "flat_infos": objective == "valid" and replanning}
    assert_copies_equal_parallel_environments(world, **arguments)


def play(envs, steps=40):
    result, rng, seen = envs.reset(seed=1), np.random.default_rng(0), []
    for _ in range(steps):
        result = envs.step(draw_commands(result[0], rng))
        seen.append(pickle.dumps(result))
    return seen


def threaded(threads):
    arguments = {"allow_replanning": True, "max_cycles": 15, "tasks": POOL, "threads": threads}
    return cpenv.vector_parallel_env("rovers-and-martians-hard", 101, **arguments)


def test_any_number_of_threads_gives_the_same():
    expected = play(threaded(1))
    assert all(play(threaded(threads)) == expected for threads in (2, 7, 500))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_work_in_a_child_forked_after_their_use():
    envs = threaded(3)
    expected = play(envs)

    def child():
        assert play(envs) == expected

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_by_itself(clone):
    envs = threaded(2)
    commands = draw_commands(envs.reset(seed=0)[0], np.random.default_rng(0))
    twin = clone(envs)
    seen = [
        [env.step(commands)[0]["seeker"]["observation"] for _ in range(20)] for env in (envs, twin)
    ]
    assert np.array_equal(*seen)


def test_a_same_step_reset_keeps_the_last_observation():
    arguments = {"tasks": POOL, "max_cycles": 1, "autoreset_mode": "SameStep"}
    envs = cpenv.vector_parallel_env("police-control", 2, **arguments)
    first, _ = envs.reset(seed=0)
    _, _, _, truncated, infos = envs.step(dict.fromkeys(AGENTS, np.zeros(2, int)))
    assert truncated["seeker"].all()
    for agent in AGENTS:
        assert np.array_equal(np.stack(infos[agent]["final_obs"]), first[agent]["observation"])
        assert infos[agent]["final_info"]["outcome"].tolist() == ["timeout"] * 2


def test_bad_input_names_its_cause():
    envs = cpenv.vector_parallel_env("paper-example", 2)
    waits = np.zeros(2, int)
    with pytest.raises(cpenv.InputError, match="reset"):
        envs.step({"seeker": waits, "preventer": waits})
    envs.reset(seed=0)
    with pytest.raises(cpenv.InputError, match="one array each"):
        envs.step({"preventer": waits})
    with pytest.raises(
        cpenv.InputError, match="the seeker's actions must be 2 integers from 0 to 4"
    ):
        envs.step({"seeker": waits + 5, "preventer": waits})
    for argument, cause in ({"features": True}, "no features"), ({"threads": 0}, "threads must"):
        with pytest.raises(cpenv.InputError, match=cause):
            cpenv.vector_parallel_env("paper-example", 2, **argument)


@pytest.mark.parametrize("arguments", [{}, {"seeker": "random"}])
def test_too_many_copies_are_refused_at_once(arguments):
    with pytest.raises(cpenv.LimitError, match="num_envs=1,000,000,000 would need"):
        gymnasium.make_vec("cpenv/PoliceControl-v0", num_envs=10**9, **arguments)
    with pytest.raises(cpenv.LimitError, match="memory_megabytes"):
        cpenv.vector_parallel_env("police-control", 10**30)


@pytest.mark.parametrize("world", ["police-control-hard", "painted-blocks-hard", *CUSTOM])
def test_remembered_supports_change_no_ending(world, monkeypatch):
    def endings():
        arguments = {"tasks": POOL[:2], "objective": "valid", "allow_replanning": True}
        return play(cpenv.vector_parallel_env(world, 64, max_cycles=30, **arguments), steps=100)

    with_supports, of = endings(), ReachMemory.of
    # With one row, nearly every question drives out the support of another.
    monkeypatch.setattr(ReachMemory, "of", lambda words, actions, _: of(words, actions, 1))
    assert endings() == with_supports
