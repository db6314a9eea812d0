"""Checks a world's encoding before kernels write where it says. It may be a user's own."""

from functools import lru_cache

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.interface.encoding import CELL_MAP, NO_CELL
from cpenv.interface.world import World


def check_cell_map(world: World) -> None:
    """Raise `InputError` unless each fact that can change has cells within the observation."""
    cells = world.encoding.cells
    size = world.encoding.high.size
    if cells.dtype != CELL_MAP or cells.shape != (world.game.dynamic_facts,):
        raise _refusal(world, "`cells` needs one CELL_MAP record for each fact that can change")
    ends = np.maximum(cells["first"], 0).astype(np.int64) + cells["count"]
    trails = cells["trail"]
    if ((cells["count"] < 0) | (ends > size) | (trails < NO_CELL) | (trails >= size)).any():
        raise _refusal(world, f"`cells` names a cell outside its {size:,}")


def check_task_arrays(world: World, observation: Array, anchors: Array) -> None:
    """Raise `InputError` unless a task's first observation and anchors fit the cell map."""
    encoding = world.encoding
    if observation.dtype != np.uint8 or observation.shape != encoding.high.shape:
        raise _refusal(world, f"`start` must give uint8 in the shape {encoding.high.shape}")
    if anchors.dtype != np.int32 or anchors.ndim != 1:
        raise _refusal(world, "`anchors` must give a vector of int32")
    firsts = anchors.tolist()
    for anchor, count in _anchored(world):
        if anchor >= len(firsts) or not 0 <= firsts[anchor] <= observation.size - count:
            raise _refusal(world, f"anchor {anchor} is missing, or outside the observation")


@lru_cache(maxsize=16)
def _anchored(world: World) -> list[tuple[int, int]]:
    """Each anchor that the cell map uses, with the number of cells from it on."""
    cells = world.encoding.cells[world.encoding.cells["first"] < 0]
    return list(zip((-1 - cells["first"]).tolist(), cells["count"].tolist(), strict=True))


def _refusal(world: World, problem: str) -> InputError:
    return InputError(f"the encoding of {world.name} is broken: {problem}")
