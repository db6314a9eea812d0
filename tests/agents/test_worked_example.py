"""Every figure of the paper's worked example."""

import pytest
from helpers import named, steps

import cpenv
from cpenv.planning import Planner
from cpenv.planning.centroids import action_scores
from cpenv.strips.state import negation


@pytest.fixture
def env():
    return cpenv.parallel_env("paper-example")


def play(env, preventer, goal, first_move):
    """The preventer's explanation and action at each step, for a seeker that starts as given."""
    game, policy = env.world.game, cpenv.make_policy("preventer", preventer)
    for seed in range(100):
        env.reset(seed=seed, options={"goal": goal})
        if game.name(env.briefing("seeker").plan[0]) == first_move:
            break
    return [
        (policy.explain(), game.name(env.history.turns[-1].preventer))
        for _ in steps(env, "optimal", policy, seed, goal=goal)
    ]


NORTH, EAST = "(move c1-1 c1-2)", "(move c1-1 c2-1)"


def test_the_map(env):
    task = env.world.task(0)
    assert [line.split()[1:] for line in env.world.text(task, task.initial).splitlines()[:5]] == [
        list(row) for row in ("0...1", ".....", "~~.~~", "....P", "S...2")
    ]


def test_costs_and_plan_counts(env):
    task = env.world.task(0)
    graphs = [Planner(task).graph(task.initial, goal) for goal in task.goals]
    assert [graph.cost for graph in graphs] == [8, 8, 4]
    assert [graph.plans[0] for graph in graphs] == [9, 9, 1]


def test_the_first_decision(env):
    (first, action), *_ = play(env, "adicp", 0, NORTH)
    game = env.world.game
    assert first.target is None
    assert first.belief == pytest.approx([1 / 3] * 3)
    assert {str(game.condition(lit)): weight for lit, weight in first.landmarks.items()} == {
        **{f"(free {tile})": 1 / 9 for tile in ("c1-5", "c5-5", "c5-1")},
        **{f"(free {tile})": 2 / 9 for tile in ("c3-2", "c3-3", "c3-4")},
    }
    ninths = {negation(lit): round(9 * weight) for lit, weight in first.landmarks.items()}
    scores = action_scores(Planner(env.stage.task, "preventer"), first.state, ninths)
    assert {game.name(action): score for action, score in scores.items()} == {
        "(move c5-2 c4-2)": 26,
        None: 33,
        "(move c5-2 c5-1)": 40,
    }
    assert action == "(move c5-2 c4-2)"
    assert ("patrol-at", "c3-3") in game.atoms(first.centroid)


@pytest.mark.parametrize("goal", [0, 1])
def test_adicp_stops_the_seeker_that_goes_north_and_dicp_does_not(env, goal):
    _, (second, action), *later = play(env, "adicp", goal, NORTH)
    game = env.world.game
    assert second.candidates == (0, 1)
    assert str(game.condition(second.target)) == "(free c3-2)"
    assert [game.name(step) for step in second.counterplan] == ["(move c4-2 c3-2)"] == [action]
    assert {action for _, action in later} == {None}
    assert env.outcome == "plan_broken"
    play(env, "dicp", goal, NORTH)
    assert env.outcome == "goal_reached"


def test_the_recognisers_differ_on_goal_2(env):
    _, (second, _), *_ = play(env, "adicp", 2, EAST)
    assert second.candidates == (2,)
    assert env.outcome == "plan_broken"
    play(env, "adicp-consistent", 2, EAST)
    assert env.outcome == "goal_reached"


def test_the_options_of_adicp(env):
    from cpenv_agents.adicp import Adicp

    play(env, Adicp(centroid="exact", select="soonest"), 0, NORTH)
    assert env.outcome == "plan_broken"
    with pytest.raises(cpenv.InputError, match="greedy, exact"):
        Adicp(centroid="middle")


def test_a_patrol_on_the_bridge_does_not_end_a_replanning_episode():
    env = cpenv.parallel_env("paper-example", allow_replanning=True, max_cycles=6)
    env.reset(seed=0, options={"goal": 0})
    for move in ["west", "west"] + ["no-op"] * 4:
        _, rewards, terminated, truncated, infos = env.step(named(env, preventer=move))
    assert infos["seeker"]["outcome"] == "timeout"
    assert rewards == {"seeker": 0, "preventer": 0}
    assert all(truncated.values()) and not any(terminated.values())
