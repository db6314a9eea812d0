"""Rovers and martians in which the martian can steal or jam only once."""

from dataclasses import dataclass

from cpenv.authoring import VALID, at_least
from cpenv.core.assets import ASSETS
from cpenv.worlds.rovers_and_martians.world import Options, RoversAndMartians


@dataclass(frozen=True)
class HardOptions(Options):
    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, experiments=2)


class RoversAndMartiansHard(RoversAndMartians):
    name = "rovers-and-martians-hard"
    id = "cpenv/RoversAndMartiansHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
