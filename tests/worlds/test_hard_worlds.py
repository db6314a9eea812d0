"""The conditions that make the hard worlds hard."""

import numpy as np
import pytest

import cpenv
from cpenv.planning import Planner
from cpenv.worlds.painted_blocks.bound import moves_needed
from cpenv.worlds.registry import HARD_WORLDS, entries

SABOTAGE = {"tap", "paint", "steal", "jam", "thwart", "book"}


@pytest.mark.parametrize(
    "sizes", [{}, {"booths": 3, "stations": 3}, {"width": 5, "height": 5, "stations": 2}]
)
def test_the_stations_are_equally_far_and_the_patrol_could_be_on_each_first(sizes):
    world = cpenv.load_world("police-control-hard", **sizes)
    for task in map(world.task, range(20)):
        seeker, patrol = Planner(task), Planner(task, "preventer")
        costs = [seeker.plan(task.initial, goal).cost for goal in task.goals]
        assert max(costs) - min(costs) <= 1
        for goal, cost in enumerate(costs):
            on_station = world.game.fact_number["patrol-at", world.goal_atoms(task, goal)[0][1]]
            assert patrol.plan(task.initial, (2 * on_station,)).cost < cost


@pytest.mark.parametrize(
    ("world", "sizes"),
    [
        ("police-control-hard", {"width": 5, "height": 5, "stations": 2, "booths": 4}),
        ("painted-blocks-hard", {"buckets": 3}),
        ("rovers-and-martians-hard", {}),
        ("human-resources-hard", {}),
    ],
)
def test_the_preventer_has_one_act_of_sabotage(world, sizes):
    env, rng, counts = cpenv.parallel_env(world, **sizes), np.random.default_rng(0), set()
    for seed in range(10):
        env.reset(seed=seed)
        game, state, acts = env.world.game, env.episode.state, 0
        for _ in range(300):
            action = rng.choice(list(game.legal("preventer", state).values()))
            acts += action >= 0 and game.actions[action][0] in SABOTAGE
            state = game.action(action).apply(state)
        counts.add(acts)
    assert max(counts) == 1


@pytest.mark.parametrize("world", HARD_WORLDS)
def test_a_hard_world_has_the_options_of_its_parent(world):
    assert (
        entries()[world].options().keys() == entries()[world.removesuffix("-hard")].options().keys()
    )


@pytest.mark.parametrize(
    ("world", "sizes", "cause"),
    [
        ("police-control-hard", {"width": 3, "height": 3}, "too few maps have 5 stations"),
        ("police-control-hard", {"river": 0.8}, "less river"),
        ("police-control-hard", {"stations": 40}, "rarely equally far"),
        ("police-control-hard", {"stations": 1}, "stations must be at least 2"),
        ("police-control-hard", {"width": 9000, "height": 9000}, "ground actions"),
        ("painted-blocks-hard", {"buckets": 0}, "buckets must be at least 1"),
        ("rovers-and-martians-hard", {"experiments": 1}, "experiments must be at least 2"),
        ("human-resources-hard", {"candidates": 1}, "candidates must be at least 2"),
    ],
)
def test_sizes_that_cannot_meet_the_conditions_are_refused(world, sizes, cause):
    with pytest.raises(cpenv.InputError, match=cause):
        cpenv.load_world(world, **sizes)


@pytest.mark.parametrize("world", ["painted-blocks", "painted-blocks-hard"])
def test_the_tasks_of_painted_blocks_carry_their_heuristic(world):
    """Without it every answer is the same, but a search among 12 blocks takes far longer."""
    assert cpenv.load_world(world).task(0).bound is moves_needed
