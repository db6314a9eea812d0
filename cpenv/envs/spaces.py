"""The spaces of a world. They depend on its options, never on a task."""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces

from cpenv.core.errors import InputError
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.interface.world import World
from cpenv.strips.state import PREVENTER, SEEKER


def observation_box(world: World, agent: str, features: bool = False) -> spaces.Box:
    high = world.encoding.high
    if agent == SEEKER:
        high = np.concatenate([high, np.ones(world.encoding.mark_shape, np.uint8)])
    elif features:
        commands = len(world.game.commands[PREVENTER])
        extra = np.ones(world.goal_count + commands * len(ACTION_FEATURES))
        high = np.concatenate([high.ravel(), extra]).astype(np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=high.dtype.type)


def common_box(first: spaces.Box, second: spaces.Box) -> spaces.Box:
    """A space that holds either observation, flattened if need be and filled up with zeros."""
    larger = max(first, second, key=lambda box: box.high.size)
    high = larger.high.astype(np.result_type(first.dtype, second.dtype))
    for box in (first, second):
        part = high.reshape(-1)[: box.high.size]
        np.maximum(part, box.high.ravel(), out=part)
    return spaces.Box(np.zeros_like(high), high, dtype=high.dtype.type)


def checked_command(agent: str, action: Any, size: int) -> int:
    """An action as an `int`, if it lies in the agent's space."""
    try:
        command = operator.index(action)
    except TypeError:
        # A trainer's batch of one observation gives an array of one action.
        is_one = isinstance(action, np.ndarray) and action.size == 1 and action.dtype.kind in "iu"
        command = action.item() if is_one else -1
    if not 0 <= command < size:
        raise InputError(
            f"the {agent}'s action must be an integer from 0 to {size - 1}: {action!r}"
        )
    return command
