"""The figures of one row of a report, and the preventers with which a row is compared."""

from dataclasses import dataclass
from typing import NamedTuple

from cpenv.evaluation.reporting.statistics import Interval
from cpenv.interface.objectives import STOPPED, VALID

BASELINE = "adicp"
"""The paper's algorithm."""
ADICPS = (BASELINE, "adicp-consistent", "strong-adicp", "random-adicp", "random-goal-adicp")
"""Its variants. Of two that are equally strong, the earlier counts as the strongest."""
CEILING = "bayes-optimal"
LADDER = ("open-loop", "reactive", CEILING, "goal-oracle")
"""The best preventers that never look, never anticipate, see what all see, and know the goal."""
WORST_CASE_CEILING = "minimax"
"""The preventer with the highest worst case."""
UNKNOWN_RATE = (0.0, 1.0)
"""The interval of a rate for which no episode counts."""


class Rate(NamedTuple):
    """A share of episodes, with its 95% interval."""

    value: float
    interval: Interval


@dataclass(frozen=True)
class Row:
    """The figures of one preventer against one seeker in one world.

    A field whose name ends in `_interval` holds the low and the high end of the 95% interval of
    the figure before it. A figure that is undefined is None.

    Attributes:
        world: The world's name in the report.
        seeker: The seeker's name in the report.
        preventer: The preventer's name in the report.
        privileged: Whether the preventer is told the seeker's goal.
        episodes: The number of episodes.
        errors: How many of them failed, whoever was to blame.
        stopped: The share of episodes in which the seeker missed its goal. Both rates leave out
            the episodes for which `EpisodeResult.success` is None. If that is all of them, the
            rate is 0 and its interval runs from 0 to 1.
        valid: The share in which the seeker was also left without any plan for that goal.
        plan_share: The share of its plan that the seeker executed. This, the next three and
            `seconds_per_iteration` are means over the episodes that met the objective.
        actions: The number of the preventer's actions other than no-ops.
        anticipatory_share: The share of those that it took without a counterplan.
        seconds_per_decision: The preventer's time in `reset` and `act`, over the steps.
        difference: The objective's rate minus that of `adicp`, on the same episodes.
        regret: The objective's rate of the `ceiling` minus this one, on the same episodes.
        not_exact: The number of episodes that the preventer says it did not play exactly.
        value: The mean chance of meeting the objective that the preventer predicted.
        objective: What the preventer played for: `"stopped"` or `"valid"`.
        seeker_errors: How many of the `errors` were the seeker's.
        environment_errors: How many were neither policy's.
        timeout_share: The share of episodes that ran out of steps, which count as stops.
        seconds_per_iteration: The preventer's time for one iteration of the paper's Algorithm 1,
            if it has `has_counterplan`.
        strongest_adicp: The variant of ADICP in the sweep that has the highest rate against this
            seeker in this world.
        difference_to_strongest: The objective's rate minus that of `strongest_adicp`, on the
            same episodes.
        folders: In a set of task folders, how many of them were played. Every interval takes the
            episodes of one folder as a cluster.
        goal_reached: The share of episodes in which the seeker reached its goal. It leaves out
            those in which the environment failed.
        seeker_not_exact: The number of episodes in which the seeker says that its search was cut
            short. The preventer's rates can then be higher than its worst case.
        ceiling: The preventer that is the best possible against this seeker. It is `minimax`
            against `adversary` and `minimax`, and else `bayes-optimal`.
        upper_bound: The mean of the preventer's `upper_bound`, which `minimax` has.
        seeker_not_exact_reasons: The reasons for `seeker_not_exact`, each with its number of
            episodes, as in `"random: 57; budget: 3"`.
        expected: In a sweep with expected scores, the preventer's chance of meeting the objective.
            `difference`, `strongest_adicp` and `difference_to_strongest` then go by it too.
        best_possible: The highest such chance that a preventer can have on the same tasks. Where a
            solver has not decided a task, it is a lower bound.
        best_possible_upper_bound: An upper bound on that.
        expected_regret: `best_possible` minus `expected`. Its interval reaches as far up as the
            upper bound allows.
        expected_not_exact: The number of episodes whose part of `expected` is a mere outcome, is
            sampled, or rests on a search that was cut short.
        expected_not_exact_reasons: The reasons for that, each with its number of episodes.
    """

    world: str
    seeker: str
    preventer: str
    privileged: bool
    episodes: int
    errors: int
    stopped: float
    stopped_interval: Interval
    valid: float
    valid_interval: Interval
    plan_share: float | None
    plan_share_interval: Interval | None
    actions: float | None
    actions_interval: Interval | None
    anticipatory_share: float | None
    anticipatory_share_interval: Interval | None
    seconds_per_decision: float | None
    seconds_per_decision_interval: Interval | None
    difference: float | None
    difference_interval: Interval | None
    regret: float | None
    regret_interval: Interval | None
    not_exact: int | None
    value: float | None
    objective: str = STOPPED
    seeker_errors: int = 0
    environment_errors: int = 0
    timeout_share: float = 0.0
    seconds_per_iteration: float | None = None
    seconds_per_iteration_interval: Interval | None = None
    strongest_adicp: str | None = None
    difference_to_strongest: float | None = None
    difference_to_strongest_interval: Interval | None = None
    folders: int | None = None
    goal_reached: float = 0.0
    goal_reached_interval: Interval = UNKNOWN_RATE
    seeker_not_exact: int | None = None
    ceiling: str = CEILING
    upper_bound: float | None = None
    seeker_not_exact_reasons: str | None = None
    expected: float | None = None
    expected_interval: Interval | None = None
    best_possible: float | None = None
    best_possible_upper_bound: float | None = None
    expected_regret: float | None = None
    expected_regret_interval: Interval | None = None
    expected_not_exact: int | None = None
    expected_not_exact_reasons: str | None = None


def rate_of(row: Row, objective: str) -> Rate | None:
    """One of a row's two rates, unless no episode counts for it."""
    valid = Rate(row.valid, row.valid_interval)
    stopped = Rate(row.stopped, row.stopped_interval)
    rate = valid if objective == VALID else stopped
    return None if rate.interval == UNKNOWN_RATE else rate
