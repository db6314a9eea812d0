"""The stored rows and ceilings are what the preventers and the solvers give."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import cpenv
from cpenv.interface.exactness import TOLERANCE
from cpenv.leaderboard import read_leaderboard
from cpenv.leaderboard.entries import Results
from cpenv.leaderboard.scores import AVERAGE, FEINT, SCORES, WORST_CASE, shipped_ceilings
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).parents[2]
HARD = SUITES["hard"]
POLICE, ROVERS = "police-control-hard", "rovers-and-martians-hard"
ROUNDING = 1e-4


def runs_of(entry):
    return [run for record in entry.records.values() for run in record.runs]


def test_the_shipped_board_has_every_track_on_all_episodes():
    board = read_leaderboard()
    assert board.episodes == 1000 and board.own == ()
    tracks = list(dict.fromkeys(entry.track for entry in board.entries))
    assert tracks == ["planning", "features", "distilled", "reward", "reference"]
    for entry in board.entries:
        assert tuple(entry.records) == tuple(HARD)
        assert entry.privileged == (entry.name == "goal-oracle")
        for record in runs_of(entry):
            for score in (AVERAGE, WORST_CASE) if entry.track == "reference" else SCORES:
                results = record.results(score)
                assert len(results.expected) == score.tasks and not results.errors
            assert (record.training_minutes > 0) == (entry.track not in ("planning", "reference"))


def check_against_a_sweep(world, score, policies, episodes):
    report = cpenv.evaluate(
        [world], policies, seekers=[score.seeker], episodes=episodes, jobs=1, expected=True
    )
    entries = {entry.name: entry for entry in read_leaderboard(episodes=episodes).entries}
    ceiling = shipped_ceilings()[world][score.key].lower[:episodes]
    for name in policies:
        own = [each for each in report.episodes if each.preventer == name]
        stored = entries[name].records[world].results(score)
        played = Results.of(own)
        assert stored.wins == played.wins, name
        assert stored.expected == pytest.approx(played.expected, abs=2 * ROUNDING), name
        assert ceiling == pytest.approx([each.best_possible for each in own], abs=TOLERANCE)


@pytest.mark.parametrize("world", HARD)
def test_the_stored_averages_are_those_that_the_preventers_play(world):
    """New weights, or a change to an agent, need `scripts/make_results.py --part hard`."""
    check_against_a_sweep(world, AVERAGE, [entry.name for entry in read_leaderboard().entries], 6)


@pytest.mark.parametrize("world", HARD)
def test_the_row_from_the_reward_holds_the_play_of_three_seeds(world):
    (entry,) = (each for each in read_leaderboard().entries if each.track == "reward")
    record = entry.records[world]
    assert entry.name == "gnn-ppo-v1" and [run.seed for run in record.runs] == [0, 1, 2]
    assert len({run.expected for run in record.runs}) == 3
    for run in record.other_seeds:
        weights = ROOT / "assets" / world / f"{entry.name}-seed-{run.seed}.npz"
        report = cpenv.evaluate([world], [str(weights)], episodes=6, jobs=1, expected=True)
        played = Results.of(report.episodes)
        assert run.expected[:6] == pytest.approx(played.expected, abs=2 * ROUNDING), run.seed


def test_the_stored_worst_cases_are_those_that_the_preventers_play():
    """A change to the adversary needs the parts `worst` and `feints` of that script."""
    check_against_a_sweep(ROVERS, WORST_CASE, ["adicp", "gnn-distilled", "minimax", "random"], 4)
    check_against_a_sweep(POLICE, FEINT, ["adicp", "gnn-distilled"], 3)


def test_no_exact_score_of_a_task_lies_above_its_ceiling():
    """The rehearsals and `minimax` share no search, so each checks the other."""
    for entry in read_leaderboard().entries:
        for world, record in entry.records.items() if not entry.privileged else ():
            for run, score in product(record.runs, filter(record.results, SCORES)):
                results = run.results(score)
                excess = np.subtract(results.expected, shipped_ceilings()[world][score.key].upper)
                exact = np.delete(excess, list(results.not_exact))
                assert (exact <= 2 * ROUNDING).all(), (entry.name, world, score.key)


def test_the_rungs_reach_their_ceilings():
    board = read_leaderboard()
    for world in HARD:
        assert board.regret("bayes-optimal", world).value == pytest.approx(0, abs=ROUNDING)
        assert board.regret("minimax", world, "worst").value == pytest.approx(0, abs=TOLERANCE)


def test_feints_never_raise_an_exact_worst_case():
    for entry in read_leaderboard().entries:
        for record in runs_of(entry):
            if feints := record.results(FEINT):
                plain = record.results(WORST_CASE)
                gains = np.subtract(feints.expected, plain.expected)
                exact = np.delete(gains, [*feints.not_exact, *plain.not_exact])
                assert (exact <= 2 * ROUNDING).all(), entry.name


def test_no_exact_worst_case_wins_an_episode_that_the_average_loses():
    """The `optimal` seeker's plan is among the adversary's, and these rows draw nothing.

    `ppo` is left out, because rounding breaks its ties differently on each kind of processor.
    """
    for entry in read_leaderboard(episodes=250).entries:
        is_fixed = not re.match("random|minimax|gnn-robust|gnn-feint|ppo", entry.name)
        for record in runs_of(entry) if is_fixed else ():
            assert ("0", "1") not in zip(record.wins, record.worst_case_wins, strict=True)


@pytest.mark.parametrize(
    ("table", "score"), [("leaderboard", "average"), ("worst_case", "worst"), ("feints", "feint")]
)
def test_the_manual_shows_the_stored_scores(table, score):
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    lines = page.partition(f"<!-- table: {table} -->")[2].partition("<!-- end -->")[0].splitlines()
    board = read_leaderboard()
    shown = {
        name[1]: re.findall(r"\d\.\d{3}", line)[:5]
        for line in lines
        if (name := re.search("`(.*)`", line))
    }
    assert shown == {
        entry.name: [f"{board.expected(entry.name, world, score):.3f}" for world in (*HARD, None)]
        for entry in board.entries
        if board.expected(entry.name, score=score) is not None
    }
