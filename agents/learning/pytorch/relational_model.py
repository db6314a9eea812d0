"""The relational network as a PyTorch module."""

import dataclasses
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, plain, whole_number
from cpenv.core.version import __version__
from cpenv.interface.relational import RelationalStructure
from cpenv.simulation.rules import check_switches
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, load_world

from ..relational.graphs import Graph, Vocabulary, build_graph
from ..relational.network import (
    COST_GAIN,
    DEFAULT_LAYERS,
    DEFAULT_WIDTH,
    Output,
    RelationalNetwork,
    parameter_shapes,
)
from ..weights import PLAIN, RELATIONAL, About, domain_names, save_weights
from .kernel_operations import KernelOperations
from .torch_operations import TorchOperations

ILLEGAL_SCORE = -1e4
"""Its probability is 0, and unlike minus infinity it can be multiplied by 0."""
_COST_BETWEEN_TYPES = 3


class Vectors(NamedTuple):
    """What the network makes of a batch of observations, before it scores anything.

    Attributes:
        state: One vector for each observation.
        commands: One vector for each legal command of each observation.
        rows: For each of those, its observation.
        numbers: For each of those, its number in the action space.
        actions: The size of the action space.
    """

    state: Tensor
    commands: Tensor
    rows: Tensor
    numbers: Tensor
    actions: int

    def spread(self, scores: Tensor) -> Tensor:
        """Put a score for each legal command into a matrix with the shape of the masks.

        An illegal command gets -10,000, whose softmax is 0.
        """
        matrix = scores.new_full((len(self.state), self.actions), ILLEGAL_SCORE)
        return matrix.index_put((self.rows, self.numbers), scores.reshape(len(self.rows)))


class GraphTensors(NamedTuple):
    """The graphs of a batch of observations, under the names that PyTorch Geometric uses.

    Attributes:
        x: For each node, a 0 or a 1 for each predicate with one argument.
        edge_index: The node that each edge leaves, above the node that it enters.
        edge_type: The kind of each edge. It is below the model's `edge_types`.
        batch: For each node, its observation.
        flags: For each observation, a 0 or a 1 for each predicate without arguments.
        goals: For each observation, the nodes of its candidate goals, padded with -1.
        commands: For each action schema, its legal commands: their observations, their numbers in
            the action space, and a row of nodes for the arguments of each.
    """

    x: Tensor
    edge_index: Tensor
    edge_type: Tensor
    batch: Tensor
    flags: Tensor
    goals: Tensor
    commands: dict[str, tuple[Tensor, ...]]


class RelationalModel(nn.Module):
    """An actor and a critic that read a world's plain observation as a graph.

    Observations and masks may be NumPy arrays or tensors, with one row for each copy. The graph is
    always built on the CPU. The network runs wherever its parameters are.

    Args:
        world: A world, such as `envs.world`, or anything that names one.
        agent: Whose observations it reads and whose commands it scores.
        width: The length of each vector.
        layers: The number of rounds of message passing.

    Attributes:
        width: As given.
        edge_types: The number of kinds of edge in its graphs.
        uses_kernels: Whether numba's kernels follow the edges, for `float32` on the CPU. They are
            quicker there, but have no second derivatives. Anywhere else, or if you set this to
            False, every operation is PyTorch's own.

    Raises:
        InputError: If an argument is wrong, or the world does not say what its cells show.
    """

    def __init__(
        self,
        world: WorldLike,
        agent: str = PREVENTER,
        *,
        width: int = DEFAULT_WIDTH,
        layers: int = DEFAULT_LAYERS,
    ) -> None:
        super().__init__()
        world = load_world(world)
        self.width = whole_number("width", width, 1)
        self.uses_kernels = True
        self.structure = RelationalStructure(world.game, world.encoding, agent)
        self.vocabulary = Vocabulary.of(self.structure)
        self.edge_types = 2 * len(self.vocabulary.links)
        self.about = About(
            world=world.id,
            options=plain(world.settings),
            encoding=PLAIN,
            network=RELATIONAL,
            command="",
            package_version=__version__,
            domains=domain_names(world.game),
            vocabulary=dataclasses.asdict(self.vocabulary),
            agent=agent,
        )
        shapes = parameter_shapes(self.vocabulary, self.width, whole_number("layers", layers))
        tensors = {name: _initial(name, shape) for name, shape in shapes.items()}
        tensors["cost.kind"] = _initial_costs(self.vocabulary, self.structure)
        # The name of a parameter may hold no dot.
        self._attributes = {name: name.replace(".", "_") for name in tensors}
        for name, attribute in self._attributes.items():
            self.register_parameter(attribute, nn.Parameter(tensors[name]))
        self.critic = mlp(self.width, self.width, 1)

    def forward(self, observations: Array | Tensor, masks: Array | Tensor) -> tuple[Tensor, Tensor]:
        """Give a score for each command of each observation, and each observation's value.

        The scores have the shape of the masks. An illegal command has -10,000, whose softmax is 0.

        Raises:
            InputError: If the arrays are not this agent's in this world, or do not belong together.
        """
        output, vectors = self._run(observations, masks)
        return vectors.spread(output.scores), self.critic(vectors.state)[:, 0]

    def vectors(self, observations: Array | Tensor, masks: Array | Tensor) -> Vectors:
        """Give the vectors behind the scores and the values, for a head or a memory of your own."""
        _, vectors = self._run(observations, masks)
        return vectors

    def graph(self, observations: Array | Tensor, masks: Array | Tensor) -> GraphTensors:
        """Give the graph that the network reads, for a network of your own."""
        graph = self._graph(observations, masks)
        constant = self._operations().constant
        by_schema = zip(self.vocabulary.schemas, graph.commands, strict=True)
        return GraphTensors(
            x=constant(graph.marks),
            edge_index=self._indices(np.stack([graph.edges.sender, graph.edges.target])),
            edge_type=self._indices(graph.edges.kind),
            batch=self._indices(graph.rows),
            flags=constant(graph.flags),
            goals=self._indices(graph.goals),
            commands={schema: tuple(map(self._indices, legal)) for schema, legal in by_schema},
        )

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        samples: bool = False,
        cutoff: float = 0.0,
        zero_sum: bool = False,
        extra_cost: int = 0,
    ) -> None:
        """Write the actor as a weights file, which plays wherever a policy is named.

        It plays without PyTorch. It holds no critic, and nothing that you have added. To go on
        training later, keep the `state_dict` too.

        Args:
            path: Its name must end in `.npz`.
            samples: Whether it draws its commands. If not, it takes the highest score.
            cutoff: It never draws a command whose chance is below this share of the highest.
            zero_sum: Whether it was trained in the zero-sum game. A seeker then plays only there.
            extra_cost: That of its game.

        Raises:
            InputError: If an argument is wrong, or a weight is no finite number.
            OSError: If the file cannot be written.
        """
        if Path(path).suffix != ".npz":
            raise InputError(f"the name of a weights file ends in .npz, and {path} does not")
        if not isinstance(samples, bool) or not 0 <= cutoff <= 1:
            raise InputError("samples must be True or False, and cutoff a share from 0 to 1")
        check_switches(zero_sum=zero_sum)
        extra_cost = whole_number("extra_cost", extra_cost)
        arrays = self.arrays()
        if broken := [name for name, array in arrays.items() if not np.isfinite(array).all()]:
            raise InputError(f"the training has diverged: {broken[0]} holds NaN or infinity")
        about = dataclasses.replace(self.about, samples=samples, cutoff=float(cutoff))
        if about.agent == SEEKER:
            about = dataclasses.replace(about, zero_sum=bool(zero_sum), extra_cost=extra_cost)
        save_weights(Path(path), about, arrays)

    def arrays(self) -> dict[str, Array]:
        """Give the actor's parameters, as a weights file holds them."""
        return {name: _as_array(tensor.float()) for name, tensor in self._actor().items()}

    def _actor(self) -> dict[str, Tensor]:
        return {name: getattr(self, attribute) for name, attribute in self._attributes.items()}

    def _operations(self) -> TorchOperations:
        like: Tensor = self.score_bias  # type: ignore[assignment]
        has_kernels = like.device.type == "cpu" and like.dtype == torch.float32
        return (KernelOperations if has_kernels and self.uses_kernels else TorchOperations)(like)

    def _indices(self, array: Array) -> Tensor:
        return self._operations().indices(array)

    def _graph(self, observations: Array | Tensor, masks: Array | Tensor) -> Graph:
        arrays = _as_array(observations), _as_array(masks)
        return build_graph(self.vocabulary, self.structure, *arrays)

    def _run(self, observations: Array | Tensor, masks: Array | Tensor) -> tuple[Output, Vectors]:
        graph = self._graph(observations, masks)
        output = RelationalNetwork(self._actor(), self._operations())(graph)
        rows, numbers = map(self._indices, graph.command_places())
        return output, Vectors(output.summary, output.commands, rows, numbers, len(masks[0]))


def _as_array(values: Array | Tensor) -> Array:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Three linear layers with ReLUs between them."""
    layers = [nn.Linear(inputs, hidden), nn.Linear(hidden, hidden), nn.Linear(hidden, outputs)]
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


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
