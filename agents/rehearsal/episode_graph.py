"""The episode as a graph, each step of which is simulated once however often it is rehearsed."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.objectives import VALID
from cpenv.interface.policy import Info
from cpenv.simulation.endings import GOAL_REACHED
from cpenv.strips.state import PREVENTER, SEEKER


class Score(NamedTuple):
    """How an episode ends, or the chances of that. The seeker prefers the lower score."""

    won: float = 0.0
    """By the preventer."""
    missed: float = 0.0
    """The seeker has not reached its goal."""

    def plus(self, chance: float, other: "Score") -> "Score":
        """Rounded, so that sums in another order compare as equal."""
        won = self.won + chance * other.won
        missed = self.missed + chance * other.missed
        return Score(round(won, 12), round(missed, 12))


CERTAIN_WIN = Score(0.0, 0.0)
"""For the seeker."""
UNKNOWN_SCORE = Score(np.inf, np.inf)


class Arrival(NamedTuple):
    """A node at which the preventer decides, and the info that it gets on the way there."""

    episode_node: "EpisodeNode"
    info: Info

    @property
    def info_key(self) -> Hashable:
        """Equal for equal infos. A flat one also has the mask, which the observation has too."""
        return tuple(entry for entry in self.info.items() if entry[0] != "action_mask")


class EpisodeNode:
    """A state and the preventer's observation of it, after some number of steps.

    The ways that lead to both share the node. The state alone is not enough, since an observation
    may show a trail. With planning features nothing is shared, since those depend on the way.
    """

    def __init__(
        self,
        env: CounterplanningEnv,
        observations: Observations,
        known: dict[Hashable, "EpisodeNode"],
    ) -> None:
        self._env = env
        self._known = known
        self._steps: dict[tuple[int, int], Arrival | Score] = {}
        self.state = env.episode.state
        seen = observations[PREVENTER]
        self.observation_key = tuple(array.tobytes() for array in seen.values())
        self.observation = {  # These arrays take no memory beside the key's.
            name: np.frombuffer(cells, array.dtype).reshape(array.shape)
            for (name, array), cells in zip(seen.items(), self.observation_key, strict=True)
        }

    def after(self, seeker_command: int, preventer_command: int) -> Arrival | Score:
        """The next decision, or the score if the step ends the episode."""
        commands = seeker_command, preventer_command
        if commands not in self._steps:
            self._steps[commands] = self._simulate(*commands)
        return self._steps[commands]

    def _simulate(self, seeker_command: int, preventer_command: int) -> Arrival | Score:
        env = self._env.fork()
        observations, *_, infos = env.step({SEEKER: seeker_command, PREVENTER: preventer_command})
        if env.outcome:
            missed = env.outcome != GOAL_REACHED
            return Score(env.valid if env.objective == VALID else missed, missed)
        episode_node = EpisodeNode(env, observations, self._known)
        if not env.features:
            key = episode_node.state, episode_node.observation_key, len(env.commands)
            episode_node = self._known.setdefault(key, episode_node)
        return Arrival(episode_node, infos[PREVENTER])


def at_the_start(env: CounterplanningEnv, goal: int | None = None) -> CounterplanningEnv:
    """A fork at the start of the episode, under the default rules and for any goal of its task."""
    twin = env.fork()
    twin.rules = rules = env.episode.rules
    if rules.allow_replanning or rules.zero_sum:
        twin.rules = rules.changed(allow_replanning=False, zero_sum=False, extra_cost=0)
    if goal is not None:
        twin.episode.goal = goal
    twin.restart()
    return twin


def first_arrival(env: CounterplanningEnv) -> Arrival:
    """The start of an environment's episode. It leaves `env` as it is."""
    twin = at_the_start(env)
    observations, infos = twin.restart()
    return Arrival(EpisodeNode(twin, observations, {}), infos[PREVENTER])
