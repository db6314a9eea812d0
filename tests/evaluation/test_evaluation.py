"""`cpenv.evaluate` in one process: what it measures, and what a bad policy costs."""

import asyncio
import random
import re
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numba
import numpy as np
import pytest
from pddl_samples import make_folder

import cpenv
from cpenv import InputError
from cpenv.evaluation.playing.episodes import make_env, scenes
from cpenv.evaluation.sweep import PAPER_PREVENTERS
from cpenv.strips.history import History
from cpenv.worlds.registry import SUITES

evaluate = partial(cpenv.evaluate, jobs=1)


class Waits:
    """Does `mischief` in its second decision of the episodes where the seeker goes east first."""

    def __init__(self, mischief=lambda: 0):
        self.mischief = mischief

    def reset(self, briefing):
        self.names = briefing.task.game.commands["seeker"]

    def act(self, observation, info):
        if info.get("step") == 1 and "east" in self.names[info["seeker_action"]]:
            return self.mischief()
        return 0


class ExitsWhenMade:
    def __init__(self):
        sys.exit(0)


def untimed(report):
    return [replace(episode, seconds=0, seconds_per_iteration=None) for episode in report.episodes]


def test_episode_n_is_task_n_with_seed_n():
    report = evaluate(["police-control"], ["random-adicp"], episodes=8, first_task=40)
    env = cpenv.parallel_env("police-control")
    policies = {
        "seeker": cpenv.make_policy("seeker", "optimal"),
        "preventer": cpenv.make_policy("preventer", "random-adicp"),
    }
    for number, episode in zip(range(40, 48), report.episodes, strict=True):
        seen, infos = env.reset(seed=number, options={"task": number})
        for agent, policy in policies.items():
            env.brief(agent, policy)
        moves = []
        while env.agents:
            actions = {a: policy.act(seen[a], infos[a]) for a, policy in policies.items()}
            moves.append(actions["preventer"])
            seen, _, _, _, infos = env.step(actions)
        assert (episode.task, episode.outcome, episode.steps) == (number, env.outcome, len(moves))
        assert episode.actions == np.count_nonzero(moves)
    assert 0 < report.row().stopped < 1


def test_metrics_of_the_worked_example():
    """North, then east into the patrol, which moved once before it had a counterplan."""
    report = evaluate("paper-example", ["adicp", "dicp", "passive"], episodes=30)
    env = make_env("paper-example", {})
    seeker, passive = cpenv.make_policy("seeker", "optimal"), Waits()
    number = next(
        n
        for n in range(30)
        if [env.world.game.name(t.seeker) for t in [*scenes(env, seeker, passive, n)][-1].turns[:2]]
        == ["(move c1-1 c1-2)", "(move c1-2 c2-2)"]
    )
    adicp, dicp, idle = (episode for episode in report.episodes if episode.task == number)
    assert (adicp.stopped, adicp.valid, adicp.steps, adicp.plan_share) == (True, True, 3, 2 / 8)
    assert (adicp.actions, adicp.anticipatory_actions) == (2, 1)
    assert (dicp.stopped, dicp.valid, dicp.plan_share) == (False, False, 1)
    assert (idle.actions, idle.anticipatory_actions) == (0, None)


def test_a_stop_that_leaves_a_way_round_is_not_valid():
    row = evaluate("paper-example", "passive", options={"max_cycles": 2}, episodes=3).row()
    assert (row.stopped, row.valid) == (1, 0)


def cancel():
    raise asyncio.CancelledError


def spin():
    while True:
        try:
            sum(range(1000))
        except Exception:
            continue


@pytest.mark.parametrize(
    ("mischief", "message"),
    [
        (lambda: 1 / 0, "act() raised ZeroDivisionError: division by zero (test_evaluation, line"),
        (lambda: sys.exit(3), "act() raised SystemExit: 3"),
        (cancel, "raised CancelledError"),
        (lambda: 10**6, "must be an integer from 0 to"),
        (lambda: None, "must be an integer from 0 to"),
        (spin, "the preventer took over 0.2 s"),
        (lambda: time.sleep(1000), "the preventer took over 0.2 s"),
    ],
)
def test_a_bad_decision_costs_its_episode_only(mischief, message):
    settings = {"episodes": 4, "options": {"max_cycles": 3}}
    preventers = {"bad": Waits(mischief), "good": Waits()}
    report = evaluate("paper-example", preventers, timeout=0.2, **settings)
    bad, good = report.rows
    assert 0 < bad.errors < bad.episodes == 4
    assert bad.stopped == 1 - bad.errors / 4
    assert (good.errors, good.stopped) == (0, 1)
    assert all(message in e.error for e in report.episodes if e.error)


def test_a_failing_reset_or_seeker_is_counted():
    class Fails(Waits):
        def reset(self, briefing):
            raise RuntimeError("no\nluck")

    (episode,) = evaluate("paper-example", Fails, episodes=1).episodes
    assert "the preventer's reset() raised RuntimeError: no luck" in episode.error
    (episode,) = evaluate("paper-example", "adicp", seekers=[lambda o: -1], episodes=1).episodes
    assert "the seeker's action" in episode.error


def test_a_policy_for_another_world_refuses_the_run(tmp_path):
    class Fussy(Waits):
        def reset(self, briefing):
            if "Rovers" in briefing.world:
                raise InputError("trained on Earth")

    with pytest.raises(InputError, match="Fussy cannot play rovers-and-martians: trained on Earth"):
        evaluate(["paper-example", "rovers-and-martians"], [Fussy()], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_time_is_the_preventers_reset_and_decisions_without_compilation(monkeypatch):
    """On a clock that only this test moves."""
    now = [0.0]

    def spend(seconds):
        now[0] += seconds

    @numba.extending.overload(spend)
    def compile_slowly(seconds):
        spend(5000)
        return lambda seconds: None

    class Slow:
        def __init__(self, seconds):
            self.seconds = seconds

        def reset(self, briefing):
            spend(10 * self.seconds)

        def act(self, observation, info):
            spend(self.seconds)
            numba.njit(lambda: spend(0))()
            return 0

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    settings = {"episodes": 1, "options": {"max_cycles": 2}}
    report = evaluate("paper-example", [Slow(1)], seekers=[Slow(3)], **settings)
    assert now[0] > 5000
    assert (report.episodes[0].seconds, report.row().seconds_per_decision) == (12, 6)


def test_global_generators_follow_the_episode_and_are_put_back():
    def wander(observation):
        legal = np.flatnonzero(observation["action_mask"])
        return random.choice([np.random.choice(legal), 0])

    np.random.seed(1)
    random.seed(1)
    whole = evaluate("paper-example", [wander], episodes=12)
    assert np.random.random() == np.random.RandomState(1).random()
    assert random.random() == random.Random(1).random()
    part = evaluate("paper-example", [wander], episodes=6, first_task=6)
    assert untimed(whole)[6:] == untimed(part)
    assert len({episode.actions for episode in part.episodes}) > 1


def test_every_policy_gets_a_name_of_its_own():
    def adicp(observation):
        return 0

    given = [adicp, "adicp", "adicp", lambda o: 0, lambda o: 0, Waits(), Waits]
    report = evaluate("paper-example", given, episodes=1)
    names = ["adicp (2)", "adicp", "<lambda>", "<lambda> (2)", "Waits", "Waits (2)"]
    assert [row.preventer for row in report.rows] == names


def test_seekers_choose_their_rules_and_preventers_report_themselves():
    preventers, seekers = ["bayes-optimal", "clairvoyant", "adicp"], ["optimal", "replanning"]
    report = evaluate("paper-example", preventers, seekers=seekers, episodes=6)
    outcomes = {s: {e.outcome for e in report.episodes if e.seeker == s} for s in seekers}
    assert "plan_broken" in outcomes["optimal"] - outcomes["replanning"]
    best, seer, adicp = report.rows[:3]
    assert (best.not_exact, best.privileged, seer.privileged) == (0, False, True)
    assert 0 < best.value <= 1
    assert adicp.regret == pytest.approx(best.stopped - adicp.stopped)
    assert report.row(preventer="bayes-optimal", seeker="replanning").not_exact == 6
    assert not any(row.errors for row in report.rows)


def test_a_suite_gives_what_is_left_out_and_worlds_keep_their_objectives():
    rows = evaluate(preventers="passive", suite="hard", episodes=1).rows
    assert tuple(row.world for row in rows) == SUITES["hard"]
    rows = evaluate(
        ["paper-example", "police-control-hard"], PAPER_PREVENTERS, suite="hard", episodes=1
    ).rows
    assert tuple(row.preventer for row in rows) == PAPER_PREVENTERS * 2
    assert [row.objective for row in rows] == ["stopped"] * 4 + ["valid"] * 4


def test_a_task_folder_is_a_world(tmp_path):
    row = evaluate(make_folder(tmp_path), "adicp", episodes=2).row()
    assert (row.world, row.errors, row.episodes) == (str(tmp_path), 0, 2)


def test_a_short_sweep_of_our_own_policies_starts_no_process(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    monkeypatch.delattr("subprocess.Popen")
    assert cpenv.evaluate("paper-example", episodes=5).row(preventer="adicp").episodes == 5


def test_with_one_job_a_policy_plays_in_the_callers_thread():
    own = threading.local()
    own.action = 0
    assert evaluate("paper-example", lambda seen: own.action, episodes=2).row().errors == 0
    assert signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


def test_a_sweep_outside_the_main_thread_keeps_the_timeout():
    with ThreadPoolExecutor(1) as thread:
        sweep = thread.submit(
            evaluate, "paper-example", lambda seen: spin(), episodes=1, timeout=0.1
        )
    assert sweep.result().episodes[0].error == "the preventer took over 0.1 s (the timeout)"


class GivesUpWhenBlocked:
    """The optimal seeker, except that it raises once an action of its has failed."""

    needs_replanning = True

    def reset(self, briefing):
        self.history, self.plan = History(briefing.task), iter(briefing.plan)
        self.game = briefing.task.game

    def act(self, observation, info):
        if (turn := self.history.observe(info)) and not turn.seeker_applied:
            raise RuntimeError("blocked")
        return self.game.command(next(self.plan))


def test_a_seekers_error_does_not_count_against_the_preventer():
    seekers = {"optimal": "optimal", "raises": GivesUpWhenBlocked, "broken": lambda seen: 1 / 0}
    plain, raises, broken = evaluate("police-control", "adicp", seekers=seekers, episodes=25).rows
    assert (raises.stopped, raises.valid) == (plain.stopped, plain.valid)
    assert raises.seeker_errors == raises.errors > 0
    assert (broken.stopped, broken.seeker_errors, broken.valid_interval) == (1, 25, (0, 1))


def test_an_error_of_the_environment_counts_for_nobody(monkeypatch):
    def validity(env):
        if env.briefing("seeker").goal == 0:
            raise cpenv.LimitError("too hard")
        return True

    monkeypatch.setattr("cpenv.evaluation.playing.runner.is_stopped", validity)
    row = evaluate("paper-example", "adicp", episodes=8).row()
    assert 0 < row.environment_errors == row.errors < 8
    assert row.stopped == 1


def test_a_property_that_raises_is_the_policys_error():
    class Unsure(Waits):
        value = property(lambda self: 1 / 0)

    (episode,) = evaluate("paper-example", Unsure, episodes=1).episodes
    assert episode.failed_by == "preventer"
    assert "the preventer's value raised ZeroDivisionError" in episode.error


def test_illegal_commands_are_counted_and_reported():
    """The patrol starts at the eastern edge of the map."""

    def east(observation):
        return 2

    report = evaluate(["paper-example"], [east, "passive"], episodes=3)
    counts = [episode.illegal_commands for episode in report.episodes]
    steps = [episode.steps for episode in report.episodes[:3]]
    assert counts == [*steps, 0, 0, 0]
    assert f"east gave an illegal command at {sum(steps)} of {sum(steps)} steps" in str(report)
    assert "passive gave" not in str(report)


def test_a_method_with_the_wrong_parameters_is_not_placed_in_our_code():
    class TooFew(Waits):
        def act(self, observation):
            return 0

    (episode,) = evaluate(["paper-example"], [TooFew], episodes=1).episodes
    assert episode.error.endswith("act() takes 2 positional arguments but 3 were given")


def test_timeouts_show_where_there_are_any():
    idle = evaluate(
        "paper-example",
        "passive",
        seekers=lambda seen: 0,
        episodes=2,
        options={"allow_replanning": True},
    )
    assert idle.row().timeout_share == 1
    assert re.search(r"timeouts\npaper-example\n +passive +1.00 \[.*\] +1.00\n", str(idle))
    assert "timeouts" not in str(evaluate("paper-example", "passive", episodes=2))


def test_time_by_iteration_leaves_out_the_steps_that_follow_a_counterplan(monkeypatch):
    """On a clock that only this test moves."""
    now = [0.0]

    class Decides:
        def reset(self, briefing):
            self.has_counterplan, self.costs = False, iter([3, 5, 1, 1])
            now[0] += 2

        def act(self, observation, info):
            now[0] += (cost := next(self.costs))
            self.has_counterplan |= cost == 5
            return 0

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    settings = {"episodes": 1, "first_task": 1, "options": {"max_cycles": 4}}
    decides, waits = evaluate("paper-example", [Decides, Waits], **settings).rows
    assert (decides.seconds_per_decision, decides.seconds_per_iteration) == (3, 5)
    assert waits.seconds_per_iteration is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"worlds": []}, "at least one world"),
        ({"worlds": ["atlantis"]}, "police-control"),
        ({"preventers": ["nobody"]}, "random-goal-adicp"),
        ({"preventers": [3]}, "is no preventer"),
        ({"preventers": [ExitsWhenMade]}, "cannot make ExitsWhenMade: SystemExit: 0"),
        ({"seekers": ["adicp"]}, "unknown seeker"),
        ({"suite": "easy"}, "unknown suite 'easy'; choose from: paper, hard"),
        ({"options": {"objective": "win"}}, "stopped, valid"),
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**12}, "at most 1,000,000"),
        ({"first_task": -1}, "first_task must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"timeout": float("nan")}, "timeout must be"),
        ({"options": {"limits": 1}}, "unknown paper-example option 'limits'"),
        ({"options": {"max_cycles": 0}}, "max_cycles must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"worlds": ["paper-example"]} | arguments)
