"""The observation of police control: a stack of maps, with north at the top."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpenv.core.compiled import Array
from cpenv.interface.encoding import CELL_MAP, NO_CELL, TRUE_GOAL, ShownAtom, goal_atom, start_atom
from cpenv.strips.game import Game, Task
from cpenv.strips.lifted import Atom, Condition
from cpenv.worlds.police_control.city import Grid

PLANES = (
    "river",
    "booths",
    "booth numbers",
    "tapped booths",
    "stations",
    "police station",
    "seeker",
    "seeker start",
    "seeker trail",
    "called",
    "patrol",
    "patrol start",
)
_PLANE = {name: number for number, name in enumerate(PLANES)}


class PlaneEncoding:
    """Every plane holds 0 or 1, but `booth numbers`: there booth k is k + 1, up to 255."""

    def __init__(self, game: Game, grid: Grid, booths: Sequence[str]) -> None:
        self.names: Sequence[str] = PLANES
        self.high = np.ones((len(PLANES), grid.height, grid.width), np.uint8)
        self.high[_PLANE["booth numbers"]] = np.clip(len(booths), 1, 255)
        self.mark_shape: tuple[int, ...] = (1, grid.height, grid.width)
        self._tiles = grid.names
        self._booths = booths
        self._area = area = len(grid.names)

        def by_tile(*atom: str) -> Array:
            return np.array([game.fact_number[(*atom, tile)] for tile in grid.names])

        self._free, self._seeker, self._patrol = map(by_tile, ("free", "seeker-at", "patrol-at"))
        self._booth_at = np.array([by_tile("booth-at", b) for b in booths], int).reshape(-1, area)
        tapped = [game.fact_number["tapped", booth] for booth in booths]
        self._police_station = by_tile("police-station") if booths else None
        self._tile_of = {2 * int(fact): tile for tile, fact in enumerate(self._seeker)}

        self.cells = cells = np.zeros(game.dynamic_facts, CELL_MAP)
        cells["trail"] = NO_CELL
        for facts, plane in ((self._seeker, "seeker"), (self._patrol, "patrol")):
            cells["first"][facts] = _PLANE[plane] * area + np.arange(area)
            cells["count"][facts] = 1
        cells["trail"][self._seeker] = _PLANE["seeker trail"] * area + np.arange(area)
        cells["first"][tapped] = -1 - np.arange(len(booths))
        cells["count"][tapped] = 1
        if booths:
            called = game.fact_number["called",]
            cells["first"][called] = _PLANE["called"] * area
            cells["count"][called] = area

    def start(self, task: Task) -> Array:
        true = task.game.truth_values(task.initial)
        seeker = true[self._seeker]
        patrol = true[self._patrol]
        planes = np.zeros((len(PLANES), self._area), np.uint8)
        planes[_PLANE["river"]] = 1 - true[self._free] - seeker - patrol
        numbers, tiles = true[self._booth_at].nonzero()
        planes[_PLANE["booths"], tiles] = 1
        planes[_PLANE["booth numbers"], tiles] = np.minimum(numbers + 1, 255)
        planes[_PLANE["stations"], [self._tile_of[goal[0]] for goal in task.goals]] = 1
        if self._police_station is not None:
            planes[_PLANE["police station"]] = true[self._police_station]
        for name in ("seeker", "seeker start", "seeker trail"):
            planes[_PLANE[name]] = seeker
        planes[_PLANE["patrol"]] = planes[_PLANE["patrol start"]] = patrol
        return planes.reshape(self.high.shape)

    def anchors(self, task: Task) -> Array:
        tiles = task.game.truth_values(task.initial)[self._booth_at].nonzero()[1]
        return np.array(_PLANE["tapped booths"] * self._area + tiles, np.int32)

    def mark(self, task: Task, goal: int) -> Array:
        mark = np.zeros(self.mark_shape, np.uint8)
        mark.flat[self._tile_of[task.goals[goal][0]]] = 1
        return mark

    def shown_atoms(self, game: Game) -> Iterator[ShownAtom]:
        """The planes as atoms. They do not number the stations, so each tile has a goal object."""
        for index, tile in enumerate(self._tiles):
            goal = f"goal {tile}"
            seeker = ("seeker-at", tile)
            patrol = ("patrol-at", tile)
            atoms: list[tuple[str, Atom]] = [
                ("river", ("river", tile)),
                ("stations", goal_atom(goal, Condition(seeker))),
                ("seeker", seeker),
                ("seeker start", start_atom(seeker)),
                ("seeker trail", ("trail", tile)),
                ("patrol", patrol),
                ("patrol start", start_atom(patrol)),
            ]
            if self._booths:
                atoms += [
                    ("booths", ("booth", tile)),
                    ("tapped booths", ("tapped booth", tile)),
                    ("police station", ("police-station", tile)),
                    ("stations", goal_atom(goal, Condition(("called",)))),
                ]
            for plane, atom in atoms:
                yield ShownAtom(atom, _PLANE[plane] * self._area + index)
            number_cell = _PLANE["booth numbers"] * self._area + index
            for number, booth in enumerate(self._booths, 1):
                yield ShownAtom(("booth-at", booth, tile), number_cell, min(number, 255))
            yield ShownAtom((TRUE_GOAL, goal), self.high.size + index)
        if self._booths:
            yield ShownAtom(("called",), _PLANE["called"] * self._area)
