"""`RelationalModel` and `Soap` behave as PyTorch's own modules and optimisers do."""

import copy
import io

import numpy as np
import pytest
import torch
from cpenv_agents.learning.relational import kernels
from cpenv_agents.torch_models import RelationalModel, Soap
from helpers import AGENTS, steps
from naive_play import contest, road_network

import cpenv
from cpenv.worlds.registry import HARD_WORLDS

POLICE = "police-control-hard"
ROVERS = "rovers-and-martians-hard"


def untrained(world, agent="preventer"):
    torch.manual_seed(0)
    model = RelationalModel(world, agent, width=8, layers=2)
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn(parameter.shape)
    return model


def seen_in_play(world, agent="preventer"):
    env = cpenv.parallel_env(world)
    seen = [step[0][agent] for seed in range(2) for step in steps(env, "optimal", "random", seed)]
    return [np.stack([each[key] for each in seen]) for key in ("observation", "action_mask")]


def outputs_and_gradients(model, observations, masks):
    scores, values = model(observations, masks)
    loss = (scores.softmax(1) * torch.arange(scores.shape[1]).sin()).sum() + values.sum()
    return scores, values, torch.autograd.grad(loss, model.parameters(), materialize_grads=True)


@pytest.mark.parametrize("world", [*HARD_WORLDS, contest(2, lasting=True)])
def test_pytorchs_own_operations_agree_with_the_kernels(world, monkeypatch):
    model, seen = untrained(world), seen_in_play(world)
    by_kernels = outputs_and_gradients(model, *seen)
    for name in ("sum_messages", "shortest_paths", "largest_nodes"):
        monkeypatch.delattr(kernels, name)
    model.uses_kernels = False
    by_pytorch = outputs_and_gradients(model, *seen)
    torch.testing.assert_close(by_pytorch, by_kernels, rtol=1e-3, atol=1e-4)
    model.uses_kernels = True
    in_double = outputs_and_gradients(model.double(), *seen)
    torch.testing.assert_close(in_double, by_kernels, rtol=1e-3, atol=1e-4, check_dtype=False)


def test_it_takes_tensors_and_survives_copies():
    model, (observations, masks) = untrained(ROVERS), seen_in_play(ROVERS)
    expected = model(observations, masks)
    assert (expected[0].softmax(1)[masks == 0] == 0).all()
    tensors = torch.tensor(observations).float(), torch.tensor(masks).bool()
    loaded = RelationalModel(ROVERS, width=8, layers=2)
    loaded.load_state_dict(copy.deepcopy(model.state_dict()), assign=True)
    torch.save(model, stream := io.BytesIO())
    pickled = torch.load(io.BytesIO(stream.getvalue()), weights_only=False)
    twin = copy.deepcopy(model)
    torch.nn.init.zeros_(model.score_weight)
    for other in (loaded, pickled, twin):
        torch.testing.assert_close(other(*tensors), expected)


def test_the_vectors_are_those_behind_the_scores():
    model, seen = untrained(ROVERS), seen_in_play(ROVERS)
    vectors = model.vectors(*seen)
    assert vectors.commands.shape == (seen[1].sum(), 8)
    scores = vectors.spread(vectors.commands @ model.score_weight.T + model.score_bias)
    torch.testing.assert_close((scores, model.critic(vectors.state)[:, 0]), model(*seen))


def test_the_graph_has_two_edges_for_each_true_atom_of_two_arguments():
    model, (observations, masks) = untrained(POLICE), seen_in_play(POLICE)
    graph = model.graph(observations, masks)
    atoms = model.structure.true_atoms(observations).values()
    assert len(graph.edge_type) == 2 * sum(len(a.rows) for a in atoms if a.objects.shape[1] == 2)
    assert graph.x.sum() == sum(len(a.rows) for a in atoms if a.objects.shape[1] == 1)
    assert graph.edge_type.max() < model.edge_types
    sender, target = graph.edge_index.tolist()
    assert sorted(zip(sender, target, strict=True)) == sorted(zip(target, sender, strict=True))
    assert (graph.batch[sender] == graph.batch[target]).all()
    assert sum(len(rows) for rows, *_ in graph.commands.values()) == masks.sum()


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("world", [POLICE, ROVERS, road_network(1)])
def test_what_it_saves_plays_either_agent(world, agent, tmp_path):
    model, env = untrained(world, agent), cpenv.parallel_env(world)
    model.save(path := tmp_path / "weights.npz", samples=True)
    policy = cpenv.make_policy(agent, path)
    for seed in range(3):
        observations, infos = env.reset(seed=seed)
        env.brief(agent, policy)
        scores, _ = model(*(array[None] for array in observations[agent].values()))
        chances = policy.probabilities(observations[agent], infos[agent])
        assert chances == pytest.approx(scores[0].softmax(0).detach().numpy(), abs=1e-5)
    (other,) = set(AGENTS) - {agent}
    with pytest.raises(cpenv.InputError, match=f"is a {agent}, and cannot play the {other}"):
        env.brief(other, policy)


def test_it_refuses_to_save_what_could_not_play(tmp_path):
    model = untrained(ROVERS)
    with pytest.raises(cpenv.InputError, match=r"ends in \.npz"):
        model.save(tmp_path / "weights.pt")
    model.head_bias.data[0] = torch.nan
    with pytest.raises(cpenv.InputError, match=r"diverged: head\.bias"):
        model.save(tmp_path / "weights.npz")
    assert not list(tmp_path.iterdir())


def test_soap_solves_a_skewed_problem_sooner_than_adam_and_resumes():
    torch.manual_seed(0)
    inputs = torch.randn(256, 8) @ torch.diag(torch.logspace(0, -2, 8)) @ torch.randn(8, 8)
    targets = inputs @ torch.randn(8, 8)

    def trained(kind, reloads_at=None):
        torch.manual_seed(1)
        model = torch.nn.Linear(8, 8)
        model.scalar = torch.nn.Parameter(torch.tensor(1.0))
        model.frozen = torch.nn.Parameter(torch.ones(8, 8), requires_grad=False)
        optimiser = kind(model.parameters(), lr=0.03, weight_decay=1e-9)
        for step in range(200):
            if step == reloads_at:
                state = copy.deepcopy(optimiser.state_dict())
                optimiser = kind(model.parameters())
                optimiser.load_state_dict(state)
            optimiser.zero_grad()
            (loss := (model(inputs) - targets).square().mean()).backward()
            optimiser.step()
        assert model.scalar == 1 and (model.frozen == 1).all()
        return loss.item()

    assert trained(Soap, reloads_at=50) == trained(Soap) < trained(torch.optim.AdamW) / 3
