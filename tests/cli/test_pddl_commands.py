"""`cpenv plan` and `cpenv recognize`."""

import json
import math
from pathlib import Path

import pytest
from pddl_samples import PROBLEM, changed, make_folder

from cpenv.cli import main

Capture = pytest.CaptureFixture[str]
PLAN = ["(ride depot mill)", "(ride mill ford)", "(fetch box ford)"]


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    stuck = changed(PROBLEM, ("(has box)", "(has box) (in depot)"))
    monkeypatch.chdir(make_folder(tmp_path, {"problem.pddl": PROBLEM, "stuck.pddl": stuck}))


def output(capfd: Capture, command: str, status: int = 0) -> str:
    with pytest.raises(SystemExit) as ending:
        main(command.split())
    assert ending.value.code == status
    out, err = capfd.readouterr()
    return err if status else out


def test_plan(capfd: Capture) -> None:
    assert output(capfd, "plan domain.pddl problem.pddl").splitlines() == [*PLAN, "; cost = 4"]
    assert json.loads(output(capfd, "plan domain.pddl problem.pddl --json")) == {
        "cost": 4,
        "plan": PLAN,
    }


def test_an_unsolvable_task_is_an_answer(capfd: Capture) -> None:
    assert output(capfd, "plan domain.pddl stuck.pddl") == "; no plan exists\n"
    answer = json.loads(output(capfd, "plan domain.pddl stuck.pddl --json"))
    assert answer == {"cost": None, "plan": None}


def test_recognize(capfd: Capture) -> None:
    answer = json.loads(output(capfd, "recognize . --json --beta 0.5"))
    likelihoods = [1 / (1 + math.exp(-0.5 * delta)) for delta in (7 - 4, 3 - 6)]
    assert answer["most_probable"] == [0]
    assert answer["goals"][1] == {
        "goal": ["(has tin)", "(not (in depot))"],
        "cost_with": 6,
        "cost_without": 3,
        "probability": pytest.approx(likelihoods[1] / sum(likelihoods)),
    }
    marked = output(capfd, "recognize .").splitlines()[1]
    assert marked.split() == ["*", "0", "4", "7", "0.953", "(has", "box)"]


def recognized(capfd: Capture, observations: str) -> tuple[dict[str, object], str]:
    Path("obs.dat").write_text(observations)
    with pytest.raises(SystemExit) as ending:
        main(["recognize", ".", "--json"])
    assert ending.value.code == 0
    out, err = capfd.readouterr()
    return json.loads(out), err


@pytest.mark.parametrize("never", ["(ride ford mill)", "(fetch box mill)", "(ride box tin)"])
def test_an_observation_that_can_never_apply_is_left_out(capfd: Capture, never: str) -> None:
    expected, silence = recognized(capfd, "(ride depot mill)\n(fetch box ford)")
    answer, warning = recognized(capfd, f"(ride depot mill)\n{never}\n(fetch box ford)")
    assert (answer, answer["most_probable"]) == (expected, [0])
    assert "warning" not in silence
    assert warning.startswith("cpenv: warning: ")
    assert never in warning


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        ("", "no observations"),
        ("; nothing was seen\n\n", "no observations"),
        ("(ride ford mill)", "no observations"),
        ("(ride mill ford)\n(ride depot mill)", "no plan for any goal"),
    ],
)
def test_an_answer_that_tells_nothing_comes_with_a_warning(
    capfd: Capture, observations: str, message: str
) -> None:
    answer, warning = recognized(capfd, observations)
    assert answer["most_probable"] == [0, 1]
    assert message in warning


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan domain.pddl absent.pddl", "absent.pddl: cannot be read"),
        ("plan problem.pddl domain.pddl", "expected (define (problem NAME)"),
        ("plan domain.pddl problem.pddl --limit nesting=3", "the limit nesting"),
        ("plan domain.pddl problem.pddl --limit ground_actions=2", "the limit ground_actions"),
        ("plan domain.pddl problem.pddl --backend ff", "unknown back end 'ff'"),
        ("recognize domain.pddl", "sound tar or zip archive"),
        ("recognize . --backend ff", "unknown back end 'ff'"),
        ("recognize . --limit file_megabytes=0.0001", "the limit file_megabytes"),
    ],
)
def test_bad_input(capfd: Capture, command: str, message: str) -> None:
    assert message in output(capfd, command, 2)
