"""The harder seekers, and every pairing of a seeker with a preventer."""

from itertools import product

import naive
import pytest
from cpenv_agents.harder_seekers import DeceptiveSeeker, NoisySeeker, ReplanningSeeker
from helpers import ALL_WORLDS, SLOW, outcome, steps
from naive_play import SMALL_WORLDS, Scripted, contest, ground, schema, written

import cpenv
from cpenv.interface.policy_loading import policy_names
from cpenv.planning import Planner
from cpenv.worlds.registry import HARD_WORLDS, WORLDS

TRAINED_FOR = {
    "ppo": WORLDS | HARD_WORLDS,
    "ppo-raw": ["police-control"],
    "gnn-distilled": HARD_WORLDS,
    "gnn-ppo": HARD_WORLDS,
    "gnn-ppo-v1": HARD_WORLDS,
    "gnn-robust": HARD_WORLDS,
    "gnn-feint": HARD_WORLDS,
}
TWO_WAYS = ["one: > a", "short: a door > done", "two: a > b", "long: b gate > done"]


def played(env, seeker, preventer="passive", seed=0, **options):
    """The seeker's ground actions."""
    outcome(env, seeker, preventer, seed, **options)
    return [turn.seeker for turn in env.history.turns]


def names(env, actions):
    return [env.world.game.name(action) for action in actions]


def pairings():
    """The quick run has every pair of policies in one world, and every policy in every world.

    The policies for the worst case search much, so the slow run adds no pairs of theirs.
    """
    names = product([*ALL_WORLDS, "custom"], policy_names("preventer"), policy_names("seeker"))
    for world, *pair in names:
        if any(name.startswith(("adversary", "minimax")) for name in pair):
            is_wanted = pair in (["dicp", "adversary"], ["minimax", "noisy"])
        else:
            is_wanted = SLOW or pair[0] == "adicp" or pair[1] in ("optimal", "noisy")
        if is_wanted or world == "custom":
            yield world, *pair


@pytest.mark.parametrize(("world", "preventer", "seeker"), list(pairings()))
def test_every_preventer_finishes_against_every_seeker(world, preventer, seeker):
    policies = cpenv.make_policy("seeker", seeker), cpenv.make_policy("preventer", preventer)
    env = cpenv.parallel_env(
        contest(2, (1, 2, 3), lasting=True) if world == "custom" else world,
        allow_replanning=getattr(policies[0], "needs_replanning", False),
        max_cycles=30,
    )
    if world not in TRAINED_FOR.get(preventer, [world]):
        with pytest.raises(cpenv.InputError, match="has weights for cpenv/"):
            outcome(env, *policies, 1)
        return
    for *_, infos in steps(env, *policies, 1):
        assert preventer == "open-loop" or not infos["preventer"]["illegal"]
    assert env.outcome
    if hasattr(policies[1], "explain"):
        assert sum(policies[1].explain().belief) == pytest.approx(1)


@pytest.mark.parametrize("seeker", ["replanning", NoisySeeker(noise=0)])
@pytest.mark.parametrize("world", WORLDS)
def test_an_undisturbed_seeker_follows_the_optimal_plan(world, seeker):
    env = cpenv.parallel_env(world, allow_replanning=True)
    assert played(env, seeker) == played(env, "optimal")


def test_replanning_takes_the_other_way_when_blocked():
    scenario = written(TWO_WAYS, ["lock: > -door"], "door gate", ["done"])
    env = cpenv.parallel_env(scenario, allow_replanning=True)
    assert names(env, played(env, "replanning", Scripted([1]))) == ["(one)", "(two)", "(long)"]
    assert env.outcome == "goal_reached"


def test_replanning_waits_without_a_plan_and_searches_once(monkeypatch):
    preventer = ["lock: > -door -gate", "fidget: > twitch", "unlock: > door"]
    scenario = written(TWO_WAYS, preventer, "door gate", ["done"])
    env, seeker = cpenv.parallel_env(scenario, allow_replanning=True), ReplanningSeeker()
    episode = steps(env, seeker, Scripted([1, 2, 0, 3]), 0)
    next(episode)
    searches, graph = [], Planner.graph
    monkeypatch.setattr(Planner, "graph", lambda *args: searches.append(args) or graph(*args))
    list(episode)
    actions = names(env, [turn.seeker for turn in env.history.turns])
    assert actions == ["(one)", None, None, None, "(short)"]
    assert len(searches) == 2


def test_noisy_strays_at_its_rate_and_repeats_with_the_seed():
    idle = [f"idle{number}: > idle" for number in range(9)]
    scenario = written(["go: > done", *idle], [], "", ["done"])
    env = cpenv.parallel_env(scenario, allow_replanning=True)
    episodes = [played(env, NoisySeeker(noise=0.5), seed=seed) for seed in range(400)]
    assert sum(len(actions) > 1 for actions in episodes) / 400 == pytest.approx(0.45, abs=0.075)
    assert {actions[-1] for actions in episodes} == {0}
    assert episodes[:20] == [played(env, NoisySeeker(noise=0.5), seed=seed) for seed in range(20)]


def check_deception(env, seed, extra_cost):
    """Returns how much longer the goal stays ambiguous than on any optimal plan."""
    actions = played(env, DeceptiveSeeker(extra_cost=extra_cost), seed=seed)
    assert env.outcome == "goal_reached"
    task = ground(env.stage.task)
    plan = tuple(schema(env.world.game, action) for action in actions)
    goal = task.goals[env.briefing("seeker").goal]
    budget = naive.cost(task.seeker, task.start, goal) + extra_cost
    assert sum(action.cost for action in plan) <= budget
    ambiguous = {()} | {
        way[:length]
        for other in task.goals
        if set(other) != set(goal)
        for way in naive.optimal_plans(task.seeker, task.start, other)
        for length in range(len(way) + 1)
    }

    def affordable(start):
        state = task.start
        for action in start:
            if naive.satisfied(state, goal):
                return False
            state = naive.apply(state, action)
        rest = naive.cost(task.seeker, state, goal)
        return rest is not None and sum(action.cost for action in start) + rest <= budget

    def length(way):
        return max(len(start) for start in ambiguous if way[: len(start)] == start)

    assert length(plan) == len(next(filter(affordable, sorted(ambiguous, key=len, reverse=True))))
    return length(plan) - max(map(length, naive.optimal_plans(task.seeker, task.start, goal)))


@pytest.mark.parametrize("costs", [(1,), (1, 2, 3)])
@pytest.mark.parametrize("extra_cost", [0, 1, 3])
def test_deceptive_is_ambiguous_for_as_long_as_possible_in_random_games(costs, extra_cost):
    envs = (cpenv.parallel_env(contest(seed, costs)) for seed in range(40))
    gains = [check_deception(env, seed, extra_cost) for seed, env in enumerate(envs)]
    assert any(gains) == (extra_cost > 0)


@pytest.mark.parametrize("world", WORLDS)
def test_deceptive_is_ambiguous_for_as_long_as_possible_in_small_worlds(world):
    env = cpenv.parallel_env(world, **SMALL_WORLDS[world])
    assert max(check_deception(env, seed, 2) for seed in range(4)) > 0


def test_deceptive_leaves_itself_time_to_arrive():
    lengths = []
    for max_cycles in (8, 100):
        env = cpenv.parallel_env("paper-example", max_cycles=max_cycles)
        lengths.append(len(played(env, DeceptiveSeeker(extra_cost=20), goal=0)))
        assert env.outcome == "goal_reached"
    assert lengths == [8, 12]


@pytest.mark.parametrize(
    ("seeker", "option", "value"),
    [(NoisySeeker, "noise", value) for value in (-0.1, 1.5, float("nan"), "much")]
    + [(DeceptiveSeeker, "extra_cost", value) for value in (-1, 0.5)],
)
def test_a_bad_option_is_refused(seeker, option, value):
    with pytest.raises(cpenv.InputError, match=option):
        seeker(**{option: value})
