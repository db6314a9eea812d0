"""The sections of the panel. Each has a height that depends on the world alone."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pygame import Rect

from cpenv.core.wording import plural
from cpenv.interface.objectives import STOPPED
from cpenv.interface.scene import CommandCost, Scene
from cpenv.rendering import style
from cpenv.rendering.board import Sheet
from cpenv.rendering.canvas import Canvas, Point
from cpenv.rendering.goal_list import MOST_GOALS, draw_goal, goal_pitch
from cpenv.rendering.style import Colour
from cpenv.rendering.text import line_height, text_width
from cpenv.rendering.view import View
from cpenv.strips.lifted import Atom
from cpenv.strips.state import NO_ACTION, PREVENTER, negation

_LEGEND_ROW = 24
_SIGNS = {
    "landmark": "landmark",
    "centroid": "centroid",
    "target": "target",
    "counterplan": "counterplan",
}
_DROPPED = {"dropped": "dropped goal"}
_SECRETS = {"star": "true goal", "plan": "plan"}


class Section(NamedTuple):
    height: int
    draw: Callable[[Canvas, Rect, View], None]


class Panel:
    def __init__(self, sheet: Sheet, goals: int) -> None:
        self._sheet = sheet
        self._goals = min(goals, MOST_GOALS)
        extra = (sheet.action_lines - 1) * line_height(13)
        self._goal_pitch = goal_pitch(sheet.goal_lines)
        self.status = Section(42, _status)
        self.actions = Section(2 * (46 + extra), self._actions)
        self.belief = Section(32 + self._goals * self._goal_pitch, self._belief)
        self.reasons = Section(68 + 2 * extra, _reasons)
        self.plan = Section(44 + extra, _plan)

    def legend(self, width: int) -> Section:
        entries = {**self._sheet.legend, **_SIGNS, **_DROPPED, **_SECRETS}
        return Section(
            max(y for _, y in self._flow(entries, width).values()) + _LEGEND_ROW, self._legend
        )

    def _legend(self, canvas: Canvas, area: Rect, view: View) -> None:
        entries = dict(self._sheet.legend)
        why = view.scene.explanation
        entries |= _SIGNS if why and (why.landmarks or why.chance is None) else {}
        entries |= _DROPPED if why else {}
        entries |= {"star": _SECRETS["star"]} if view.scene.goal is not None else {}
        entries |= {"plan": _SECRETS["plan"]} if view.plan else {}
        for name, (x, y) in self._flow(entries, area.width).items():
            x, y = area.x + x, area.y + y + _LEGEND_ROW // 2
            canvas.icon(name, (x + 9, y), 18)
            canvas.text(entries[name], (x + 23, y), 12, style.MUTED, anchor="midleft")

    def _flow(self, entries: Mapping[str, str], width: int) -> dict[str, Point]:
        """Where each entry of the legend starts."""
        places = {}
        x = 0
        y = 0
        for name in (name for name in entries if name not in self._sheet.unused):
            length = 23 + text_width(entries[name], 12)
            if x and x + length > width:
                x, y = 0, y + _LEGEND_ROW
            places[name] = (x, y)
            x += length + 14
        return places

    def _actions(self, canvas: Canvas, area: Rect, view: View) -> None:
        said = ["ready", "ready"]
        flags = ["", ""]
        if view.scene.turns:
            turn = view.scene.turns[-1]
            tried = ((turn.seeker, turn.seeker_applied), (turn.preventer, turn.preventer_applied))
            for agent, (action, applied) in enumerate(tried):
                waits = action == NO_ACTION
                said[agent] = "waits" if waits else " ".join(view.game.actions[action])
                if not (waits or applied):
                    flags[agent] = "interfered" if turn.interfered else "illegal"
            if view.scene.is_last_step_unseen:
                said[0] = "unseen" if view.scene.is_view else f"{said[0]} (unseen)"
        agents = (
            ("Seeker", self._sheet.seeker, style.SEEKER_COLOUR),
            ("Preventer", self._sheet.preventer, style.PREVENTER_COLOUR),
        )
        for agent, (name, sprite, colour) in enumerate(agents):
            x, y = area.x + 46, area.y + agent * area.height // 2
            canvas.icon(sprite, (area.x + 19, y + 21), 38)
            label = canvas.text(name, (x, y + 10), 12, colour, True, "midleft")
            if flags[agent]:
                canvas.icon("clash", (label.right + 16, y + 10), 18)
                canvas.text(flags[agent], (label.right + 28, y + 10), 11, anchor="midleft")
            space = Rect(x, y + 20, area.right - x, area.height // 2 - 20)
            canvas.paragraph(said[agent], space, 15, anchor="topleft")

    def _belief(self, canvas: Canvas, area: Rect, view: View) -> None:
        scene = view.scene
        why = view.scene.explanation
        heading = "PREVENTER'S BELIEF" if why else "CANDIDATE GOALS"
        canvas.text(heading, (area.x, area.y + 14), 11, style.MUTED, True, "midleft")
        if len(scene.task.goals) > self._goals:
            note = f"{self._goals} of {len(scene.task.goals)}"
            canvas.text(note, (area.right, area.y + 14), 11, style.MUTED, anchor="midright")
        for place, goal in enumerate(view.leading_goals(self._goals)):
            top = area.y + 28 + place * self._goal_pitch
            draw_goal(canvas, Rect(area.x, top, area.width, self._goal_pitch - 5), view, goal)


def ending_of(scene: Scene) -> tuple[str, Colour]:
    """How an episode has ended, in the colour of the agent who has won it, or else in grey."""
    if scene.outcome == "goal_reached":
        return "Seeker reached its goal", style.SEEKER_COLOUR
    if scene.valid:
        return "Stopped: a lasting block", style.PREVENTER_COLOUR
    verdict = "Stopped" if scene.objective == STOPPED else "Both lose"
    if scene.outcome == "timeout":
        return f"{verdict}: out of time", style.MUTED
    colour = style.PREVENTER_COLOUR if scene.objective == STOPPED else style.MUTED
    if scene.valid is None:  # The scene was not made by an environment.
        return f"{verdict}: {str(scene.outcome).replace('_', ' ')}", colour
    if scene.is_view and scene.is_last_step_unseen and not scene.turns[-1].interfered:
        return f"{verdict}: no lasting block", colour
    waited = any(turn.seeker == NO_ACTION and not turn.interfered for turn in scene.turns[-1:])
    return f"{verdict}: {'the seeker gave up' if waited else 'a mere collision'}", colour


def _status(canvas: Canvas, area: Rect, view: View) -> None:
    scene = view.scene
    banner = Rect(area.topleft, (area.width, area.height - 8))
    text, fill = ending_of(scene) if scene.outcome else ("", style.PAPER)
    colour = style.WHITE if text else style.INK
    canvas.box(banner, fill, 8)
    at = (banner.x + 10, banner.centery)
    step = canvas.text(f"Step {len(scene.turns)}", at, 13, colour, True, "midleft")
    rest = Rect(step.right + 10, banner.y, banner.right - step.right - 16, banner.height)
    canvas.paragraph(text, rest, 13, colour)


def _reasons(canvas: Canvas, area: Rect, view: View) -> None:
    why = view.scene.explanation
    if view.scene.cost:
        _cost(canvas, area, view, view.scene.cost)
        return
    if why is None:
        return
    count = f"{len(why.landmarks) or 'no'} {plural('landmark', len(why.landmarks))}"
    if why.target is not None:
        heading = "Counterplan"
        turn = view.scene.turns[-1:]
        taken = any(t.preventer_applied and why.counterplan[:1] == (t.preventer,) for t in turn)
        aim = view.game.condition(negation(why.target))
        lines = [f"target: {aim}", _next_of(view.counterplan[taken:])]
    elif why.centroid is not None:
        heading = "Anticipating"
        lines = ["heads for the centroid", f"of {count}"]
    elif why.landmarks or why.chance is None:
        heading = "No counterplan"
        lines = [f"{count} within reach"]
    else:
        prize = "a stop" if view.scene.objective == STOPPED else "a lasting block"
        heading = f"Chance of {prize}"
        lines = []
    card = _card(canvas, area, heading, "" if why.chance is None else f"{why.chance:.0%}", lines)
    if why.chance is not None and not lines:
        track = Rect(card.x + 10, card.y + 34, card.width - 20, 14)
        canvas.box(track, style.WHITE, 7)
        track.width = max(3, round(track.width * why.chance))
        canvas.box(track, style.PREVENTER_COLOUR, 7)


def _cost(canvas: Canvas, area: Rect, view: View, cost: CommandCost) -> None:
    if not cost.cost:
        _card(canvas, area, "Cost of this command", "none", [f"best chance: {cost.chance:.0%}"])
        return
    lines = [
        f"chance fell from {cost.chance:.0%} to {max(cost.chance - cost.cost, 0):.0%}",
        f"best: {view.game.commands[PREVENTER][cost.best]}",
    ]
    _card(canvas, area, "Cost of this command", f"{cost.cost:.2f}", lines)


def _card(canvas: Canvas, area: Rect, heading: str, figure: str, lines: Sequence[str]) -> Rect:
    """Draw a card in the preventer's colour, with a figure beside its heading."""
    card = Rect(area.topleft, (area.width, area.height - 6))
    canvas.box(card, style.PREVENTER_TINT, 8)
    canvas.text(heading, (card.x + 10, card.y + 14), 13, style.PREVENTER_COLOUR, True, "midleft")
    if figure:
        at = (card.right - 10, card.y + 14)
        canvas.text(figure, at, 13, style.PREVENTER_COLOUR, True, "midright")
    pitch = (card.height - 28) // 2
    for number, line in enumerate(lines):
        space = Rect(card.x + 10, card.y + 24 + number * pitch, card.width - 20, pitch)
        canvas.paragraph(line, space, 12)
    return card


def _plan(canvas: Canvas, area: Rect, view: View) -> None:
    if view.scene.plan is None:
        return
    card = Rect(area.topleft, (area.width, area.height - 2))
    canvas.box(card, style.SEEKER_TINT, 8)
    heading = "Seeker's plan"
    canvas.text(heading, (card.x + 10, card.y + 13), 13, style.SEEKER_COLOUR, True, "midleft")
    followed = _followed(view.scene, view.scene.plan)
    text = "left for another way" if followed is None else _next_of(view.plan[followed:])
    canvas.paragraph(text, Rect(card.x + 10, card.y + 22, card.width - 20, card.height - 25), 12)


def _followed(scene: Scene, plan: tuple[int, ...]) -> int | None:
    """How many of the plan's actions the seeker has taken. None if it has taken another."""
    taken = tuple(turn.observed for turn in scene.turns if turn.observed != NO_ACTION)
    return len(taken) if plan[: len(taken)] == taken else None


def _next_of(actions: Sequence[Atom]) -> str:
    if not actions:
        return "carried out"
    first = f"next: {' '.join(actions[0])}"
    return f"{first} (+{len(actions) - 1})" if len(actions) > 1 else first
