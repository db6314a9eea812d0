"""A seeker that goes round and round costs the recogniser no further searches, and no accuracy."""

import itertools
import random

import naive
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpenv
from cpenv.planning import Planner
from cpenv.planning.belief_update import ProbabilisticSeekerModel
from cpenv.planning.recognition import observed_costs
from cpenv.planning.repeated_observations import RepeatedObservations
from cpenv.planning.search.driver import Search
from cpenv.planning.state_graph import StateGraph
from cpenv.strips.game import Task


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_the_cost_after_each_observation_is_that_of_brute_force(seed):
    scenario = naive.random_scenario(seed, facts=5, goals=1, costs=(0, 1, 1, 2, 3))
    task, rng = Task.of(scenario), random.Random(seed)
    actions = task.game.actions_of["seeker"]
    if not actions:
        return
    walk = []
    for rounds in (1, 5, 3):
        walk += rounds * rng.choices(actions, k=rng.randint(1, 3))
    repeated = RepeatedObservations(Planner(task), task.goals[0])
    states = StateGraph(Planner(task))
    names = [task.game.actions[action][0] for action in walk]
    start, goal = scenario.situation.facts, scenario.goals[0]
    for seen in range(1, len(walk) + 1):
        expected, _ = naive.observed_costs(scenario.seeker.schemas, start, goal, names[:seen])
        assert repeated.cost_with(walk[:seen]) == expected
        assert states.cost_with(task.goals[0], walk[:seen]) == expected
    assert states.cost_with(task.goals[0], walk[:1]) == repeated.cost_with(walk[:1])


def there_and_back(task):
    game = task.game
    for first in list(game.legal("seeker", task.initial).values())[1:]:
        between = game.after(task.initial, [first])
        for second in game.legal("seeker", between).values():
            if game.after(between, [second]) == task.initial:
                return first, second
    raise AssertionError("the seeker cannot pace")


@pytest.mark.parametrize("world", ["police-control", "painted-blocks", "rovers-and-martians"])
def test_pacing_soon_needs_no_search_that_grows(world, monkeypatch):
    task = cpenv.load_world(world).task(1)
    model, sizes, run = ProbabilisticSeekerModel(Planner(task)), [], Search.run

    def measured(search, *arguments):
        sizes[-1] = max(sizes[-1], len(search.task.operators))
        return run(search, *arguments)

    monkeypatch.setattr(Search, "run", measured)
    for step, action in zip(range(1, 101), itertools.cycle(there_and_back(task))):
        sizes.append(0)
        model.candidates = [0, 1]  # With one candidate left there would be nothing to compute.
        model.observe(action)
        deltas = [model._delta(goal) for goal in (0, 1)]
        if step == 14:
            sizes.append(0)
            plain = [observed_costs(model.planner, g, model.observations) for g in task.goals[:2]]
            assert deltas == [costs.delta for costs in plain]
            sizes.pop()
    assert max(sizes[10:]) <= max(sizes[8:10])


def test_a_random_walk_in_a_city_soon_needs_no_search(monkeypatch):
    task, rng = cpenv.load_world("police-control", stations=5).task(1), random.Random(0)
    model = ProbabilisticSeekerModel(Planner(task))
    for step in range(1, 61):
        model.candidates = [0, 1]
        model.observe(rng.choice(list(task.game.legal("seeker", model.view).values())[1:]))
        if step == 30:
            plain = [observed_costs(model.planner, g, model.observations) for g in task.goals[:2]]
            assert [model._delta(goal) for goal in (0, 1)] == [costs.delta for costs in plain]
            monkeypatch.setattr(Planner, "observed_cost", None)
            monkeypatch.setattr(RepeatedObservations, "_search", None)
    assert model._delta(0) < 0
