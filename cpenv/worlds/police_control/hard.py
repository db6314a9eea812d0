"""Police control with stations that are equally far, so that the patrol cannot tour them in turn.

Every task meets two conditions. The seeker's costs to the stations differ by at most 1. And the
patrol could be on any one station before the seeker.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice

from cpenv.authoring import VALID, Dice, at_least, require
from cpenv.core.assets import ASSETS
from cpenv.worlds.police_control.city import City, Grid, Options
from cpenv.worlds.police_control.world import PoliceControl

_TRIAL_MAPS, _TRIAL_SUCCESSES = 300, 6
"""A size is accepted if so many of so many maps can hold the stations. A reset then needs few."""


@dataclass(frozen=True)
class HardOptions(Options):
    width: int = 12
    height: int = 12
    river: float = 0.15
    booths: int = 0
    stations: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(self, stations=2)
        require(
            self.stations <= min(self.width, self.height) * 2,
            "so many stations are rarely equally far; the most is twice the city's shorter side",
        )


class PoliceControlHard(PoliceControl):
    name = "police-control-hard"
    id = "cpenv/PoliceControlHard-v0"
    domain_folder = ASSETS / name
    option_type = HardOptions
    objective = VALID

    def set_up(self) -> None:
        options = self.options
        dice = Dice(self._id_of_tasks())
        self.check_size(options.ground_actions)
        grid = Grid(options.width, options.height)
        cities = filter(None, (_draw_city(dice, grid, options) for _ in range(_TRIAL_MAPS)))
        require(
            len(list(islice(cities, _TRIAL_SUCCESSES))) == _TRIAL_SUCCESSES,
            f"too few maps have {options.stations} stations that are equally far from the seeker "
            "and nearer to the patrol; choose fewer stations, less river or a larger city",
        )
        super().set_up()

    def city(self, dice: Dice) -> City:
        while (city := _draw_city(dice, self.grid, self.options)) is None:
            pass
        return city


def _draw_city(dice: Dice, grid: Grid, options: Options) -> City | None:
    """Draw a map, and then stations that meet the conditions. None if it has no room for them."""
    land = dice.sample(range(len(grid.names)), options.land)
    placed = options.places - options.stations
    patrol, seeker, *booths = land[:placed]
    police_station = booths.pop() if booths else None
    open_to_seeker = set(land) - {patrol}
    costs = _distances(grid, open_to_seeker, [(seeker, 0)])
    if booths:  # The way to a station leads past a booth, and the call takes a step.
        calls = [(booth, costs[booth] + 1) for booth in booths if booth in costs]
        costs = _distances(grid, open_to_seeker, calls)
    patrol_steps = _distances(grid, set(land) - {seeker}, [(patrol, 0)])
    by_cost: dict[int, list[int]] = {}
    for tile in land[placed:]:
        if tile in costs and tile in patrol_steps and patrol_steps[tile] < costs[tile]:
            by_cost.setdefault(costs[tile], []).append(tile)
    rings = [by_cost[cost] + by_cost.get(cost + 1, []) for cost in sorted(by_cost)]
    rings = [ring for ring in rings if len(ring) >= options.stations]
    if not rings:
        return None
    stations = dice.sample(dice.choice(rings), options.stations)
    return City(land, seeker, patrol, stations, sorted(booths), police_station)


def _distances(
    grid: Grid, passable: Collection[int], sources: Iterable[tuple[int, int]]
) -> dict[int, int]:
    """The least cost to each tile in reach, from source tiles that each have a cost already."""
    found: dict[int, int] = {}
    later = sorted(sources, key=lambda source: -source[1])
    frontier = list[int]()
    cost = 0
    while frontier or later:
        while later and later[-1][1] == cost:
            frontier.append(later.pop()[0])
        reached: list[int] = []
        for tile in frontier:
            if tile in passable and tile not in found:
                found[tile] = cost
                reached += grid.neighbours[tile]
        frontier = reached
        cost = cost + 1
    return found
