"""The arrays that the kernel of a batch reads and writes."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array

DRAWN = -1
COPY = np.dtype(
    [
        ("key", np.int64),  # What the episode's draws follow from.
        ("plan_key", np.int64),  # What the draws of the seeker's plan follow from.
        ("task", np.int64),  # Its index in the pool.
        ("goal", np.int64),  # The true goal's number among all goals of the pool.
        ("node", np.int64),  # Where the seeker is in the plan graph.
        ("edge", np.int64),  # The first edge of that node,
        ("end_edge", np.int64),  # and the one after its last.
        ("first_literal", np.int64),  # The true goal's literals begin here in the pool,
        ("end_literal", np.int64),  # and end here.
        ("steps", np.int64),
        ("ending", np.int64),  # An index into `OUTCOMES`.
        ("flags", np.int64),  # Those of the last step.
        ("seeker_command", np.int64),
        ("preventer_command", np.int64),
        ("seeker_applied", np.int64),  # The ground action that took effect, or `NO_ACTION`.
        ("preventer_applied", np.int64),
        ("chosen_task", np.int32),  # The next episode's index in the pool, or `DRAWN`.
        ("chosen_goal", np.int32),  # Its true goal among those of that task, or `DRAWN`.
        ("seeker_draws", np.bool_),  # Whether it draws a plan, or the caller gives its commands.
        ("valid", np.bool_),  # Whether the episode has ended in a lasting block.
        ("needs_search", np.bool_),  # Whether a search has to confirm `ending` and `valid`.
    ],
    align=True,
)
"""Where the episode of one copy stands."""
PAYOUT = np.dtype(
    [("seeker", np.float64), ("preventer", np.float64), ("truncates", np.bool_)], align=True
)


class Settings(NamedTuple):
    """What does not change from step to step, beside the world and the tasks."""

    shows_seeker: bool
    """Whether the seeker's observations and masks are kept."""
    has_cameras: bool
    relaxation_decides: bool
    roots: Array
    """For each goal of the pool, the node at which its plans begin. Empty without plans."""
    payouts: Array
    """A record of the type `PAYOUT` for each ending, without and with a beaten seeker."""


class BatchArrays(NamedTuple):
    """The running episodes, one row a copy. The seeker's arrays may have no columns."""

    copies: Array
    states: Array
    observations: Array
    """Those of the states, followed by the mark of the true goal if the seeker is to see it."""
    seeker_views: Array
    """What the seeker is shown. If it sees everything, this is the very array `observations`."""
    preventer_views: Array
    seeker_masks: Array
    seeker_actions: Array
    """The ground action of each legal command. In the zero-sum game, it is the graph's edge."""
    preventer_masks: Array
    preventer_actions: Array


class Shown(NamedTuple):
    """What the caller sees, one row a copy. The kernel passes over an array without columns."""

    seeker_observations: Array
    seeker_masks: Array
    preventer_observations: Array
    preventer_masks: Array


class Results(NamedTuple):
    """What the last step did in each copy. Picking it out of the records takes NumPy far longer."""

    tasks: Array
    steps: Array
    endings: Array
    seeker_commands: Array
    preventer_commands: Array
    seeker_applied: Array
    preventer_applied: Array
    seeker_rewards: Array
    preventer_rewards: Array
    stepped: Array
    """False where the copy has only begun an episode."""
    ended: Array
    terminated: Array
    truncated: Array
    valid: Array
    interfered: Array
    seeker_illegal: Array
    preventer_illegal: Array
    seeker_unseen: Array
    preventer_unseen: Array

    @classmethod
    def empty(cls, copies: int) -> "Results":
        whole = np.empty((7, copies), np.int64)
        real = np.empty((2, copies), np.float64)
        return cls(*whole, *real, *np.empty((10, copies), np.bool_))
