"""Sweeps over sets of task folders, and the intervals of their reports."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pddl_samples import TEMPLATE, changed
from scipy import stats
from set_samples import OTHER_DOMAIN, VARIED, make_set

import cpenv
from cpenv.evaluation import EpisodeResult, Report, read_report
from cpenv.evaluation.reporting.statistics import (
    clustered_difference_interval,
    clustered_mean_interval,
    clustered_rate_interval,
    difference_interval,
    rate_interval,
)

MIXED = {"t1": {}, "t2": {"domain.pddl": OTHER_DOMAIN}, "t3": VARIED["t3"]}
PREVENTERS = ["adicp", "bayes-optimal"]


def untimed(episode):
    return replace(episode, world="", folder=None, seconds=0, seconds_per_iteration=None)


@pytest.mark.parametrize(("folders", "jobs"), [(VARIED, 1), (MIXED, 1), (MIXED, 2)])
def test_a_set_is_one_row_of_the_episodes_that_its_folders_give_alone(tmp_path, folders, jobs):
    path, names, out = make_set(tmp_path / "set", folders), list(folders), tmp_path / "out"
    report = cpenv.evaluate(path, PREVENTERS, episodes=7, jobs=jobs, out=out if jobs > 1 else None)
    assert [(row.episodes, row.errors, row.folders) for row in report.rows] == [
        (7, 0, len(names))
    ] * 2
    for episode in report.episodes:
        assert episode.folder == names[episode.task % len(names)]
        (alone,) = cpenv.evaluate(
            path / episode.folder, episode.preventer, first_task=episode.task, episodes=1, jobs=1
        ).episodes
        assert untimed(episode) == untimed(alone)
    assert f"{len(names)} task folders played; the intervals allow" in report.to_markdown()
    if jobs > 1:
        assert read_report(out) == report
        assert json.loads((out / "episodes.jsonl").read_text().splitlines()[-1])["folder"] in names
        make_set(path, {"t3": {"template.pddl": TEMPLATE}})
        with pytest.raises(cpenv.InputError, match=r"made with other options.*id: set/"):
            cpenv.evaluate(path, PREVENTERS, episodes=7, jobs=1, out=out)


@pytest.mark.parametrize("folders", [VARIED, MIXED], ids=["shared", "mixed"])
def test_the_held_back_folders_can_be_evaluated_alone(tmp_path, folders):
    options = {"hold_back": 2, "only_held_back": True, "objective": "valid"}
    report = cpenv.evaluate(make_set(tmp_path, folders), "adicp", episodes=4, options=options)
    assert [episode.folder for episode in report.episodes] == list(folders)[-2:] * 2


def test_a_bad_folder_is_named_before_anything_is_played(tmp_path):
    stuck = {"template.pddl": changed(TEMPLATE, ("(lies box ford)", ""))}
    path = make_set(tmp_path / "set", {"t1": {}, "t2": stuck})
    with pytest.raises(cpenv.InputError, match=r"t2: candidate goal 0, \(has box\), has no plan"):
        cpenv.evaluate(["paper-example", path], "adicp", episodes=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def report_of(episodes, folders):
    """Each folder always ends alike, as it does with a fixed goal and one optimal plan."""
    return Report(
        tuple(
            EpisodeResult(
                *("set", "optimal", preventer, task, "0"),
                stopped=task % folders % period > 0,
                steps=1,
                actions=task % folders,
                folder=f"t{task % folders}",
            )
            for preventer, period in (("adicp", 2), ("other", 3))
            for task in range(episodes)
        )
    )


def test_playing_the_same_episodes_again_does_not_narrow_an_interval():
    once, often = (report_of(episodes, 12).row(preventer="other") for episodes in (12, 120))
    assert once.stopped_interval == rate_interval(8, 12)
    assert once.difference_interval == difference_interval(4, 2, 12)
    for name in ("stopped_interval", "difference_interval", "actions_interval"):
        assert getattr(often, name) == pytest.approx(getattr(once, name))


def test_the_mean_of_equal_clusters_has_students_interval_for_their_means():
    clusters = np.random.default_rng(0).normal(size=(7, 5))
    expected = stats.ttest_1samp(clusters.mean(axis=1), 0).confidence_interval()
    assert clustered_mean_interval(clusters.tolist()) == pytest.approx(expected)


def test_one_folder_says_little_about_a_set():
    assert clustered_rate_interval([[1, 1, 0, 1]]) == rate_interval(0.75, 1)
    assert clustered_mean_interval([[1, 2, 3]]) is None


def coverage(interval, samples, truth):
    found = np.array([interval(sample) for sample in samples])
    return ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean(), np.diff(found).mean()


@pytest.mark.parametrize("folders", [8, 40])
def test_the_intervals_cover_the_truth_in_simulation(folders):
    """Each folder has a chance of its own, and 5 to 14 episodes."""
    rng, rates, gains = np.random.default_rng(folders), [], []
    for _ in range(400):
        sizes, chances = rng.integers(5, 15, folders), rng.beta(0.6, 0.4, folders)
        wins = [rng.random(size) < chance for size, chance in zip(sizes, chances, strict=True)]
        rates.append([won.astype(int).tolist() for won in wins])
        gains.append([(won - 1 * (rng.random(len(won)) < rng.random())).tolist() for won in wins])
    assert 0.92 < coverage(clustered_rate_interval, rates, 0.6)[0] < 0.985
    assert 0.92 < coverage(clustered_difference_interval, gains, 0.1)[0] < 0.985
    # Student's interval runs a little short for a few values that are far from normal.
    assert 0.89 < coverage(clustered_mean_interval, rates, 0.6)[0] < 0.985
    unclustered = [[[value] for cluster in sample for value in cluster] for sample in rates]
    assert coverage(clustered_rate_interval, unclustered, 0.6)[0] < 0.7


def test_repeats_count_where_the_folders_are_alike():
    samples = (np.random.default_rng(0).random((100, 40, 10)) < 0.5).astype(int).tolist()
    covered, width = coverage(clustered_rate_interval, samples, 0.5)
    assert covered > 0.92 and width < 0.5 * np.diff(rate_interval(20, 40))[0]
