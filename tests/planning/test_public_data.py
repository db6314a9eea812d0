"""Competition tasks and goal-recognition archives give Fast Downward's reference costs.

CPENV_DATA names the folder that holds them. docs/reference/public-data.md describes it.
"""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from helpers import DATA
from pddl_samples import ground

from cpenv.planning import Planner, recognize
from cpenv.strips.pddl import read_problem, read_recognition
from cpenv.strips.state import holds

SECONDS = 60
ENGINE = "fast-downward"


def cases(collection: str, pattern: str) -> list[Any]:
    """Each task of a collection with its recorded answer, or with None if it has none."""
    folder = DATA / collection
    recorded = folder / "expected.json"
    answers = json.loads(recorded.read_text()) if recorded.exists() else {}
    names = {*answers, *(path.relative_to(folder).parts[0] for path in folder.glob(pattern))}
    if not names:
        reason = f"set CPENV_DATA to a folder with {collection}/{pattern}"
        return [pytest.param(None, None, marks=pytest.mark.skip(reason=reason))]
    return [pytest.param(folder / name, answers.get(name), id=name) for name in sorted(names)]


@pytest.fixture(autouse=True)
def in_time() -> Iterator[None]:
    """In processor time, which other work on the machine does not stretch."""
    start = time.process_time()
    yield
    assert time.process_time() - start < SECONDS


@pytest.mark.parametrize(("folder", "cost"), cases("ipc", "*/problem.pddl"))
def test_competition_task(folder: Path, cost: int | None) -> None:
    task = ground(read_problem(folder / "domain.pddl", folder / "problem.pddl"))
    if cost is None:
        cost = Planner(task, backend=ENGINE).plan(task.initial, task.goals[0]).cost
    plan = Planner(task).plan(task.initial, task.goals[0])
    assert plan is not None
    assert plan.cost == cost == task.game.table.cost[list(plan.actions)].sum()
    state = task.initial
    for action in map(task.game.action, plan.actions):
        assert action.applicable(state)
        state = action.apply(state)
    assert holds(state, task.goals[0])


@pytest.mark.parametrize(("archive", "expected"), cases("goal-recognition", "*.tar.bz2"))
def test_recognition_archive(archive: Path, expected: dict[str, list[int | None]] | None) -> None:
    problem = read_recognition(archive)
    costs = recognize(problem).costs
    if expected is None:
        assert costs == recognize(problem, backend=ENGINE).costs
    else:
        assert [cost.cost_with for cost in costs] == expected["cost_with"]
        assert [cost.cost_without for cost in costs] == expected["cost_without"]
