"""A folder of task folders as one world."""

import re

import gymnasium
import numpy as np
import pytest
from helpers import AGENTS, steps
from pddl_samples import DOMAIN, TEMPLATE, changed, make_folder
from set_samples import OTHER_DOMAIN, VARIED, WITH_FREE_PARAMETER, make_set

import cpenv
from cpenv.envs.vector import BatchedEnv
from cpenv.planning import Planner


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    return make_set(tmp_path_factory.mktemp("varied"))


def test_the_tasks_are_the_folders_in_natural_order(varied):
    world = cpenv.load_world(varied)
    assert [world.folder_of(n) for n in range(7)] == ["t1", "t2", "t3", "t10", "t11", "t1", "t2"]
    assert [world.true_goal_of(n) for n in range(5)] == [0, None, 2, 0, 1]
    assert [len(world.task(n).goals) for n in range(5)] == [2, 2, 3, 1, 2]
    assert world.task(5) == world.task(0) and world.goal_count == 3
    cpenv.check_world(varied)


def reachable_game(task):
    """Every state that either agent's actions reach, with the names and costs of those actions."""
    game, seen, pending = task.game, {}, [task.initial]
    while pending:
        state = pending.pop()
        atoms = frozenset(game.atoms(state % (1 << game.dynamic_facts)))
        if atoms not in seen:
            legal = [(a, c, n) for a in AGENTS for c, n in game.legal(a, state).items() if c]
            seen[atoms] = [(game.commands[a][c], game.table.cost[n]) for a, c, n in legal]
            pending += [game.after(state, [action]) for *_, action in legal]
    return seen


@pytest.mark.parametrize(("number", "name"), list(enumerate(VARIED)))
def test_a_task_has_the_actions_and_costs_of_its_folder_alone(varied, number, name):
    alone = reachable_game(cpenv.load_world(varied / name).task(0))
    assert reachable_game(cpenv.load_world(varied).task(number)) == alone
    assert len(alone) > 20


def test_an_action_has_one_command_whatever_it_costs(varied):
    names = cpenv.parallel_env(varied).action_names("seeker")
    assert len(set(names)) == len(names) and "(ride mill quay)" in names


def test_fast_downward_finds_each_folders_own_cost(varied):
    pytest.importorskip("up_fast_downward")
    for number, cost in ((1, 3), (3, 2)):
        task = cpenv.load_world(varied).task(number)
        plan = Planner(task, backend="fast-downward").plan(task.initial, task.goals[0])
        assert plan == Planner(task).plan(task.initial, task.goals[0]) and plan.cost == cost


def test_folders_may_order_their_objects_in_opposite_ways(tmp_path):
    swapped = {"template.pddl": changed(TEMPLATE, ("mill ford - town", "ford mill - town"))}
    cpenv.check_world(make_set(tmp_path, {"a": {}, "b": swapped}))


@pytest.mark.parametrize("number", range(len(VARIED)))
def test_the_batch_and_the_single_environment_show_the_same(varied, number):
    single = gymnasium.make("cpenv/Custom-v0", world=varied, features=True, tasks=[number])
    batch = BatchedEnv(1, varied, features=True, tasks=[number])
    (seen, _), (rows, _) = single.reset(seed=0), batch.reset(seed=0)
    assert seen in single.observation_space
    np.testing.assert_allclose(rows[0], seen)
    belief = seen[single.unwrapped.parallel.world.encoding.high.size :][:3]
    assert np.count_nonzero(belief) == [2, 2, 3, 1, 2][number]


def test_every_task_is_drawn_at_one_size(varied):
    env, shapes = cpenv.parallel_env(varied, render_mode="rgb_array"), set()
    for number in range(len(VARIED)):
        env.explainer = preventer = cpenv.make_policy("preventer", "adicp")
        shapes |= {env.render().shape for _ in steps(env, "optimal", preventer, number)}
    assert len(shapes) == 1


def drawn_folders(env):
    found = set()
    for seed in range(40):
        env.reset(seed=seed)
        found.add(env.world.folder_of(env.episode.number))
    return found


def test_folders_can_be_held_back(varied):
    whole, training = cpenv.parallel_env(varied), cpenv.parallel_env(varied, hold_back=2)
    testing = cpenv.parallel_env(varied, hold_back=2, only_held_back=True)
    assert drawn_folders(whole) == set(VARIED)
    assert drawn_folders(training) == {"t1", "t2", "t3"}
    assert drawn_folders(testing) == {"t10", "t11"}
    assert list(BatchedEnv(2, varied, hold_back=2).tasks) == [0, 1, 2]
    assert training.world.folder_of(4) == "t11"
    assert whole.observation_spaces == training.observation_spaces == testing.observation_spaces


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold_back": 5}, "has 5 task folders, so hold_back must be below 5"),
        ({"hold_back": 0.2}, "hold_back must be a whole number"),
        ({"only_held_back": True}, "only_held_back needs hold_back"),
        ({"hold_back": 1, "only_held_back": "t1"}, "must be true or false"),
        ({"width": 3}, "choose from: hold_back, only_held_back"),
    ],
)
def test_wrong_options_are_refused(varied, options, message):
    with pytest.raises(cpenv.InputError, match=message):
        cpenv.load_world(varied, **options)


def test_stray_files_are_ignored(tmp_path):
    before = cpenv.load_world(make_set(tmp_path, {"a": {}, "b": {}})).id
    for name in ("README.md", "domain.pddl", "a/notes.txt", "results/x.csv", ".old/hyps.dat"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("(")
    world = cpenv.load_world(tmp_path)
    assert (world.id, world.distinct_tasks) == (before, 2)


def test_a_task_folder_with_another_inside_stays_one_task(tmp_path):
    make_folder(make_folder(tmp_path) / "backup")
    assert cpenv.load_world(tmp_path).folder_of(0) is None


def test_the_id_follows_the_whole_content_and_not_the_place(tmp_path):
    edits = [
        {"real_hyp.dat": "(has tin), (not (in depot))"},
        {"template.pddl": changed(TEMPLATE, ("ford) 5", "ford) 6"))},
        {"template.pddl": changed(TEMPLATE, ("(road depot ford)", ""))},
    ]
    first, moved = (make_set(tmp_path / name, {"a": {}, "b": {}}) for name in ("first", "moved"))
    ids = [cpenv.load_world(first).id]
    assert cpenv.load_world(moved).id == ids[0]
    for edit in edits:
        ids.append(cpenv.load_world(make_set(first, {"b": edit})).id)
    (first / "b").rename(first / "c")
    assert len({*ids, cpenv.load_world(first).id}) == 5


BAD = {
    "has no hyps.dat": {"hyps.dat": None},
    "template.pddl, line 4": {"template.pddl": changed(TEMPLATE, ("(in depot)", "(at depot)"))},
    "has no plan": {"template.pddl": changed(TEMPLATE, ("(lies box ford)", ""))},
    "is true at the start": {"hyps.dat": "(has box)\n(in depot)\n"},
    "costs 0": {"template.pddl": changed(TEMPLATE, ("(toll mill ford) 1", "(toll mill ford) 0"))},
    "has no values": {"template.pddl": re.sub(r"\(= \(toll.*", "", TEMPLATE)},
    "has arity": {
        "preventer-domain.pddl": changed(
            WITH_FREE_PARAMETER, ("(shut ?t - town)", "(shut ?t) (in)")
        )
    },
}


@pytest.mark.parametrize("cause", BAD)
@pytest.mark.parametrize("neighbour", [{}, {"domain.pddl": OTHER_DOMAIN}], ids=["shared", "mixed"])
def test_a_bad_folder_is_named_with_its_cause(tmp_path, cause, neighbour):
    make_set(tmp_path, {"a": neighbour, "b": BAD[cause], "c": {}})
    for world in (tmp_path, tmp_path / "b"):
        with pytest.raises(cpenv.InputError, match=cause) as refusal:
            cpenv.load_world(world)
        assert str(refusal.value).startswith(str(tmp_path / "b"))
        assert str(refusal.value).count(str(tmp_path)) == 1


@pytest.mark.parametrize(
    ("edit", "difference"),
    [
        (("(not (shut ?b)) ", ""), r"the precondition of the action 'ride' is \(and .* in a but"),
        (("(:action fetch", "(:action take"), "a has the action 'fetch' and b does not"),
        (("(has ?p - parcel)", "(has ?p - parcel) (late)"), "b has the predicate 'late' and a"),
        (("(total-cost) 2", "(total-cost) 3"), "the cost of the action 'fetch' is 2 in a but 3 in"),
        (("(:types town parcel", "(:types town - parcel parcel"), "the type 'town' is a kind of"),
    ],
)
def test_other_domains_are_refused_with_the_first_difference(tmp_path, edit, difference):
    make_set(tmp_path, {"a": {}, "b": {"domain.pddl": changed(DOMAIN, edit)}})
    with pytest.raises(cpenv.InputError, match=f"in the seeker's domain, {difference}"):
        cpenv.parallel_env(tmp_path)


def test_the_wording_of_a_domain_is_no_difference(tmp_path):
    reworded = changed(DOMAIN, ("(in ?t) (lies ?p ?t)", "(lies ?p ?t) (in ?t) ; there\n")).upper()
    make_set(tmp_path, {"a": {}, "b": {"domain.pddl": reworded}})
    assert cpenv.load_world(tmp_path).distinct_tasks == 2


def test_folders_that_are_too_large_together_can_still_be_evaluated(varied):
    limits = cpenv.Limits(ground_actions=14)
    with pytest.raises(cpenv.InputError, match=r"together they are too large.*ground_actions"):
        cpenv.load_world(varied, limits)
    row = cpenv.evaluate(varied, "adicp", episodes=5, limits=limits, jobs=1).row()
    assert (row.folders, row.errors) == (5, 0)
