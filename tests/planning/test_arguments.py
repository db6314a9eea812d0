"""No argument of a public planning function can make a kernel leave its arrays."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import slow

import cpenv
from cpenv.planning import PlanGraph, Planner
from cpenv.strips.history import History

HERE = Path(__file__).parent


@slow
def test_arbitrary_arguments_give_a_result_or_an_input_error(tmp_path):
    settings = {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NUMBA_OPT": "0",  # Compiling is most of this test's time.
        "PYTHONPATH": str(HERE.parent / "support"),
    }
    command = [sys.executable, str(HERE / "arbitrary_calls.py")]
    run = subprocess.run(
        command, env=os.environ | settings, capture_output=True, text=True, cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr


@pytest.fixture(scope="module")
def task():
    return cpenv.load_world("paper-example").task(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: Planner(t).plans(t.initial, [3000]), "each literal must be from 0 to .*3000"),
        (lambda t: Planner(t).plan(t.initial, (-1,)), "each literal must be from 0"),
        (lambda t: Planner(t).plan(t.initial, 4), "must be a sequence"),
        (lambda t: Planner(t).graph(1 << 5000, t.goals[0]), "one bit for each of the game's"),
        (
            lambda t: Planner(t).plan(2 ** len(t.game.facts) - 1, ()),
            r"cannot reach this state.*nothing changes \(",
        ),
        (lambda t: Planner(t).landmarks(t.initial, t.goals[0], [True]), "an entry for each"),
        (lambda t: Planner(t).observed_cost(t.initial, (), [-1], True), "each observation"),
        (lambda t: Planner(t, "thief"), "unknown agent 'thief'; choose from: seeker"),
        (lambda t: replace(t, goals=((10**6,),)), "each literal"),
        (lambda t: t.game.legal("both", t.initial), "unknown agent"),
        (lambda t: t.game.action(-2), "a ground action must be from -1"),
        (lambda t: t.game.state([("free", "moon")]), r"\(free moon\) is not one of"),
        (lambda t: History(t).advance(-1, 0), "the seeker's command must be from 0"),
        (lambda t: History(t).observe({"step": 1}), "'seeker_action' must be a whole number"),
        (lambda t: Planner(t).graph(t.initial, t.goals[0]).edges(-1), "a node must be from 0"),
        (lambda t: PlanGraph([0, 1, 1], [0], [7], [1, 1], 1).sample(0), "a higher node"),
    ],
)
def test_a_wrong_argument_is_named(task, call, message):
    with pytest.raises(cpenv.InputError, match=message):
        call(task)


def test_lists_and_numpy_integers_are_taken(task):
    planner, goal = Planner(task), task.goals[0]
    assert planner.plan(task.initial, np.array(goal, np.uint16)) == planner.plan(task.initial, goal)
    graph = planner.graph(task.initial, list(goal))
    by_hand = PlanGraph(*(part.tolist() for part in graph[:4]), graph.cost)
    assert by_hand.sample(np.uint64(5)) == graph.sample(5)
