"""What a trained model is shown of an episode."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from cpenv.core.compiled import Array
from cpenv.core.forks import forked
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.features.tracker import FeatureTracker
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.history import History
from cpenv.strips.state import AGENTS, PREVENTER


class Layout(NamedTuple):
    """The spaces that an agent has under one choice of the options `features` and `pad`."""

    shape: tuple[int, ...]
    dtype: type[np.generic]
    actions: int
    features: bool
    """Whether this agent's observation holds the planning features."""

    def misfit(self, box: spaces.Space[Any], briefing: Briefing) -> str | None:
        """How a space of this shape shows that a wrapper changed the observations, if it does."""
        high = np.ones(math.prod(self.shape))
        if not isinstance(box, spaces.Box) or briefing.high is None:
            return None
        high[: briefing.high.size] = briefing.high.ravel()
        if box.low.any() or not np.array_equal(box.high.ravel(), high):
            return f"its cells go from {box.low.min()} to {box.high.max()}, and not as ours do"
        if self.features and box.dtype.kind != "f":
            return f"its cells are of the type {box.dtype}, which cannot hold the features"
        return None

    def fits(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> bool:
        """Whether a model with these spaces was trained on this layout, flattened or not."""
        shapes = (self.shape, (math.prod(self.shape),))
        return observations.shape in shapes and getattr(actions, "n", None) == self.actions


def possible_layouts(briefing: Briefing) -> list[Layout]:
    """Every layout on which a model for the briefed agent can have been trained, plainest first."""
    commands = {agent: len(briefing.task.game.commands[agent]) for agent in AGENTS}
    goals = len(briefing.task.goals)
    is_preventer = briefing.agent == PREVENTER
    # The seeker is also shown its goal: as one more plane, or in a vector as one entry a goal.
    rows, *row_shape = briefing.shape
    goal_rows = 1 if row_shape else goals
    public_rows = rows if is_preventer else rows - goal_rows
    of_seeker = (public_rows + goal_rows, *row_shape)
    feature_count = goals + commands[PREVENTER] * len(ACTION_FEATURES)
    with_features = (public_rows * math.prod(row_shape) + feature_count,)
    own_actions = commands[briefing.agent]
    padded_actions = max(commands.values())
    layouts = [Layout(briefing.shape, np.uint8, own_actions, features=False)]
    if is_preventer:
        layouts.append(Layout(with_features, np.float32, own_actions, features=True))
    larger = max(of_seeker, with_features, key=math.prod)
    return [
        *layouts,
        Layout(of_seeker, np.uint8, padded_actions, features=False),
        Layout(larger, np.float32, padded_actions, features=is_preventer),
    ]


class ModelInput:
    """Gives a model the observation that it was trained on, whatever the environment's options."""

    def __init__(self, briefing: Briefing, features: bool) -> None:
        self.commands = len(briefing.task.game.commands[briefing.agent])
        self._plain = briefing.shape
        self._history = History(briefing.task)
        self._tracker = (
            FeatureTracker(briefing.task, briefing.limits, briefing.goal_count)
            if features
            else None
        )
        self.shape = self._encode(np.zeros(self._plain)).shape

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_history", "_tracker")

    def memory(self) -> Hashable:
        """All that its later inputs depend on, beside the states and the actions."""
        return self._tracker.memory() if self._tracker else ()

    def read(self, observation: Observation, info: Info) -> tuple[Array, Array]:
        """The model's input and the mask."""
        if self._tracker and (turn := self._history.observe(info)):
            self._tracker.advance(turn)
        return self._encode(observation["observation"]), observation["action_mask"][: self.commands]

    def _encode(self, observation: Array) -> Array:
        plain = observation.ravel()[: math.prod(self._plain)].astype(np.uint8)
        if self._tracker:
            return np.concatenate([plain, self._tracker.features()])
        return plain.reshape(self._plain)
