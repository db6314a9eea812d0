"""Every rung of the ladder against brute force over histories, under both objectives."""

from dataclasses import replace

import pytest
from cpenv_agents.bayes import BayesOptimal, Clairvoyant, GoalOracle, OpenLoop, Reactive
from helpers import slow, steps
from naive_play import (
    SMALL_HARD_WORLDS,
    SMALL_WORLDS,
    against,
    best_play,
    best_sequence,
    contest,
    ground,
    schema,
    secrets,
    written,
)

import cpenv
from cpenv.solver import transposition_table
from cpenv.worlds.registry import HARD_WORLDS

OBJECTIVES = ["stopped", "valid"]


def has_won(env):
    return env.valid if env.objective == "valid" else env.outcome != "goal_reached"


def check_every_rung(env, seed):
    """Compares each rung's value, and what it wins over all goals and plans. Returns the values."""
    env.reset(seed=seed, options={"task": seed})
    task = ground(env.episode.task)
    possible = secrets(task)

    def best(among, **arguments):
        found = best_play(task, among, env.max_cycles, objective=env.objective, **arguments)
        return max(found.values())[0]

    by_goal = [best([s for s in possible if s[0] == goal]) for goal in range(len(task.goals))]
    expected = {
        OpenLoop: best_sequence(task, possible, env.max_cycles, env.objective),
        Reactive: best(possible, reactive=True),
        BayesOptimal: best(possible),
        GoalOracle: sum(by_goal),
    }
    for rung, chance in expected.items():
        agent, won = rung(), 0
        for goal, plan, mass in possible:
            list(against(env, agent, goal, plan, seed))
            won += mass * has_won(env)
            predicted = by_goal[goal] * len(task.goals) if rung is GoalOracle else chance
            assert agent.exact and agent.value == pytest.approx(float(predicted)), rung
        assert won == chance, rung
    agent = Clairvoyant()
    list(steps(env, "optimal", agent, seed))
    plan = tuple(schema(env.world.game, action) for action in env.episode.optimal_plan())
    assert agent.value == has_won(env) == best([(env.episode.goal, plan, 1)])
    return expected


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("lasting", "max_cycles"),
    [pytest.param(False, 6, marks=slow), pytest.param(True, 6, marks=slow), (True, 3)],
)
def test_every_rung_is_the_best_of_its_kind_in_random_games(objective, lasting, max_cycles):
    worlds = (contest(seed, (1, 2), lasting) for seed in range(30))
    envs = (cpenv.parallel_env(w, objective=objective, max_cycles=max_cycles) for w in worlds)
    ladders = [check_every_rung(env, 0) for env in envs]
    assert any(ladder[Reactive] < ladder[BayesOptimal] for ladder in ladders)
    assert any(0 < ladder[OpenLoop] < 1 for ladder in ladders)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("world", "sizes"), (SMALL_WORLDS | SMALL_HARD_WORLDS).items())
def test_every_rung_is_the_best_of_its_kind_in_small_worlds(world, sizes, objective):
    env = cpenv.parallel_env(world, objective=objective, max_cycles=7, **sizes)
    check_every_rung(env, seed=OBJECTIVES.index(objective))


def test_the_worked_example_has_a_gap_between_each_two_rungs(monkeypatch):
    monkeypatch.setattr(transposition_table, "_FIRST_CAPACITY", 2)
    env = cpenv.parallel_env("paper-example", objective="valid", max_cycles=6)
    ladder = check_every_rung(env, 0)
    assert ladder[Reactive] < ladder[BayesOptimal] < ladder[GoalOracle]


def test_a_block_that_only_a_search_can_prove_is_found():
    """With the gate shut, the one coin would have to pay for both halves of the goal."""
    seeker = ["walk: > near", "left: near coin > a -coin", "right: near coin > b -coin"]
    seeker += ["refill: near gate > coin"]
    scenario = written(seeker, ["shut: > -gate"], "coin gate", ["a b"])
    env = cpenv.parallel_env(scenario, objective="valid", max_cycles=1)
    assert check_every_rung(env, 0)[BayesOptimal] == 1


def test_it_can_pay_to_let_the_seeker_through():
    """Arming the trap shuts a door, and a seeker that fails there could push it open."""
    seeker = ["one: z > a", "two: a > b", "three: b door > c", "four: c > d", "five: d bridge > e"]
    seeker += ["zero: > z", "push: b -door > door"]
    preventer = ["pull: -a > -door armed", "release: armed > door", "burn: armed c > -bridge"]
    env = cpenv.parallel_env(written(seeker, preventer, "door bridge", ["e"]), objective="valid")
    list(steps(env, "optimal", "bayes-optimal", 0))
    played = [env.world.game.name(turn.preventer) for turn in env.history.turns]
    assert env.valid and [name for name in played if name] == ["(pull)", "(release)", "(burn)"]


def test_an_open_loop_sequence_uses_commands_that_are_illegal_in_some_episodes():
    seeker = ["left: > l", "right: > r", "l2: l > ll", "r2: r > rr", "l3: ll > lll", "r3: rr > rrr"]
    seeker += ["end-l: lll gl > a", "end-r: rrr gr > b"]
    preventer = ["cut-l: l ready > -gl -ready", "cut-r: r ready > -gr -ready"]
    scenario = written(seeker, preventer, "gl gr ready", ["a", "b"])
    env = cpenv.parallel_env(scenario, objective="valid", max_cycles=5)
    assert check_every_rung(env, 0)[OpenLoop] == 1


@pytest.mark.parametrize("world", HARD_WORLDS)
def test_open_loop_plays_the_same_commands_whatever_the_seeker_does(world):
    env, agent, played = (
        cpenv.parallel_env(world, allow_replanning=True, max_cycles=9),
        OpenLoop(width=16),
        [],
    )
    for goal, seeker in enumerate(["optimal", "optimal", "random", "deceptive"]):
        list(steps(env, seeker, agent, 1, goal=goal))
        played.append([preventer for _, preventer in env.commands])
    longest = max(played, key=len)
    assert any(longest) and all(commands == longest[: len(commands)] for commands in played)
    env.brief("preventer", agent)
    assert [agent.act(None, None) for _ in longest] == longest


def test_the_goal_oracle_does_not_read_the_plan():
    env, values = cpenv.parallel_env("paper-example", objective="valid"), set()
    env.reset(seed=0, options={"goal": 0})
    briefing = env.briefing("preventer", privileged=True)
    for plan in (briefing.plan, ()):
        agent = GoalOracle()
        agent.reset(replace(briefing, plan=plan))
        values.add((agent.value, agent.act({}, {})))
    assert len(values) == 1


@pytest.mark.parametrize(
    "agent",
    [OpenLoop(width=1), OpenLoop(budget=5), Reactive(budget=5), GoalOracle(budget=5)],
    ids=["narrow", "open-loop", "reactive", "goal-oracle"],
)
def test_a_rung_past_its_budget_says_so_and_promises_no_more(agent):
    env, full, exact = cpenv.parallel_env("police-control-hard"), type(agent)(), []
    for seed in range(5):
        list(steps(env, "optimal", agent, seed))
        env.brief("preventer", full)
        assert full.exact and agent.value <= full.value + 1e-9
        exact.append(agent.exact)
    assert not all(exact)


def test_a_narrow_search_still_knows_the_chance_of_its_sequence():
    env = cpenv.parallel_env("paper-example", objective="valid")
    agent, won = OpenLoop(width=1), 0
    for goal, plan, mass in secrets(ground(env.world.task(0))):
        list(against(env, agent, goal, plan))
        won += mass * env.valid
    assert agent.value == pytest.approx(float(won))
