"""The universities, and below them the candidates' files and the teams' budgets."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate, chain

from pygame import Rect

from cpenv.rendering import marks, style
from cpenv.rendering.board import Board, Sheet
from cpenv.rendering.canvas import Canvas, Pen, pill_size, square
from cpenv.rendering.goal_list import MOST_GOALS
from cpenv.rendering.network import Lattice, Network
from cpenv.rendering.view import View, moves
from cpenv.strips.game import Task
from cpenv.strips.lifted import Atom
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.human_resources.world import HumanResources

_CAMPUS = "#e7efe6"
_ROAD = "#c2d1c1"
_FREE = "#d5efec"
_FREE_RIM = "#3f9c95"
_BUDGETS = 184
_ROW = 28
_HEAD = 44
_SLOT = 32
_STAGES = ("hired", "interviewed", "scheduled")


def _columns(world: HumanResources) -> dict[str, Rect]:
    """The columns of the candidates' table, each as high as a row."""
    widths = {
        "CANDIDATE": 80,
        "AT": 38,
        "SLOTS": max(48, _SLOT * len(world.slots) + 8),
        "TEAMS": 54,
        "SALARY": 56,
        "STAGE": 80,
    }
    lefts = accumulate(widths.values(), initial=10)
    return {name: Rect(x, 0, widths[name], _ROW) for name, x in zip(widths, lefts, strict=False)}


def _table_width(world: HumanResources) -> int:
    return _columns(world)["STAGE"].right + 8


def _lattice(world: HumanResources) -> Lattice:
    return Lattice.seating(len(world.universities), (168, 100), 680)


def _grouped(rows: Iterable[Atom]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for key, value in rows:
        groups[key].append(value)
    return groups


class Drawing(Board[HumanResources]):
    @classmethod
    def measure(cls, world: HumanResources) -> Sheet:
        width, height = _lattice(world).size
        rows = max(min(world.options.candidates, MOST_GOALS), len(world.teams))
        size = (
            max(width + 12, _table_width(world) + 10 + _BUDGETS),
            height + 42 + _HEAD + rows * _ROW,
        )
        legend = {"graduate": "graduate", "company": "contact", "slot": "free slot"}
        legend |= {"done": "scheduled", "blocked": "thwarted or booked"}
        return Sheet(size, "company", "rival", legend, marks_goals=True)

    def __init__(self, world: HumanResources, task: Task, sheet: Sheet) -> None:
        super().__init__(world, task, sheet)
        lattice = _lattice(world)
        (width, height) = sheet.size
        start = self.start
        self.map = Rect(0, 0, width, lattice.size[1] + 24)
        top = self.map.bottom + 10
        self.table = Rect(0, top, _table_width(world), height - top)
        self.budgets = Rect(self.table.right + 10, top, width - self.table.right - 10, height - top)
        self.columns = _columns(world)
        centres = lattice.arrange(world.universities, start["neighbour"], self.map.move(0, 4))
        self.network = Network({u: square(at, 50).inflate(62, 0) for u, at in centres.items()})
        self.candidates = [world.goal_atoms(task, goal)[0][1] for goal in range(len(task.goals))]
        self.studies = _grouped(start["studies"])
        self.salary = _grouped(start["salary"])
        self.accepts = _grouped(start["accepts"])
        self.free = _grouped(start["free-slot"])
        self.first_budgets = Counter(team for team, _ in start["covers"])
        self.students = Counter(university for _, university in start["studies"])

    def draw_ground(self, canvas: Canvas) -> None:
        canvas.field(self.map, _CAMPUS)
        self.network.draw_ways(canvas, self.start["neighbour"], Pen(_ROAD, 7))
        for university, card in self.network.cards.items():
            canvas.box(card, style.WHITE, 10, style.FAINT, 1.5)
            self._draw_campus(canvas, university, False)
        for area in (self.table, self.budgets):
            canvas.field(area, style.PAPER)
        y = self.table.y + 16
        for heading, column in self.columns.items():
            canvas.text(heading, (column.centerx, y), 10, style.MUTED, True)
        for slot in range(len(self.world.slots)):
            canvas.text(str(slot), (self._slot(slot, 0).centerx, y + 18), 10, style.MUTED)
            for place in range(min(len(self.candidates), MOST_GOALS)):
                canvas.box(self._slot(slot, self._row(place)), style.WHITE, 5)
        for place, team in enumerate(self.world.teams):
            canvas.text(team, (self.budgets.x + 12, self._row(place)), 11, anchor="midleft")
        canvas.text("BUDGETS", (self.budgets.centerx, y), 10, style.MUTED, True)

    def draw(self, canvas: Canvas, view: View) -> None:
        goals = view.leading_goals(MOST_GOALS)
        self._draw_map(canvas, view, goals)
        for place, goal in enumerate(goals):
            self._draw_candidate(canvas, view, goal, self._row(place))
        covered = Counter(team for team, _ in view.facts["covers"])
        for place, team in enumerate(self.world.teams):
            self._draw_budget(canvas, self._row(place), self.first_budgets[team], covered[team])

    def area_of(self, name: str) -> Rect | None:
        card = self.network.cards.get(name)
        return card and card.inflate(12, 12)

    def _row(self, place: int) -> int:
        return self.table.y + _HEAD + place * _ROW + 12

    def _draw_map(self, canvas: Canvas, view: View, goals: Iterable[int]) -> None:
        network = self.network
        made = moves(view.done[SEEKER], "contact")
        visits = moves(view.done[PREVENTER], "visit")
        network.draw_ways(canvas, visits, Pen(style.PREVENTER_TRAIL, 7))
        network.draw_ways(canvas, made, Pen(style.SEEKER_COLOUR, 3.5))
        ahead = [way for way in moves(view.plan, "contact") if way not in made]
        network.draw_arrows(canvas, ahead, marks.PLAN)
        network.draw_arrows(canvas, moves(view.counterplan, "visit"), marks.COUNTERPLAN)
        # The ground shows every other university as it should be.
        marked = [*visits, *view.facts["contacted"], *view.facts["thwarted"], *view.landmarks]
        for university in sorted(network.cards.keys() & set(chain(*marked, view.target or ()))):
            self._draw_university(canvas, view, university)
        badges = defaultdict(list)
        for goal in goals:
            badges[self.studies[self.candidates[goal]][0]].append(goal)
        pitch = pill_size(str(len(self.candidates) - 1), 11)[0] + 6
        for university, here in badges.items():
            x, y = network.cards[university].midbottom
            across = 150 // pitch
            for place, goal in enumerate(here):
                offset = (2 * (place % across) - min(len(here), across) + 1) * pitch // 2
                marks.goal_badge(canvas, view, goal, (x + offset, y + 6 + place // across * 20))
        for (university,) in view.facts["contacted"]:
            canvas.icon(self.sheet.seeker, network.seeker_seat(university), 32)
        rival = view.facts["rival-at"]
        network.draw_preventer(canvas, self.sheet.preventer, rival, view.centroid["rival-at"])
        failed = [name for name in view.failed or () if name in network.cards]
        for university in failed[-1:]:
            canvas.icon("clash", network.cards[university].bottomleft, 26)

    def _draw_university(self, canvas: Canvas, view: View, university: str) -> None:
        card = self.network.cards[university]
        weight = view.landmarks.get(("thwarted", university))
        contact = (university,) in view.facts["contacted"]
        edge, heft = (style.SEEKER_COLOUR, 2.5) if contact else (style.FAINT, 1.5)
        canvas.box(card, marks.shade(weight) if weight else style.WHITE, 10, edge, heft)
        self._draw_campus(canvas, university, (university,) in view.facts["thwarted"])
        if view.target == ("thwarted", university):
            canvas.brackets(card.inflate(12, 12))
        if weight:
            marks.weight_tag(canvas, weight, (card.centerx, card.y - 2))

    def _draw_campus(self, canvas: Canvas, university: str, thwarted: bool) -> None:
        card = self.network.cards[university]
        at = (card.x + 24, card.centery)
        canvas.icon("university", at, 30, thwarted)
        if thwarted:
            canvas.icon("blocked", at, 28)
        canvas.text(university, (card.x + 46, card.y + 17), 13, bold=True, anchor="midleft")
        canvas.icon("graduate", (card.x + 53, card.y + 35), 15)
        count = f"\N{MULTIPLICATION SIGN} {self.students[university]}"
        canvas.text(count, (card.x + 64, card.y + 36), 11, anchor="midleft")

    def _slot(self, slot: int, y: int) -> Rect:
        return Rect(self.columns["SLOTS"].x + 5 + slot * _SLOT, y - 11, _SLOT - 3, 22)

    def _draw_candidate(self, canvas: Canvas, view: View, goal: int, y: int) -> None:
        graduate = self.candidates[goal]
        columns = self.columns
        marks.goal_badge(canvas, view, goal, (columns["CANDIDATE"].x + 17, y))
        dropped = view.is_dropped(goal)
        colour = style.MUTED if dropped else style.INK
        name = Rect(columns["CANDIDATE"].x + 36, y - _ROW // 2, 48, _ROW)
        canvas.paragraph(graduate, name, 13, colour, bold=not dropped, struck=dropped)
        entries = {
            "AT": self.studies[graduate][0],
            "TEAMS": ", ".join(team.removeprefix("team") for team in self.accepts[graduate]),
            "SALARY": self.salary[graduate][0].removeprefix("bin"),
        }
        for heading, entry in entries.items():
            canvas.text(entry, (columns[heading].centerx, y), 12, colour)
        own = [action for action in view.done[SEEKER] if action[1] == graduate]
        for slot in self.free[graduate]:
            cell = self._slot(self.world.slots.index(slot), y)
            atom = ("free-slot", graduate, slot)
            weight = view.landmarks.get(atom)
            free = atom[1:] in view.facts["free-slot"]
            if weight or free:
                canvas.box(cell, marks.shade(weight) if weight else _FREE, 5, _FREE_RIM, 1.5)
            if not free:
                scheduled = any(action[2:3] == (slot,) for action in own)
                canvas.icon("done" if scheduled else "blocked", cell.center, 20)
            elif weight:
                canvas.text(marks.weight_text(weight), cell.center, 10, bold=True)
            if atom == view.target:
                canvas.brackets(cell.inflate(8, 8))
        stage = next((name for name in _STAGES if (graduate,) in view.facts[name]), None)
        if stage:
            canvas.pill(stage, (columns["STAGE"].centerx, y), 10, style.SEEKER_COLOUR)
        else:
            canvas.text("\N{EN DASH}", (columns["STAGE"].centerx, y), 12, style.FAINT)

    def _draw_budget(self, canvas: Canvas, y: int, at_first: int, now: int) -> None:
        """The bins that a budget covers, with those that the seeker has added in its colour."""
        bins = len(self.world.bins)
        right = self.budgets.right - 12
        canvas.text(str(now - 1), (right, y), 12, bold=True, anchor="midright")
        bar = Rect(self.budgets.x + 60, y - 8, 0, 16)
        bar.width = right - bar.x - 8 - 9 * len(str(bins - 1))
        parts = {style.WHITE: bins, style.SEEKER_COLOUR: now, style.FAINT: at_first}
        for colour, count in parts.items():
            canvas.fill(Rect(bar.topleft, (bar.width * count // bins, bar.height)), colour)
        for cut in range(1, bins if bar.width >= 5 * bins else 0):
            canvas.fill(Rect(bar.x + bar.width * cut // bins - 1, bar.y, 2, 16), style.PAPER)
