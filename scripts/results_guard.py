"""A baseline for police control: a patrol that draws one station, and guards it."""

import copy
from collections import deque
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from results_tables import label, markdown

from cpenv import Briefing
from cpenv.core.compiled import Array
from cpenv.evaluation import Report
from cpenv.interface.policy import Info, Observation
from cpenv.leaderboard import read_leaderboard
from cpenv.leaderboard.scores import FEINT
from cpenv.leaderboard.standings import best_possible
from cpenv.strips.state import NO_OP

WORLD = "police-control-hard"
_RIVER = 0
_STATIONS = 4
_PATROL = 10
_MOVES = ((0, 0), (-1, 0), (0, 1), (1, 0), (0, -1))
"""For each command, the change of the row and the column."""

Tile = tuple[int, int]


class GuardOneStation:
    """Drives to a random station by a shortest way, and waits there.

    It leaves its draw open for as long as the ways to several stations are the same. The chances
    are those of one draw at the start, but it can tell them, and so it need not be sampled.
    """

    predictable = True

    def reset(self, briefing: Briefing) -> None:
        self._rng = briefing.rng
        self._routes: dict[Tile, dict[Tile, int]] = {}
        self._last_commands: dict[Tile, int] = {}

    def act(self, observation: Observation, info: Info) -> int:
        self._last_commands = self._commands(observation, info)
        commands = [*self._last_commands.values()]
        return commands[self._rng.integers(len(commands))]

    def probabilities(self, observation: Observation, info: Info) -> Array:
        commands = [*self._commands(observation, info).values()]
        return np.bincount(commands, minlength=len(_MOVES)) / len(commands)

    def fork(self) -> Self:
        return copy.copy(self)

    def memory(self) -> Hashable:
        return tuple(self._last_commands.items())

    def _commands(self, observation: Observation, info: Info) -> dict[Tile, int]:
        """The next command for each station that fits the patrol's way so far."""
        maps = observation["observation"]
        if self._last_commands:
            played = info["preventer_action"]
            stations = [tile for tile, command in self._last_commands.items() if command == played]
        else:
            stations = _tiles(maps[_STATIONS])
            land = set(_tiles(maps[_RIVER] == 0))
            self._routes = {station: _route(station, land) for station in stations}
        patrol = divmod(int(maps[_PATROL].argmax()), maps.shape[2])
        wanted = {station: self._routes[station].get(patrol, NO_OP) for station in stations}
        mask = observation["action_mask"]
        return {station: command if mask[command] else NO_OP for station, command in wanted.items()}


def _tiles(plane: Array) -> list[Tile]:
    return [(row, column) for row, column in np.argwhere(plane).tolist()]


def _route(station: Tile, land: set[Tile]) -> dict[Tile, int]:
    """For each tile with a way to the station, the command that begins a shortest one."""
    route = {station: NO_OP}
    newest = deque([station])
    while newest:
        row, column = newest.popleft()
        for command, (down, right) in enumerate(_MOVES):
            tile = row - down, column - right
            if tile in land and tile not in route:
                route[tile] = command
                newest.append(tile)
    return route


def table(report: Report, names: Sequence[str]) -> str:
    """The guard's worst case against feints, between those of some rows of the leaderboard."""
    board = read_leaderboard()
    row = report.row()
    assert not row.errors
    cut = f" ({row.expected_not_exact} tasks cut)" if row.expected_not_exact else ""
    lines = [
        ["The best possible", f"{best_possible([WORLD], FEINT, FEINT.tasks).lower:.3f}"],
        ["Guarding one random station", f"{row.expected:.3f}{cut}"],
        *([label(name), f"{board.expected(name, WORLD, FEINT.key):.3f}"] for name in names),
    ]
    return markdown(["Preventer in police control", "Against feints"], lines)
