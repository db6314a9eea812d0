"""Calls the public planning functions with arbitrary arguments. `test_arguments.py` runs this.

Under `NUMBA_BOUNDSCHECK=1`, a kernel that leaves an array raises `IndexError`. Anything but a
result or an `InputError` ends the process with a traceback.
"""

import warnings
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import naive
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import cpenv
from cpenv.planning import PlanGraph, Planner, recognize
from cpenv.planning.search import driver
from cpenv.strips.bound import Bound
from cpenv.strips.game import Task
from cpenv.strips.history import History
from cpenv.strips.lifted import RecognitionProblem
from cpenv.strips.successor_generator import legal_commands

JUNK = st.one_of(
    st.integers(-3, 70),
    st.sampled_from(
        [3000, 10**9, 2**31, 2**63, -(2**63) - 1, 2**200, np.uint64(2**63), np.int8(3)]
    ),
    st.sampled_from([None, True, 1.0, np.nan, np.inf, "", "both", b"\1", {}, (), [[1], []], int]),
    st.lists(st.integers(-2, 200) | st.none() | st.tuples(st.text("ap0", max_size=2)), max_size=3),
    arrays.arrays(
        st.sampled_from(["?", "u1", "i4", ">i4", "i8", "f8", "U1"]),
        arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=4),
    ),
)
ANSWERED = Counter()


@cache
def sample(seed):
    scenario = naive.playable_scenario(seed, facts=7, seeker_actions=12, costs=(1, 2))
    return scenario, Task.of(scenario)


def numbers(low, high, size=None):
    return st.lists(st.integers(low, high), min_size=size or 0, max_size=size or 4)


def calls(scenario, task):
    """Each function, with a strategy for each of its arguments that gives mostly sound values."""
    game, planner, literals = task.game, Planner(task), 2 * len(task.game.facts)
    state = st.just(task.initial) | st.integers(0, 2 ** len(game.facts) - 1)
    goal = st.sampled_from(task.goals) | numbers(0, literals - 1)
    action, agent = st.integers(-1, len(game.actions)), st.sampled_from(["seeker", "preventer"])
    actions, small = st.lists(action, max_size=3), st.integers(0, 4)
    graph = planner.graph(task.initial, task.goals[0])
    parts = [st.just(part) | numbers(-1, len(part), len(part)) for part in graph[:4]]
    rules = st.lists(st.tuples(st.integers(-1, literals), *[st.integers(-1, 3)] * 3), min_size=1)
    names = st.lists(st.sampled_from(game.actions), max_size=3)
    return {
        "Planner": (Planner, st.just(task), agent, st.just("builtin"), st.just(cpenv.Limits())),
        "plan": (planner.plan, state, goal),
        "plans": (planner.plans, state, goal),
        "graph": (planner.graph, state, goal),
        "might_reach": (planner.might_reach, state, goal),
        "relevant": (planner.relevant, goal),
        "landmarks": (planner.landmarks, state, goal, numbers(0, 1, literals)),
        "observed_cost": (planner.observed_cost, state, goal, actions, st.booleans()),
        "edges": (lambda node, *parts: PlanGraph(*parts, 0).edges(node), small, *parts),
        "sample": (lambda key, node, *p: PlanGraph(*p, 0).sample(key, node), small, small, *parts),
        "Task": (plan_in_task, st.just(game), state, st.lists(goal, max_size=2), st.none()),
        "Bound": (partial(plan_with_bound, task), rules, numbers(0, 2, 4)),
        "of": (Task.of, st.just(scenario), st.just(cpenv.Limits())),
        "scenario": (task.scenario, small),
        "recognize": (
            lambda beta, *fields: recognize(RecognitionProblem(*fields), beta),
            st.just(1.0),
            *map(st.just, (scenario.seeker, scenario.situation, scenario.goals)),
            names,
        ),
        "advance": (
            lambda task, *commands: History(task).advance(*commands),
            st.just(task),
            small,
            small,
        ),
        "observe": (
            lambda step, seeker: History(task).observe(
                {"step": step, "seeker_action": seeker, "preventer_action": 0}
            ),
            st.just(1),
            small,
        ),
        "state": (game.state, st.lists(st.sampled_from(game.facts))),
        "goal": (game.goal, st.sampled_from(scenario.goals)),
        "condition": (game.condition, small),
        "after": (game.after, state, actions),
        "legal": (game.legal, agent, state),
        "attempt": (game.attempt, agent, small, state),
        **{name: (getattr(game, name), state) for name in ("atoms", "pack", "truth_values")},
        **{name: (getattr(game, name), action) for name in ("name", "command", "action")},
    }


def plan_in_task(*fields):
    task = Task(*fields)
    return [Planner(task).graph(task.initial, goal) for goal in task.goals]


def plan_with_bound(task, rules, weights):
    bounded = replace(task, bound=lambda game, goal: Bound(rules, weights))
    return Planner(bounded).graph(task.initial, task.goals[0])


@settings(
    max_examples=1500,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.integers(0, 5), st.booleans(), st.data())
def call_one(seed, blind, data):
    table = calls_of(seed)
    name = data.draw(st.sampled_from(list(table)))
    function, *strategies = table[name]
    spoilt = data.draw(st.integers(0, len(strategies)))
    arguments = [data.draw(JUNK if at == spoilt else each) for at, each in enumerate(strategies)]
    with pytest.MonkeyPatch.context() as patch:
        if not blind:
            patch.setattr(driver, "_HEAD_START", 0)
            patch.setattr(driver, "_FIRST_ROWS", 2)
            patch.setattr(driver, "_CUT_ENTRIES_A_ROW", 1)
        try:
            function(*arguments)
            ANSWERED[name] += 1
        except cpenv.InputError:
            ANSWERED["refused"] += 1


@cache
def calls_of(seed):
    return calls(*sample(seed))


def main():
    warnings.simplefilter("ignore")
    game = sample(0)[1].game
    with pytest.raises(IndexError):  # The check is on, and inside an inlined function too.
        legal_commands(game.matchers["seeker"], game.pack(0), np.empty(0, "i1"), np.empty(0, "i4"))
    call_one()
    assert set(ANSWERED) == {*calls_of(0), "refused"}, ANSWERED
    for world in ("police-control", "painted-blocks", "rovers-and-martians", "human-resources"):
        task = cpenv.load_world(world).task(0)
        planner = Planner(replace(task, bound=None))
        first = Planner(task).graph(task.initial, task.goals[0]).sample(0)[:1]
        planner.observed_cost(task.initial, task.goals[0], first, False)
        planner.landmarks(task.initial, task.goals[0], planner.achieves)


if __name__ == "__main__":
    main()
