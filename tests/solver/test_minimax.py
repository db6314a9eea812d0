"""`minimax` against a linear program over all pure strategies, and against brute force."""

import json
from collections import defaultdict
from functools import cache
from itertools import product

import naive
import numpy as np
import pytest
from cpenv_agents.adversary import Adversary
from cpenv_agents.minimax import Minimax
from helpers import DATA, SLOW, steps
from naive_play import (
    SMALL_HARD_WORLDS,
    best_play,
    contest,
    exact_chance,
    feint_plans,
    fork_in_the_road,
    ground,
    road_network,
    schema,
    validity_test,
)
from scipy.optimize import linprog

import cpenv
from cpenv.planning import Planner
from cpenv.planning.feints import Feints


def plans_by_goal(task, extra_cost):
    return [feint_plans(task, goal, extra_cost) for goal in range(len(task.goals))]


def maximal(sets):
    return [each for each in sets if not any(each < other for other in sets)]


def sets_won_by_pure_strategies(task, secrets, max_cycles, objective):
    """For each pure strategy the secrets that it wins. After the first step none is dominated."""
    valid, is_lost = objective == "valid", validity_test(task)

    @cache
    def won(state, step, numbers):
        moves, found = defaultdict(list), set()
        for number in numbers:
            plan = secrets[number][1]
            moves[plan[step] if step < len(plan) else None].append(number)
        for action in [None, *(a for a, _ in naive.successors(task.preventer, state))]:
            by_move = []
            for move, movers in moves.items():
                after, illegal, _, clash = naive.joint_step(state, move, action)
                short = [n for n in movers if not naive.satisfied(after, task.goals[secrets[n][0]])]
                if illegal or clash or (valid and not move) or step + 1 == max_cycles or not short:
                    by_move.append(
                        [{n for n in short if not valid or is_lost(after, secrets[n][0])}]
                    )
                else:
                    by_move.append(maximal(won(after, step + 1, tuple(short))))
            found |= {frozenset().union(*parts) for parts in product(*by_move)}
        return list(found)

    return won(task.start, 0, tuple(range(len(secrets))))


def value_by_linear_program(task, extra_cost, max_cycles, objective):
    """Mix the strategies so that the mean over the goals of the worst plan's chance is highest."""
    plans = plans_by_goal(task, extra_cost)
    secrets = [(goal, plan) for goal, own in enumerate(plans) for plan in own]
    strategies = sets_won_by_pure_strategies(task, secrets, max_cycles, objective)
    wins = np.array([[n in won for won in strategies] for n in range(len(secrets))], float)
    of_goal = np.eye(len(plans))[[goal for goal, _ in secrets]]
    is_strategy = np.arange(len(strategies) + len(plans)) < len(strategies)
    found = linprog(
        -1.0 * ~is_strategy, np.hstack([-wins, of_goal]), np.zeros(len(secrets)), [is_strategy], [1]
    )
    return -found.fun / len(plans)


def briefed(env, agent, seed=0, role="preventer", **options):
    env.reset(seed=seed, options={"task": seed} | options)
    env.brief(role, agent)
    return agent


def worst_case_by_brute_force(env, agent, seed=0):
    plans = plans_by_goal(ground(env.world.task(seed)), agent.extra_cost)
    return np.mean(
        [
            min(exact_chance(env, agent, goal, plan, seed)[0] for plan in own)
            for goal, own in enumerate(plans)
        ]
    )


def check_against_the_linear_program(env, extra_cost, seed=0):
    agent = briefed(env, Minimax(extra_cost), seed)
    task = ground(env.episode.task)
    value = value_by_linear_program(task, extra_cost, env.max_cycles, env.objective)
    assert agent.exact and agent.value - 1e-9 <= value <= agent.upper_bound + 1e-9
    assert agent.upper_bound - agent.value < 1e-3
    assert worst_case_by_brute_force(env, agent, seed) == pytest.approx(agent.value)
    return value


@pytest.mark.parametrize("extra_cost", [0, 2])
def test_the_value_is_that_of_a_linear_program_in_random_games(extra_cost):
    values = []
    for seed in range(100 if SLOW else 8):
        games = [(contest(seed, (1, 2), seed % 2 == 0), 3 + seed % 4), (road_network(seed), 6)]
        for (world, max_cycles), objective in product(games, ["stopped", "valid"]):
            env = cpenv.parallel_env(world, objective=objective, max_cycles=max_cycles)
            values.append(check_against_the_linear_program(env, extra_cost) * env.world.goal_count)
    # A preventer that does not draw wins against a whole number of goals.
    assert any(abs(value - round(value)) > 0.01 for value in values)


@pytest.mark.parametrize(("world", "sizes"), SMALL_HARD_WORLDS.items())
def test_the_value_is_that_of_a_linear_program_in_small_worlds(world, sizes):
    env = cpenv.parallel_env(world, max_cycles=7, **sizes)
    for seed, extra_cost in product(range(3), (0, 2)) if SLOW else [(0, 0)]:
        check_against_the_linear_program(env, extra_cost, seed)


def test_it_mixes_where_any_fixed_guess_is_beaten():
    env = cpenv.parallel_env(fork_in_the_road(), objective="valid")
    agent = briefed(env, Minimax())
    observations, _ = env.restart()
    assert (agent.value, agent.upper_bound) == pytest.approx((0.5, 0.5), abs=1e-5)
    chances = agent.probabilities(observations["preventer"], {})
    assert chances == pytest.approx([0, 0.5, 0.5], abs=1e-5)
    firsts = [briefed(env, agent, seed).act(observations["preventer"], {}) for seed in range(200)]
    assert 70 < firsts.count(1) < 130 and firsts.count(1) + firsts.count(2) == 200


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_best_reply_to_the_seeker_wins_the_upper_bound(seed):
    """The seeker's mixture is estimated from its draws, so the two agree only roughly."""
    env, seeker = (
        cpenv.parallel_env("police-control-hard", width=6, height=6, stations=3),
        Minimax(),
    )
    task, draws, counts = ground(env.world.task(seed)), 500, defaultdict(int)
    for goal, draw in product(range(3), range(draws)):
        env.reset(seed=draw, options={"task": seed, "goal": goal})
        env.brief("seeker", seeker)
        info = {}
        while env.agents:
            info = env.step({"seeker": seeker.act({}, info), "preventer": 0})[4]["seeker"]
            if env.history.turns[-1].seeker < 0:
                break
        plan = [turn.seeker for turn in env.history.turns]
        counts[goal, tuple(schema(env.world.game, action) for action in plan)] += 1
    mixture = [(goal, plan, count / (3 * draws)) for (goal, plan), count in counts.items()]
    best = max(best_play(task, mixture, env.max_cycles, objective="valid").values())[0]
    assert best == pytest.approx(seeker.upper_bound, abs=0.03)


@pytest.mark.parametrize("extra_cost", [1, 4])
def test_the_feints_are_those_of_their_definition(extra_cost):
    more = 0
    for seed in range(15):
        task = cpenv.load_world(contest(seed, (1, 2))).task(0)
        planner = Planner(task)
        optimal = dict(enumerate(planner.graph(task.initial, goal) for goal in task.goals))
        for goal, expected in enumerate(plans_by_goal(ground(task), extra_cost)):
            graph = Feints(planner, optimal, goal, extra_cost).graph(1000)

            def paths(node, graph=graph, task=task):
                edges = graph.edges(node).items()
                found = [(schema(task.game, a), *rest) for a, to in edges for rest in paths(to)]
                return found or [()]

            assert set(paths(0)) == set(expected) and graph.plans[0] == len(expected)
            more += len(expected) > optimal[goal].plans[0]
    assert more > 5


@pytest.mark.parametrize("extra_cost", [0, 2])
def test_past_its_budget_it_plays_on_with_true_bounds(extra_cost):
    env, exact = cpenv.parallel_env("police-control-hard"), []
    full = briefed(env, Minimax(extra_cost), 100_001)
    for budget in (1, 100, 1000, 4000, 8000):
        agent = Minimax(extra_cost, budget=budget)
        list(steps(env, Minimax(extra_cost, budget=budget), agent, 100_001))
        assert agent.value <= full.upper_bound and full.value <= agent.upper_bound
        exact.append(agent.exact)
    assert full.exact and not any(exact[:2])


def test_a_tree_that_is_cut_short_still_gives_a_true_lower_bound():
    env = cpenv.parallel_env("police-control-hard")
    agent = briefed(env, Minimax(budget=900), 100_001)
    assert not agent.exact and 0 < agent.value < agent.upper_bound
    seeker, chances = Adversary(), []
    for goal in range(5):
        list(steps(env, seeker, agent, 100_001, goal=goal))
        chances.append(seeker.chance)
    assert np.mean(chances) >= agent.value - 1e-9


def test_it_gives_bounds_for_a_task_with_countless_plans():
    env = cpenv.parallel_env(fork_in_the_road(detours=67), objective="valid", max_cycles=100)
    agent, seeker = Minimax(budget=5000), Minimax(budget=5000)
    list(steps(env, seeker, agent, 0))
    assert env.episode.prepared.graph(0).plans[0] > 1e20
    assert agent.value <= 0.5 <= agent.upper_bound + 1e-9 and env.outcome


def test_it_plays_on_against_a_seeker_that_strays():
    env, agent = cpenv.parallel_env("rovers-and-martians-hard"), Minimax()
    list(steps(env, "deceptive", agent, 0))
    assert env.outcome and not agent.exact


@pytest.mark.skipif(not (DATA / "minimax.json").exists(), reason="needs the reference bounds")
def test_the_bounds_overlap_those_of_another_solver():
    for world, by_cost in json.loads((DATA / "minimax.json").read_text()).items():
        env = cpenv.parallel_env(world)
        for extra_cost, tasks in by_cost.items():
            for task, (low, high) in list(tasks.items())[slice(None) if SLOW else slice(1, 2)]:
                agent = briefed(env, Minimax(int(extra_cost)), int(task))
                assert agent.value <= high + 1e-9 and low - 1e-9 <= agent.upper_bound, (world, task)


@pytest.mark.parametrize("arguments", [{"extra_cost": -1}, {"extra_cost": 0.5}, {"budget": 0}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(cpenv.InputError, match=next(iter(arguments))):
        Minimax(**arguments)
