"""The city from above."""

from collections import defaultdict
from collections.abc import Iterable

from pygame import Rect, Vector2

from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas, Pen, Point, square
from cpenv.rendering.view import View, moves
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.police_control.world import PoliceControl

_LAND, _RIVER, _BOOTH = "#efece4", "#a6d1ec", "#2f7f7a"
_STATIONS = ("train", "bus", "plane")
_AXIS = 24
_ROOMY = 44
"""A smaller tile has no room for a landmark's weight in figures."""


def _tile_size(world: PoliceControl) -> int:
    return min(88, max(28, 600 // max(world.grid.width, world.grid.height) // 2 * 2))


class Drawing(Board[PoliceControl]):
    @classmethod
    def measure(cls, world: PoliceControl) -> Sheet:
        side, legend = _tile_size(world), {"train": "station", "river": "river"}
        if world.booths:
            legend |= {"booth": "booth", "blocked": "tapped", "police-station": "police station"}
        return Sheet(
            (_AXIS + side * world.grid.width + 4, 4 + side * world.grid.height + _AXIS),
            "fugitive",
            "patrol",
            legend | ({"done": "has called"} if world.booths else {}),
            {"up": "north", "right": "east", "down": "south", "left": "west"},
        )

    def __init__(self, world: PoliceControl, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        self.side = side = _tile_size(world)
        width, start = world.grid.width, self.start
        self.tiles = {
            name: Rect(_AXIS + at % width * side, 4 + at // width * side, side, side)
            for at, name in enumerate(world.grid.names)
        }
        self.booths = {row[0]: row[1] for row in start["booth-at"]}
        self.stations = [world.goal_atoms(task, goal)[0][1] for goal in range(len(task.goals))]
        self.buildings = dict.fromkeys(self.booths.values(), "booth")
        self.buildings |= {tile: "police-station" for (tile,) in start["police-station"]}
        self.buildings |= {tile: _STATIONS[n % 3] for n, tile in enumerate(self.stations)}

    def draw_ground(self, canvas: Canvas) -> None:
        grid, side = self.world.grid, self.side
        land = {tile for name in ("free", "seeker-at", "patrol-at") for (tile,) in self.start[name]}
        areas = list(self.tiles.values())
        river = {at for at, name in enumerate(grid.names) if name not in land}
        for at, area in enumerate(areas):
            canvas.box(area.inflate(-2, -2), _RIVER if at in river else _LAND, side // 7)
        for at in river:
            for near in river.intersection(grid.neighbours[at]):
                both = areas[at].union(areas[near]).inflate(-2, -2)
                canvas.fill(both.inflate(side - both.width - 2, side - both.height - 2), _RIVER)
            if at % grid.width and {at - 1, at - grid.width, at - grid.width - 1} <= river:
                canvas.fill(square(areas[at].topleft, 4), _RIVER)
        for at in river:
            canvas.icon("waves", areas[at].center, side)
        for column, area in enumerate(areas[-grid.width :]):
            canvas.text(str(column + 1), (area.centerx, area.bottom + 13), 11, style.MUTED)
        for row, area in enumerate(areas[:: grid.width]):
            canvas.text(str(grid.height - row), (area.left - 13, area.centery), 11, style.MUTED)

    def draw(self, canvas: Canvas, view: View) -> None:
        side, tiles = self.side, self.tiles
        weights = defaultdict[str, float](float)
        for atom, weight in view.landmarks.items():
            weights[self._tile_of(atom)] += weight
        for tile, weight in weights.items():
            canvas.box(tiles[tile].inflate(-2, -2), marks.shade(weight), side // 7)
        self._draw_routes(canvas, view)
        seeker, patrol = view.facts["seeker-at"][0][0], view.facts["patrol-at"][0][0]
        for (tile,) in view.centroid["patrol-at"]:
            large = tile in self.buildings or tile in (seeker, patrol)
            canvas.icon("centroid", tiles[tile].center, side + 8 if large else side * 3 // 5)
        for tile, sprite in ((seeker, self.sheet.seeker), (patrol, self.sheet.preventer)):
            canvas.icon(sprite, tiles[tile].center, side * 4 // 5 if side >= _ROOMY else side)
        if view.target:
            canvas.brackets(tiles[self._tile_of(view.target)].inflate(6, 6))
        self._draw_buildings(canvas, view, (seeker, patrol))
        if view.facts["called"]:
            canvas.icon("done", self._within(seeker, -0.3, 0.3), max(12, side // 3))
        if side >= _ROOMY:
            for tile, weight in weights.items():
                if not (view.failed and tile in (seeker, patrol)):
                    marks.weight_tag(canvas, weight, self._within(tile, 0.26, 0.34), 8 + side // 22)
        if failed := view.failed:
            aim = tiles[failed[2]].center if failed[0] == "move" else self._within(seeker, 0, 1)
            x, y = (Vector2(tiles[seeker].center) + aim) / 2
            canvas.icon("clash", (int(x), int(y)), max(18, side * 2 // 5))

    def _tile_of(self, atom: Atom) -> str:
        return self.booths.get(atom[1], atom[1])

    def _within(self, tile: str, across: float, down: float) -> Point:
        x, y = self.tiles[tile].center
        return x + round(across * self.side), y + round(down * self.side)

    def _draw_routes(self, canvas: Canvas, view: View) -> None:
        for agent, colour in ((PREVENTER, style.PREVENTER_TRAIL), (SEEKER, style.SEEKER_TRAIL)):
            for a, b in moves(view.done[agent], "move"):
                canvas.line(self.tiles[a].center, self.tiles[b].center, Pen(colour, self.side / 9))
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
        pen = Pen(pen.colour, pen.width * min(1, self.side / 56), pen.dashed, pen.head)
        for a, b in steps:
            across, down = (Vector2(self.tiles[b].center) - self.tiles[a].center) / self.side
            start = self._within(a, 0.1 * across, 0.1 * down)
            canvas.line(start, self._within(a, 0.66 * across, 0.66 * down), pen)

    def _draw_buildings(self, canvas: Canvas, view: View, taken: tuple[str, str]) -> None:
        side = self.side
        for tile, sprite in self.buildings.items():
            if tile in taken:
                corner = self._within(tile, 0.32, -0.32)
                canvas.box(square(corner, side * 9 // 20), style.WHITE, side, style.RULE)
                canvas.icon(sprite, corner, side // 3)
            else:
                canvas.icon(sprite, self._within(tile, 0, -0.03), max(24, side * 5 // 8))
        for booth, tile in self.booths.items():
            if (booth,) in view.facts["tapped"]:
                at = self._within(tile, 0.38 if tile in taken else 0.2, 0)
                canvas.icon("blocked", at, max(14, side // 3))
            if side >= _ROOMY:
                canvas.pill(booth, self._within(tile, -0.28, -0.33), 9, style.WHITE, _BOOTH)
        for goal, tile in enumerate(self.stations):
            marks.goal_badge(canvas, view, goal, self._within(tile, -0.33, -0.33), 9 + side // 28)
