"""Refuses a batch that would not fit into memory."""

from cpenv.core.errors import LimitError
from cpenv.simulation.rules import Rules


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
