"""The parallel environment's arguments, and what it does with bad input."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ALL_WORLDS, named, outcome, steps

import cpenv


@pytest.mark.parametrize(
    ("world", "arguments", "message"),
    [
        ("police", {}, "police-control, painted-blocks"),
        ("police-control", {"size": 3}, "width, height, river"),
        ("police-control", {"width": "wide"}, "width must be a whole number"),
        ("police-control", {"width": [3]}, "width"),
        ("police-control", {"width": 3, "height": 3}, "7 tiles of land cannot hold 16"),
        ("police-control", {"river": float("nan")}, "river must be"),
        ("police-control", {"width": 10**5, "height": 10**5}, "ground_actions"),
        ("police-control", {"render_mode": "film"}, "ansi, human, rgb_array"),
        ("police-control", {"max_cycles": 0}, "max_cycles"),
        ("police-control", {"allow_replanning": "no"}, "true or false"),
        ("police-control", {"tasks": []}, "tasks must hold"),
        ("police-control", {"tasks": range(10**12)}, "tasks must hold"),
        ("police-control", {"tasks": [-1]}, "whole number"),
        ("police-control", {"limits": {"seconds": 3}}, "cpenv.Limits"),
        ("paper-example", {"width": 6}, "paper-example option"),
        ("painted-blocks", {"blocks": 3, "words": 7}, "spell only 6"),
        ("painted-blocks", {"rooms": 2}, "each bucket needs a room"),
        ("rovers-and-martians", {"waypoints": 3}, "extra_edges"),
        ("rovers-and-martians", {"experiments": 34}, "only 33"),
        ("human-resources", {"graduates": 4}, "candidates is above graduates"),
    ],
)
def test_bad_arguments_name_their_cause(world, arguments, message):
    with pytest.raises(cpenv.InputError, match=message):
        cpenv.parallel_env(world, **arguments)


@pytest.mark.parametrize(
    ("world", "options"),
    [
        ("police-control", {"river": 0.8}),
        ("police-control", {"width": 9, "height": 1, "river": 0, "booths": 2}),
        ("police-control", {"width": 3, "height": 1, "river": 0, "booths": 0, "stations": 1}),
        ("painted-blocks", {"blocks": 3, "rooms": 1, "buckets": 0}),
        ("painted-blocks", {"blocks": 3, "min_towers": 1, "words": 5}),
        ("rovers-and-martians", {"waypoints": 2, "extra_edges": 0, "links": 1, "objectives": 0}),
        (
            "human-resources",
            {"universities": 1, "extra_edges": 0, "teams": 1, "slots": 1, "bins": 2},
        ),
    ],
)
def test_extreme_sizes_that_can_give_tasks_do(world, options):
    env = cpenv.parallel_env(world, features=True, render_mode="ansi", **options)
    for seed in range(4):
        assert outcome(env, "optimal", "passive", seed) == "goal_reached"
        assert outcome(env, "optimal", "adicp", seed) in ("goal_reached", "plan_broken")
        assert env.outcome in env.render()


def test_bad_steps_raise_and_change_nothing():
    env = cpenv.parallel_env("paper-example")
    with pytest.raises(cpenv.InputError, match="reset"):
        env.step(named(env))
    env.reset(seed=0)
    for action in (-1, 5, 1.0, "north", None, np.array([1, 2])):
        with pytest.raises(
            cpenv.InputError, match="preventer's action must be an integer from 0 to 4"
        ):
            env.step({"seeker": 1, "preventer": action})
    for actions in ({"seeker": 1}, named(env) | {"police": 0}, [0, 0]):
        with pytest.raises(cpenv.InputError, match="one action each"):
            env.step(actions)
    with pytest.raises(cpenv.InputError, match="0, 1, 2"):
        env.reset(options={"goal": 3})
    assert env.step({"seeker": np.array(1), "preventer": np.int8(0)})[4]["seeker"]["step"] == 1
    assert env.step(named(env, "west"))[4]["seeker"]["outcome"] == "plan_broken"
    with pytest.raises(cpenv.InputError, match="reset"):
        env.step(named(env))


def test_a_masked_action_is_a_flagged_no_op():
    env = cpenv.parallel_env("paper-example")
    before, _ = env.reset(seed=0)
    after, _, _, _, infos = env.step(named(env, preventer="north"))
    assert infos["preventer"]["illegal"] and not infos["seeker"]["illegal"]
    assert (after["preventer"]["observation"] == before["preventer"]["observation"]).all()
    assert env.world.game.name(env.history.turns[0].preventer) == "(move c5-2 c5-3)"


def test_padding_is_masked():
    env = cpenv.parallel_env("police-control", pad=True)
    assert env.observation_space("seeker") == env.observation_space("preventer")
    assert env.action_space("seeker") == env.action_space("preventer")
    observations, _ = env.reset(seed=0)
    assert not observations["seeker"]["action_mask"][6:].any()
    assert not observations["preventer"]["observation"][-1].any()
    assert env.step({"seeker": 14, "preventer": 0})[4]["seeker"]["illegal"]
    assert outcome(env, "optimal", "adicp", 1) == outcome(
        cpenv.parallel_env(), "optimal", "adicp", 1
    )


def test_resets_draw_training_tasks_or_the_pool():
    def numbers(**arguments):
        env = cpenv.parallel_env(**arguments)
        return [(env.reset(seed=None if n else 4), env.stage.number)[1] for n in range(40)]

    assert min(numbers()) >= 100_000 and len(set(numbers())) == 40 and numbers() == numbers()
    assert set(numbers(tasks=[3, 200_000])) == {3, 200_000}


def test_the_true_goal_is_uniform():
    env = cpenv.parallel_env("paper-example")
    goals = [(env.reset(seed=seed), env.briefing("seeker").goal)[1] for seed in range(900)]
    assert np.bincount(goals) == pytest.approx([300] * 3, abs=50)


def test_the_planes_show_the_city():
    env, tapped, called = cpenv.parallel_env("police-control", width=6, height=5, booths=3), 0, 0
    names = env.world.encoding.names

    def tapper(observation):
        return observation["action_mask"].nonzero()[0][-1]

    for seed in range(40):
        for observations, *_ in steps(env, "optimal", tapper, seed):
            facts, start = (
                env.world.facts(env.history.state),
                env.world.facts(env.stage.task.initial),
            )
            planes = dict(zip(names, observations["preventer"]["observation"], strict=True))
            shown = {
                name: {(f"c{x + 1}-{5 - y}",) for y, x in np.argwhere(plane)}
                for name, plane in planes.items()
            }
            states = [env.stage.task.initial, *(turn.state for turn in env.history.turns)]
            assert shown["seeker trail"] == {env.world.facts(s)["seeker-at"][0] for s in states}
            for agent in ("seeker", "patrol"):
                assert shown[agent] == set(facts[f"{agent}-at"])
                assert shown[f"{agent} start"] == set(start[f"{agent}-at"])
            assert (
                len(shown["river"] | shown["seeker"] | shown["patrol"] | set(facts["free"])) == 30
            )
            assert len(shown["river"]) == 8
            assert shown["police station"] == set(facts["police-station"])
            assert shown["tapped booths"] == {
                (t,) for b, t in facts["booth-at"] if (b,) in facts["tapped"]
            }
            assert planes["booth numbers"][planes["booths"] == 1].tolist() == [1, 2, 3]
            assert len(shown["called"]) == 30 * len(facts["called"])
            tapped, called = tapped + len(facts["tapped"]), called + len(facts["called"])
    assert tapped and called


def wait(observation):
    return 0


def test_policies_by_name_class_and_function():
    env = cpenv.parallel_env("paper-example")
    for policy in ("cpenv_agents.baselines:Passive", "test_env:wait", wait):
        assert outcome(env, "optimal", policy, 0) == "goal_reached"
    for policy, message in [
        ("nobody", "adicp"),
        ("no.such:thing", "No module"),
        (7, "is no preventer"),
        (cpenv.Briefing, "cannot make Briefing"),
    ]:
        with pytest.raises(cpenv.InputError, match=message):
            cpenv.make_policy("preventer", policy)


def wait_with_info(observation, info):
    return 0


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("mine.py", "without .py, as in mine:NAME"),
        ("mine.py:wander", "without .py, as in mine:wander"),
        ("C:/thesis/mine.py:Mine", "without .py, as in mine:Mine, and work in its folder"),
        (r"d:\my thesis\mine.py", "without .py, as in mine:NAME, and work in its folder"),
        ("agents/mine:Mine", "as in mine:Mine, and work in its folder"),
        ("C:/thesis/absent", "unknown preventer 'C:/thesis/absent'"),
        ("run", "give its weights, run/weights.npz"),
        ("run/checkpoint.pt", "give its weights, run/weights.npz"),
        ("test_env:wait_with_info", "takes 2 arguments, but a function gets only the observation"),
    ],
)
def test_a_near_miss_of_a_policy_gets_advice(name, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").mkdir()
    for file in ("mine.py", "run/weights.npz", "run/checkpoint.pt"):
        (tmp_path / file).touch()
    with pytest.raises(cpenv.InputError, match=advice):
        cpenv.make_policy("preventer", name)


def test_a_policy_that_misses_a_step_says_so():
    env, policy = cpenv.parallel_env("paper-example"), cpenv.make_policy("preventer", "adicp")
    env.reset(seed=0)
    env.brief("preventer", policy)
    env.step(named(env))
    observations, *_, infos = env.step(named(env))
    with pytest.raises(cpenv.InputError, match="info of every step"):
        policy.act(observations["preventer"], infos["preventer"])


def test_misused_policies_say_so():
    env, seeker = cpenv.parallel_env("paper-example"), cpenv.make_policy("seeker", "optimal")
    outcome(env, seeker, "passive", 0)
    observations, infos = env.reset(seed=1)
    env.brief("preventer", wait)
    with pytest.raises(cpenv.InputError, match="a new episode has begun"):
        seeker.act(observations["seeker"], infos["seeker"])
    with pytest.raises(cpenv.InputError, match="cannot play the seeker"):
        env.brief("seeker", cpenv.make_policy("preventer", "adicp"))


def python(code, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | variables, stdout=subprocess.PIPE, text=True
    )


STEP = """
import cpenv
env = cpenv.parallel_env("paper-example")
env.reset(seed=0)
print(env.step({"seeker": 1, "preventer": 4})[0]["preventer"]["action_mask"].tolist())
"""


def test_names_and_observations_are_the_same_in_every_process():
    code = f"""
import cpenv, hashlib, sys
for world in {ALL_WORLDS}:
    env = cpenv.parallel_env(world)
    env.reset(seed=0)
    env.step({{"seeker": 0, "preventer": 0}})
    shown = env.action_names("seeker"), env.action_names("preventer"), env.state().tolist()
    print(hashlib.md5(repr(shown).encode()).hexdigest())
print({{"pygame", "torch", "unified_planning", "cpenv_agents"}} & set(sys.modules))
"""
    for world in ALL_WORLDS:
        cpenv.load_world(world)
    first, second = (python(code, PYTHONHASHSEED=seed).communicate()[0] for seed in "12")
    assert first == second and first.endswith("set()\n")


def test_it_works_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")
    refuse = "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
    assert python(refuse + STEP, CPENV_CACHE_DIR=nowhere).communicate()[0] == "[1, 0, 1, 1, 1]\n"


def test_workers_may_start_cold_at_once(tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path), "CPENV_CACHE_DIR": str(tmp_path)}
    outputs = [worker.communicate()[0] for worker in [python(STEP, **cold) for _ in range(2)]]
    assert [*outputs, python(STEP, **cold).communicate()[0]] == ["[1, 0, 1, 1, 1]\n"] * 3
    assert list(tmp_path.rglob("*.nbc"))
