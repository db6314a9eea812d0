"""Expected scores have the right mean, and their intervals cover it."""

import os
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from brute_force import LEFT, RIGHT, paths, played
from cpenv_agents.adversary import Adversary
from cpenv_agents.bayes import BayesOptimal
from naive_play import (
    Scripted,
    contest,
    feint_plans,
    fork_in_the_road,
    ground,
    road_network,
    written,
)

import cpenv
from cpenv.evaluation import Report, read_report
from cpenv.evaluation.playing.expectation import FromDecisions
from cpenv.evaluation.reporting.results import EpisodeResult, failed, with_rows_marked
from cpenv.evaluation.reporting.statistics import bounded_mean_interval
from cpenv.guard.status import Status
from cpenv.leaderboard.standings import estimate
from cpenv.strips.pddl import write_folder

ROVERS = "rovers-and-martians-hard"
QUICK = {"jobs": 1, "progress": False, "expected": True}
GAMES = [*map(road_network, range(3)), *(contest(seed, (1, 2), True) for seed in range(5))]


class Last:
    def reset(self, briefing):
        self.seen = []

    def act(self, observation, info):
        return np.flatnonzero(observation["action_mask"])[-1]


class Remembering(Last):
    def act(self, observation, info):
        self.seen.append(info.get("seeker_action", 1))
        legal = np.flatnonzero(observation["action_mask"])
        return legal[sum(self.seen) % len(legal)]


class Illegal(Remembering):
    def act(self, observation, info):
        super().act(observation, info)
        return sum(self.seen) % len(observation["action_mask"])


class Raising(BayesOptimal):
    def act(self, observation, info):
        if info.get("step") == 1 and info["seeker_action"] % 2:
            raise RuntimeError("odd")
        return super().act(observation, info)


class Sampling:
    """Draws between its first and its last legal command, or follows a list of coin tosses."""

    memoryless = True

    def __init__(self, tosses=None):
        self.tosses = tosses

    def reset(self, briefing):
        self.coins = iter(self.tosses or briefing.rng.integers(2, size=99))

    def probabilities(self, observation, info):
        legal = np.flatnonzero(observation["action_mask"])
        return np.bincount(legal[[0, -1]], minlength=len(observation["action_mask"])) / 2

    def act(self, observation, info):
        return np.flatnonzero(observation["action_mask"])[-next(self.coins)]


def long_way(goals):
    """A seeker needs three steps to any goal, and the preventer can shut the first gate in one."""
    seeker = ["on: b > c -b", "walk: a > b -a"]
    seeker += [f"pass{n}: c open{n} > done{n} -c" for n in range(goals)]
    facts = " ".join(f"open{n}" for n in range(goals))
    return written(seeker, ["shut: > -open0"], f"a {facts}", [f"done{n}" for n in range(goals)])


KINDS = [partial(cpenv.make_policy, "preventer", "adicp"), Sampling, Remembering, Illegal, Raising]
STEPS = 4


def equally_likely(kind):
    """Preventers that do not draw, and together play as this one does."""
    if kind is Sampling:
        return [Sampling(tosses) for tosses in np.ndindex(*[2] * STEPS)]
    return [kind()]


def outcome_and_estimate(env, preventer, goal, plan):
    observations, infos = env.reset(seed=0, options={"task": 0, "goal": goal})
    expectation = FromDecisions(env, False, Status())
    result, commands = EpisodeResult("w", "s", "p", 0, ""), iter(plan)
    env.brief("preventer", preventer)
    try:
        while env.agents:
            command = preventer.act(observations["preventer"], infos["preventer"])
            observations, *_, infos = env.step({"seeker": next(commands, 0), "preventer": command})
            expectation.follow()
        won = env.valid if env.objective == "valid" else env.outcome != "goal_reached"
    except RuntimeError:
        won, result = False, failed(result, "preventer", "odd")
    result = expectation.added_to(result)
    assert result.expected_not_exact_reason is None
    return won, result.expected


@pytest.mark.parametrize("objective", ["stopped", "valid"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_mean_over_all_goals_and_plans_is_the_exact_average(kind, objective):
    differences = 0
    for game in GAMES:
        env = cpenv.parallel_env(game, objective=objective, max_cycles=STEPS)
        env.reset(seed=0)
        by_goal = []
        for goal in range(len(game.goals)):
            graph = env.episode.prepared.graph(goal)
            plans = [[*map(env.world.game.command, plan)] for plan in paths(graph)]
            pairs = [
                outcome_and_estimate(env, preventer, goal, plan)
                for plan in plans
                for preventer in equally_likely(kind)
            ]
            differences += any(won != estimate for won, estimate in pairs)
            by_goal.append(np.mean(pairs, axis=0))
        exact, estimated = np.mean(by_goal, axis=0)
        assert estimated == pytest.approx(exact)
    assert differences  # The estimate is not just the outcome.


def share_won(env, kind, goal, plan):
    def won(preventer):
        try:
            return played(env, Scripted(action.name for action in plan), preventer, 0, goal=goal)[0]
        except RuntimeError:
            return False

    return np.mean([*map(won, equally_likely(kind))])


@pytest.mark.filterwarnings("ignore:in a rehearsal")
@pytest.mark.parametrize(("objective", "extra_cost"), [("valid", 0), ("stopped", 2)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_episode_has_the_exact_worst_case_of_its_task(kind, objective, extra_cost):
    scores = set()
    for game in [*GAMES, long_way(1), long_way(2)]:
        options = {"objective": objective, "max_cycles": STEPS}
        env = cpenv.parallel_env(game, **options)
        task = ground(env.world.task(0))
        exact = np.mean(
            [
                min(
                    share_won(env, kind, goal, plan) for plan in feint_plans(task, goal, extra_cost)
                )
                for goal in range(len(game.goals))
            ]
        )
        seekers = [Adversary(extra_cost)]
        report = cpenv.evaluate(
            [game], [kind()], seekers=seekers, episodes=3, options=options, **QUICK
        )
        assert [each.expected for each in report.episodes] == pytest.approx([exact] * 3)
        assert report.row().expected_regret > -0.005
        scores.add(exact)
    assert len(scores) > 1


def test_a_report_has_the_ceiling_the_regret_and_the_difference(tmp_path):
    names, seekers = ["adicp", "bayes-optimal", "minimax"], ["optimal", "adversary"]
    report = cpenv.evaluate(ROVERS, names, seekers=seekers, episodes=5, out=tmp_path, **QUICK)
    for seeker, best in zip(seekers, names[1:], strict=True):
        ceiling, adicp = (report.row(preventer=name, seeker=seeker) for name in (best, "adicp"))
        assert adicp.best_possible == pytest.approx(ceiling.value)
        assert ceiling.expected == pytest.approx(ceiling.value, abs=0.005)
        assert ceiling.difference == pytest.approx(ceiling.expected - adicp.expected)
        low, high = adicp.expected_regret_interval
        assert low < adicp.expected_regret == pytest.approx(adicp.best_possible - adicp.expected)
        assert 0 < adicp.expected_regret < high and adicp.expected_not_exact == 0
        assert f"{adicp.expected_regret:.3f} [{low:.3f}, {high:.3f}]" in str(report)
    assert read_report(tmp_path) == report
    with pytest.raises(cpenv.InputError, match="expected: True there, False here"):
        cpenv.evaluate(ROVERS, names, seekers=seekers, episodes=5, out=tmp_path)


@pytest.mark.parametrize("seeker", ["deceptive", "minimax", "random"])
def test_any_other_seeker_is_refused_with_the_reason(seeker):
    with pytest.raises(cpenv.InputError, match=f"against the seeker {seeker}: the exact solvers"):
        cpenv.evaluate("paper-example", ["adicp"], seekers=[seeker], **QUICK)


@pytest.mark.parametrize("seeker", ["optimal", "adversary"])
def test_a_task_with_one_true_goal_is_scored_on_that_goal(seeker, tmp_path):
    for goal in range(3):
        write_folder(replace(road_network(1), true_goal=goal), tmp_path / f"task-{goal}")
    report = cpenv.evaluate(
        [tmp_path],
        [Last, "bayes-optimal"],
        seekers=[seeker],
        episodes=300 if seeker == "optimal" else 3,
        **QUICK,
    )
    for row in report.rows:
        assert row.expected == pytest.approx(row.stopped, abs=0.08) and row.folders == 3
        assert row.expected_regret >= 0
    hidden = cpenv.evaluate([road_network(1)], [Last], seekers=[seeker], episodes=1, **QUICK)
    assert report.rows[0].best_possible > hidden.row().best_possible


@pytest.mark.parametrize(
    ("preventer", "options", "reason"),
    [("goal-oracle", {}, "privileged"), ("adicp", {"allow_replanning": True}, "replanning")],
)
def test_the_outcome_stands_in_where_the_solver_cannot_judge(preventer, options, reason):
    report = cpenv.evaluate(ROVERS, [preventer], episodes=6, options=options, **QUICK)
    row = report.row()
    assert (row.expected, row.expected_not_exact_reasons) == (row.valid, f"{reason}: 6")
    assert f"{reason}: the" in str(report)


def test_the_outcome_stands_in_past_the_solvers_budget(monkeypatch):
    monkeypatch.setitem(BayesOptimal.__init__.__kwdefaults__, "budget", 3)
    row = cpenv.evaluate(ROVERS, ["adicp"], episodes=4, first_task=50, **QUICK).row()
    assert (row.expected, row.expected_not_exact_reasons) == (row.valid, "unsolved: 4")
    assert row.best_possible < row.best_possible_upper_bound == 1


class Coin(Last):
    def reset(self, briefing):
        self.gate = briefing.rng.choice([LEFT, RIGHT])

    def act(self, observation, info):
        return 0 if info else self.gate


def test_a_sampled_preventers_chance_comes_from_seeds_that_did_not_choose_the_plan():
    """The lower of two samples of a half is about 0.43."""
    report = cpenv.evaluate(
        [fork_in_the_road()], [Coin], seekers=["adversary"], episodes=80, **QUICK
    )
    assert report.row().expected == pytest.approx(0.5, abs=0.03)
    assert report.row().expected_not_exact_reasons == "random: 80"


def test_a_sign_of_chance_corrects_the_computed_chances_of_its_row():
    episode = EpisodeResult("w", "s", "p", 0, "", steps=1, seeker_exact=True)
    trusting = replace(episode, expected=0.75, seeker_chance=1.0)
    warned = replace(episode, task=1, seeker_exact=False, seeker_not_exact_reason="random")
    assert with_rows_marked([trusting]) == [trusting]
    marked = with_rows_marked([trusting, warned])
    assert (marked[0].expected, marked[0].expected_not_exact_reason) == (-0.25, "random")
    assert with_rows_marked(marked) == marked


class Crashing(Raising):
    def act(self, observation, info):
        try:
            return super().act(observation, info)
        except RuntimeError:
            os._exit(3)


def test_a_crash_in_a_worker_costs_what_an_error_does(monkeypatch):
    monkeypatch.syspath_prepend(os.path.dirname(__file__))  # noqa: PTH120
    arguments = QUICK | {"episodes": 3, "first_task": 3}
    raised = cpenv.evaluate([road_network(1)], [Raising], **arguments)
    crashed = cpenv.evaluate([road_network(1)], [Crashing], **arguments | {"jobs": 2})
    assert 0 < crashed.row().errors == raised.row().errors
    for ours, theirs in zip(crashed.episodes, raised.episodes, strict=True):
        assert (ours.expected, ours.best_possible) == (theirs.expected, theirs.best_possible)


REGRETS = {
    "rare and large": lambda rng, size: (rng.random(size) < 0.01) * rng.uniform(0.5, 1, size),
    "seldom": lambda rng, size: (rng.random(size) < 0.15) * rng.exponential(0.2, size),
    "fifths": lambda rng, size: rng.binomial(5, 0.1, size) / 5,
    "outcomes": lambda rng, size: 1.0 * (rng.random(size) < 0.5),
}


@pytest.mark.parametrize("size", [20, 200])
@pytest.mark.parametrize("draw", REGRETS.values(), ids=REGRETS)
def test_the_interval_covers_a_skewed_mean(draw, size):
    rng = np.random.default_rng(0)
    truth = draw(rng, 10**6).mean()
    ends = [bounded_mean_interval(draw(rng, (size, 1)).tolist(), 0, 1) for _ in range(300)]
    assert np.mean([low <= truth <= high for low, high in ends]) >= 0.92


def test_the_intervals_of_a_report_cover_the_score_of_all_tasks():
    arguments = QUICK | {"episodes": 600, "options": {"width": 6, "height": 6, "stations": 3}}
    whole = cpenv.evaluate("police-control-hard", [Remembering], **arguments)
    rng, covered = np.random.default_rng(0), defaultdict(list)
    for _ in range(150):
        drawn = enumerate(rng.integers(600, size=40).tolist())
        row = Report(tuple(replace(whole.episodes[at], task=task) for task, at in drawn)).row()
        for name in ("expected", "expected_regret"):
            low, high = getattr(row, f"{name}_interval")
            covered[name].append(low <= getattr(whole.row(), name) <= high)
    assert min(map(np.mean, covered.values())) >= 0.92


@pytest.mark.parametrize("spread_of_seeds", [0.0, 0.05])
def test_the_interval_of_several_seeds_covers_other_seeds_and_tasks(spread_of_seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        effects = rng.normal(0, spread_of_seeds, (3, 1)) + rng.normal(0, 0.1, (1, 100))
        low, high = estimate(0.5 + effects + rng.normal(0, 0.05, (3, 100))).interval
        covered.append(low <= 0.5 <= high)
    assert np.mean(covered) >= 0.92
