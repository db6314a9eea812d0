"""Scores the commands of one episode with a relational network, in NumPy."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.interface.camera_encoding import encoding_of_tasks
from cpenv.interface.encoding import Encoding
from cpenv.interface.policy import Briefing, Observation
from cpenv.interface.relational import RelationalStructure
from cpenv.interface.world import World
from cpenv.strips.game import Task
from cpenv.strips.state import SEEKER
from cpenv.worlds.registry import built_in_name, load_world

from .graphs import Vocabulary, build_graph
from .network import RelationalNetwork, layer_count, parameter_shapes
from .operations import Operations

_KEPT_STRUCTURES = 8


class RelationalScorer:
    """A relational network, set up for one episode.

    Args:
        name: What messages call the network.
        vocabulary: What it has weights for.
        parameters: Its arrays.
        briefing: The episode.

    Raises:
        InputError: If the arrays do not fit the vocabulary, or the world has a predicate or an
            action that the vocabulary lacks.
    """

    def __init__(
        self, name: str, vocabulary: Vocabulary, parameters: Mapping[str, Array], briefing: Briefing
    ) -> None:
        width = np.size(parameters.get("score.weight", ()))
        shapes = {key: array.shape for key, array in parameters.items()}
        if shapes != parameter_shapes(vocabulary, width, layer_count(parameters)):
            raise InputError(f"the arrays of {name} do not fit the network 'relational'")
        self._name = name
        self._vocabulary = vocabulary
        self._network = RelationalNetwork(parameters, Operations())
        self._task = briefing.task
        self._start = None
        self._agent = briefing.agent
        if built_in_name(briefing.world):
            world = load_world(briefing.world, briefing.limits, **briefing.options)
            self._structure = _world_structure(world, self._agent)
        else:
            # A briefing does not hold the encoding. Every `FactEncoding` begins with the facts and
            # shows the same atoms of a task, so one that is made for this task can stand in.
            self._structure, encoding = _task_structure(
                self._task, id(self._task.folder), self._agent
            )
            self._start = encoding.start(self._task)
            if self._agent == SEEKER and briefing.goal is not None:
                mark = encoding.mark(self._task, briefing.goal)
                self._start = np.concatenate([self._start, mark])
        if lacking := vocabulary.lacks(Vocabulary.of(self._structure)):
            raise InputError(
                f"{name} has no weights for {', '.join(map(repr, lacking))}, "
                "which did not occur in its training"
            )

    def scores(self, observations: Sequence[Observation]) -> Array:
        """For each observation, a score for each command. An illegal one's is minus infinity."""
        seen = [observation["observation"].ravel() for observation in observations]
        if self._start is not None:
            seen = [self._reencoded(cells, self._start) for cells in seen]
        masks = np.stack([observation["action_mask"] for observation in observations])
        return self._scores(self._structure, np.stack(seen), masks)

    def batch_scores(self, world: World, observations: Array, masks: Array) -> Array:
        """The same for many observations of the episode's world, of any of its tasks."""
        return self._scores(_world_structure(world, self._agent), observations, masks)

    def _scores(self, structure: RelationalStructure, observations: Array, masks: Array) -> Array:
        graph = build_graph(self._vocabulary, structure, observations, masks)
        scores = np.full(masks.shape, -np.inf)
        scores[graph.command_places()] = self._network(graph).scores
        return scores

    def _reencoded(self, seen: Array, start: Array) -> Array:
        game = self._task.game
        changing = game.dynamic_facts
        facts = len(game.facts)
        if len(seen) < facts or not np.array_equal(seen[changing:facts], start[changing:facts]):
            raise InputError(f"{self._name} needs an observation that begins with the game's facts")
        return np.concatenate([seen[:changing], start[changing:]])


@lru_cache(maxsize=_KEPT_STRUCTURES)
def _world_structure(world: World, agent: str) -> RelationalStructure:
    return RelationalStructure(world.game, world.encoding, agent)


@lru_cache(maxsize=_KEPT_STRUCTURES)
def _task_structure(task: Task, folder: int, agent: str) -> tuple[RelationalStructure, Encoding]:
    """A `FactEncoding` for one task, behind its structure.

    Two folders of a set can give equal tasks, so the key has the folder's identity too.
    """
    encoding = encoding_of_tasks([task])
    return RelationalStructure(task.game, encoding, agent), encoding
