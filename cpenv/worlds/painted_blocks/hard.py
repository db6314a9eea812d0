"""Painted blocks in which the painter has one try, and the words share few blocks."""

from dataclasses import dataclass

from cpenv.authoring import VALID, at_least
from cpenv.core.assets import ASSETS
from cpenv.worlds.painted_blocks.world import Options, PaintedBlocks


@dataclass(frozen=True)
class HardOptions(Options):
    blocks: int = 12
    min_towers: int = 8
    max_towers: int = 10
    words: int = 6
    max_letters: int = 4
    rooms: int = 4
    buckets: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, words=2, buckets=1)


class PaintedBlocksHard(PaintedBlocks):
    name = "painted-blocks-hard"
    id = "cpenv/PaintedBlocksHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID
