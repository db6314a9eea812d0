"""The relational network: its symmetry, its two implementations and its weights files."""

import random
from dataclasses import replace

import numpy as np
import pytest
import torch
from cpenv_agents.learning.pytorch.kernel_operations import KernelOperations
from cpenv_agents.learning.pytorch.torch_operations import TorchOperations
from cpenv_agents.learning.relational import kernels
from cpenv_agents.learning.relational.graphs import build_graph
from cpenv_agents.learning.weights import read_weights, save_weights
from cpenv_agents.torch_models import RelationalModel
from helpers import outcome, steps
from naive_play import contest
from pddl_samples import FILES, changed, make_folder
from set_samples import VARIED, make_set

import cpenv
from cpenv.strips.lifted import Condition, Situation

FEW = {"graduates": 8}


def untrained(env, path):
    """A model with random weights throughout, which is also saved at `path`."""
    torch.manual_seed(0)
    model = RelationalModel(env.world, width=16, layers=2)
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn(parameter.shape)
    model.save(path)
    return model


@pytest.mark.parametrize(
    "world", ["police-control", "painted-blocks-hard", "rovers-and-martians", "folder", "bare"]
)
def test_numpy_gives_the_scores_of_a_torch_batch(world, tmp_path):
    own = {"folder": make_folder(tmp_path), "bare": contest(2, lasting=True)}
    env, path = cpenv.parallel_env(own.get(world, world)), tmp_path / "weights.npz"
    model, policy = untrained(env, path), cpenv.make_policy("preventer", path)
    views, scores = [], []
    for seed in range(3):
        played = [result[0]["preventer"] for result in steps(env, "optimal", "random", seed)]
        env.brief("preventer", policy)
        views, scores = views + played, scores + [policy.scores(view) for view in played]
    seen, masks = (np.stack([v[key] for v in views]) for key in ("observation", "action_mask"))
    expected = model(seen, masks)[0].detach().numpy()
    assert np.array_equal(np.isfinite(scores), masks == 1)
    assert np.array(scores)[masks == 1] == pytest.approx(expected[masks == 1], abs=1e-4)
    assert expected[masks == 1].std() > 1e-3


def renamed(scenario, rng):
    """The same task with other names, and with its objects and goals in another order."""
    objects = scenario.situation.objects
    order = rng.sample(list(objects), len(objects))
    names = {name: f"x{number}" for number, name in enumerate(order)}

    def atom(old):
        return (old[0], *(names[name] for name in old[1:]))

    facts = frozenset(map(atom, scenario.situation.facts))
    goals = [tuple(Condition(atom(c.atom), c.positive) for c in goal) for goal in scenario.goals]
    situation = Situation({names[name]: objects[name] for name in order}, facts)
    return replace(scenario, situation=situation, goals=tuple(goals[::-1])), atom


@pytest.mark.parametrize(
    ("world", "options"),
    [
        ("paper-example", {}),
        ("painted-blocks", {"blocks": 5, "max_letters": 4}),
        ("rovers-and-martians-hard", {}),
        ("human-resources-hard", FEW),
    ],
)
def test_renaming_objects_permutes_the_scores_and_changes_nothing_else(world, options, tmp_path):
    scenario = cpenv.load_world(world, **options).task(100_000).scenario()
    other, rename = renamed(scenario, random.Random(0))
    envs = [cpenv.parallel_env(each, allow_replanning=True) for each in (scenario, other)]
    untrained(envs[0], tmp_path / "weights.npz")
    policies = [cpenv.make_policy("preventer", tmp_path / "weights.npz") for _ in envs]
    views = [env.reset(seed=0)[0] for env in envs]
    for env, policy in zip(envs, policies, strict=True):
        env.brief("preventer", policy)
    first, second = (env.world.game for env in envs)
    twin = {}
    for agent in ("seeker", "preventer"):
        command = {second.actions[a]: second.command(a) for a in second.actions_of[agent]}
        twin[agent] = [0, *(command[rename(first.actions[a])] for a in first.actions_of[agent])]
    assert twin["preventer"] != sorted(twin["preventer"])
    for _ in range(3):
        own, theirs = (p.scores(v["preventer"]) for p, v in zip(policies, views, strict=True))
        assert theirs[twin["preventer"]] == pytest.approx(own, abs=1e-4)
        assert len(set(own[np.isfinite(own)].round(3))) > 1
        commands = {a: np.flatnonzero(views[0][a]["action_mask"])[:2][-1] for a in twin}
        twins = {agent: twin[agent][command] for agent, command in commands.items()}
        views = [envs[0].step(commands)[0], envs[1].step(twins)[0]]


def test_a_task_with_fewer_goals_scores_as_in_a_world_that_has_no_more(tmp_path):
    env = cpenv.parallel_env("rovers-and-martians")
    model, view = untrained(env, tmp_path / "weights.npz"), env.reset(seed=0)[0]["preventer"]
    task = replace(env.episode.task, goals=env.episode.task.goals[:2])
    seen = np.stack([env.world.encoding.start(task), view["observation"]])
    masks = np.stack([view["action_mask"]] * 2)
    goals = build_graph(model.vocabulary, model.structure, seen, masks).goals
    assert (goals >= 0).sum(axis=1).tolist() == [2, 6]
    folder = cpenv.parallel_env(task.scenario())
    policy, own = cpenv.make_policy("preventer", tmp_path / "weights.npz"), folder.reset()[0]
    folder.brief("preventer", policy)
    scores = policy.scores(own["preventer"])
    expected = model(seen, masks)[0][0].detach().numpy()[masks[0] == 1]
    assert scores[np.isfinite(scores)] == pytest.approx(expected, abs=1e-4)


def test_a_folder_of_a_set_scores_as_it_does_alone(tmp_path):
    with_urn = {"template.pddl": changed(FILES["template.pddl"], ("box tin", "box tin urn"))}
    folders = VARIED | {"t12": with_urn}  # It differs from t1 by an unused object alone.
    whole = cpenv.parallel_env(make_set(tmp_path / "set", folders))
    model = untrained(whole, tmp_path / "weights.npz")
    policy = cpenv.make_policy("preventer", tmp_path / "weights.npz")

    def scores_by_name(env, task):
        seen = env.reset(seed=0, options={"task": task})[0]["preventer"]
        env.brief("preventer", policy)
        scores = zip(env.action_names("preventer"), policy.scores(seen), strict=True)
        return seen, {name: score for name, score in scores if np.isfinite(score)}

    for task, name in enumerate(folders):
        seen, in_the_set = scores_by_name(whole, task)
        _, alone = scores_by_name(cpenv.parallel_env(tmp_path / "set" / name), 0)
        assert in_the_set == pytest.approx(alone, abs=1e-5)
        if name != "t12":  # In training there is only the observation.
            trained = model(seen["observation"][None], seen["action_mask"][None])[0][0].detach()
            assert trained[seen["action_mask"] == 1] == pytest.approx(
                [*in_the_set.values()], abs=1e-4
            )


@pytest.mark.parametrize("kind", [KernelOperations, TorchOperations])
@pytest.mark.parametrize("seed", range(5))
def test_the_operations_give_the_values_and_gradients_of_naive_ones(seed, kind):
    rng, nodes, ops = np.random.default_rng(seed), 12, kind(torch.zeros(()))
    links = {link: rng.integers(nodes - 2, size=(6, 2)) for link in range(3)}
    edges = kernels.sorted_edges(links, nodes)
    pairs = torch.from_numpy(np.concatenate([p for e in links.values() for p in (e, e[:, ::-1])]))
    (sender, target), kind = pairs.T, torch.arange(6).repeat_interleave(6)
    sources, groups = rng.random((4, nodes)) < 0.15, np.arange(nodes) % 3
    torch.manual_seed(seed)
    inputs = [torch.randn(shape) for shape in ((nodes, 20), (6, 20), (6, 20))]
    inputs += [torch.rand(size) + 0.1 for size in (6, nodes)]
    values, scale, shift, kind_cost, node_cost = (each.requires_grad_() for each in inputs)

    messages = (values[sender] * scale[kind] + shift[kind]).relu()
    length = torch.where(torch.from_numpy(sources), 0.0, 1e6)
    for _ in range(nodes):
        through = length[:, sender] + kind_cost[kind] * node_cost[target]
        length = length.scatter_reduce(1, target.expand(4, -1), through, "amin")
    found, reached = ops.distances(edges, sources.T, kind_cost, node_cost)
    assert np.array_equal(reached.T, length < 1e5)
    for fast, naive in [
        (ops.messages(edges, values, scale, shift), (0 * values).index_add(0, target, messages)),
        (ops.max_by(values, groups, 3), values.view(4, 3, 20).amax(0)),
        (found.T, length * (length < 1e5)),
    ]:
        torch.testing.assert_close(fast, naive)
        weights = torch.randn(naive.shape)
        gradients = [
            torch.autograd.grad(result, inputs, weights, materialize_grads=True)
            for result in (fast, naive)
        ]
        torch.testing.assert_close(*gradients)


def test_weights_play_other_sizes_and_refuse_other_domains(tmp_path):
    path = tmp_path / "weights.npz"
    untrained(cpenv.parallel_env("police-control", booths=0), path)
    larger = cpenv.parallel_env(width=13, stations=5, booths=0, features=True, pad=True)
    assert outcome(larger, "optimal", path, 0)
    assert outcome(cpenv.parallel_env("paper-example"), "optimal", path, 0)
    with pytest.raises(cpenv.InputError, match=r"no weights for .*'booth-at'.*'tap'"):
        outcome(cpenv.parallel_env("police-control"), "optimal", path, 0)
    with pytest.raises(cpenv.InputError, match=r"domains police-control and .* has painted-blocks"):
        outcome(cpenv.parallel_env("painted-blocks"), "optimal", path, 0)


def test_weights_of_one_folder_play_another_with_the_same_domains(tmp_path):
    path = tmp_path / "weights.npz"
    untrained(cpenv.parallel_env(make_folder(tmp_path / "first")), path)
    edits = ("box tin", "box tin urn"), ("(in depot)", "(in depot) (lies urn mill)")
    files = {
        "template.pddl": changed(FILES["template.pddl"], *edits),
        "hyps.dat": FILES["hyps.dat"] + "(has urn)\n",
    }
    assert outcome(cpenv.parallel_env(make_folder(tmp_path / "second", files)), "optimal", path, 0)


def test_a_file_whose_parts_disagree_is_refused(tmp_path):
    env, path = cpenv.parallel_env("paper-example"), tmp_path / "weights.npz"
    untrained(env, path)
    about, parameters = read_weights(path)
    save_weights(path, about, {**parameters, "cost.kind": np.zeros(1)})
    with pytest.raises(cpenv.InputError, match="do not fit the network 'relational'"):
        outcome(env, "optimal", path, 0)
    save_weights(path, replace(about, vocabulary={"predicates": {"on": "two"}}), parameters)
    with pytest.raises(cpenv.InputError, match="its vocabulary"):
        read_weights(path)
