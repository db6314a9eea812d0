"""The unified-planning back end, held to the built-in one."""

import copy
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from helpers import SLOW
from pddl_samples import DOMAIN, PROBLEM, changed, ground, make_folder, read_texts
from unified_planning import shortcuts as up
from unified_planning.io import PDDLReader

import cpenv
from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits
from cpenv.planning import Planner
from cpenv.planning.backends import engine_calls, engines
from cpenv.planning.planner import BOTH
from cpenv.strips.game import Task
from cpenv.strips.pddl import read_folder, write_folder
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WORLDS

downward = pytest.importorskip("up_fast_downward", reason="needs the downward extra")

FD = "fast-downward"
SMALL = {
    "police-control": {"width": 4, "height": 3, "booths": 1, "stations": 2},
    "painted-blocks": {"blocks": 4, "words": 2, "max_letters": 3, "rooms": 2, "buckets": 1},
    "rovers-and-martians": {"waypoints": 4, "extra_edges": 0, "samples": 2, "experiments": 2},
    "human-resources": {"universities": 3, "extra_edges": 0, "graduates": 3, "candidates": 2},
}

slow = pytest.mark.skipif(not SLOW, reason="slow: set CPENV_SLOW_TESTS=1 to run")


def cost(task: Task, backend: object = "builtin", **arguments: Any) -> int | None:
    plan = Planner(task, backend=backend, **arguments).plan(task.initial, task.goals[0])
    return plan.cost if plan else None


@pytest.fixture
def task(tmp_path: Path) -> Task:
    return ground(read_texts(tmp_path))


def before_fetch(action: str) -> tuple[str, str]:
    return "(:action fetch", f"{action} (:action fetch"


ODD_TYPES = [
    ("(:types town parcel)", "(:types town - place town parcel - thing place - town)"),
    ("(?p - parcel ?t - town)", "(?p - (either parcel place) ?t - thing)"),
    ("(lies ?p - parcel", "(lies ?p - town"),
]
BLIND_DELETE = "(:action lose :parameters (?t - town) :effect (and (not (in ?t)) (shut ?t)))"


@pytest.mark.parametrize(
    ("edits", "goal", "expected"),
    [
        ([], "(has box) (in depot)", None),
        ([], "(in depot) (= mill mill)", 0),
        ([], "(= mill ford)", None),
        ([("(total-cost) 2", "(total-cost) 0")], "(has box) (not (in mill))", 2),
        (ODD_TYPES, "(has box)", 4),
        ([before_fetch("(:action fetch :parameters (?t - town))")], "(has box)", 4),
        ([before_fetch(BLIND_DELETE)], "(has box) (shut mill)", 4),
    ],
)
def test_corner_cases(tmp_path: Path, edits: Any, goal: str, expected: int | None) -> None:
    problem = changed(PROBLEM, ("(has box)", goal))
    task = ground(read_texts(tmp_path, changed(DOMAIN, *edits), problem))
    assert cost(task, FD) == cost(task) == expected


def test_each_agent_plans_with_its_own_actions(tmp_path: Path) -> None:
    task = Task.of(read_folder(make_folder(tmp_path)))
    shut = (2 * task.game.fact_number["shut", "ford"],)
    assert Planner(task, SEEKER, FD).plan(task.initial, shut) is None
    plan = Planner(task, PREVENTER, FD).plan(task.initial, shut)
    assert [task.game.name(action) for action in plan.actions] == ["(bar toll-gate ford)"]
    assert Planner(task, BOTH, FD).plan(task.initial, shut + task.goals[0]).cost == 5


def test_repeated_observations_of_actions_that_share_a_name(tmp_path: Path) -> None:
    ferry = (
        "(:action ride :parameters (?a ?b - town) :precondition (and (in ?a) (road ?b ?a))"
        " :effect (and (in ?b) (not (in ?a)) (increase (total-cost) 3)))"
    )
    task = ground(read_texts(tmp_path, changed(DOMAIN, before_fetch(ferry))))
    ride = task.game.actions.index(("ride", "depot", "mill"))
    query = (task.initial, task.goals[0])
    for planner in (Planner(task), Planner(task, backend=FD)):
        assert planner.observed_cost(*query, [ride, ride], True) == 8
        assert planner.observed_cost(*query, [ride, ride], False) == 4
        assert planner.observed_cost(*query, [ride], False) == 7


def test_a_call_is_silent_and_keeps_to_its_own_folder(
    task: Task, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capfd: pytest.CaptureFixture[str]
) -> None:
    monkeypatch.chdir(tmp_path)
    (tmp_path / "output.sas").write_text("another run's")
    assert cost(task, FD) == 4
    monkeypatch.setattr(engine_calls, "_POSIX", False)
    assert cost(task, FD) == 4
    assert (tmp_path / "output.sas").read_text() == "another run's"
    assert capfd.readouterr() == ("", "")


def test_an_engine_by_instance_or_factory_in_a_copied_planner(task: Task) -> None:
    assert cost(task, downward.FastDownwardOptimalPDDLPlanner()) == 4
    planner = Planner(task, backend=downward.FastDownwardOptimalPDDLPlanner)
    twin = pickle.loads(pickle.dumps(copy.deepcopy(planner)))
    assert twin.plan(task.initial, task.goals[0]).cost == 4


def test_refused_engines(task: Task, monkeypatch: pytest.MonkeyPatch) -> None:
    for backend, message in [
        ("ff", "unknown back end 'ff'; choose from: builtin, fast-downward"),
        (downward.FastDownwardPDDLPlanner, "does not guarantee optimal plans"),
        ("sequential_plan_validator", "does not guarantee optimal plans"),
        (3, "a name or a unified-planning engine"),
    ]:
        with pytest.raises(InputError, match=message):
            Planner(task, backend=backend)
    monkeypatch.delitem(up.get_environment().factory._engines, "fast-downward-opt")
    with pytest.raises(InputError, match=r"pip install .\.\[downward\]"):
        Planner(task, backend=FD)


def test_the_memo_is_bounded(task: Task, monkeypatch: pytest.MonkeyPatch) -> None:
    calls = []
    monkeypatch.setattr(engines, "solve", lambda *query: calls.append(query))
    monkeypatch.setattr(engines, "_MEMO_ENTRIES", 2)
    planner = Planner(task, backend=FD)
    for literal in (0, 0, 1, 0, 2, 0):
        planner.engine.plan(task.initial, (literal,))  # The planner has a memo of its own.
    assert len(calls) == 4


def test_limits(task: Task) -> None:
    with pytest.raises(LimitError, match="the limit seconds"):
        cost(task, FD, limits=Limits(seconds=0.01))
    if sys.platform == "linux":
        with pytest.raises(LimitError, match="the limit memory_megabytes"):
            cost(task, FD, limits=Limits(memory_megabytes=16))


def scripted(script: str) -> Any:
    class Scripted(downward.FastDownwardOptimalPDDLPlanner):
        def _get_cmd(self, *files: str) -> list[str]:
            return [sys.executable, "-c", script]

    return Scripted


def test_a_crash_is_no_proof_that_there_is_no_plan(task: Task) -> None:
    with pytest.raises(InputError, match="failed: ZeroDivisionError"):
        cost(task, scripted("1 / 0"))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_leaves_no_planner_running(task: Task, tmp_path: Path) -> None:
    os.mkfifo(pipe := tmp_path / "held-open-by-the-planner")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    script = (
        f"import os, time; held = open({str(pipe)!r}, 'w')\n"
        f"if os.fork(): time.sleep(0.2); os.kill({os.getpid()}, {int(signal.SIGINT)})\n"
        "time.sleep(20)"
    )
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        cost(task, scripted(script))
    os.set_blocking(reader, True)
    os.read(reader, 1)  # Returns once the planner and its child are both gone.
    os.close(reader)
    assert time.monotonic() - start < 15


def sampled(quick: int, total: int) -> Callable[[Any], Any]:
    numbers = [pytest.param(n, marks=[] if n < quick else [slow]) for n in range(total)]
    return lambda test: pytest.mark.parametrize("world", WORLDS)(
        pytest.mark.parametrize("number", numbers)(test)
    )


def playable(task: Task) -> object:
    """All of a task that decides a game, in names, with the actions in their order."""
    game = task.game
    planners = [Planner(task, agent) for agent in AGENTS]
    actions = [[game.actions[action] for action in planner.actions] for planner in planners]
    return actions, task.scenario()


@sampled(1, 3)
def test_an_export_is_the_same_task_for_other_tools(
    world: str, number: int, tmp_path: Path
) -> None:
    task = cpenv.load_world(world).task(number)
    write_folder(task.scenario(1), tmp_path)
    again = cpenv.load_world(tmp_path)
    assert again.true_goal == 1
    assert playable(again.task(0)) == playable(task)

    goal = (tmp_path / "real_hyp.dat").read_text().replace(",", "")
    text = (tmp_path / "template.pddl").read_text().replace("<HYPOTHESIS>", goal)
    (tmp_path / "problem.pddl").write_text(text)
    plan = Planner(task).plan(task.initial, task.goals[1])
    driver = Path(downward.__file__).parent / "downward" / "fast-downward.py"
    command = [sys.executable, driver, "domain.pddl", "problem.pddl", "--search", "astar(lmcut())"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert f"; cost = {plan.cost} " in (tmp_path / "sas_plan").read_text()

    reader = PDDLReader()
    reader.parse_problem(tmp_path / "preventer-domain.pddl", tmp_path / "preventer-problem.pddl")
    problem = reader.parse_problem(tmp_path / "domain.pddl", tmp_path / "problem.pddl")
    steps = reader.parse_plan_string(problem, "\n".join(map(task.game.name, plan.actions)))
    with up.PlanValidator(name="sequential_plan_validator") as validator:
        assert validator.validate(problem, steps).status.name == "VALID"


def test_an_engine_without_the_private_hook_is_refused_by_name() -> None:
    class Changed:
        name = "changed"

    refusal = pytest.raises(cpenv.InputError, match=r"changed cannot be confined.*unified-planning")
    with refusal, engine_calls._confined(Changed(), cpenv.Limits()):
        pass


def play(world: str, number: int, backend: str, **options: Any) -> tuple[str, list[Any]]:
    """The outcome, and for each decision its state, candidates, landmarks and counterplan cost."""
    env = cpenv.parallel_env(world, **options)
    observations, infos = env.reset(seed=number, options={"task": number})
    seeker = cpenv.make_policy(SEEKER, "optimal")
    preventer = cpenv.make_policy(PREVENTER, "adicp", backend)
    policies = {SEEKER: seeker, PREVENTER: preventer}
    for agent, policy in policies.items():
        env.brief(agent, policy)
    decisions = []
    while env.agents:
        actions = {a: policy.act(observations[a], infos[a]) for a, policy in policies.items()}
        decisions.append(
            (
                preventer.history.state,
                list(preventer.model.candidates),
                preventer.ranked,
                preventer.target,
                len(preventer.counterplan),
            )
        )
        if preventer.has_counterplan and len(decisions) > 1 and decisions[-2][3] is not None:
            decisions.pop()  # Equally cheap counterplans may pass through other states.
        observations, _, _, _, infos = env.step(actions)
    return infos[PREVENTER]["outcome"], decisions


@pytest.mark.parametrize("world", WORLDS)
def test_back_ends_agree_on_a_small_episode(world: str) -> None:
    assert play(world, 0, FD, **SMALL[world]) == play(world, 0, "builtin", **SMALL[world])


@sampled(0, 3)
def test_back_ends_agree_on_an_episode(world: str, number: int) -> None:
    assert play(world, number, FD) == play(world, number, "builtin")


@sampled(0, 3)
def test_back_ends_agree_on_every_cost(world: str, number: int) -> None:
    task = cpenv.load_world(world).task(number)
    ours, theirs = Planner(task), Planner(task, backend=FD)
    seen = ours.plan(task.initial, task.goals[0]).actions[:3:2]
    for goal in task.goals:
        assert theirs.plan(task.initial, goal).cost == ours.plan(task.initial, goal).cost
        for holds in (True, False):
            query = (task.initial, goal, seen, holds)
            assert theirs.observed_cost(*query) == ours.observed_cost(*query)
