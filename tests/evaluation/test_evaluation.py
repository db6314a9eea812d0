"""`cpenv.evaluate` in one process: what it measures, and what a bad policy costs."""

import asyncio
import random
import sys
import time
from dataclasses import replace

import numba
import numpy as np
import pytest
from pddl_samples import make_folder

import cpenv
from cpenv import InputError, evaluate
from cpenv.evaluation.playing.episodes import make_env, scenes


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


def untimed(report):
    return [replace(episode, seconds=0) for episode in report.episodes]


def test_episode_n_is_task_n_with_seed_n():
    report = evaluate(["police-control"], ["random-adicp"], episodes=8, first_task=40, jobs=1)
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
    report = evaluate("paper-example", ["adicp", "dicp", "passive"], episodes=30, jobs=1)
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
        (spin, "the preventer took over 0.3 s"),
        (lambda: time.sleep(1000), "the preventer took over 0.3 s"),
    ],
)
def test_a_bad_decision_costs_its_episode_only(mischief, message):
    settings = {"episodes": 4, "options": {"max_cycles": 3}, "jobs": 1}
    preventers = {"bad": Waits(mischief), "good": Waits()}
    report = evaluate("paper-example", preventers, timeout=0.3, **settings)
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
    whole = evaluate("paper-example", [wander], episodes=12, jobs=1)
    assert np.random.random() == np.random.RandomState(1).random()
    assert random.random() == random.Random(1).random()
    part = evaluate("paper-example", [wander], episodes=6, first_task=6, jobs=1)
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


def test_a_task_folder_is_a_world(tmp_path):
    row = evaluate(make_folder(tmp_path), "adicp", episodes=2).row()
    assert (row.world, row.errors, row.episodes) == (str(tmp_path), 0, 2)


def test_a_short_sweep_starts_no_workers(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    calls = []
    evaluate("paper-example", [lambda observation: calls.append(1) or 0], episodes=5)
    assert len(calls) >= 5 * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"worlds": []}, "at least one world"),
        ({"worlds": ["atlantis"]}, "police-control"),
        ({"preventers": ["nobody"]}, "random-goal-adicp"),
        ({"preventers": [3]}, "is no preventer"),
        ({"seekers": ["adicp"]}, "unknown seeker"),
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
