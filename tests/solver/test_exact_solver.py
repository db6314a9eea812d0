"""`bayes-optimal` and `clairvoyant` against brute force over histories."""

import math
import random

import numpy as np
import pytest
from cpenv_agents.bayes import BayesOptimal, Clairvoyant
from helpers import outcome, steps
from naive_play import SMALL_WORLDS, against, best_play, contest, ground, schema, secrets, written

import cpenv
from cpenv.solver import exact_solver, transposition_table
from cpenv.worlds.registry import WORLDS


def stop_step(results):
    """The step at which the seeker failed, first waited or ran out of time; 0 if it got away."""
    infos = [result[4]["preventer"] for result in results]
    if infos[-1]["outcome"] == "goal_reached":
        return 0
    return next((info["step"] for info in infos if info["seeker_action"] == 0), len(infos))


def check_against_brute_force(env, seed):
    """Compares the predicted chances, and then what is won over all goals and plans."""
    agent = BayesOptimal()
    env.reset(seed=seed, options={"task": seed})
    env.brief("preventer", agent)
    task = ground(env.stage.task)
    possible = secrets(task)
    expected = best_play(task, possible, env.max_cycles)
    chance, time = max(expected.values())
    assert agent.chances({}) == pytest.approx({c: float(v) for c, (v, _) in expected.items()})
    assert agent.value == pytest.approx(float(chance))
    stopped = spent = 0
    for goal, plan, mass in possible:
        step = stop_step(against(env, agent, goal, plan, seed))
        stopped, spent = stopped + mass * (step > 0), spent + mass * step
        assert agent.exact
    assert (stopped, spent) == (chance, -time)
    return chance


@pytest.mark.parametrize(("costs", "max_cycles"), [((1,), 7), ((1, 2, 3), 7), ((1,), 3)])
def test_chance_and_earliness_are_the_best_in_random_games(costs, max_cycles):
    envs = (cpenv.parallel_env(contest(seed, costs), max_cycles=max_cycles) for seed in range(40))
    chances = [check_against_brute_force(env, 0) for env in envs]
    assert sum(0 < chance < 1 for chance in chances) >= 8


@pytest.mark.parametrize("world", WORLDS)
def test_chance_and_earliness_are_the_best_in_small_worlds(world):
    env = cpenv.parallel_env(world, max_cycles=12, **SMALL_WORLDS[world])
    for seed in range(3):
        check_against_brute_force(env, seed)


def test_a_search_that_pauses_and_grows_gives_the_same(monkeypatch):
    monkeypatch.setattr(transposition_table, "_FIRST_CAPACITY", 2)
    monkeypatch.setattr(exact_solver, "_WORK_BETWEEN_PAUSES", 1)
    check_against_brute_force(cpenv.parallel_env("paper-example", max_cycles=10), 0)


def test_chances_stay_exact_whatever_commands_are_played():
    rng, agent, later_steps = random.Random(0), BayesOptimal(), 0
    for seed in range(60):
        env = cpenv.parallel_env(contest(seed), max_cycles=6)
        _, infos = env.reset(seed=seed)
        task = ground(env.stage.task)
        possible = secrets(task)
        goal, plan, _ = rng.choice(possible)
        env.reset(seed=seed, options={"goal": goal})
        env.brief("preventer", agent)
        for step in range(6):
            state = frozenset(env.world.game.atoms(env.history.state))
            possible = [
                (other, way, mass)
                for other, way, mass in possible
                if way[:step] == plan[:step]
                and not all((atom in state) == true for atom, true in task.goals[other])
            ]
            total = sum(mass for *_, mass in possible)
            expected = best_play(task, possible, 6, state, step)
            chances = agent.chances(infos["preventer"])
            assert chances == pytest.approx({c: float(v / total) for c, (v, _) in expected.items()})
            later_steps += step > 0
            move = plan[step].name if step < len(plan) else 0
            *_, infos = env.step({"seeker": move, "preventer": rng.choice(list(chances))})
            if not env.agents:
                break
    assert later_steps > 60


def test_an_episode_that_goes_on_rules_out_the_goal_that_holds():
    seeker = ["one: > a", "two: a > b", "three: b open > c"]
    env = cpenv.parallel_env(written(seeker, ["shut: b > -open"], "open", ["a", "c", "c"]))
    agent = BayesOptimal()
    beliefs = [agent.explain().belief for _ in steps(env, "optimal", agent, 0, goal=1)]
    assert beliefs[:2] == [pytest.approx([1 / 3] * 3), pytest.approx([0, 0.5, 0.5])]
    assert agent.value == pytest.approx(2 / 3)
    assert (env.outcome, agent.explain().chance, agent.explain().candidates) == (
        "plan_broken",
        1,
        (1, 2),
    )


def test_the_measured_rate_agrees_with_the_predicted_value():
    env, agent, seer = cpenv.parallel_env("police-control"), BayesOptimal(), Clairvoyant()
    rows = []
    for seed in range(300):
        stops = [outcome(env, "optimal", p, seed) != "goal_reached" for p in (agent, seer)]
        assert agent.exact and seer.exact
        assert stops[0] <= stops[1] == seer.value
        rows.append((stops[0], agent.value))
    stopped, values = np.array(rows).T
    assert abs(stopped.sum() - values.sum()) < 3 * math.sqrt((values * (1 - values)).sum())


def test_clairvoyant_stops_every_plan_that_can_be_stopped():
    results = set()
    for seed in range(60):
        env, agent = cpenv.parallel_env(contest(seed), max_cycles=7), Clairvoyant()
        step = stop_step(steps(env, "optimal", agent, seed))
        task, secret = ground(env.stage.task), env.briefing("seeker")
        plan = tuple(schema(env.world.game, action) for action in secret.plan)
        chance, time = max(best_play(task, [(secret.goal, plan, 1)], 7).values())
        assert (agent.value, step) == (chance, -time)
        results.add(chance)
    assert results == {0, 1}


def test_clairvoyant_needs_the_secret():
    env = cpenv.parallel_env("paper-example")
    env.reset(seed=0)
    with pytest.raises(cpenv.InputError, match="needs the goal and plan"):
        Clairvoyant().reset(env.briefing("preventer"))


@pytest.mark.parametrize("budget", [1, 30, 300])
def test_past_its_budget_it_says_so_and_plays_on(budget):
    env, full, agent = (
        cpenv.parallel_env("painted-blocks"),
        BayesOptimal(),
        BayesOptimal(budget=budget),
    )
    stops = exact = 0
    for seed in range(10):
        stops += outcome(env, "optimal", agent, seed) != "goal_reached"
        env.brief("preventer", full)
        assert agent.value <= full.value + 1e-9
        exact += agent.exact
    assert exact < 5
    assert budget < 300 or stops >= 5


def test_a_seeker_that_strays_is_still_stopped():
    seeker = ["dawdle: > idle", "one: > a", "two: a > b", "three: b open > c"]
    env = cpenv.parallel_env(written(seeker, ["shut: b > -open"], "open", ["c"]))
    env.reset(seed=0)
    agent = BayesOptimal()
    list(against(env, agent, 0, ground(env.stage.task).seeker))
    assert (env.outcome, agent.exact) == ("plan_broken", False)


def test_it_keeps_up_a_block_that_leaves_a_replanning_seeker_no_plan():
    seeker = ["dawdle: > idle", "one: > a", "two: a open > c"]
    scenario = written(seeker, ["shut: open -a > -open", "lift: > open"], "open", ["c"])
    env, agent = cpenv.parallel_env(scenario, allow_replanning=True, max_cycles=6), BayesOptimal()
    env.reset(seed=0)
    list(against(env, agent, 0, ground(env.stage.task).seeker[:1]))
    played = [env.world.game.name(turn.preventer) for turn in env.history.turns]
    assert played == ["(shut)", *[None] * 5]
    assert (agent.exact, agent.explain().belief) == (False, (1,))


@pytest.mark.parametrize("budget", [0, 1.5, "many"])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(cpenv.InputError, match="budget"):
        BayesOptimal(budget=budget)
