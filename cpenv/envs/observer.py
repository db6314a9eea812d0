"""What each agent is shown of an episode."""

from typing import Self

import numpy as np
from gymnasium import spaces

from cpenv.core.compiled import Array
from cpenv.core.forks import forked
from cpenv.envs.spaces import common_box, observation_box
from cpenv.features.tracker import FeatureTracker
from cpenv.interface.world import World
from cpenv.simulation.episode import Episode
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER

Observations = dict[str, dict[str, Array]]


class Observer:
    """Holds both agents' spaces, and makes their observations.

    Args:
        world: The world.
        features: Whether the preventer's observation has the planning features appended.
        pad: Whether both agents get equal spaces, filled up with zeros.
    """

    def __init__(self, world: World, features: bool, pad: bool) -> None:
        if features and world.has_cameras:
            refuse_with_cameras(world.task(0), "features")
        self._features = features
        self._pad = pad
        self._public_rows = len(world.encoding.high)
        self._tracker: FeatureTracker | None = None
        self.state_space = observation_box(world, SEEKER)
        self._whole_shape = self.state_space.shape
        boxes = {agent: observation_box(world, agent, features) for agent in AGENTS}
        self.mask_sizes = {agent: len(world.game.commands[agent]) for agent in AGENTS}
        if pad:
            boxes = {agent: common_box(boxes[SEEKER], boxes[PREVENTER]) for agent in AGENTS}
            self.mask_sizes = dict.fromkeys(AGENTS, max(self.mask_sizes.values()))
        self._padded_box = boxes[SEEKER]
        self.action_spaces = {agent: spaces.Discrete(self.mask_sizes[agent]) for agent in AGENTS}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=boxes[agent], action_mask=spaces.Box(0, 1, (size,), np.int8)
            )
            for agent, size in self.mask_sizes.items()
        }

    def observe(self, episode: Episode) -> Observations:
        """Both agents' observations. Call this once at the start and once after each step."""
        # These are copies and not views, so that the preventer's arrays cannot lead to the goal.
        arrays = episode.arrays
        whole = arrays.observation.reshape(self._whole_shape)
        seeker = preventer = whole
        if views := episode.views:
            seeker = views.get(SEEKER, whole).reshape(self._whole_shape)
            preventer = views.get(PREVENTER, whole).reshape(-1, *self._whole_shape[1:])
        seeker = seeker.copy()
        preventer = preventer[: self._public_rows].copy()
        if self._features:
            preventer = np.concatenate((preventer.ravel(), self._planning_features(episode)))
        if self._pad:
            seeker = self._padded(seeker)
            preventer = self._padded(preventer)
        return {
            SEEKER: {"observation": seeker, "action_mask": episode.seeker_mask()},
            PREVENTER: {"observation": preventer, "action_mask": arrays.preventer_mask.copy()},
        }

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_tracker")

    def _planning_features(self, episode: Episode) -> Array:
        if self._tracker is None or not episode.commands:
            rules = episode.rules
            self._tracker = FeatureTracker(episode.task, rules.limits, rules.world.goal_count)
        else:
            self._tracker.advance(episode.history.turns[-1])
        return self._tracker.features()

    def _padded(self, observation: Array) -> Array:
        padded = np.zeros(self._padded_box.shape, self._padded_box.dtype)
        padded.reshape(-1)[: observation.size] = observation.ravel()
        return padded
