"""The city from above."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from pygame import Rect, Vector2

from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas, Pen, Point, square
from cpenv.rendering.view import View, moves
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.police_control.world import PoliceControl

_LAND = "#efece4"
_RIVER = "#a6d1ec"
_BOOTH = "#2f7f7a"
_PALE_RIVER = "#c6e0f1"
_LANDMARK_RIM = "#a8740a"
_STATIONS = ("train", "bus", "plane")
_AXIS = 24
_ROOMY = 44
"""A smaller tile has no room for a landmark's weight in figures."""
_LEAST_MARK = 50
"""Agents and marks are sized for a tile of at least this side, and overhang a smaller one."""


def _tile_size(world: PoliceControl) -> int:
    return min(88, max(28, 600 // max(world.grid.width, world.grid.height) // 2 * 2))


def _rim(side: int) -> int:
    """The room around the tiles, for what overhangs them."""
    return 4 + max(0, _LEAST_MARK - side) * 3 // 4


class Drawing(Board[PoliceControl]):
    @classmethod
    def measure(cls, world: PoliceControl) -> Sheet:
        side = _tile_size(world)
        legend = {"train": "station", "river": "river"}
        if world.booths:
            legend |= {"booth": "booth", "blocked": "tapped", "police-station": "police station"}
        around = _AXIS + 2 * _rim(side) - 4
        return Sheet(
            (around + side * world.grid.width, around + side * world.grid.height),
            "fugitive",
            "patrol",
            legend | ({"done": "has called"} if world.booths else {}),
            {"up": "north", "right": "east", "down": "south", "left": "west"},
            marks_goals=True,
        )

    def __init__(self, world: PoliceControl, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        self.side = side = _tile_size(world)
        self.mark = max(side, _LEAST_MARK)
        width = world.grid.width
        start = self.start
        rim = _rim(side)
        self.tiles = {
            name: Rect(_AXIS + rim - 4 + at % width * side, rim + at // width * side, side, side)
            for at, name in enumerate(world.grid.names)
        }
        self.booths = {row[0]: row[1] for row in start["booth-at"]}
        self.stations = [world.goal_atoms(task, goal)[0][1] for goal in range(len(task.goals))]
        self.buildings = dict.fromkeys(self.booths.values(), "booth")
        self.buildings |= {tile: "police-station" for (tile,) in start["police-station"]}
        self.buildings |= {tile: _STATIONS[n % 3] for n, tile in enumerate(self.stations)}

    def draw_ground(self, canvas: Canvas) -> None:
        grid = self.world.grid
        side = self.side
        land = {tile for name in ("free", "seeker-at", "patrol-at") for (tile,) in self.start[name]}
        areas = list(self.tiles.values())
        river = {at for at, name in enumerate(grid.names) if name not in land}
        # A large city has so much river that it would drown the marks.
        water = _RIVER if side >= _ROOMY else _PALE_RIVER
        for at, area in enumerate(areas):
            canvas.box(area.inflate(-2, -2), water if at in river else _LAND, side // 7)
        for at in river:
            for near in river.intersection(grid.neighbours[at]):
                both = areas[at].union(areas[near]).inflate(-2, -2)
                canvas.fill(both.inflate(side - both.width - 2, side - both.height - 2), water)
            if at % grid.width and {at - 1, at - grid.width, at - grid.width - 1} <= river:
                canvas.fill(square(areas[at].topleft, 4), water)
        for at in river:
            canvas.icon("waves", areas[at].center, side)
        gap = 9 + _rim(side)
        size = 11 if side >= _ROOMY else 13
        for column, area in enumerate(areas[-grid.width :]):
            canvas.text(str(column + 1), (area.centerx, area.bottom + gap), size, style.MUTED)
        for row, area in enumerate(areas[:: grid.width]):
            canvas.text(str(grid.height - row), (area.left - gap, area.centery), size, style.MUTED)

    def draw(self, canvas: Canvas, view: View) -> None:
        side = self.side
        mark = self.mark
        tiles = self.tiles
        weights = defaultdict[str, float](float)
        for atom, weight in view.landmarks.items():
            weights[self._tile_of(atom)] += weight
        rim = None if side >= _ROOMY else _LANDMARK_RIM
        for tile, weight in weights.items():
            canvas.box(tiles[tile].inflate(-2, -2), marks.shade(weight), side // 7, rim, 2)
        self._draw_routes(canvas, view)
        seeker = view.seeker_place("seeker-at", tiles)
        agents = (seeker, view.facts["patrol-at"][0][0])
        for (tile,) in view.centroid["patrol-at"]:
            large = tile in self.buildings or tile in agents
            canvas.icon("centroid", tiles[tile].center, mark + 8 if large else mark * 2 // 3)
        if view.target:
            canvas.brackets(square(tiles[self._tile_of(view.target)].center, mark + 6))
        self._draw_buildings(canvas, view, [t for t in self.buildings if t not in agents], False)
        for tile, sprite in zip(agents, (self.sheet.seeker, self.sheet.preventer), strict=True):
            size = mark * 4 // 5 if side >= _ROOMY else mark * 9 // 10
            is_faded = sprite == self.sheet.seeker and view.is_seeker_hidden
            canvas.icon(sprite, tiles[tile].center, size, is_faded)
        self._draw_buildings(canvas, view, [t for t in self.buildings if t in agents], True)
        if view.facts["called"]:
            canvas.icon("done", self._on_mark(seeker, -0.3, 0.3), mark // 3)
        if side >= _ROOMY:
            for tile, weight in weights.items():
                if not (view.failed and tile in agents):
                    marks.weight_tag(canvas, weight, self._within(tile, 0.26, 0.34), 8 + side // 22)
        if failed := view.failed:
            aim = tiles[failed[2]].center if failed[0] == "move" else self._within(seeker, 0, 1)
            x, y = (Vector2(tiles[seeker].center) + aim) / 2
            canvas.icon("clash", (int(x), int(y)), mark * 2 // 5)

    def area_of(self, name: str) -> Rect | None:
        return self.tiles.get(name)

    def _tile_of(self, atom: Atom) -> str:
        return self.booths.get(atom[1], atom[1])

    def _within(self, tile: str, across: float, down: float) -> Point:
        x, y = self.tiles[tile].center
        return x + round(across * self.side), y + round(down * self.side)

    def _on_mark(self, tile: str, across: float, down: float) -> Point:
        """Like `_within`, but measured by the size of what stands on the tile."""
        return self._within(tile, across * self.mark / self.side, down * self.mark / self.side)

    def _draw_routes(self, canvas: Canvas, view: View) -> None:
        for agent, colour in ((PREVENTER, style.PREVENTER_TRAIL), (SEEKER, style.SEEKER_TRAIL)):
            for a, b in moves(view.done[agent], "move"):
                canvas.line(self.tiles[a].center, self.tiles[b].center, Pen(colour, self.mark / 9))
        walked = set(moves(view.done[SEEKER], "move"))
        ahead = [move for move in moves(view.plan, "move") if move not in walked]
        self._draw_arrows(canvas, ahead, marks.PLAN)
        self._draw_arrows(canvas, moves(view.counterplan, "move"), marks.COUNTERPLAN)
        for _, booth, station in (action for action in view.counterplan if action[0] == "tap"):
            wire = Pen(style.PREVENTER_COLOUR, 2.5, dashed=True)
            canvas.line(
                self.tiles[station].center, self.tiles[self.booths[booth]].center, wire, 0.1
            )

    def _draw_arrows(self, canvas: Canvas, steps: Iterable[tuple[str, str]], pen: Pen) -> None:
        pen = Pen(pen.colour, pen.width * min(1, self.mark / 56), pen.dashed, pen.head)
        tip = 0.66 if self.side >= _ROOMY else 0.95
        for a, b in steps:
            across, down = (Vector2(self.tiles[b].center) - self.tiles[a].center) / self.side
            start = self._within(a, 0.1 * across, 0.1 * down)
            canvas.line(start, self._within(a, tip * across, tip * down), pen)

    def _draw_buildings(
        self, canvas: Canvas, view: View, tiles: Collection[str], taken: bool
    ) -> None:
        """The buildings on some tiles. Where an agent has taken the tile, they move to a corner."""
        mark = self.mark
        dropped = {tile for goal, tile in enumerate(self.stations) if view.is_dropped(goal)}
        for tile in tiles:
            at = self._within(tile, 0, -0.03)
            size = mark * 5 // 8
            if taken:
                at = self._on_mark(tile, 0.32, -0.32)
                size = mark // 3
                canvas.box(square(at, mark * 9 // 20), style.WHITE, mark, style.RULE)
            canvas.icon(self.buildings[tile], at, size, faded=tile in dropped)
        for booth, tile in self.booths.items():
            if tile not in tiles:
                continue
            if (booth,) in view.facts["tapped"]:
                canvas.icon("blocked", self._on_mark(tile, 0.38 if taken else 0.2, 0), mark // 3)
            if self.side >= _ROOMY:
                canvas.pill(booth, self._within(tile, -0.28, -0.33), 9, style.WHITE, _BOOTH)
        size = 9 + self.side // 28 if self.side >= _ROOMY else 13
        for goal, tile in enumerate(self.stations):
            if tile in tiles:
                marks.goal_badge(canvas, view, goal, self._on_mark(tile, -0.33, -0.33), size)
