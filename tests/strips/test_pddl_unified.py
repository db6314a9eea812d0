"""Problems from and to unified-planning."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from pddl_samples import DOMAIN, FILES, PROBLEM, changed, make_folder, read_texts
from unified_planning import shortcuts as up
from unified_planning.io import PDDLReader

from cpenv.core.errors import InputError
from cpenv.strips.pddl import from_unified_planning, read_folder, to_unified_planning, write_folder

PREVENTER_PROBLEM = changed(
    FILES["preventer-problem.pddl"],
    ("- gate", "- gate ford - town"),
    ("ford))", "ford)) (:goal ())"),
)


@pytest.fixture
def seeker() -> Any:
    return PDDLReader().parse_problem_string(DOMAIN, PROBLEM)


@pytest.fixture
def preventer() -> Any:
    return PDDLReader().parse_problem_string(FILES["preventer-domain.pddl"], PREVENTER_PROBLEM)


def test_problems_give_the_task_of_their_files(tmp_path: Path, seeker: Any, preventer: Any) -> None:
    has, inside = seeker.fluent("has"), seeker.fluent("in")
    box, tin, depot = map(seeker.object, ["box", "tin", "depot"])
    goals = [has(box), [has(tin), up.Not(inside(depot))]]
    scenario = from_unified_planning(seeker, preventer, goals, 0)
    files = read_folder(make_folder(tmp_path))
    assert scenario.seeker.schemas == files.seeker.schemas
    assert scenario.preventer.schemas == files.preventer.schemas
    assert scenario.situation.objects == {**files.seeker.constants, **files.situation.objects}
    assert scenario.situation.facts == files.situation.facts
    assert scenario.situation.values == files.situation.values
    assert (scenario.goals, scenario.true_goal) == (files.goals, 0)
    write_folder(scenario, tmp_path / "out")
    assert read_folder(tmp_path / "out") == scenario


def test_a_fluent_that_is_true_by_default(seeker: Any, preventer: Any) -> None:
    preventer.add_fluent("Oiled", gate=preventer.user_type("gate"), default_initial_value=True)
    scenario = from_unified_planning(seeker, preventer, seeker.goals)
    assert ("oiled", "toll-gate") in scenario.situation.facts


def numeric_effect(problem: Any) -> None:
    mill = problem.object("mill")
    problem.action("fetch").add_increase_effect(problem.fluent("toll")(mill, mill), 1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (numeric_effect, "action fetch: numeric"),
        (lambda p: p.add_action(up.DurativeAction("nap")), "action nap: only plain"),
        (
            lambda p: p.add_quality_metric(up.Oversubscription({p.goals[0]: 1})),
            "metrics other than",
        ),
        (lambda p: p.add_trajectory_constraint(up.Sometime(p.goals[0])), "trajectory"),
        (lambda p: p.add_object("Mill", p.user_type("town")), "names that differ only in letter"),
        (lambda p: p.add_object("old mill", p.user_type("town")), "'old mill' cannot be written"),
    ],
)
def test_refusals(seeker: Any, preventer: Any, spoil: Callable[[Any], None], message: str) -> None:
    seeker.clear_quality_metrics()
    spoil(seeker)
    with pytest.raises(InputError, match=f"the seeker's problem: {message}"):
        from_unified_planning(seeker, preventer, seeker.goals)


def test_refused_arguments(seeker: Any, preventer: Any) -> None:
    for arguments, message in [
        ((seeker, "bandit.pddl", seeker.goals), "must be a unified-planning Problem"),
        ((seeker, preventer, []), "at least one"),
        ((seeker, preventer, ["(has box)"]), "must be a unified-planning expression"),
        ((seeker, preventer, [up.Fluent("rich")()]), r"declares the goal \(rich\)"),
        ((seeker, preventer, seeker.goals, 1), "true_goal must be from 0 to 0"),
    ]:
        with pytest.raises(InputError, match=message):
            from_unified_planning(*arguments)


def test_clashing_names_get_a_number_and_no_setting_changes(tmp_path: Path) -> None:
    edit = ("(has ", "(ride ")
    domain = changed(DOMAIN, edit, ("(:action fetch", "(:action ride"))
    problem = to_unified_planning(read_texts(tmp_path, domain, changed(PROBLEM, edit)))
    assert [action.name for action in problem.actions] == ["ride", "ride-2"]
    assert str(problem.goals) == "[ride-3(box)]"
    assert up.get_environment().error_used_name
