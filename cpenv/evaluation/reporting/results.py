"""What is kept of an episode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cpenv.core.errors import printable
from cpenv.guard.status import ENVIRONMENT
from cpenv.interface.exactness import SIGNS_OF_CHANCE
from cpenv.interface.objectives import OBJECTIVES, STOPPED
from cpenv.interface.scene import CommandCost
from cpenv.strips.state import PREVENTER, SEEKER

_LARGEST = 1e12
_MESSAGE_LENGTH = 500
_FIGURES = (
    "steps",
    "plan_share",
    "actions",
    "anticipatory_actions",
    "seconds",
    "seconds_per_iteration",
    "value",
    "upper_bound",
    "illegal_commands",
    "expected",
    "best_possible",
    "best_possible_upper_bound",
    "seeker_chance",
)


class Match(NamedTuple):
    """Who plays whom, and where, by their names in the report."""

    world: str
    seeker: str
    preventer: str


@dataclass(frozen=True)
class EpisodeResult:
    """What is kept of one episode. It is one line of `episodes.jsonl`.

    Attributes:
        world: The world's name in the report.
        seeker: The seeker's name in the report.
        preventer: The preventer's name in the report.
        task: The number of the task, which is also the episode's seed.
        cpenv_version: The release that played it.
        privileged: Whether the preventer was told the seeker's goal.
        error: Why the episode failed, if it did. It then has no outcome.
        goal: The index of the true goal.
        outcome: How the episode ended.
        stopped: Whether the seeker missed its goal.
        valid: Whether it was also left without any plan for that goal.
        steps: The number of joint steps.
        plan_share: The seeker's actions that took effect, over the length of its optimal plan.
            It is at most 1.
        actions: The number of the preventer's actions other than no-ops.
        anticipatory_actions: How many of those it took without a counterplan. It is None for a
            policy without `has_counterplan`.
        seconds: The preventer's time in `reset` and `act`.
        exact: Whether the preventer says that it played exactly, if it has `exact`.
        value: The chance of success that the preventer predicted, if it has `value`.
        objective: What the preventer played for: `"stopped"` or `"valid"`.
        failed_by: Who made the `error`: `"seeker"`, `"preventer"` or `"environment"`. A policy
            that fails loses the episode, and a failure of the environment counts for nobody.
        valid_is_known: False if the seeker failed before it was blocked, or took its process
            with it. Such an episode is left out of the rate of `valid`.
        seconds_per_iteration: The preventer's time for one iteration of the paper's Algorithm 1:
            that of `reset` and of the decisions that it began without a counterplan, over their
            number. It is None for a policy without `has_counterplan`.
        folder: The name of the task's folder, if the world is a set of them.
        illegal_commands: How many of the preventer's commands were masked, and so counted as
            waiting. It is None if that was not recorded.
        upper_bound: The preventer's bound on the chance of any preventer, if it has `upper_bound`.
        seeker_exact: Whether the seeker says that its search was complete, if it has `exact`.
        rung: The rung of the ladder that the preventer says it is, if it has `rung`.
        ceiling: The rung that is the best possible against the seeker, if that has `ceiling`.
        seeker_not_exact_reason: Why `seeker_exact` is false, if the seeker says.
        commands_digest: It is equal for episodes in which both agents gave the same commands.
        ended_process: Whether the `error` ended the process that played the episode. It is None if
            that was not recorded.
        expected: In a sweep with expected scores, this episode's estimate of the preventer's chance
            in the task. One estimate can lie below 0, but their mean is right.
        expected_not_exact_reason: Why that estimate holds luck or rests on a cut search, if so.
        best_possible: The highest chance that a preventer can have in the task, or a lower bound.
        best_possible_upper_bound: An upper bound on it.
        seeker_chance: The chance that `adversary` computed for its plan, if `expected` rests on it.
        mistakes: Against `optimal`, each of the preventer's commands that had a cost.
        commands: If there are mistakes, the seeker's and the preventer's command at each step.

    Raises:
        ValueError: If a figure is not finite, or the fields contradict each other.
    """

    world: str
    seeker: str
    preventer: str
    task: int
    cpenv_version: str
    privileged: bool = False
    error: str | None = None
    goal: int | None = None
    outcome: str | None = None
    stopped: bool = False
    valid: bool = False
    steps: int = 0
    plan_share: float | None = None
    actions: int = 0
    anticipatory_actions: int | None = None
    seconds: float = 0.0
    exact: bool | None = None
    value: float | None = None
    objective: str = STOPPED
    failed_by: str | None = None
    valid_is_known: bool = True
    seconds_per_iteration: float | None = None
    folder: str | None = None
    illegal_commands: int | None = None
    upper_bound: float | None = None
    seeker_exact: bool | None = None
    rung: str | None = None
    ceiling: str | None = None
    seeker_not_exact_reason: str | None = None
    commands_digest: str | None = None
    ended_process: bool | None = None
    expected: float | None = None
    expected_not_exact_reason: str | None = None
    best_possible: float | None = None
    best_possible_upper_bound: float | None = None
    seeker_chance: float | None = None
    mistakes: tuple[CommandCost, ...] = ()
    commands: tuple[tuple[int, int], ...] | None = None

    def __post_init__(self) -> None:
        for name in _FIGURES:
            if not abs(getattr(self, name) or 0) < _LARGEST:
                raise ValueError(f"{name} cannot be {getattr(self, name)}")
        if self.objective not in OBJECTIVES:
            raise ValueError(f"the objective is {' or '.join(OBJECTIVES)}, not {self.objective!r}")
        parties = (None,) if self.error is None else (None, SEEKER, PREVENTER, ENVIRONMENT)
        if self.failed_by not in parties:
            raise ValueError(f"failed_by cannot be {self.failed_by!r} with this error")
        if self.stopped and self.failed_by != SEEKER and (self.error is not None or self.steps < 1):
            raise ValueError("a stop takes at least one step and has no error but the seeker's")

    def success(self, objective: str | None = None) -> bool | None:
        """Tell whether the preventer won.

        Args:
            objective: `"stopped"` or `"valid"`. The default is the one that was played.

        Returns:
            None if a failure that was not the preventer's has left that open.
        """
        if self.failed_by == ENVIRONMENT:
            return None
        if (objective or self.objective) == STOPPED:
            return self.stopped
        return self.valid if self.valid_is_known else None

    def score(self) -> float | None:
        """Give `expected`, or the outcome as 0 or 1 if there is none. None is as in `success`."""
        won = self.success()
        return self.expected if self.expected is not None or won is None else float(won)

    @property
    def match(self) -> Match:
        """The names of the world, the seeker and the preventer."""
        return Match(self.world, self.seeker, self.preventer)


def failed(
    blank: EpisodeResult, party: str, message: str, ended_process: bool = False
) -> EpisodeResult:
    """The result of an episode that an agent or the `ENVIRONMENT` made fail."""
    return replace(
        blank,
        error=printable(message[:_MESSAGE_LENGTH]),
        failed_by=party,
        stopped=party == SEEKER,
        valid_is_known=party == PREVENTER,
        ended_process=ended_process,
    )


def with_rows_marked(episodes: Sequence[EpisodeResult]) -> list[EpisodeResult]:
    """A preventer that showed a sign of chance in one episode may have hidden it in the others."""
    signs = {
        episode.match: episode.seeker_not_exact_reason
        for episode in reversed(episodes)
        if episode.seeker_not_exact_reason in SIGNS_OF_CHANCE
    }
    return [_marked(each, signs[each.match]) if each.match in signs else each for each in episodes]


def _marked(episode: EpisodeResult, sign: str) -> EpisodeResult:
    if episode.seeker_exact:
        episode = replace(episode, seeker_exact=False, seeker_not_exact_reason=sign)
    if episode.expected is None:
        return episode
    expected = episode.expected
    if episode.seeker_chance is not None:
        # The computed chances may be wrong. The true goal is a random one, so on average its
        # outcome less its chance is the error of their mean.
        outcome = 1.0 if episode.success() else 0.0
        expected += outcome - episode.seeker_chance
    return replace(episode, expected=expected, expected_not_exact_reason=sign, seeker_chance=None)
