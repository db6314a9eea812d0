"""A city map, and the generator of such maps. Tiles are numbered by rows from the north-west."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from cpenv.authoring.helpers import at_least, require
from cpenv.core.chance import Dice

DIRECTIONS = {"north": (0, -1), "east": (1, 0), "south": (0, 1), "west": (-1, 0)}
_ATTEMPTS = 200


@dataclass(frozen=True)
class Options:
    width: int = 10
    height: int = 10
    river: float = 0.25
    """The share of tiles."""
    booths: int = 10
    """With none, no call is needed and there is no police station."""
    stations: int = 3

    def __post_init__(self) -> None:
        at_least(self, width=1, height=1, stations=1)
        require(0 <= self.river < 1, "river must be at least 0 and below 1")
        require(
            self.land >= self.places,
            f"{self.land} tiles of land cannot hold {self.places} booths, stations and agents",
        )

    @property
    def land(self) -> int:
        return self.width * self.height - round(self.river * self.width * self.height)

    @property
    def ground_actions(self) -> int:
        """About how many both agents have."""
        return self.width * self.height * (8 + 2 * self.booths)

    @property
    def places(self) -> int:
        police_stations = 1 if self.booths else 0
        return 2 + self.stations + self.booths + police_stations


@dataclass(frozen=True)
class Grid:
    width: int
    height: int

    @cached_property
    def names(self) -> list[str]:
        """`cX-Y` is column X from the west and row Y from the south, both from 1."""
        return [
            f"c{x + 1}-{self.height - y}" for y in range(self.height) for x in range(self.width)
        ]

    @cached_property
    def neighbours(self) -> list[dict[int, str]]:
        """For each tile, the direction to each tile beside it."""
        return [
            {
                (y + dy) * self.width + x + dx: direction
                for direction, (dx, dy) in DIRECTIONS.items()
                if 0 <= x + dx < self.width and 0 <= y + dy < self.height
            }
            for y in range(self.height)
            for x in range(self.width)
        ]


@dataclass(frozen=True)
class City:
    land: Collection[int]
    seeker: int
    patrol: int
    stations: list[int]
    booths: list[int]
    police_station: int | None


def random_city(dice: Dice, grid: Grid, options: Options) -> City:
    """A uniformly random city among those in which the seeker can reach every goal."""
    tiles = range(len(grid.names))
    for _ in range(_ATTEMPTS):
        city = _furnish(dice.sample(tiles, options.land), options)
        if _solvable(city, grid):
            return city
    # With so much river that chance rarely joins the land, grow it in one piece. The patrol
    # takes the last tile, which no other depends on.
    land = [dice.choice(tiles)]
    seen = set(land)
    shore = list[int]()
    while len(land) < options.land:
        shore += [near for near in grid.neighbours[land[-1]] if near not in seen]
        seen.update(grid.neighbours[land[-1]])
        land.append(shore.pop(dice.below(len(shore))))
    return _furnish([land[-1], *dice.shuffled(land[:-1])], options)


def _furnish(land: list[int], options: Options) -> City:
    patrol, seeker, *rest = land[: options.places]
    stations = rest[: options.stations]
    booths = rest[options.stations :]
    police_station = booths.pop() if booths else None
    return City(land, seeker, patrol, stations, sorted(booths), police_station)


def _solvable(city: City, grid: Grid) -> bool:
    unreached = set(city.land) - {city.patrol, city.seeker}
    reached = [city.seeker]
    neighbours = grid.neighbours
    for tile in reached:
        for near in neighbours[tile]:
            if near in unreached:
                unreached.remove(near)
                reached.append(near)
    can_call = not city.booths or not unreached.issuperset(city.booths)
    return can_call and unreached.isdisjoint(city.stations)


def read_city(text: str) -> tuple[Grid, City]:
    """A map without booths: `~` river, `S` seeker, `P` patrol, and a digit for each station."""
    rows = text.split()
    marks = "".join(rows)
    land = [tile for tile, mark in enumerate(marks) if mark != "~"]
    stations = [marks.index(digit) for digit in sorted(filter(str.isdigit, marks))]
    city = City(land, marks.index("S"), marks.index("P"), stations, [], None)
    return Grid(len(rows[0]), len(rows)), city
