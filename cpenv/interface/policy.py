"""What a policy is, what it is told, and how it explains a decision."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.interface.objectives import STOPPED
from cpenv.strips.state import Literal, State

if TYPE_CHECKING:
    import numpy as np

    from cpenv.core.compiled import Array
    from cpenv.strips.game import Task

Observation = Mapping[str, Any]
"""`observation` and `action_mask`, as the parallel environment gives them to one agent."""
Info = Mapping[str, Any]
BatchPolicy = Callable[[Any, Any, Sequence["np.random.Generator"]], Any]
"""Takes flat observations, masks and generators, one for each episode, and gives their commands."""


@dataclass(frozen=True)
class Briefing:
    """What a policy knows before the first step. `env.briefing(agent)` makes one."""

    agent: str
    """Whom the policy plays: `"seeker"` or `"preventer"`."""
    task: "Task"
    """The rules, the start state and the candidate goals."""
    rng: "np.random.Generator" = field(compare=False)
    """The policy's own source of chance, which the episode's seed fixes."""
    world: str
    """The world's id, such as `cpenv/PoliceControl-v0`."""
    options: Mapping[str, Any]
    """The value of each of the world's options."""
    shape: tuple[int, ...]
    """The shape of the agent's observation, without planning features or padding."""
    allow_replanning: bool
    """Whether the episode goes on after an action of the seeker has failed."""
    max_cycles: int
    """The step at which the episode times out."""
    limits: Limits = DEFAULT_LIMITS
    """The bounds that the policy's searches should keep to."""
    goal: int | None = None
    """The index of the true goal. It is None unless the policy is a seeker or is privileged."""
    plan: tuple[int, ...] | None = None
    """The ground actions that the `optimal` seeker takes. It is None whenever `goal` is."""
    objective: str = STOPPED
    """What the preventer is rewarded for: `"stopped"` or `"valid"`."""
    relaxation_decides: bool = False
    """Whether the world promises that a goal which the delete relaxation reaches has a plan."""
    goal_count: int = 0
    """The most candidate goals of any task of the world, which is the length of a belief."""
    high: "Array | None" = field(default=None, compare=False, repr=False)
    """The largest value of each cell of the preventer's plain observation."""
    plan_key: int | None = field(default=None, repr=False)
    """The key by which `plan` was drawn from its graph. It is None whenever `goal` is."""


@dataclass(frozen=True)
class Explanation:
    """The reasons for a preventer's last decision, as its method `explain()` returns them."""

    state: State
    """The state in which the preventer took the decision."""
    belief: tuple[float, ...]
    """The probability that it gives to each candidate goal."""
    candidates: tuple[int, ...]
    """The indices of the goals that it has not ruled out."""
    landmarks: Mapping[Literal, float] = field(default_factory=dict)
    """The weight of each literal that the seeker needs and the preventer could falsify in time."""
    centroid: State | None = None
    """The state for which it heads while it has no counterplan."""
    target: Literal | None = None
    """The landmark that it has chosen to falsify."""
    counterplan: tuple[int, ...] = ()
    """The ground actions to the target, from this decision on."""
    chance: float | None = None
    """Its chance of winning under the episode's objective, where it computes one."""
    is_frozen: bool = False
    """Whether the belief and the landmarks are still those on which it chose its target."""


class Policy(Protocol):
    """The interface of a seeker or a preventer. Any object with `reset` and `act` is a policy.

    A policy may also have the following members, and cpenv uses each one that exists.

    - `explain()` returns an `Explanation` of the last decision, or None before the first.
    - `has_counterplan` tells whether the last decision followed a plan to block the seeker.
    - `privileged` is true for a preventer that is to be told the true goal and the seeker's plan.
    - `needs_replanning` is true for a seeker that has to play with `allow_replanning=True`.
    - `needs_zero_sum` is true for a seeker that has to play with `zero_sum=True`.
    - `extra_cost` is the one that a seeker's feints need in that game.
    - `needs_preventer` is true for a seeker that is to be given the preventer. After `reset`, its
      method `rehearse(preventer, env)` is then called.
    - `probabilities(observation, info)` gives an array with the chance of each command that `act`
      would now draw, and changes nothing.
    - `memoryless` is true if the policy's chances depend on the present observation alone.
    - `many_probabilities(observations)` gives those chances for a list of observations, in a
      policy that is `memoryless`. If it does not draw, the command that it plays has the chance 1.
    - `predictable` is true if it draws nothing, or only as its `probabilities` say.
    - `fork()` gives a copy that goes on independently.
    - `memory()` gives a hashable value, in a policy that has `fork`. Two forks with equal values
      must play alike if they next get the same observation and info, in the same state.
    - `batch_policy(world)` is called after one `reset`, in a batch whose opponent this policy is.
      It gives a function that plays all copies at once, or None. That function takes an array of
      flat observations, one of masks, and each episode's `briefing.rng`, and returns the commands.
    - `chosen_plan` holds the ground actions that a seeker means to take, which `reveal` draws.
    - `ceiling` names the `rung` of the preventer that is the best possible against this seeker.
    - `exact` tells whether the policy solved this episode exactly.
    - `reason_not_exact` is a seeker's short text for why it did not, which a report shows.
    - `value` is the chance of a win that the policy predicts for this episode.
    """

    def reset(self, briefing: Briefing) -> None:
        """Forget the last episode, and prepare for the one that `briefing` describes."""

    def act(self, observation: Observation, info: Info) -> int:
        """Choose a command of the action space, given what the environment last gave this agent."""


def has_own(policy: object, member: str) -> bool:
    """Whether a policy has an optional member that speaks for all that it does and remembers.

    One that it inherits from another package does not, since a subclass may play otherwise. Nor
    does one that a wrapper passes on from the policy inside it.
    """
    if inspect.getattr_static(policy, member, None) is None:
        return False
    classes = type(policy).__mro__
    home = next((each for each in classes if member in vars(each)), classes[0])
    return package_of(home) == package_of(classes[0])


def package_of(kind: type) -> str:
    return kind.__module__.partition(".")[0]
