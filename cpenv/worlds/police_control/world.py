"""Police control: its facts, commands and text view."""

from typing import Any

from cpenv.authoring import (
    DEFAULT_CYCLES,
    Atom,
    Commands,
    Dice,
    GeneratedWorld,
    State,
    Task,
    numbered,
)
from cpenv.core.assets import ASSETS
from cpenv.core.errors import unknown
from cpenv.core.limits import Limits
from cpenv.worlds.police_control.city import DIRECTIONS, City, Grid, Options, random_city, read_city
from cpenv.worlds.police_control.planes import PlaneEncoding


class PoliceControl(GeneratedWorld[Options]):
    name = "police-control"
    id = "cpenv/PoliceControl-v0"
    domain_folder = ASSETS / name
    option_type = Options
    relaxation_decides = True

    def set_up(self) -> None:
        options = self.options
        self.check_size(options.ground_actions)
        self.grid = Grid(options.width, options.height)
        self.booths = numbered("b", options.booths)
        tiles = self.grid.names
        direction: dict[Atom, str] = {
            (tiles[tile], tiles[other]): way
            for tile, near in enumerate(self.grid.neighbours)
            for other, way in near.items()
        }

        def command(action: Atom) -> str:
            if action[0] == "move":
                return direction[action[1:]]
            return "call" if action[0] == "call" else f"tap {action[1]}"

        predicates = ["seeker-at", "patrol-at", "free"]
        seeker_commands = [*DIRECTIONS]
        if self.booths:
            predicates.append("police-station")
            seeker_commands.append("call")
        self.ground(
            {"tile": tiles, "booth": self.booths},
            [("adjacent", *pair) for pair in direction],
            [(predicate, tile) for predicate in predicates for tile in tiles]
            + [("booth-at", booth, tile) for booth in self.booths for tile in tiles],
            [
                Commands(seeker_commands, command),
                Commands([*DIRECTIONS, *(f"tap {booth}" for booth in self.booths)], command),
            ],
        )
        self.encoding = PlaneEncoding(self.game, self.grid, self.booths)
        self.max_cycles = max(DEFAULT_CYCLES, len(tiles))

    def city(self, dice: Dice) -> City:
        return random_city(dice, self.grid, self.options)

    def generate(self, dice: Dice) -> tuple[list[Atom], list[list[Atom]]]:
        city = self.city(dice)
        tiles = self.grid.names
        taken = (city.seeker, city.patrol)
        atoms: list[Atom] = [("free", tiles[tile]) for tile in city.land if tile not in taken]
        atoms += [("seeker-at", tiles[city.seeker]), ("patrol-at", tiles[city.patrol])]
        atoms += [("booth-at", b, tiles[t]) for b, t in zip(self.booths, city.booths, strict=True)]
        call: list[Atom] = []
        if city.police_station is not None:
            atoms.append(("police-station", tiles[city.police_station]))
            call.append(("called",))
        return atoms, [[("seeker-at", tiles[tile]), *call] for tile in city.stations]

    def goal_name(self, task: Task, goal: int) -> str:
        return f"station {self.goal_atoms(task, goal)[0][1]}"

    def text(self, task: Task, state: State) -> str:
        facts = self.facts(state)
        width = self.grid.width
        marks = {tile: "o" if tile in (task.watched or ()) else "." for (tile,) in facts["free"]}
        marks |= {tile: "x" if (b,) in facts["tapped"] else "b" for b, tile in facts["booth-at"]}
        marks |= {tile: "H" for (tile,) in facts["police-station"]}
        marks |= {self.goal_atoms(task, goal)[0][1]: str(goal) for goal in range(len(task.goals))}
        marks |= {tile: "S" for (tile,) in facts["seeker-at"]}  # A view may have several.
        marks |= {tile: "P" for (tile,) in facts["patrol-at"]}
        cells = [f"{marks.get(tile, '~'):>3}" for tile in self.grid.names]
        lines = [
            f"{self.grid.height - row:>2}{''.join(cells[row * width : (row + 1) * width])}"
            for row in range(self.grid.height)
        ]
        lines.append("  " + "".join(f"{column + 1:>3}" for column in range(width)))
        lines.append("S seeker, P patrol, ~ river, digits: stations")
        if task.watched is not None:
            lines[-1] += ", o watched"
        if self.booths:
            called = "made" if facts["called"] else "not made"
            lines.append(f"H police station, b booth, x tapped booth; call {called}")
        return "\n".join(lines)


class PaperExample(PoliceControl):
    """The paper's Figure 3, reconstructed from its text. Every task number gives this map."""

    distinct_tasks = 1

    def __init__(self, limits: Limits, **options: Any) -> None:
        if options:
            raise unknown("paper-example option", next(iter(options)), [])
        grid, self._city = read_city((ASSETS / self.name / "paper-example.txt").read_text())
        river = 1 - len(self._city.land) / len(grid.names)
        sizes = {"width": grid.width, "height": grid.height, "stations": len(self._city.stations)}
        super().__init__(limits, river=river, booths=0, **sizes)
        self.name = "paper-example"
        self.id = "cpenv/PaperExample-v0"
        self.settings = {}

    def city(self, dice: Dice) -> City:
        return self._city
