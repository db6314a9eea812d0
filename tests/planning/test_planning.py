"""The planning tools against brute force on small random STRIPS tasks."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

import cpenv
from cpenv.planning import Planner, centroids, recognize
from cpenv.planning.belief_update import ProbabilisticSeekerModel, SeekerModel
from cpenv.planning.deadlines import needs
from cpenv.planning.heuristics.lm_cut import DEAD_END, LmCutMemory, lm_cut
from cpenv.planning.preprocessing.subtask import FIRST_ATOM, subtask
from cpenv.planning.recognition import posterior
from cpenv.planning.search import driver as search
from cpenv.planning.search.plan_graph import ROOT
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import Condition, Domain, RecognitionProblem, Scenario, Schema, Situation
from cpenv.strips.state import holds
from cpenv.strips.table import pack

seeds = st.integers(0, 10**9)
many = settings(max_examples=150)


@pytest.fixture(params=["blind", "lm-cut"], scope="module", autouse=True)
def heuristic(request):
    """Tasks this small would otherwise never get past the blind search."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "lm-cut":
            patch.setattr(search, "_HEAD_START", 0)
            patch.setattr(search, "_SWEEP", 0)
            # The arrays then have to grow, and the remembered cuts do not always fit.
            patch.setattr(search, "_FIRST_ROWS", 2)
            patch.setattr(search, "_CUT_ENTRIES_A_ROW", 1)
        yield


def paths(graph, node=ROOT):
    edges = graph.edges(node)
    return [(a, *rest) for a, child in edges.items() for rest in paths(graph, child)] or [()]


def names(game, plan):
    return tuple(game.actions[action][0] for action in plan)


@many
@given(seeds)
def test_plans_are_valid_and_optimal(seed):
    scenario = naive.random_scenario(seed, facts=8, seeker_actions=14, costs=(0, 1, 2, 5))
    task = Task.of(scenario)
    planner = Planner(task)
    schemas = {schema.name: schema for schema in scenario.seeker.schemas}
    for goal, literals in zip(scenario.goals, task.goals, strict=True):
        plan, state = planner.plan(task.initial, literals), scenario.situation.facts
        assert (plan and plan.cost) == naive.cost(schemas.values(), state, goal)
        if plan:
            for name in names(task.game, plan.actions):
                assert naive.satisfied(state, schemas[name].precondition)
                state = naive.apply(state, schemas[name])
            assert naive.satisfied(state, goal)
            assert plan.cost == sum(schemas[name].cost for name in names(task.game, plan.actions))


@many
@given(seeds)
def test_plans_for_each_literal_from_many_states(seed):
    scenario = naive.random_scenario(seed, costs=(1, 2))
    task, actions = Task.of(scenario), scenario.seeker.schemas
    planner, game = Planner(task), task.game
    literals = range(2 * len(game.facts))
    for state in list(naive.reachable(actions, scenario.situation.facts))[:4]:
        plans = planner.plans(game.state(state & set(game.facts)), literals)
        expected = [naive.cost(actions, state, [game.condition(lit)]) for lit in literals]
        assert [plan and plan.cost for plan in plans] == expected


@many
@given(seeds)
def test_lm_cut_is_admissible_and_sees_relaxed_dead_ends(seed):
    scenario = naive.random_scenario(seed, facts=8, seeker_actions=14, costs=(0, 1, 3))
    task, actions, start = Task.of(scenario), scenario.seeker.schemas, scenario.situation.facts
    true = [(atom, atom in start) for atom in ((f"p{n}",) for n in range(8))]
    for goal, literals in zip(scenario.goals, task.goals, strict=True):
        part = subtask(Planner(task).table, literals, len(task.game.facts))
        atoms = enumerate(part.atoms["literal"][FIRST_ATOM:].tolist(), FIRST_ATOM)
        state = 1 + sum(1 << atom for atom, literal in atoms if holds(task.initial, [literal]))
        memory = LmCutMemory.of(len(part.atoms), len(part.operators))
        no_cuts = np.empty(0, np.uint32)
        estimate, *_ = lm_cut(part, pack(state, len(part.atoms)), memory, no_cuts, 0, no_cuts)
        assert (estimate != DEAD_END) == naive.relaxed_solvable(actions, true, goal)
        cost = naive.cost(actions, start, goal)
        assert cost is None or estimate <= cost


@many
@given(seeds)
def test_the_graph_holds_exactly_the_optimal_plans(seed):
    scenario = naive.random_scenario(seed, facts=8, seeker_actions=14, costs=(1, 1, 2))
    task = Task.of(scenario)
    for goal, literals in zip(scenario.goals, task.goals, strict=True):
        expected = naive.optimal_plans(scenario.seeker.schemas, scenario.situation.facts, goal)
        graph = Planner(task).graph(task.initial, literals)
        assert (graph is None) == (not expected)
        if graph is None:
            continue
        assert graph.plans[ROOT] == len(expected)
        found = sorted(names(task.game, plan) for plan in paths(graph))
        assert found == sorted(tuple(action.name for action in plan) for plan in expected)
        dynamic = range(2 * task.game.dynamic_facts)
        table = needs(graph, task.game.table, literals, dynamic)
        for literal in dynamic:
            condition, lasts = task.game.condition(literal), []
            for plan in expected:
                uses = enumerate([*(action.precondition for action in plan), goal], 1)
                lasts += [step for step, used in uses if condition in used][-1:]
            assert table.share[ROOT, literal] == pytest.approx(len(lasts) / len(expected))
            assert table.deadline[ROOT, literal] == min(lasts, default=0)


@many
@given(seeds)
def test_landmarks_are_the_causal_landmarks_of_the_relaxation(seed):
    scenario = naive.playable_scenario(seed, goals=1)
    task, (goal,) = Task.of(scenario), scenario.goals
    planner, game = Planner(task), task.game
    found = planner.landmarks(task.initial, task.goals[0], np.zeros(2 * len(game.facts), bool))
    atoms = [(name,) for name in scenario.seeker.predicates]
    expected = naive.causal_landmarks(
        scenario.seeker.schemas, atoms, scenario.situation.facts, goal
    )
    # Facts that nobody can change are left out: nothing can be done about them.
    changing = {game.facts[lit >> 1] for lit in Planner(task, "both").table.literals.tolist()}
    assert {game.condition(literal) for literal in found} == {
        literal for literal in expected if literal[0] in changing or literal in goal
    }


def delta(cost_with, cost_without):
    if cost_with is None:
        return -math.inf
    return math.inf if cost_without is None else cost_without - cost_with


@pytest.mark.filterwarnings("ignore::cpenv.strips.checks.InputWarning")
@many
@given(seeds, st.integers(0, 3))
def test_recognition_of_partial_observations(seed, length):
    scenario, rng = naive.random_scenario(seed, costs=(1, 2)), random.Random(seed)
    first, second, *rest = scenario.seeker.schemas
    actions = (first, replace(second, name=first.name), *rest)
    seen = [rng.choice(actions).name for _ in range(length)]
    domain, start = replace(scenario.seeker, schemas=actions), scenario.situation
    result = recognize(RecognitionProblem(domain, start, scenario.goals, tuple((n,) for n in seen)))
    true = [((name,), (name,) in start.facts) for name in domain.predicates]
    possible = {a.name for a in actions if naive.relaxed_solvable(actions, true, a.precondition)}
    kept = [name for name in seen if name in possible]
    expected = [naive.observed_costs(actions, start.facts, goal, kept) for goal in scenario.goals]
    assert [(costs.cost_with, costs.cost_without) for costs in result.costs] == expected
    deltas = [delta(*costs) for costs in expected]
    assert result.most_probable == [goal for goal, d in enumerate(deltas) if d == max(deltas)]


@many
@given(seeds, st.booleans())
def test_both_recognisers_step_by_step(seed, optimal):
    scenario, rng = naive.playable_scenario(seed, costs=(1, 1, 2)), random.Random(seed)
    task, actions, start = Task.of(scenario), scenario.seeker.schemas, scenario.situation.facts
    plans = [naive.optimal_plans(actions, start, goal) for goal in scenario.goals]
    walk, state = list(rng.choice(plans[0])) if optimal else [], start
    while not optimal and len(walk) < 4 and (moves := naive.successors(actions, state)):
        action, state = rng.choice(moves)
        walk.append(action)
    consistent, probabilistic = SeekerModel(Planner(task)), ProbabilisticSeekerModel(Planner(task))
    for step in range(1, len(walk) + 1):
        before, seen = probabilistic.candidates, [action.name for action in walk[:step]]
        for model in (consistent, probabilistic):
            model.observe(task.game.actions.index((seen[-1],)))
        deltas = [
            delta(*naive.observed_costs(actions, start, scenario.goals[g], seen)) for g in before
        ]
        assert probabilistic.candidates == [
            goal for goal, d in zip(before, deltas, strict=True) if d == max(deltas)
        ]
        assert [probabilistic.belief()[g] for g in before] == pytest.approx(posterior(deltas))
        shares = [np.mean([list(plan[:step]) == walk[:step] for plan in own]) for own in plans]
        assert consistent.candidates
        if any(shares):
            assert consistent.candidates == [goal for goal, share in enumerate(shares) if share]
            assert consistent.belief() == pytest.approx(np.array(shares) / sum(shares))


def test_the_likelihood_is_logistic():
    logistic = [1 / (1 + math.exp(-0.5 * d)) for d in (2, 0, -4)] + [1, 0]
    found = posterior([2, 0, -4, math.inf, -math.inf], beta=0.5)
    assert found == pytest.approx([value / sum(logistic) for value in logistic])
    assert posterior([-5000, -5001])[0] == pytest.approx(1 / (1 + math.exp(-1)))


@settings(max_examples=60)
@given(seeds)
def test_centroids(seed):
    scenario, rng = naive.random_scenario(seed, preventer_actions=7), random.Random(seed)
    task, actions = Task.of(scenario), scenario.preventer.schemas
    game, planner = task.game, Planner(task, "preventer")
    weights = {lit: rng.randint(1, 3) for lit in rng.sample(range(2 * game.dynamic_facts), 3)}

    def score(state):
        costs = {lit: naive.cost(actions, state, [game.condition(lit)]) for lit in weights}
        return sum(
            weights[lit] * (centroids.UNREACHABLE if c is None else c) for lit, c in costs.items()
        )

    start = scenario.situation.facts
    exact = centroids.exact_centroid(planner, task.initial, weights)
    assert score(game.fixed | set(game.atoms(exact))) == min(
        map(score, naive.reachable(actions, start))
    )
    best, _ = min([(None, start), *naive.successors(actions, start)], key=lambda m: score(m[1]))
    assert game.name(centroids.greedy_action(planner, task.initial, weights)) == (
        best and f"({best.name})"
    )
    state = task.initial
    for _ in range(64):
        state = game.after(state, [centroids.exact_action(planner, state, weights)])
    assert centroids.weighted_cost(planner, state, weights) == score(
        game.fixed | set(game.atoms(exact))
    )


def test_the_greedy_step_takes_a_free_action_that_saves_a_step():
    arm = Schema("arm", (), (), (("armed",),), (), 0)
    shut = Schema("shut", (), (Condition(("armed",)),), (("closed",),), (), 5)
    preventer = Domain("d", {}, {}, {}, (arm, shut))
    task = Task.of(Scenario(IDLE, preventer, Situation({}, frozenset()), ()))
    (closed,) = task.game.goal([Condition(("closed",))])
    action = centroids.greedy_action(Planner(task, "preventer"), task.initial, {closed: 1})
    assert task.game.name(action) == "(arm)"


def test_plans_are_drawn_uniformly():
    task = cpenv.load_world("paper-example").task(0)
    graph = Planner(task).graph(task.initial, task.goals[0])
    counts = Counter(graph.sample(key) for key in range(2700))
    assert set(counts) == set(paths(graph))
    assert chisquare(list(counts.values())).pvalue > 0.001


def test_the_blocks_heuristic_gives_the_graphs_of_lm_cut():
    sizes = [{}] * 4 + [{"blocks": 5, "min_letters": 2, "min_towers": 1}] * 60
    for number, options in enumerate(sizes):
        task = cpenv.load_world("painted-blocks", **options).task(number)
        own, plain = Planner(task), Planner(replace(task, bound=None))
        state, rng = task.initial, random.Random(number)
        for _ in range(number % 4):
            _, *legal = task.game.legal("seeker", state).values()
            state = task.game.after(state, [rng.choice(legal)])
        for goal in task.goals:
            ours, theirs = own.graph(state, goal), plain.graph(state, goal)
            assert (ours.cost, ours.plans[ROOT]) == (theirs.cost, theirs.plans[ROOT])
            assert sorted(ours.action) == sorted(theirs.action)
            assert all(ours.sample(key) == theirs.sample(key) for key in range(3))


@pytest.mark.parametrize(
    ("limits", "cause"), [({"seconds": 0.01}, "seconds"), ({"memory_megabytes": 0.2}, "memory")]
)
def test_a_search_stops_at_its_limits(limits, cause):
    task = cpenv.load_world("painted-blocks", blocks=12).task(0)
    cycle = task.game.goal(Condition(("on", *pair)) for pair in itertools.pairwise("aeia"))
    with pytest.raises(cpenv.LimitError, match=cause):
        Planner(task, limits=cpenv.Limits(**limits)).plan(task.initial, cycle)
