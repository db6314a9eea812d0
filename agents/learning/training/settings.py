"""All that decides the course of a training run."""

import dataclasses
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpenv.core.errors import InputError, plain, unknown, whole_number

from ..relational.network import DEFAULT_LAYERS, DEFAULT_WIDTH

PPO = "ppo"
DISTIL = "distil"
DESCENT = "descent"
_METHODS = (PPO, DISTIL, DESCENT)
DEFAULT_MINUTES = 5.0
_NOT_FOR_TRAINING = (
    "features",
    "allow_replanning",
    "pad",
    "tasks",
    "flat_infos",
    "limits",
    "zero_sum",
    "extra_cost",
)


class Size(NamedTuple):
    """Of the relational network."""

    width: int
    layers: int


_SIZE_FOR_PPO = Size(DEFAULT_WIDTH, DEFAULT_LAYERS)
_SIZE_FOR_IMITATION = Size(32, 4)


@dataclass(frozen=True)
class Settings:
    """The arguments of `cpenv train`, under the names of its flags.

    Attributes:
        world: A world's name, or the path of a task folder.
        method: `"ppo"` learns from reward alone, `"distil"` from the exact solver's action values.
            `"descent"` begins as `"distil"`, and then learns from the plans of `adversary`.
        features: Whether to train the per-action network on the planning features, in place of
            the relational network on the plain observation.
        robust: Whether to train for the worst case, and not for the average. The network then
            draws its commands.
        extra_cost: How much more than an optimal plan a plan with a feint may cost in that case.
        steps: The budget in environment steps.
        minutes: The budget in minutes of this process's CPU time. With neither budget it is 5.
        rounds: Into how many parts the budget is cut. Each ends with a validation and a checkpoint.
        tasks: The most training tasks to use. The default depends on the method.
        validation: The most validation tasks to use.
        width: The length of a node's vector in the relational network. The default is 16 for PPO,
            and 32 for the other methods. A run that resumes keeps its own.
        layers: Its number of rounds of message passing. The default is 2 or 4, in the same way.
        seed: Fixes the first weights and all draws.
        options: The world's own options, and `objective` and `max_cycles`.
    """

    world: str
    method: str = PPO
    features: bool = False
    steps: int | None = None
    minutes: float | None = None
    rounds: int = 10
    tasks: int | None = None
    validation: int = 200
    width: int | None = None
    layers: int | None = None
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    robust: bool = False
    extra_cost: int = 0

    def __post_init__(self) -> None:
        for each in dataclasses.fields(self):  # The files of a run hold plain values.
            object.__setattr__(self, each.name, plain(getattr(self, each.name)))
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        if self.features and self.method != PPO:
            raise InputError("--features goes with --method ppo only")
        if self.method == DESCENT and not self.robust:
            raise InputError("--method descent goes with --robust only")
        if self.robust and self.features:
            raise InputError("--features assumes the optimal seeker, and does not go with --robust")
        if whole_number("extra_cost", self.extra_cost) and not self.robust:
            raise InputError("--extra-cost goes with --robust only")
        if self.steps is not None and self.minutes is not None:
            raise InputError("give the budget as --steps or as --minutes, not both")
        if self.minutes is not None and not 0 < self.minutes < math.inf:
            raise InputError(f"minutes must be a number above 0, not {self.minutes!r}")
        for name in ("steps", "rounds", "tasks", "validation", "width", "layers"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1)
        whole_number("seed", self.seed)
        for name in _NOT_FOR_TRAINING:
            if name in self.options:
                raise InputError(
                    f"training does not take the option {name}; it takes the world's own options, "
                    "objective and max_cycles"
                )

    @property
    def size(self) -> Size:
        """The width and the layers, with the method's defaults for those that are not given."""
        default = _SIZE_FOR_PPO if self.method == PPO else _SIZE_FOR_IMITATION
        return Size(self.width or default.width, self.layers or default.layers)

    def share_spent(self, steps: int, seconds: float) -> float:
        """The share of the budget that so many steps and seconds of CPU time have used."""
        if self.steps is not None:
            return steps / self.steps
        return seconds / (60 * (self.minutes or DEFAULT_MINUTES))

    def command(self) -> str:
        """The command line that makes this run, without its `--out`."""
        words = ["cpenv", "train", self.world]
        for each in dataclasses.fields(self):
            value = getattr(self, each.name)
            if each.name not in ("world", "options") and value != each.default:
                flag = f"--{each.name.replace('_', '-')}"
                words += [flag] if value is True else [flag, str(value)]
        for name, value in self.options.items():
            words += ["--option", f"{name}={value}"]
        return shlex.join(words)
