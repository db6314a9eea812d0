"""What all episodes of one environment share: the world, and how its episodes end and pay."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from cpenv.core.errors import InputError, unknown, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.objectives import OBJECTIVES, VALID
from cpenv.interface.world import World
from cpenv.simulation.encoding_checks import check_cell_map
from cpenv.simulation.endings import EndingRules
from cpenv.simulation.joint_step import without_names
from cpenv.simulation.lost_goal import LostGoalTest
from cpenv.strips.game import Task
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import AGENTS

_MOST_CYCLES = 2**62
"""Kernels count steps in 64 bits. No episode gets anywhere near."""


@dataclass(frozen=True)
class Rules:
    """Make one with `Rules.checked`."""

    world: World
    objective: str
    allow_replanning: bool
    max_cycles: int
    limits: Limits
    zero_sum: bool
    extra_cost: int

    @classmethod
    def checked(
        cls,
        world: World,
        objective: str | None,
        allow_replanning: bool,
        max_cycles: int | None,
        limits: Limits,
        zero_sum: bool = False,
        extra_cost: int = 0,
    ) -> "Rules":
        """The rules for a user's arguments. None stands for the world's default."""
        objective = world.objective if objective is None else objective
        if objective not in OBJECTIVES:
            raise unknown("objective", objective, OBJECTIVES)
        check_switches(allow_replanning=allow_replanning, zero_sum=zero_sum)
        extra_cost = whole_number("extra_cost", extra_cost)
        if zero_sum and allow_replanning:
            raise InputError(
                "zero_sum does not go with allow_replanning: its seeker commits to a plan, and "
                "sees nothing to which it could react"
            )
        if allow_replanning and world.has_cameras:  # A clash would show an unseen action.
            refuse_with_cameras(world.task(0), "allow_replanning")
        if extra_cost and not zero_sum:
            raise InputError("extra_cost is for the zero-sum game, and needs zero_sum=True")
        cycles = whole_number(
            "max_cycles", world.max_cycles if max_cycles is None else max_cycles, 1
        )
        check_cell_map(world)
        return cls(
            world=world,
            objective=objective,
            allow_replanning=bool(allow_replanning),
            max_cycles=cycles,
            limits=limits,
            zero_sum=bool(zero_sum),
            extra_cost=extra_cost,
        )

    def changed(self, **arguments: Any) -> "Rules":
        """These rules, with some of a user's arguments in place of their own."""
        return self.checked(**{f.name: getattr(self, f.name) for f in fields(self)} | arguments)

    @cached_property
    def endings(self) -> EndingRules:
        cycles = min(self.max_cycles, _MOST_CYCLES)
        return EndingRules(cycles, self.allow_replanning, self.objective == VALID, self.zero_sum)

    @cached_property
    def world_arrays(self) -> Any:
        """For a kernel: the actions and their variants, each agent's matcher, and the cell map."""
        game = self.world.game
        cells = self.world.encoding.cells
        return without_names((game.table, game.variants, *map(game.matchers.get, AGENTS), cells))

    def lost_goal_test(self, task: Task, agent: str) -> LostGoalTest:
        return LostGoalTest(task, agent, self.world.relaxation_decides, self.limits)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Rules":
        return self


def check_switches(**switches: object) -> None:
    """Raise `InputError` unless each of the named arguments is true or false."""
    for name, value in switches.items():
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")
