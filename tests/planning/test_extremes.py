"""Tasks whose costs, plan counts or sizes reach the edges of what the kernels can hold."""

import math
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cpenv import InputError, LimitError, Limits
from cpenv.planning import Planner, centroids
from cpenv.planning.deadlines import needs
from cpenv.planning.search.plan_graph import offsets
from cpenv.strips import table
from cpenv.strips.bound import Bound
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import MAX_COST, Condition, Domain, Scenario, Schema, Situation


def action(name, needed, added, deleted=(), cost=1):
    """Its atoms are predicates without arguments."""
    pre = tuple(Condition((atom,)) for atom in needed)
    return Schema(name, (), pre, *(tuple((a,) for a in part) for part in (added, deleted)), cost)


def move(here, there, cost=1, name="go", needed=()):
    return action(f"{name}-{here}-{there}", [here, *needed], [there], [here], cost)


def task_of(actions, start, *goals):
    domain = Domain("d", {}, {}, {}, tuple(actions))
    situation = Situation({}, frozenset((atom,) for atom in start))
    wanted = tuple(tuple(Condition((atom,)) for atom in goal) for goal in goals)
    return Task.of(Scenario(domain, IDLE, situation, wanted))


def corridor(length, cost=1, doors=1):
    """From `at0` to the end, with a choice of doors at each step."""
    steps = pairwise(f"at{place}" for place in range(length + 1))
    return [move(*step, cost, f"door{door}") for step in steps for door in range(doors)]


def grid(side, goal):
    tiles = {(x, y): f"t{x}-{y}" for x in range(side) for y in range(side)}
    pairs = [(a, b) for a in tiles for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in tiles]
    roads = {("road", tiles[a], tiles[b]) for pair in pairs for a, b in (pair, pair[::-1])}
    step = Schema(
        "step",
        (("?a", ("object",)), ("?b", ("object",))),
        (Condition(("at", "?a")), Condition(("road", "?a", "?b"))),
        (("at", "?b"), ("seen", "?b")),
        (("at", "?a"),),
    )
    start = frozenset({*roads, ("at", "t0-0")})
    situation = Situation(dict.fromkeys(tiles.values(), "object"), start)
    wanted = tuple(map(Condition, goal(list(tiles.values()))))
    return Task.of(Scenario(Domain("d", {}, {}, {}, (step,)), IDLE, situation, (wanted,)))


@pytest.mark.parametrize("length", [511, 512])
def test_the_cheapest_plan_is_found_after_many_of_the_largest_costs(length):
    end = f"at{length}"
    choice = [move(end, "home", MAX_COST), move(end, "lane"), move("lane", "home")]
    task = task_of([*corridor(length, MAX_COST), *choice], ["at0"], ["home"])
    planner = Planner(task)
    assert planner.plan(task.initial, task.goals[0]).cost == length * MAX_COST + 2
    graph = planner.graph(task.initial, task.goals[0])
    assert (graph.cost, graph.plans[0]) == (length * MAX_COST + 2, 1)


@pytest.mark.usefixtures("lm_cut_alone")
def test_lm_cut_finds_the_cheapest_plan_with_such_costs():
    choice = [move("at600", "home", MAX_COST), move("at600", "lane"), move("lane", "home")]
    task = task_of([*corridor(600, MAX_COST), *choice], ["at0"], ["home"])
    assert Planner(task).plan(task.initial, task.goals[0]).cost == 600 * MAX_COST + 2


@pytest.mark.usefixtures("lm_cut_alone")
def test_lm_cut_survives_many_improvements_of_each_atom():
    """Each offer is cheaper than the last, so every atom is queued once for each of them."""
    goods = [f"good{number}" for number in range(30)]
    offers = [action(f"offer{number}", [], goods, cost=100 - number) for number in range(60)]
    task = task_of(offers, [], goods)
    assert Planner(task).plan(task.initial, task.goals[0]).cost == 41


def test_a_worlds_rules_estimate_more_children_than_a_word_has_bits():
    costs = {f"via{number}": 1 + number * 37 % 11 for number in range(150)}
    roads = [
        step for via, cost in costs.items() for step in (move("gate", via), move(via, "home", cost))
    ]
    task = task_of(roads, ["gate"], ["home"])
    literals = task.game.goal(Condition((via,)) for via in costs)
    exact = Bound([(literal, -1, -1, n) for n, literal in enumerate(literals)], [*costs.values()])
    graph = Planner(replace(task, bound=lambda *_: exact)).graph(task.initial, task.goals[0])
    assert set(map(task.game.name, graph.edges(0))) == {
        f"(go-gate-{via})" for via, cost in costs.items() if cost == 1
    }


def test_a_costly_landmark_is_still_nearer_than_an_unreachable_one():
    task = task_of([*corridor(100, MAX_COST), move("at0", "pit")], ["at0"], ["at100"])
    step = centroids.greedy_action(Planner(task), task.initial, {task.goals[0][0]: 1})
    assert task.game.name(step) == "(door0-at0-at1)"


@pytest.mark.parametrize("choices", [26, 60, 200])
@pytest.mark.parametrize("rare_plan_needs_it", [False, True])
def test_one_plan_among_very_many_sets_a_deadline(choices, rare_plan_needs_it):
    """The first step needs the key in one case, and the last step of all plans but one too."""
    end, rare = f"at{choices}", rare_plan_needs_it
    actions = [
        move("gate", "at0", needed=[] if rare else ["key"]),
        *corridor(choices, doors=2),
        move(end, "home", needed=[] if rare else ["key"]),
        move("at0", "home", choices + 1, "fly", ["key"] if rare else []),
        action("lose", [], [], ["key"]),
    ]
    task = task_of(actions, ["gate", "key"], ["home"])
    graph = Planner(task).graph(task.initial, task.goals[0])
    key = task.game.goal([Condition(("key",))])
    assert graph.plans[0] == float(2**choices + 1)
    assert needs(graph, task.game.table, task.goals[0], key).deadline[0, 0] == (2 if rare else 1)


def test_plans_that_are_too_many_to_count_are_refused():
    task = task_of(corridor(1024, doors=2), ["at0"], ["at1023"], ["at1024"])
    assert Planner(task).graph(task.initial, task.goals[0]).plans[0] == 2.0**1023
    with pytest.raises(LimitError, match="too many to count"):
        Planner(task).graph(task.initial, task.goals[1])


def test_offsets_past_32_bits_are_refused():
    assert offsets([2**30, 2**30 - 1]).tolist() == [0, 2**30, 2**31 - 1]
    with pytest.raises(LimitError, match="fewer tasks"):
        offsets(np.array([2**30, 2**30], np.int32))


def test_a_table_too_large_to_number_is_refused(monkeypatch):
    monkeypatch.setattr(table, "MOST_ENTRIES", 39)
    with pytest.raises(LimitError, match="40 preconditions and effects"):
        task_of(corridor(10), ["at0"], ["at10"])


def test_a_free_action_is_refused_with_the_way_out():
    task = task_of(corridor(2, cost=0), ["at0"], ["at2"])
    with pytest.raises(InputError, match=r"'door0-at0-at1' a cost of at least 1, or remove"):
        Planner(task).graph(task.initial, task.goals[0])


def test_a_large_open_grid_has_all_its_plans_well_within_a_limit():
    task = grid(48, lambda tiles: [("at", tiles[-1])])
    graph = Planner(task, limits=Limits(seconds=2)).graph(task.initial, task.goals[0])
    assert graph.cost == 94
    assert graph.plans[0] == pytest.approx(math.comb(94, 47))


@pytest.mark.parametrize("query", ["plan", "graph"])
def test_a_time_limit_holds_where_one_estimate_is_slow(query):
    """In processor time, which other work on the machine does not stretch."""
    small = grid(4, lambda tiles: [("seen", tile) for tile in tiles])
    for compiling in (Planner(small).plan, Planner(small).graph):
        compiling(small.initial, small.goals[0])
    task = grid(50, lambda tiles: [("seen", tile) for tile in tiles])
    start = time.process_time()
    with pytest.raises(LimitError, match="the limit seconds"):
        getattr(Planner(task, limits=Limits(seconds=0.2)), query)(task.initial, task.goals[0])
    assert time.process_time() - start < 2


def test_landmarks_keep_to_the_memory_limit():
    task = task_of(corridor(3000), ["at0"], ["at3000"])
    planner = Planner(task, limits=Limits(memory_megabytes=1))
    with pytest.raises(LimitError, match="memory_megabytes"):
        planner.landmarks(task.initial, task.goals[0], np.zeros(2 * len(task.game.facts), bool))
