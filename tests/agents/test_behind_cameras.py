"""The belief, the exact solver and the other agents in worlds with cameras."""

import pickle
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from brute_force import naive_worst_case, played, score
from cpenv_agents.adversary import Adversary
from cpenv_agents.bayes import BayesOptimal
from cpenv_agents.learning.training.run import train
from helpers import SLOW, steps
from naive_play import (
    SMALL_CAMERA_WORLDS,
    against,
    contest,
    ground,
    road_network,
    secrets,
    with_cameras,
)

import cpenv
from cpenv.worlds.registry import SUITES

CAMERAS = SUITES["cameras"]
POLICE, ROVERS, HIRING = CAMERAS
GAMES = [with_cameras(road_network(seed), seed) for seed in range(6)]
GAMES += [with_cameras(contest(seed, lasting=True), seed) for seed in range(6)]


def every_start(env, task):
    """An episode for each goal and plan, with the plan's commands and the chance of both."""
    for goal, plan, chance in secrets(ground(env.world.task(task))):
        observations, _ = env.reset(seed=0, options={"task": task, "goal": goal})
        yield env.fork(), [action.name for action in plan], float(chance), observations


def after(episodes, command):
    """The chance that is won at once, and the other episodes by what the preventer is shown."""
    won, parts = 0.0, defaultdict(list)
    for env, plan, chance, _ in episodes:
        twin = env.fork()
        observations, *_, infos = twin.step({"seeker": [*plan, 0][0], "preventer": command})
        if twin.agents:
            shown = pickle.dumps((observations["preventer"], infos["preventer"]))
            parts[shown].append((twin, plan[1:], chance, observations))
        else:
            won += chance * score(twin)[0]
    return won, parts


def brute_force(episodes):
    """The chance of a win after each legal command, by trying all of the preventer's histories."""
    values = {}
    for command in np.flatnonzero(episodes[0][3]["preventer"]["action_mask"]).tolist():
        won, parts = after(episodes, command)
        values[command] = won + sum(max(brute_force(part).values()) for part in parts.values())
    return values


def solved(env, task, **arguments):
    env.reset(seed=0, options={"task": task})
    env.brief("preventer", solver := BayesOptimal(**arguments))
    return solver


def check_against_brute_force(env, task):
    expected = brute_force(list(every_start(env, task)))
    solver = solved(env, task)
    assert solver.exact and solver.chances({}) == pytest.approx(expected, abs=1e-9)
    won = 0.0
    for goal, plan, chance in secrets(ground(env.world.task(task))):
        list(against(env, solver, goal, plan, task))
        won += chance * score(env)[0]
    assert won == pytest.approx(solver.value, abs=1e-9)
    return solver.value


@pytest.mark.parametrize("objective", ["stopped", "valid"])
def test_the_value_of_small_random_games_is_that_of_brute_force(objective):
    gaps = []
    for game in GAMES:
        env = cpenv.parallel_env(game, objective=objective, max_cycles=5)
        plain = cpenv.parallel_env(replace(game, watched=None), objective=objective, max_cycles=5)
        gaps.append(solved(plain, 0).value - check_against_brute_force(env, 0))
    assert min(gaps) > -1e-9 and max(gaps) > 0.1


@pytest.mark.parametrize("name", CAMERAS)
def test_so_is_that_of_the_small_worlds(name):
    env = cpenv.parallel_env(name, max_cycles=5 if SLOW else 4, **SMALL_CAMERA_WORLDS[name])
    assert sum(check_against_brute_force(env, task) for task in range(8 if SLOW else 2))


@pytest.mark.parametrize("name", CAMERAS)
def test_with_everything_watched_the_value_is_that_of_full_sight(name):
    env = cpenv.parallel_env(name.replace("cameras", "hard"))
    everything = frozenset(env.world.game.situation.objects)
    for task in range(100_000, 100_100 if SLOW else 100_003):
        expected = solved(env, task).chances({})
        briefing = env.briefing("preventer")
        solver = BayesOptimal()
        solver.reset(replace(briefing, task=replace(briefing.task, watched=everything)))
        assert solver.exact and solver.chances({}) == pytest.approx(expected, abs=1e-9)


def test_past_its_budget_the_solver_plays_on_and_says_so():
    env = cpenv.parallel_env(POLICE)
    best = solved(env, 100_001).value
    solver = solved(env, 100_001, budget=50)
    assert not solver.exact and solver.value <= best
    for *_, infos in steps(env, "optimal", solver, 100_001):
        assert not infos["preventer"]["illegal"]


@pytest.mark.parametrize("name", CAMERAS)
def test_the_belief_is_that_of_counting_the_episodes_that_look_alike(name):
    env = cpenv.parallel_env(name, **SMALL_CAMERA_WORLDS[name])
    most_states = 0
    for seed in range(8):
        episodes = list(every_start(env, seed))
        belief = cpenv.SeekerBelief(env.briefing("preventer"))
        for observations, *_, infos in list(steps(env, "optimal", "random", seed))[:-1]:
            info = infos["preventer"]
            belief.observe(info)
            _, parts = after(episodes, info["preventer_action"])
            episodes = parts[pickle.dumps((observations["preventer"], info))]
            goals, states = defaultdict(float), defaultdict(float)
            total = sum(chance for _, _, chance, _ in episodes)
            for other, _, chance, _ in episodes:
                goals[other.episode.goal] += chance / total
                states[other.episode.state] += chance / total
            assert belief.goals() == pytest.approx(goals) and belief.is_exact
            assert belief.states() == pytest.approx(states)
            assert states[belief.state] == pytest.approx(max(states.values()))
            most_states = max(most_states, len(states))
    assert most_states > 1


@pytest.mark.parametrize("preventer", ["dicp", "adicp", "adicp-consistent", "random-goal-adicp"])
@pytest.mark.parametrize("seeker", ["optimal", "feinting"])
def test_with_everything_seen_the_papers_preventers_play_as_with_full_sight(preventer, seeker):
    envs = cpenv.parallel_env(POLICE, watched=1), cpenv.parallel_env("police-control-hard")
    for seed in range(8):
        for env in envs:
            played(env, seeker, preventer, seed)
        assert envs[0].commands == envs[1].commands


@pytest.mark.parametrize("name", CAMERAS)
def test_every_agent_that_can_play_does_so_without_an_error(name):
    preventers = ["dicp", "adicp", "adicp-consistent", "bayes-optimal", "goal-oracle", "open-loop"]
    seekers = ["optimal", "feinting", "deceptive", "random"]
    options = SMALL_CAMERA_WORLDS[name]
    report = cpenv.evaluate(
        [name], preventers, seekers=seekers, episodes=6, options=options, jobs=1
    )
    assert [each.error for each in report.episodes if each.error] == []
    assert report.row(preventer="adicp", seeker="optimal").stopped > 0


@pytest.mark.parametrize("preventer", ["adicp", "bayes-optimal"])
def test_the_adversary_finds_the_worst_plan(preventer):
    env = cpenv.parallel_env(POLICE, **SMALL_CAMERA_WORLDS[POLICE])
    for seed in range(8):
        assert played(env, seeker := Adversary(), preventer, seed) == naive_worst_case(
            env, preventer, seed
        )
        assert seeker.exact


def test_expected_scores_have_a_regret_against_the_optimal_seeker_only():
    arguments = {"episodes": 4, "options": SMALL_CAMERA_WORLDS[POLICE], "jobs": 1}
    seekers = ["optimal", "adversary"]
    report = cpenv.evaluate(
        [POLICE], ["passive", "bayes-optimal"], seekers=seekers, expected=True, **arguments
    )
    best = report.row(preventer="bayes-optimal", seeker="optimal")
    assert best.expected == pytest.approx(best.best_possible) and best.best_possible > 0
    assert report.row(preventer="passive", seeker="optimal").expected_regret > 0
    worst = report.row(preventer="bayes-optimal", seeker="adversary")
    assert worst.expected <= best.expected + 1e-9 and worst.expected_regret is None
    assert cpenv.review(POLICE, "passive", **arguments).mistakes


@pytest.mark.parametrize("method", ["distil", "ppo"])
def test_a_network_trains_and_plays(method, tmp_path):
    options = SMALL_CAMERA_WORLDS[ROVERS]
    small = {"steps": 300, "rounds": 1, "tasks": 8, "validation": 3, "width": 4, "layers": 1}
    curve = train(ROVERS, tmp_path, method=method, options=options, **small)
    assert curve.points[0].regret is not None
    report = cpenv.evaluate([ROVERS], [tmp_path / "weights.npz"], episodes=3, jobs=1)
    assert report.row().errors == 0
