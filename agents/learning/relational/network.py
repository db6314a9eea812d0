"""A graph network that scores commands, with weights only for predicates and action schemas.

It has three stages.

1. It measures the distance to each node from the nearest node with each mark, and from each goal.
   The costs of the edges are learned. Messages alone would need a layer for each step of a path.
2. Rounds of message passing update the nodes, each of which also sees its whole graph's maximum.
3. Each legal command is set against each candidate goal. The sum over the goals gives its score.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array

from .graphs import Graph, Vocabulary
from .operations import Operations, Values

DEFAULT_WIDTH = 16
DEFAULT_LAYERS = 2
COST_GAIN = 2
"""Multiplies the logarithms of the costs, which so learn faster than the other weights."""
_DISTANCE_UNIT = 4
_NEARNESS_UNIT = 2
_CODES = 2
"""A distance is shown as itself and as a nearness, which falls off exponentially."""


class Output(NamedTuple):
    scores: Values
    """One for each legal command, in the order of `Graph.command_places`."""
    summary: Values
    """A vector for each observation, from which a critic can estimate its value."""
    commands: Values
    """A vector for each legal command, of which its score is a linear function."""


def parameter_shapes(vocabulary: Vocabulary, width: int, layers: int) -> dict[str, tuple[int, ...]]:
    """The shape of each of a network's arrays. None depends on the size of the world.

    Args:
        vocabulary: The predicates and action schemas.
        width: The length of a node's vector.
        layers: The number of rounds of message passing.
    """
    marks = len(vocabulary.marks)
    kinds = 2 * len(vocabulary.links)
    shapes: dict[str, tuple[int, ...]] = {"cost.kind": (kinds,), "cost.mark": (marks,)}
    inputs = {"node": (1 + _CODES) * marks, "graph": len(vocabulary.flags) + marks * marks}
    for layer in range(layers):
        shapes |= {f"layer.{layer}.{name}": (kinds, width) for name in ("scale", "shift")}
        inputs |= {f"layer.{layer}.{name}": width for name in ("send", "pool", "out")}
        inputs[f"layer.{layer}.update"] = 2 * width
    for schema, arity in enumerate(vocabulary.schemas.values()):
        inputs[f"schema.{schema}.command"] = (1 + arity) * width
        inputs[f"schema.{schema}.distance"] = _CODES * arity
    inputs |= {"pair.command": width, "pair.goal": width, "pair.out": width, "head": 2 * width}
    for name, size in inputs.items():
        shapes |= {f"{name}.weight": (width, size), f"{name}.bias": (width,)}
    return shapes | {"score.weight": (1, width), "score.bias": (1,)}


def layer_count(parameters: Mapping[str, Values]) -> int:
    """How many rounds of message passing some parameters are for."""
    return sum(name.endswith(".scale") for name in parameters)


class RelationalNetwork:
    """The forward pass.

    Args:
        parameters: Arrays or tensors in the shapes that `parameter_shapes` gives.
        operations: NumPy's or PyTorch's, to match.
    """

    def __init__(self, parameters: Mapping[str, Values], operations: Operations) -> None:
        self._parameters = parameters
        self._ops = operations

    def __call__(self, graph: Graph) -> Output:
        """Score the legal commands of a batch of observations."""
        ops = self._ops
        marks = graph.marks.shape[1]
        distance, nearness = self._distances(graph)
        nodes = self._first_nodes(graph, distance[:, :marks], nearness[:, :marks])
        for layer in range(layer_count(self._parameters)):
            nodes = nodes + self._update(f"layer.{layer}", graph, ops.normalise(nodes))
        nodes = ops.normalise(nodes)
        summary = ops.max_by(nodes, graph.rows, len(graph.flags))
        from_goals = distance[:, marks:], nearness[:, marks:]
        commands = self._commands(graph, nodes, summary, from_goals)
        return Output(self._linear("score", commands)[:, 0], summary, commands)

    def _linear(self, name: str, x: Values) -> Values:
        parameters = self._parameters
        return self._ops.linear(x, parameters[f"{name}.weight"], parameters[f"{name}.bias"])

    def _distances(self, graph: Graph) -> tuple[Values, Values]:
        """A column for each mark and then for each goal. Both codes are 0 without a path."""
        ops = self._ops
        parameters = self._parameters
        goals = np.zeros((len(graph.rows), graph.goals.shape[1]), bool)
        rows, slots = (graph.goals >= 0).nonzero()
        goals[graph.goals[rows, slots], slots] = True
        sources = np.concatenate([graph.marks > 0, goals], axis=1)
        kind_cost = ops.exp(COST_GAIN * parameters["cost.kind"])
        node_cost = ops.exp(ops.constant(graph.marks) @ (COST_GAIN * parameters["cost.mark"]))
        length, reached = ops.distances(graph.edges, sources, kind_cost, node_cost)
        return length / _DISTANCE_UNIT, ops.exp(length / -_NEARNESS_UNIT) * reached

    def _first_nodes(self, graph: Graph, distance: Values, nearness: Values) -> Values:
        """Each node starts from its own marks and distances, and from those between the marks."""
        ops = self._ops
        count = len(graph.flags)
        marks = graph.marks.shape[1]
        marked, mark = np.divmod(np.flatnonzero(graph.marks > 0), marks)
        groups: Array = graph.rows[marked] * marks + mark
        sizes = np.maximum(np.bincount(groups, minlength=count * marks), 1)[:, None]
        between = ops.sum_by(ops.take(distance, marked), groups, count * marks)
        between = (between / ops.constant(sizes)).reshape(count, marks * marks)
        whole = self._linear("graph", ops.concatenate([ops.constant(graph.flags), between], 1))
        own = ops.concatenate([ops.constant(graph.marks), distance, nearness], 1)
        return self._linear("node", own) + ops.take(whole, graph.rows)

    def _update(self, layer: str, graph: Graph, nodes: Values) -> Values:
        ops = self._ops
        scale, shift = (self._parameters[f"{layer}.{name}"] for name in ("scale", "shift"))
        received = ops.messages(graph.edges, self._linear(f"{layer}.send", nodes), scale, shift)
        pooled = self._linear(f"{layer}.pool", ops.max_by(nodes, graph.rows, len(graph.flags)))
        hidden = self._linear(f"{layer}.update", ops.concatenate([nodes, received], 1))
        return self._linear(f"{layer}.out", ops.relu(hidden + ops.take(pooled, graph.rows)))

    def _commands(
        self, graph: Graph, nodes: Values, summary: Values, from_goals: tuple[Values, Values]
    ) -> Values:
        ops = self._ops
        by_schema = []
        distances = []
        for schema, legal in enumerate(graph.commands):
            count, arity = legal.objects.shape
            arguments = ops.take(nodes, legal.objects).reshape(count, arity * nodes.shape[1])
            inputs = ops.concatenate([ops.take(summary, legal.rows), arguments], 1)
            by_schema.append(self._linear(f"schema.{schema}.command", inputs))
            codes = ops.concatenate([ops.take(code, legal.objects) for code in from_goals], 1)
            distances.append(self._linear(f"schema.{schema}.distance", codes.swapaxes(1, 2)))
        commands = ops.relu(ops.concatenate(by_schema, 0))
        rows = graph.command_places()[0]
        goals = self._linear("pair.goal", ops.take(nodes, np.maximum(graph.goals, 0)))
        pairs = ops.concatenate(distances, 0) + ops.take(goals, rows)
        pairs = ops.relu(pairs + self._linear("pair.command", commands)[:, None])
        exists = ops.constant(graph.goals[rows, :, None] >= 0)
        over_goals = (ops.relu(self._linear("pair.out", pairs)) * exists).sum(1)
        return ops.relu(self._linear("head", ops.concatenate([commands, over_goals], 1)))
