"""Competition tasks and goal-recognition archives give Fast Downward's reference costs."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from pddl_samples import ground

from cpenv.planning import Planner, recognize
from cpenv.strips.pddl import read_problem, read_recognition
from cpenv.strips.state import holds

DATA = Path(__file__).parents[3] / "shared" / "data"
SECONDS = 60


def cases(collection: str) -> list[Any]:
    answers = DATA / collection / "expected.json"
    if not answers.exists():
        return [pytest.param(None, None, marks=pytest.mark.skip(reason=f"{answers} is absent"))]
    return [
        pytest.param(DATA / collection / name, answer, id=name)
        for name, answer in json.loads(answers.read_text()).items()
    ]


@pytest.fixture(autouse=True)
def in_time() -> Iterator[None]:
    """In processor time, which other work on the machine does not stretch."""
    start = time.process_time()
    yield
    assert time.process_time() - start < SECONDS


@pytest.mark.parametrize(("folder", "cost"), cases("ipc"))
def test_competition_task(folder: Path, cost: int) -> None:
    task = ground(read_problem(folder / "domain.pddl", folder / "problem.pddl"))
    plan = Planner(task).plan(task.initial, task.goals[0])
    assert plan is not None
    assert plan.cost == cost == task.game.table.cost[list(plan.actions)].sum()
    state = task.initial
    for action in map(task.game.action, plan.actions):
        assert action.applicable(state)
        state = action.apply(state)
    assert holds(state, task.goals[0])


@pytest.mark.parametrize(("archive", "expected"), cases("goal-recognition"))
def test_recognition_archive(archive: Path, expected: dict[str, list[int | None]]) -> None:
    costs = recognize(read_recognition(archive)).costs
    assert [cost.cost_with for cost in costs] == expected["cost_with"]
    assert [cost.cost_without for cost in costs] == expected["cost_without"]
