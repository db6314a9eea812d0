"""A map of the waypoints, and below it what the rover holds and has sent."""

from typing import NamedTuple

from pygame import Rect

from cpenv.core.chance import Dice
from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas, Pen, square
from cpenv.rendering.network import TOKEN, Lattice, Network
from cpenv.rendering.view import View, moves
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import SEEKER
from cpenv.worlds.rovers_and_martians.world import RoversAndMartians

_SAND = "#f2d7bf"
_TRACK = "#d9b091"
_RIM = "#c49a78"
_WIDTH = 680
_ITEM = (34, 40)
_NAME = 23
_ACROSS = 4
_MOST_ITEMS = 8
_CELL = 42
_SHELF = 74


class _Item(NamedTuple):
    sprite: str
    label: str
    atom: Atom
    """The fact that puts it at its waypoint."""


def _lattice(world: RoversAndMartians) -> Lattice:
    return Lattice.seating(len(world.waypoints), (166, 128), _WIDTH)


def _shelves(world: RoversAndMartians, width: int) -> dict[str, list[Rect]]:
    """The cells under each heading of the strip below the map, from that strip's corner."""
    counts = {
        "STORE": 1,
        "CALIBRATED": len(world.cameras),
        "RESULTS": len(world.samples) + len(world.objectives),
        "JAMMER": 1,
    }
    shelves: dict[str, list[Rect]] = {}
    x, y = 14, 24
    for heading, count in counts.items():
        for number in range(count):
            if x + (_CELL if number else 8 * len(heading)) > width - 8:
                x, y = 14, y + _SHELF
            shelves.setdefault(heading, []).append(Rect(x, y, _CELL - 4, 46))
            x += _CELL
        if count:
            x += 18 + max(0, 8 * len(heading) - count * _CELL)
    return shelves


class Drawing(Board[RoversAndMartians]):
    @classmethod
    def measure(cls, world: RoversAndMartians) -> Sheet:
        width, height = _lattice(world).size
        width = max(_WIDTH, width + 16)
        legend = {"sample": "sample", "view": "view", "camera": "calibration site"}
        legend |= {"link": "link", "done": "sent", "blocked": "stolen or jammed"}
        strip = _shelves(world, width)["JAMMER"][0].bottom + 10
        return Sheet((width, height + 34 + strip), "rover", "martian", legend)

    def __init__(self, world: RoversAndMartians, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        lattice = _lattice(world)
        (width, height) = sheet.size
        start = self.start
        self.map = Rect(0, 0, width, lattice.size[1] + 24)
        self.strip = Rect(0, self.map.bottom + 10, width, height - self.map.bottom - 10)
        self.shelves = {
            heading: [cell.move(self.strip.topleft) for cell in cells]
            for heading, cells in _shelves(world, width).items()
        }
        found: dict[str, list[_Item]] = {waypoint: [] for waypoint in world.waypoints}
        for (waypoint,) in start["link"]:
            found[waypoint].append(_Item("link", "link", ("link", waypoint)))
        kinds = {"sample-at": "sample", "visible": "view", "calibration-site": "camera"}
        for name, sprite in kinds.items():
            for thing, waypoint in start[name]:
                found[waypoint].append(_Item(sprite, thing, (name, thing, waypoint)))
        self.items: dict[_Item, Rect] = {}
        self.unlisted: dict[str, int] = {}
        centres = lattice.arrange(world.waypoints, start["path"], self.map.move(0, 6))
        self.network = Network(
            {w: self._furnish(w, square(centres[w], 0), found[w]) for w in found}
        )

    def _furnish(self, waypoint: str, centre: Rect, items: list[_Item]) -> Rect:
        """Seat a waypoint's items, and return the card that holds them."""
        if len(items) > _MOST_ITEMS:
            self.unlisted[waypoint] = len(items) - _MOST_ITEMS
            items = items[:_MOST_ITEMS]
        rows = -(-len(items) // _ACROSS)
        columns = -(-len(items) // rows) if items else 0
        card = centre.inflate(max(52, columns * _ITEM[0] + 10), _NAME + rows * _ITEM[1] + 6)
        # Links and samples come last, because a landmark's weight hangs below the lowest row.
        for number, item in enumerate(reversed(items)):
            x = card.centerx + (2 * (number % columns) - columns) * _ITEM[0] // 2
            self.items[item] = Rect((x, card.y + _NAME + number // columns * _ITEM[1]), _ITEM)
        return card

    def draw_ground(self, canvas: Canvas) -> None:
        canvas.field(self.map, _SAND)
        dice = Dice(str(self.start["path"]))
        taken = list(self.network.cards.values())
        for _ in range(2 * len(self.world.waypoints)):
            at = (dice.between(44, self.map.right - 44), dice.between(40, self.map.bottom - 40))
            crater = square(at, dice.choice((24, 36, 64)))
            if crater.collidelist(taken) < 0:
                canvas.icon("crater", at, crater.width)
                taken.append(crater)
        self.network.draw_ways(canvas, self.start["path"], Pen(_TRACK, 7))
        canvas.field(self.strip, style.PAPER)
        for heading, (cell, *_) in self.shelves.items():
            canvas.text(heading, (cell.x, cell.y - 11), 10, style.MUTED, True, "midleft")

    def draw(self, canvas: Canvas, view: View) -> None:
        network = self.network
        driven = moves(view.done[SEEKER], "drive")
        network.draw_ways(canvas, driven, Pen(style.SEEKER_COLOUR, 3.5))
        ahead = [way for way in moves(view.plan, "drive") if way not in driven]
        network.draw_arrows(canvas, ahead, marks.PLAN, 0.18)
        network.draw_arrows(canvas, moves(view.counterplan, "leap"), marks.COUNTERPLAN, 0.18)
        for waypoint, card in network.cards.items():
            canvas.box(card, style.WHITE, 12, _RIM, 1.5)
            more = f" (+{self.unlisted[waypoint]})" if waypoint in self.unlisted else ""
            canvas.text(waypoint + more, (card.centerx, card.y + 13), 12, bold=True)
        taken = {action[1] for action in view.done[SEEKER] if action[0] == "collect"}
        stolen = set(self.world.samples) - taken - {row[0] for row in view.facts["sample-at"]}
        for item, area in self.items.items():
            lost = item.label in stolen
            lost |= item.sprite == "link" and item.atom[1:] not in view.facts["link"]
            if weight := view.landmarks.get(item.atom):
                canvas.box(area.inflate(-2, 0), marks.shade(weight), 6)
            _draw_item(canvas, area, item.sprite, item.label, lost or item.label in taken)
            if lost:
                canvas.icon("blocked", (area.centerx, area.y + 14), 20)
        self._draw_marks(canvas, view)
        rover = network.seeker_seat(view.seeker_place("rover-at", network.cards))
        canvas.icon(self.sheet.seeker, rover, TOKEN, view.is_seeker_hidden)
        martian = view.facts["martian-at"]
        network.draw_preventer(canvas, self.sheet.preventer, martian, view.centroid["martian-at"])
        if view.failed:
            canvas.icon("clash", (rover[0] - 12, rover[1] + 18), 26)
        self._draw_strip(canvas, view, stolen)

    def area_of(self, name: str) -> Rect | None:
        card = self.network.cards.get(name)
        return card and card.inflate(12, 12)

    def _draw_marks(self, canvas: Canvas, view: View) -> None:
        for item, area in self.items.items():
            if item.atom == view.target:
                canvas.brackets(area.inflate(0, 6))
            lowest = area.bottom + _ITEM[1] > self.network.cards[item.atom[-1]].bottom
            if lowest and item.atom in view.landmarks:
                marks.weight_tag(
                    canvas, view.landmarks[item.atom], (area.centerx, area.bottom + 11)
                )

    def _draw_strip(self, canvas: Canvas, view: View, stolen: set[str]) -> None:
        facts = view.facts
        world = self.world
        stored = facts["stored"][0][0] if facts["stored"] else ""
        results = [("sample", name) for name in world.samples]
        results += [("view", name) for name in world.objectives]
        contents = {
            "STORE": [("sample", stored or "empty", bool(stored))],
            "CALIBRATED": [("camera", c, (c,) in facts["calibrated"]) for c in world.cameras],
            "RESULTS": [(sprite, name, (name,) in facts["have"]) for sprite, name in results],
            "JAMMER": [
                ("jammer", "ready", True) if facts["jammer-ready"] else ("jammer", "used", False)
            ],
        }
        for heading, cells in self.shelves.items():
            edge = style.PREVENTER_COLOUR if heading == "JAMMER" else style.SEEKER_COLOUR
            for cell, (sprite, label, held) in zip(cells, contents[heading], strict=True):
                canvas.box(cell, style.WHITE, 7, edge if held else None, 1.5)
                _draw_item(canvas, cell.inflate(0, -6), sprite, label, not held)
                if (label,) in facts["sent"] or label in stolen:
                    sign = "blocked" if label in stolen else "done"
                    canvas.icon(sign, (cell.right - 7, cell.y + 8), 19)


def _draw_item(canvas: Canvas, area: Rect, sprite: str, label: str, gone: bool) -> None:
    canvas.icon(sprite, (area.centerx, area.y + 14), 24, gone)
    canvas.text(label, (area.centerx, area.y + 33), 10)
