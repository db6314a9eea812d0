"""`cpenv review` accounts for all of a preventer's regret."""

import json
import re
import shlex

import numpy as np
import pytest
from naive_play import fork_in_the_road, written

import cpenv
from cpenv.cli import main

ROVERS = "rovers-and-martians-hard"
QUICK = {"jobs": 1, "progress": False}


@pytest.fixture
def output(capfd):
    def run(*words, status=0):
        with pytest.raises(SystemExit) as ending:
            main([*map(str, words)])
        assert (ending.value.code or 0) == status
        printed = capfd.readouterr()
        return printed.err if status else printed.out

    return run


def test_waiting_too_long_is_the_one_mistake():
    seeker = ["walk: a > b -a", "on: b > c -b", "pass: c open > done"]
    game = written(seeker, ["shut: b > -open"], "a open", ["done"])
    found = cpenv.review(game, "passive", episodes=2, **QUICK)
    assert (found.unavoidable, found.row.expected, found.row.expected_regret) == (0, 0, 1)
    assert [(m.task, m.step, m.played, m.best, m.cost) for m in found.mistakes] == [
        (task, 2, "no-op", "(shut)", 1) for task in range(2)
    ]
    assert (found.by_step, found.by_goals, found.by_kind) == ({2: 1}, {1: 1}, {("wait", "shut"): 1})


def test_a_guess_that_goes_wrong_is_no_mistake():
    found = cpenv.review(
        fork_in_the_road(), "bayes-optimal", episodes=8, options={"objective": "valid"}, **QUICK
    )
    assert found.unavoidable == 0.5 and found.row.valid < 1 and not found.mistakes
    assert "None of its commands had a cost" in str(found)


def test_errors_and_illegal_commands_are_kinds_of_their_own(tmp_path):
    def clumsy(observation):
        if np.random.random() < 0.2:
            raise RuntimeError("\x1b[31m")
        return observation["action_mask"].argmin()

    found = cpenv.review(ROVERS, clumsy, episodes=12, out=tmp_path, **QUICK)
    assert {played for played, _ in found.by_kind} == {"error", "illegal"}
    for parts in (found.by_step, found.by_goals, found.by_kind):
        assert sum(parts.values()) == pytest.approx(found.row.expected_regret)
    assert "episodes failed" in str(found) and "\x1b" not in str(found)
    assert (tmp_path / "mistake-5.png").exists()


def test_the_command_lists_mistakes_that_its_replays_show(output, tmp_path):
    (tmp_path / "mistake-5.png").write_text("of an earlier review")
    words = ["review", ROVERS, "--episodes", 4, "--jobs", 1, "--option", "max_cycles=50"]
    found = json.loads(output(*words, "--json", "--out", tmp_path))
    costs = [mistake["cost"] for mistake in found["mistakes"]]
    assert costs == pytest.approx(sorted(costs, reverse=True)) and 0 < len(costs) < 5
    assert sum(costs) / 4 == pytest.approx(found["expected_regret"])
    pictures = {f"mistake-{rank + 1}.png" for rank in range(len(costs))}
    assert {path.name for path in tmp_path.iterdir()} == {"review.png", "review.pdf", *pictures}
    assert (tmp_path / "review.pdf").read_bytes().startswith(b"%PDF")

    dearest = found["mistakes"][0]
    assert dearest["replay"] in output(*words) and "max_cycles=50" in dearest["replay"]
    narration = output(*shlex.split(dearest["replay"])[1:])
    step = " ".join(re.search(rf"step {dearest['step']}\n(.*?)\n\n", narration, re.S)[1].split())
    assert f"cost {dearest['cost']:.2f} of a chance" in step
    assert f"played {dearest['played']}; {dearest['best']} was best" in step


def test_the_panel_shows_the_cost(output, tmp_path):
    words = ["run", ROVERS, "--preventer", "passive", "--step", 1, "--record"]
    output(*words, tmp_path / "plain.png")
    output(*words, tmp_path / "reviewed.png", "--review")
    assert (tmp_path / "plain.png").read_bytes() != (tmp_path / "reviewed.png").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run paper-example --review --seeker deceptive", "needs the seeker optimal"),
        ("run paper-example --review --json", "holds no costs"),
        ("review paper-example --preventer goal-oracle --episodes 1", "privileged"),
        ("review paper-example --option allow_replanning=true", "needs the default rules"),
    ],
)
def test_what_cannot_be_reviewed_is_refused(output, line, message):
    assert message in output(*line.split(), status=2)
