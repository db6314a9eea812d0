"""The objective `valid`: its endings and rewards, against naive search and against reports."""

import naive
import numpy as np
import pytest
from helpers import AGENTS, ALL_WORLDS, named, random_actions, steps
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_play import SMALL_HARD_WORLDS, SMALL_WORLDS, contest, ground, written

import cpenv
from cpenv.planning import Planner


@settings(max_examples=80)
@given(st.integers(0, 39), st.booleans(), st.booleans(), st.integers(0, 10**6))
def test_the_reward_is_for_a_seeker_without_a_plan(world, lasting, replanning, seed):
    arguments = {"objective": "valid", "allow_replanning": replanning, "max_cycles": 5}
    env = cpenv.parallel_env(contest(world, lasting=lasting), **arguments)
    *running, last = steps(env, ["optimal", "random"][seed % 2], "random", seed)
    for _, rewards, _, _, infos in running:
        assert rewards == {"seeker": 0, "preventer": 0} and "valid" not in infos["preventer"]
        assert replanning or infos["seeker"]["seeker_action"] != 0
    task, (_, rewards, _, _, infos) = ground(env.episode.task), last
    state = frozenset(env.world.game.atoms(env.history.state))
    valid = naive.cost(task.seeker, state, task.goals[env.episode.goal]) is None
    assert [infos[agent]["valid"] for agent in AGENTS] == [valid, valid] and env.valid == valid
    assert rewards["preventer"] == (1 if valid else -1)
    assert rewards["seeker"] == (1 if env.outcome == "goal_reached" else -1)


@settings(max_examples=12)
@given(st.sampled_from([*ALL_WORLDS, contest(3, lasting=True)]), st.integers(0, 1000))
def test_the_reward_is_the_reports_valid(world, first):
    options = {"objective": "valid"}
    report = cpenv.evaluate(
        [world], ["random-goal-adicp"], episodes=3, first_task=first, options=options, jobs=1
    )
    env = cpenv.parallel_env(world, **options)
    for episode in report.episodes:
        *_, (_, rewards, *_) = steps(env, "optimal", "random-goal-adicp", episode.task)
        assert rewards["preventer"] == (1 if episode.valid else -1)


@pytest.mark.parametrize(("world", "sizes"), (SMALL_WORLDS | SMALL_HARD_WORLDS).items())
def test_the_relaxation_agrees_with_a_search_in_a_built_in_world(world, sizes):
    env, rng = cpenv.parallel_env(world, allow_replanning=True, **sizes), np.random.default_rng(0)
    assert env.world.relaxation_decides
    verdicts = []
    for seed in range(25):
        observations, _ = env.reset(seed=seed)
        task = env.episode.task
        planner = Planner(task)
        for _ in range(20):
            if env.agents:
                observations = env.step(random_actions(observations, rng))[0]
                for goal in task.goals:
                    verdicts.append(planner.might_reach(env.episode.state, goal))
                    assert verdicts[-1] == (planner.plan(env.episode.state, goal) is not None)
    assert 0.01 < np.mean(verdicts) < 0.99


def test_a_collision_loses_for_both():
    env = cpenv.parallel_env("paper-example", objective="valid")
    env.reset(seed=0, options={"goal": 0})
    env.step(named(env, "east", "west"))
    env.step(named(env, "east", "no-op"))
    _, rewards, terminated, _, infos = env.step(named(env, "north", "west"))
    assert infos["preventer"]["interfered"] and terminated["preventer"]
    assert (rewards, infos["preventer"]["valid"]) == ({"seeker": -1, "preventer": -1}, False)


@pytest.mark.parametrize(
    ("objective", "outcome", "length", "reward"),
    [("stopped", "timeout", 100, 0), ("valid", "plan_broken", 4, 1)],
)
def test_a_goal_fact_undone_for_good_is_paid_at_once(objective, outcome, length, reward):
    seeker = ["light: match > lamp -match", "walk: lamp > near", "enter: near > inside"]
    scenario = written(seeker, ["smash: near > -lamp"], "match", ["lamp inside"])
    env = cpenv.parallel_env(scenario, objective=objective)
    results = list(steps(env, "optimal", lambda seen: int(seen["action_mask"][1]), 0))
    assert (env.outcome, len(results), results[-1][1]["preventer"]) == (outcome, length, reward)


def test_each_world_has_its_default_and_an_unknown_objective_lists_the_valid_ones():
    defaults = {world: cpenv.parallel_env(world).objective for world in ALL_WORLDS}
    assert defaults == {w: "valid" if w.endswith("-hard") else "stopped" for w in ALL_WORLDS}
    with pytest.raises(cpenv.InputError, match="objective 'lasting'; choose from: stopped, valid"):
        cpenv.parallel_env(objective="lasting")
