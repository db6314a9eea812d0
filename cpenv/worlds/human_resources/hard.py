"""Human resources in which the rival can thwart or book only once, among more candidates."""

from dataclasses import dataclass

from cpenv.authoring import VALID, at_least
from cpenv.core.assets import ASSETS
from cpenv.worlds.human_resources.world import HumanResources, Options


@dataclass(frozen=True)
class HardOptions(Options):
    universities: int = 16
    extra_edges: int = 8
    candidates: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, candidates=2)


class HumanResourcesHard(HumanResources):
    name = "human-resources-hard"
    id = "cpenv/HumanResourcesHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
