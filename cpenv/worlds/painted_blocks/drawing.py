"""The workshop's table from the side, and below it a plan of the rooms."""

import math
from typing import NamedTuple

from pygame import Rect

from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas, Pen, Point, square
from cpenv.rendering.network import TOKEN, Lattice, Network
from cpenv.rendering.view import View, moves
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.painted_blocks.world import PaintedBlocks

_WOOD = "#c9a579"
_DARK_WOOD = "#a9825a"
_STEEL = "#5b6679"
_FLOOR = "#e9edf2"
_CORRIDOR = "#cbd3df"
_WIDTH = 700
_RAIL = 28
_HEADROOM = 84
_TABLE = 30
_SMALLEST = 20
_LARGEST = 56
_LEAST_PITCH = 62
_BETWEEN_BLOCKS = 8
_ROOMY, _BESIDE_BLOCK = 36, 30
"""A smaller block has no room for a landmark's weight, which then needs so much room beside it."""


def _lattice(world: PaintedBlocks) -> Lattice:
    return Lattice.seating(len(world.rooms), (170, 76), _WIDTH)


def _tower_room(world: PaintedBlocks) -> int:
    """The height for the usual towers at full size, and for one of all blocks at the smallest."""
    blocks = len(world.blocks)
    options = world.options
    usual = max(options.max_letters, math.ceil(1.15 * blocks / options.min_towers))
    return max(_SMALLEST * blocks, min(usual, blocks + 1, 8) * _LARGEST)


def _shop_height(world: PaintedBlocks) -> int:
    return _HEADROOM + _tower_room(world) + _TABLE


class _Table(NamedTuple):
    stacks: list[list[str]]
    """The blocks in each column, from the table up."""
    column: int
    """Where the arm is."""
    tallest: int
    """The highest that any tower has been."""


def _column_of(action: Atom, stacks: list[list[str]], arm: int) -> int:
    """Where an action takes the arm. A block is put down in the nearest empty column."""
    columns = sorted(range(len(stacks)), key=lambda column: abs(column - arm))
    if action[0] == "put-down":
        return next((column for column in columns if not stacks[column]), arm)
    block = action[2] if action[0] == "stack" else action[1]
    return next((column for column in columns if block in stacks[column]), arm)


class Drawing(Board[PaintedBlocks]):
    @classmethod
    def measure(cls, world: PaintedBlocks) -> Sheet:
        table = _LEAST_PITCH * len(world.blocks) + 28
        house = _lattice(world).size
        size = (max(_WIDTH, table, house[0] + 20), _shop_height(world) + house[1] + 34)
        legend = {"workshop": "workshop", "bucket": "bucket", "paint": "painted"}
        return Sheet(size, "arm", "painter", legend, unused=("plan",))

    def __init__(self, world: PaintedBlocks, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        width, height = sheet.size
        self.shop = Rect(0, 0, width, _shop_height(world))
        self.house = Rect(0, self.shop.bottom + 10, width, height - self.shop.bottom - 10)
        centres = _lattice(world).arrange(world.rooms, self.start["door"], self.house.move(0, 6))
        self.rooms = Network({room: square(at, 44).inflate(64, 0) for room, at in centres.items()})
        self.towers = world.towers(task.initial)

    def draw_ground(self, canvas: Canvas) -> None:
        shop = self.shop
        top = self.shop.bottom - _TABLE
        canvas.field(shop, style.PAPER)
        for y in range(_RAIL + 32, top - 8, 32):
            for x in range(shop.centerx % 32, shop.width - 8, 32):
                canvas.fill(square((x, y), 2), style.RULE)
        canvas.box(Rect(12, _RAIL - 4, shop.width - 24, 8), style.FAINT, 4)
        for x in (44, shop.width - 58):
            canvas.fill(Rect(x, top, 14, _TABLE), _DARK_WOOD)
        canvas.box(Rect(12, top, shop.width - 24, 14), _WOOD, 5)
        canvas.field(self.house, _FLOOR)
        self.rooms.draw_ways(canvas, self.start["door"], Pen(_CORRIDOR, 12))

    def draw(self, canvas: Canvas, view: View) -> None:
        self._draw_table(canvas, view)
        self._draw_house(canvas, view)

    def _table(self, view: View) -> _Table:
        """A state does not say where a tower stands. The history does, so that none jumps."""
        count = len(self.world.blocks)
        stacks: list[list[str]] = [[] for _ in range(count)]
        for number, tower in enumerate(self.towers):
            stacks[(2 * number + 1) * count // (2 * len(self.towers))] = list(tower)
        column = count // 2
        tallest = max(map(len, stacks))
        for action in view.done[SEEKER]:
            column = _column_of(action, stacks, column)
            if action[0] in ("stack", "put-down"):
                stacks[column].append(action[1])
            else:
                stacks[column].pop()
            tallest = max(tallest, len(stacks[column]))
        if view.failed:
            column = _column_of(view.failed, stacks, column)
        return _Table(stacks, column, tallest)

    def _draw_table(self, canvas: Canvas, view: View) -> None:
        stacks, column, tallest = self._table(view)
        pitch = (self.shop.width - 28) // len(stacks)
        # Blocks shrink only in the rare episode whose towers would not fit otherwise.
        side = min(_LARGEST, pitch - _BETWEEN_BLOCKS, _tower_room(self.world) // tallest) // 2 * 2
        if side < _ROOMY:
            side = min(side, pitch - _BESIDE_BLOCK)

        def centre(column: int, level: int) -> Point:
            y = self.shop.bottom - _TABLE - level * side - side // 2
            return (14 if side >= _ROOMY else 6) + pitch * column + pitch // 2, y

        places = {
            block: centre(at, level)
            for at, stack in enumerate(stacks)
            for level, block in enumerate(stack)
        }
        x, y = centre(column, len(stacks[column]) if view.scene.turns else tallest)
        y = max(y - side * 2 // 3, _RAIL + 26 + side // 2)
        places |= {block: (x, y) for (block,) in view.facts["holding"]}
        self._draw_arm(canvas, square((x, y), side), bool(view.facts["holding"]))
        for block, at in places.items():
            self._draw_block(canvas, view, block, square(at, side))
        if view.target:
            canvas.brackets(square(places[view.target[1]], side + 8))
        if view.failed:
            canvas.icon("clash", (x, y + side * 3 // 4 if view.facts["holding"] else y + 8), 30)

    def _draw_arm(self, canvas: Canvas, grip: Rect, closed: bool) -> None:
        x = grip.centerx
        wrist = grip.top - 4
        reach = grip.width // 2 + (2 if closed else 7)
        canvas.fill(Rect(x - 2, _RAIL, 4, wrist - _RAIL), _STEEL)
        pen = Pen(style.SEEKER_COLOUR, 6)
        tip = grip.centery - (0 if closed else grip.height // 6)
        canvas.line((x - reach, wrist), (x + reach, wrist), pen)
        for finger in (x - reach, x + reach):
            canvas.line((finger, wrist), (finger, tip), pen)
        canvas.box(Rect(x - 9, wrist - 10, 18, 12), style.SEEKER_COLOUR, 4)
        canvas.icon(self.sheet.seeker, (x, _RAIL), TOKEN)

    def _draw_block(self, canvas: Canvas, view: View, block: str, area: Rect) -> None:
        weight = view.landmarks.get(("painted", block))
        painted = (block,) in view.facts["painted"]
        canvas.box(area, marks.shade(weight) if weight else style.WHITE, area.width // 6, _STEEL, 2)
        if painted:
            canvas.icon("paint", area.center, area.width + 2)
        colour = style.WHITE if painted else style.INK
        (x, y) = area.center
        side = area.width
        weight = None if painted else weight  # A figure could not be read on the paint.
        if weight and side >= _ROOMY:
            canvas.text(block.upper(), (x, y - side // 7), side * 4 // 9, colour, True)
            canvas.text(marks.weight_text(weight), (x, y + side * 2 // 7), 7 + side // 12, colour)
            return
        canvas.text(block.upper(), area.center, max(12, side // 2), colour, True)
        if weight:
            marks.weight_tag(canvas, weight, (area.right + 14, y))

    def _draw_house(self, canvas: Canvas, view: View) -> None:
        rooms = self.rooms
        rooms.draw_ways(canvas, moves(view.done[PREVENTER], "walk"), Pen(style.PREVENTER_TRAIL, 12))
        things = {room: "bucket" for (room,) in view.facts["bucket-in"]}
        things |= {room: "workshop" for (room,) in self.start["workshop"]}
        for room, card in rooms.cards.items():
            canvas.box(card, style.WHITE, 8, style.FAINT, 1.5)
            shift = 12 if room in things else 0
            if shift:
                canvas.icon(things[room], (card.left + 21, card.centery), 30)
            canvas.text(room, (card.centerx + shift, card.centery + 3), 12)
        rooms.draw_arrows(canvas, moves(view.counterplan, "walk"), marks.COUNTERPLAN)
        at = view.facts["painter-in"]
        rooms.draw_preventer(canvas, self.sheet.preventer, at, view.centroid["painter-in"])
        if view.facts["carrying"]:
            x, y = rooms.preventer_seat(at[0][0])
            canvas.box(square((x + 22, y + 14), 28), style.WHITE, 14, style.PREVENTER_COLOUR, 1.5)
            canvas.icon("bucket", (x + 22, y + 14), 20)
