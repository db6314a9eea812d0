"""Rovers and martians in which the martian can steal or jam only once."""

from dataclasses import dataclass

from cpenv.interface.objectives import VALID
from cpenv.worlds.common.sizes import at_least
from cpenv.worlds.rovers_and_martians.world import Options, RoversAndMartians


@dataclass(frozen=True)
class HardOptions(Options):
    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, experiments=2)


class RoversAndMartiansHard(RoversAndMartians):
    name = "rovers-and-martians-hard"
    id = "cpenv/RoversAndMartiansHard-v0"
    option_type = HardOptions
    objective = VALID
