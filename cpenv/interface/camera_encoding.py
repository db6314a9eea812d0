"""The observation of a world with cameras, which also shows the watched objects."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpenv.core.compiled import Array
from cpenv.interface.encoding import Encoding, FactEncoding, RelationalEncoding, ShownAtom
from cpenv.strips.game import Game, Task
from cpenv.strips.sight import check_effects_show_nothing

WATCHED = "is watched"
"""The predicate that holds for a watched object."""


class CameraEncoding:
    """Another encoding, followed by a cell for each object that may be watched.

    Args:
        plain: The encoding of the same world without cameras.
        objects: The names of those objects. Where `plain` is a stack of maps, they fill one more.
    """

    def __init__(self, plain: Encoding, objects: Sequence[str]) -> None:
        self.plain = plain
        self.objects = objects
        self.cells = plain.cells
        self.mark_shape = plain.mark_shape
        self.high = self._followed_by(plain.high, [True] * len(objects))
        is_flat = plain.high.ndim == 1
        own_names = [f"{WATCHED} {name}" for name in objects] if is_flat else [WATCHED]
        self.names: Sequence[str] = [*plain.names, *own_names]

    def start(self, task: Task) -> Array:
        watched = task.watched or ()
        return self._followed_by(self.plain.start(task), [name in watched for name in self.objects])

    def anchors(self, task: Task) -> Array:
        return self.plain.anchors(task)

    def mark(self, task: Task, goal: int) -> Array:
        return self.plain.mark(task, goal)

    def shown_atoms(self, game: Game) -> Iterator[ShownAtom]:
        assert isinstance(self.plain, RelationalEncoding)
        first = self.plain.high.size
        for shown in self.plain.shown_atoms(game):
            is_in_mark = shown.cell >= first
            yield shown._replace(cell=shown.cell + len(self.objects)) if is_in_mark else shown
        for cell, name in enumerate(self.objects, first):
            yield ShownAtom((WATCHED, name), cell)

    @staticmethod
    def _followed_by(cells: Array, flags: Sequence[bool]) -> Array:
        rows = np.array(flags, np.uint8).reshape(-1, *cells.shape[1:])
        return np.concatenate([cells, rows])


def encoding_of_tasks(tasks: Sequence[Task]) -> FactEncoding | CameraEncoding:
    """The encoding that can show each of some tasks of one game. All or none have cameras."""
    plain = FactEncoding.of_tasks(tasks)
    if tasks[0].watched is None:
        return plain
    check_effects_show_nothing(tasks[0].game)
    return CameraEncoding(plain, sorted({name for task in tasks for name in task.watched or ()}))
