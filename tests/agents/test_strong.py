"""What `strong-adicp` promises, against every optimal plan."""

import naive
import pytest
from cpenv_agents.adicp import ConsistentAdicp
from cpenv_agents.strong import StrongAdicp
from helpers import outcome, steps
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_play import SMALL_WORLDS, against, contest, ground, secrets, written

import cpenv
from cpenv.worlds.registry import WORLDS

WALK = ["one: > a", "two: a > b", "three: b > c"]


def commitments(env, agent, seed=0):
    """For each goal and optimal plan against which the agent commits: whether that worked."""
    env.reset(seed=seed, options={"task": seed})
    task, results = ground(env.stage.task), []
    for goal, plan, _ in secrets(task):
        committed = [agent.has_counterplan for _ in against(env, agent, goal, plan, seed)]
        if any(committed):
            state = frozenset(env.world.game.atoms(env.history.state))
            valid = naive.cost(task.seeker, state, task.goals[goal]) is None
            results.append(valid and all(committed[committed.index(True) :]))
    return results


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([(1,), (1, 2, 3)]))
def test_a_strong_counterplan_never_fails_in_random_games(seed, costs):
    scenario = contest(seed, costs, lasting=True)
    assert all(commitments(cpenv.parallel_env(scenario, max_cycles=12), StrongAdicp()))


def test_the_random_games_hold_counterplans_both_strong_and_weak():
    envs = [cpenv.parallel_env(contest(seed, lasting=True), max_cycles=12) for seed in range(60)]
    strong, weak = (
        [result for env in envs for result in commitments(env, agent)]
        for agent in (StrongAdicp(), ConsistentAdicp())
    )
    assert len(strong) >= 30 and all(strong)
    assert not all(weak)


@pytest.mark.parametrize("world", WORLDS)
def test_a_strong_counterplan_never_fails_in_small_worlds(world):
    env = cpenv.parallel_env(world, max_cycles=20, **SMALL_WORLDS[world])
    results = [result for seed in range(8) for result in commitments(env, StrongAdicp(), seed)]
    assert results and all(results)


def test_it_passes_over_a_counterplan_that_the_seeker_can_spoil():
    seeker = ["one: > a -key", "two: a > b", "three: b > c", "four: c door gate > done"]
    preventer = ["near: > near", "lock: near key > -door"]
    preventer += ["far: > far", "farther: far > farther", "bar: farther > -gate"]
    env = cpenv.parallel_env(written(seeker, preventer, "key door gate", ["done"]))
    assert commitments(env, ConsistentAdicp()) == [False]
    assert commitments(env, StrongAdicp()) == [True]


def test_it_plans_again_when_the_seeker_spoils_the_counterplan_by_straying():
    seeker = ["spoil: > -key", *WALK, "four: c door gate > done"]
    preventer = ["near: > near", "lock: near key > -door", "bar: near > -gate"]
    env, agent = (
        cpenv.parallel_env(written(seeker, preventer, "key door gate", ["done"])),
        StrongAdicp(),
    )
    env.reset(seed=0)
    game = env.world.game
    episode = against(env, agent, 0, ground(env.stage.task).seeker)
    targets = [str(game.condition(agent.target)) for _ in episode]
    assert (targets[0], targets[-1], env.outcome) == ("(door)", "(gate)", "plan_broken")


@pytest.mark.parametrize("seeker", ["optimal", "replanning", "noisy"])
@pytest.mark.parametrize("world", WORLDS)
def test_the_true_goal_stays_a_candidate(world, seeker):
    env, agent = (
        cpenv.parallel_env(world, allow_replanning=seeker != "optimal", max_cycles=25),
        StrongAdicp(),
    )
    for seed in range(4):
        for _ in steps(env, seeker, agent, seed, goal=1):
            assert 1 in agent.explain().candidates


def test_the_true_goal_is_a_candidate_again_once_a_deception_shows():
    env, agent, regained = cpenv.parallel_env("police-control"), StrongAdicp(), 0
    for seed in range(20):
        episode = steps(env, "deceptive", agent, seed, goal=0)
        kept = [0 in agent.explain().candidates for _ in episode]
        if not all(kept) and env.outcome == "goal_reached":
            back = kept.index(True, kept.index(False))
            assert all(kept[back:])
            regained += 1
    assert regained


def test_it_takes_its_counterplans_from_the_given_back_end():
    pytest.importorskip("up_fast_downward")
    seeker = [*WALK, "four: c door > done"]
    env = cpenv.parallel_env(written(seeker, ["lock: > -door"], "door", ["done"]))
    agent = cpenv.make_policy("preventer", "strong-adicp", "fast-downward")
    assert outcome(env, "optimal", agent, 0) == "plan_broken"
    assert agent.has_counterplan and agent.planner.engine
