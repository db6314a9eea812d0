"""The networks as PyTorch modules that map observations and masks to scores and values."""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.interface.relational import RelationalStructure

from ..networks import SHORTFALL
from ..relational.graphs import Vocabulary, build_graph
from ..relational.network import COST_GAIN, RelationalNetwork, parameter_shapes
from .torch_operations import TorchOperations

ILLEGAL_SCORE = -1e4
"""Its probability is 0, and unlike minus infinity it can be multiplied by 0."""
_COST_BETWEEN_TYPES = 3


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Three linear layers with ReLUs between them."""
    layers = [nn.Linear(inputs, hidden), nn.Linear(hidden, hidden), nn.Linear(hidden, outputs)]
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


def sample(scores: Tensor, rng: np.random.Generator) -> Array:
    """Draw a command for each row from the softmax of its scores."""
    commands: Array = (scores.numpy() + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return commands


class PerAction(nn.Module):
    """One small network scores every action from its planning features."""

    def __init__(self, shape: tuple[int, ...], commands: int) -> None:
        super().__init__()
        self.commands, self.width = commands, len(ACTION_FEATURES)
        self.actor, self.critic = mlp(2 * self.width, 64, 1), mlp(self.width, 64, 1)

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        features = observation[:, -self.commands * self.width :].reshape(
            -1, self.commands, self.width
        )
        best = features.amax(dim=1)
        rows, legal = features[:, :, 0].nonzero(as_tuple=True)
        own = features[rows, legal]
        scores = torch.zeros(features.shape[:2])
        scores[rows, legal] = self.actor(torch.cat([own, SHORTFALL * (best[rows] - own)], 1))[:, 0]
        return scores, self.critic(best)


class Model(nn.Module, ABC):
    """An actor and a critic, as the trainers see them."""

    @abstractmethod
    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        """For each observation, a score for each command, and the observation's value."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """The actor's parameters, as a weights file holds them."""


class FeatureModel(Model):
    """The per-action network, on observations with the planning features.

    Args:
        commands: The size of the action space.
    """

    def __init__(self, commands: int) -> None:
        super().__init__()
        self.network = PerAction((), commands)

    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        scores, values = self.network(torch.from_numpy(observations))
        return scores.masked_fill(torch.from_numpy(masks == 0), ILLEGAL_SCORE), values[:, 0]

    def arrays(self) -> dict[str, Array]:
        actor = self.network.actor.state_dict(prefix="actor.")
        return {name: tensor.numpy() for name, tensor in actor.items()}


class RelationalModel(Model):
    """The relational network, on plain observations.

    Args:
        structure: That of the world.
        width: The length of a node's vector.
        layers: The number of rounds of message passing.
    """

    def __init__(self, structure: RelationalStructure, width: int, layers: int) -> None:
        super().__init__()
        self.structure, self.vocabulary = structure, Vocabulary.of(structure)
        shapes = parameter_shapes(self.vocabulary, width, layers)
        tensors = {name: _initial(name, shape) for name, shape in shapes.items()}
        tensors["cost.kind"] = _initial_costs(self.vocabulary, structure)
        self._named = {name: nn.Parameter(tensor) for name, tensor in tensors.items()}
        for name, parameter in self._named.items():
            self.register_parameter(name.replace(".", "_"), parameter)
        self._network = RelationalNetwork(self._named, TorchOperations())
        self.critic = mlp(width, width, 1)

    def forward(self, observations: Array, masks: Array) -> tuple[Tensor, Tensor]:
        graph = build_graph(self.vocabulary, self.structure, observations, masks)
        output = self._network(graph)
        scores = torch.full(masks.shape, ILLEGAL_SCORE)
        scores[tuple(map(torch.from_numpy, graph.command_places()))] = output.scores
        return scores, self.critic(output.summary)[:, 0]

    def arrays(self) -> dict[str, Array]:
        return {name: parameter.detach().numpy() for name, parameter in self._named.items()}


def _initial(name: str, shape: tuple[int, ...]) -> Tensor:
    if name.endswith(".weight"):
        is_last = name.startswith("score") or (name.startswith("layer") and ".out." in name)
        gain = 0.2 if is_last or name.startswith("graph") else 0.7
        return torch.randn(shape) * gain / math.sqrt(max(shape[1], 1))
    if name.endswith(".scale"):
        return torch.randn(shape) * 0.7
    return torch.zeros(shape)


def _initial_costs(vocabulary: Vocabulary, structure: RelationalStructure) -> Tensor:
    """A relation among one set of objects, such as a map's, starts as the cheapest to follow."""
    costs = []
    for name, _ in vocabulary.links:
        objects = structure.relations[name].objects
        is_map = objects.shape[1] == 2 and np.isin(objects[:, 0], objects[:, 1]).any()
        costs += [0.0 if is_map else math.log(_COST_BETWEEN_TYPES) / COST_GAIN] * 2
    return torch.tensor(costs)
