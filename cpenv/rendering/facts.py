"""The board of a world that has no drawing: its changing facts, by predicate."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pygame import Rect

from cpenv.interface.policy import Explanation
from cpenv.interface.world import World
from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.goal_list import MOST_GOALS
from cpenv.rendering.style import Colour
from cpenv.rendering.text import text_width
from cpenv.rendering.view import View
from cpenv.strips.game import Task
from cpenv.strips.state import NO_ACTION, State, true_facts

_SIZE = 12
_ROW = 28
_GAP = 6
_PAD = 10
_MOST_GROUPS = 16
_MOST_ROWS = 24
_MORE = 76
_BESIDE_NAME = 116
_GOAL_LINES = 36
_SAMPLE = 200
"""Sizes are estimated from about this many names."""
_OTHER = "Facts"
_LANDMARKS = "Landmarks"
_CENTROID = "Centroid"


class _Chip(NamedTuple):
    text: str
    fill: Colour = style.WHITE
    edge: Colour = style.RULE
    colour: Colour = style.INK
    struck: bool = False
    target: bool = False


class _Group(NamedTuple):
    heading: str
    facts: State
    area: Rect


def _sample(count: int) -> range:
    return range(0, count, 1 + count // _SAMPLE)


def _label(world: World, fact: int, heading: str) -> str:
    atom = world.game.facts[fact]
    return " ".join(atom[1:] if atom[0] == heading else atom)


def _groups(world: World) -> tuple[int, list[_Group]]:
    """The width of the headings, and the groups, with rows for the facts that may come to hold."""
    game = world.game
    initial = world.task(0).initial
    members = defaultdict(list)
    for fact, atom in enumerate(game.facts[: game.dynamic_facts]):
        members[atom[0] if len(atom) > 1 else _OTHER].append(fact)
    if len(members) > _MOST_GROUPS:
        members = defaultdict(list, {_OTHER: list(range(game.dynamic_facts))})
    widths = {
        heading: [text_width(_label(world, own[n], heading), _SIZE) + 22 for n in _sample(len(own))]
        for heading, own in members.items()
    }
    indent = min(240, max(text_width(h, _SIZE, True) for h in (*members, _LANDMARKS)) + 24)
    room = min(760, max([540, *(max(each) + _MORE + 70 for each in widths.values())]))
    rows = {}
    for heading, own in members.items():
        expected = min(len(own), sum(initial >> fact & 1 for fact in own) * 3 // 2 + 6)
        per_row = max(1, int(room * len(widths[heading]) / sum(widths[heading]) - 0.5))
        rows[heading] = math.ceil(expected / per_row)
    while sum(rows.values()) > _MOST_ROWS:
        rows[max(rows, key=rows.__getitem__)] -= 1
    groups = []
    top = 0
    for heading, count in (*rows.items(), (_LANDMARKS, 3), (_CENTROID, 1)):
        if heading == _LANDMARKS:
            top += 12
        area = Rect(0, top, indent + room + _PAD, count * _ROW + _PAD)
        groups.append(_Group(heading, sum(1 << fact for fact in members.get(heading, ())), area))
        top = area.bottom + 4
    return indent, groups


class FactBoard(Board[World]):
    @classmethod
    def measure(cls, world: World) -> Sheet:
        task = world.task(0)
        actions = world.game.actions
        goal = max(text_width(world.goal_name(task, n), 13) for n in _sample(len(task.goals)))
        action = max(text_width(" ".join(actions[n]), 13) for n in _sample(len(actions)))
        width = min(480, max(Sheet.panel_width, max(goal, action) + _BESIDE_NAME))
        most_lines = max(4, _GOAL_LINES // min(len(task.goals), MOST_GOALS))
        return Sheet(
            _groups(world)[1][-1].area.bottomright,
            legend={"seeker": "seeker's change", "preventer": "preventer's"},
            panel_width=width,
            goal_lines=min(most_lines, math.ceil(goal / (width - _BESIDE_NAME))),
            action_lines=min(4, math.ceil(action / (width - _BESIDE_NAME))),
            unused=("centroid", "counterplan", "plan"),
        )

    def __init__(self, world: World, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        self.indent, (*self.groups, self.landmarks, self.centroid) = _groups(world)

    def draw_ground(self, canvas: Canvas) -> None:
        for group in self.groups:
            self._draw_heading(canvas, group, style.PAPER)

    def _draw_heading(self, canvas: Canvas, group: _Group, fill: Colour) -> None:
        canvas.field(group.area, fill)
        space = Rect(12, group.area.y + 5, self.indent - 18, _ROW)
        canvas.paragraph(group.heading, space, _SIZE, style.MUTED, True)

    def draw(self, canvas: Canvas, view: View) -> None:
        scene = view.scene
        game = view.game
        before = scene.turns[-2].state if len(scene.turns) > 1 else self.task.initial
        own = game.action(scene.turns[-1].observed if scene.turns else NO_ACTION)
        changed = before ^ scene.state
        for group in self.groups:
            chips = []
            urgency = []
            for fact in true_facts((scene.state | before) & group.facts):
                chip = _Chip(_label(self.world, fact, group.heading))
                if changed >> fact & 1:
                    by_seeker = bool((own.add | own.delete) >> fact & 1)
                    chip = _changed(chip, by_seeker, bool(before >> fact & 1))
                chips.append(chip)
                urgency.append(2 * (changed >> fact & 1) + (~self.task.initial >> fact & 1))
            self._draw_chips(canvas, group, chips, urgency)
        if scene.explanation:
            self._draw_grounds(canvas, scene.explanation)

    def _draw_grounds(self, canvas: Canvas, why: Explanation) -> None:
        game = self.task.game
        chips = []
        for literal, weight in sorted(why.landmarks.items(), key=lambda entry: -entry[1]):
            text = f"{game.condition(literal)} {marks.weight_text(weight)}"
            fill = marks.shade(weight)
            chips.append(_Chip(text, fill, fill, target=literal == why.target))
        if chips:
            self._draw_heading(canvas, self.landmarks, style.PREVENTER_TINT)
            self._draw_chips(canvas, self.landmarks, chips, [chip.target for chip in chips])
        if why.centroid is not None:
            new = [" ".join(atom) for atom in game.atoms(why.centroid & ~why.state)]
            chips = [_Chip(text) for text in new or ["where it is"]]
            self._draw_heading(canvas, self.centroid, style.PREVENTER_TINT)
            self._draw_chips(canvas, self.centroid, chips, [0] * len(chips))

    def _draw_chips(
        self, canvas: Canvas, group: _Group, chips: Sequence[_Chip], urgency: Sequence[int]
    ) -> None:
        """Chips in rows. If they are too many, the most urgent go first; the rest are counted."""
        area = Rect(self.indent, group.area.y + 7, group.area.width - self.indent - _PAD, 0)
        area.height = group.area.height - _PAD
        places = _flow(chips, area, 0)
        if len(places) < len(chips):
            chips = [chips[n] for n in sorted(range(len(chips)), key=lambda n: -urgency[n])]
            places = _flow(chips, area, _MORE)
            more = f"+{len(chips) - len(places)} more"
            at = (area.right, area.bottom - 16)
            canvas.text(more, at, 11, style.MUTED, anchor="midright")
        for chip, place in zip(chips, places, strict=False):
            canvas.box(place, chip.fill, 6, chip.edge)
            canvas.paragraph(chip.text, place.inflate(-12, 0), _SIZE, chip.colour, anchor="center")
            if chip.struck:
                canvas.fill(Rect(place.x + 5, place.centery, place.width - 10, 1), chip.edge)
            if chip.target:
                canvas.brackets(place.inflate(6, 6))


def _changed(chip: _Chip, by_seeker: bool, deleted: bool) -> _Chip:
    colour = style.SEEKER_COLOUR if by_seeker else style.PREVENTER_COLOUR
    if deleted:
        return chip._replace(edge=colour, colour=style.MUTED, struck=True)
    return chip._replace(fill=colour, edge=colour, colour=style.WHITE)


def _flow(chips: Sequence[_Chip], area: Rect, reserve: int) -> list[Rect]:
    """The places of the chips that fit, with `reserve` pixels left at the end of the last row."""
    places: list[Rect] = []
    x, y = area.topleft
    for chip in chips:
        width = min(text_width(chip.text, _SIZE) + 16, area.width - _MORE)
        is_last_row = y + _ROW >= area.bottom
        if x + width > (area.right - reserve if is_last_row else area.right):
            x, y = area.x, y + _ROW
        if y >= area.bottom:
            break
        places.append(Rect(x, y, width, _ROW - 4))
        x += width + _GAP
    return places
