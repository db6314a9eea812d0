"""How large the arrays of a batch are, and whether they fit into memory."""

import math
from typing import NamedTuple

from cpenv.core.errors import LimitError
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.interface.world import World
from cpenv.simulation.batch_arrays import COPY
from cpenv.simulation.rules import Rules
from cpenv.strips.state import PREVENTER, SEEKER

_BYTES_A_FLOAT = 4


class RowWidths(NamedTuple):
    """The entries of one copy in each array that a batch shows. One that it leaves out has none."""

    plain_observation: int
    seeker_observation: int
    features: int
    """The preventer's whole observation with the planning features, which is of floats."""
    seeker_mask: int
    preventer_mask: int

    @classmethod
    def of(cls, world: World, *, shows_seeker: bool, features: bool) -> "RowWidths":
        plain = world.encoding.high.size
        with_true_goal = plain + math.prod(world.encoding.mark_shape)
        commands = len(world.game.commands[PREVENTER])
        with_features = plain + world.goal_count + commands * len(ACTION_FEATURES)
        return cls(
            plain_observation=plain,
            seeker_observation=with_true_goal if shows_seeker else 0,
            features=with_features if features else 0,
            seeker_mask=len(world.game.commands[SEEKER]) if shows_seeker else 0,
            preventer_mask=commands,
        )

    @property
    def observation_bytes(self) -> int:
        return self.plain_observation + self.seeker_observation + _BYTES_A_FLOAT * self.features

    @property
    def bytes_a_copy(self) -> int:
        """An estimate, which allows for the arrays that a step returns and the spaces' bounds."""
        commands = self.seeker_mask + self.preventer_mask
        return 6 * self.observation_bytes + 16 * commands + 2 * COPY.itemsize


def check_batch_size(rules: Rules, copies: int, bytes_a_copy: int = 0, opponents: int = 0) -> None:
    """Raise `LimitError` for more copies than the memory limit has room for.

    Args:
        rules: They hold the limit.
        copies: The size of the batch.
        bytes_a_copy: What each copy needs for itself.
        opponents: The bytes that it needs for its own copies of the opponents.
    """
    megabytes = copies * (bytes_a_copy + opponents) // 2**20
    if megabytes > rules.limits.memory_megabytes:
        message = (
            f"num_envs={copies:,} would need about {megabytes:,} MB for {rules.world.name}, "
            f"over {rules.limits.memory_megabytes:g} (the limit memory_megabytes)"
        )
        if opponents > bytes_a_copy:
            message += "; most is for each copy's own opponents, which batch_policy can spare"
        raise LimitError(message)
