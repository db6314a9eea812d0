"""Turns a batch of observations into one graph, the input of the relational network.

Objects and candidate goals are nodes. An atom with one argument marks its node, an atom with two is
an edge in each direction, and an atom with more is a node of its own, joined to each argument.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.interface.relational import LegalCommands, RelationalStructure

from .kernels import Edges, sorted_edges


@dataclass(frozen=True)
class Vocabulary:
    """The predicates and action schemas that a network has weights for, each with its arity."""

    predicates: Mapping[str, int]
    schemas: Mapping[str, int]

    @classmethod
    def of(cls, structure: RelationalStructure) -> "Vocabulary":
        """All that occurs in one world."""
        arities = {name: each.objects.shape[1] for name, each in structure.relations.items()}
        return cls(arities, dict(structure.schemas))

    def lacks(self, other: "Vocabulary") -> list[str]:
        """The predicates and schemas of another vocabulary that this one does not have."""
        return [
            name
            for own, theirs in ((self.predicates, other.predicates), (self.schemas, other.schemas))
            for name, arity in theirs.items()
            if own.get(name) != arity
        ]

    @cached_property
    def flags(self) -> list[str]:
        """The predicates without arguments."""
        return [name for name, arity in self.predicates.items() if arity == 0]

    @cached_property
    def marks(self) -> list[str]:
        """The predicates with one argument."""
        return [name for name, arity in self.predicates.items() if arity == 1]

    @cached_property
    def links(self) -> list[tuple[str, int]]:
        """A binary predicate is one link, and a longer one has a link for each argument.

        Link k has the edge kinds 2k and, in the opposite direction, 2k + 1.
        """
        return [
            (name, place)
            for name, arity in self.predicates.items()
            for place in range(arity if arity > 2 else arity // 2)
        ]


class Graph(NamedTuple):
    """The graphs of a batch of observations, side by side."""

    rows: Array
    """For each node, the observation to which it belongs."""
    flags: Array
    """For each observation, a 0 or a 1 for each predicate without arguments."""
    marks: Array
    """For each node, a 0 or a 1 for each predicate with one argument."""
    edges: Edges
    goals: Array
    """For each observation, the nodes of its candidate goals, padded with -1."""
    commands: list[LegalCommands]
    """For each schema of the vocabulary, its legal commands, with nodes as their arguments."""

    def command_places(self) -> tuple[Array, Array]:
        """The observation and the number of every legal command, in the order of their scores."""
        rows, commands, _ = zip(*self.commands, strict=True)
        return np.concatenate(rows), np.concatenate(commands)


def build_graph(
    vocabulary: Vocabulary, structure: RelationalStructure, observations: Array, masks: Array
) -> Graph:
    """Build the graph of the true atoms and the legal commands.

    Args:
        vocabulary: That of the network. It must hold all that occurs in `structure`.
        structure: That of the world which gave the observations.
        observations: One plain observation a row.
        masks: The action mask of each observation.

    Returns:
        The graph. An object or a candidate goal that a task does not have gets no node.
    """
    atoms = structure.true_atoms(observations)
    count = len(observations)
    present = np.zeros((count, len(structure.objects)), bool)
    for name in structure.identifying:
        present[atoms[name].rows[:, None], atoms[name].objects] = True
    node_of = (present.cumsum(dtype=np.int32) - 1).astype(np.int32)

    def nodes(rows: Array, objects: Array) -> Array:
        found: Array = node_of.take(rows[:, None] * len(structure.objects) + objects)
        return found

    rows = [present.nonzero()[0]]
    links = {}
    for name, true in atoms.items():
        if true.objects.shape[1] < 2:
            continue
        arguments = nodes(*true)
        if arguments.shape[1] == 2:
            links[vocabulary.links.index((name, 0))] = arguments
        else:
            own = sum(map(len, rows)) + np.arange(len(arguments), dtype=np.int32)
            rows.append(true.rows)
            for place, argument in enumerate(arguments.T):
                links[vocabulary.links.index((name, place))] = np.stack([own, argument], axis=1)
    node_rows = np.concatenate(rows)

    flags = np.zeros((count, len(vocabulary.flags)), np.float32)
    marks = np.zeros((len(node_rows), len(vocabulary.marks)), np.float32)
    for name, true in atoms.items():
        if name in vocabulary.flags:
            flags[true.rows, vocabulary.flags.index(name)] = 1
        elif name in vocabulary.marks:
            marks[nodes(*true)[:, 0], vocabulary.marks.index(name)] = 1

    goal_counts = present[:, structure.first_goal :].sum(axis=1, keepdims=True)
    slots = np.arange(goal_counts.max())
    last_object = node_of.reshape(present.shape)[:, -1:]
    goals = np.where(slots < goal_counts, last_object - goal_counts + 1 + slots, -1)

    legal = structure.legal_commands(observations, masks)
    commands = []
    for name, arity in vocabulary.schemas.items():
        none = np.zeros(0, np.int64)
        found = legal.get(name, LegalCommands(none, none, np.zeros((0, arity), np.int64)))
        commands.append(found._replace(objects=nodes(found.rows, found.objects)))
    return Graph(node_rows, flags, marks, sorted_edges(links, len(node_rows)), goals, commands)
