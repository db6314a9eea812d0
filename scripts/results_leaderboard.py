"""The shipped rows of the leaderboard, from the hard suite's report of `make_results.py`."""

from pathlib import Path

from cpenv_agents.learning.weights import read_weights
from results_tables import ADICPS, OTHER_SEEDS, label, markdown

from cpenv.core.assets import ASSETS
from cpenv.evaluation import Report
from cpenv.evaluation.reporting.metrics import LADDER
from cpenv.leaderboard import Entry, read_leaderboard
from cpenv.leaderboard.entries import (
    DISTILLED,
    FEATURES,
    PLANNING,
    REFERENCE,
    REWARD,
    WORLDS,
    record_of,
)
from cpenv.leaderboard.files import SHIPPED, write_entries
from cpenv.leaderboard.tables import ranking

LEARNED_TRACKS = {"ppo": FEATURES, "gnn-distilled": DISTILLED, "gnn-ppo": REWARD}
TRAINED = LEARNED_TRACKS | dict.fromkeys(OTHER_SEEDS, REWARD)
TRACKS = dict.fromkeys(ADICPS, PLANNING) | TRAINED | dict.fromkeys([*LADDER, "random"], REFERENCE)


def cost(name: str, world: str) -> dict[str, float]:
    about, _ = read_weights(ASSETS / world / f"{name}.npz")
    return dict(about.cost)


def entry(report: Report, name: str) -> Entry:
    records = {}
    for world in WORLDS:
        episodes = [e for e in report.episodes if (e.world, e.preventer) == (world, name)]
        seconds = cost(name, world)["seconds"] if name in TRAINED else 0
        records[world] = record_of(episodes, round(seconds / 60, 2))
    return Entry(name, TRACKS[name], records)


def write(report: Report, picture: Path) -> None:
    write_entries(SHIPPED, [entry(report, name) for name in TRACKS])
    read_leaderboard().plot(picture)


def tables() -> dict[str, str]:
    board = read_leaderboard()
    table = ranking(board.entries, board.episodes)
    lines = [
        [track * (place == 0), label(line.preventer.removesuffix(" *")), *line.cells]
        for track, of_track in table.worlds.items()
        for place, line in enumerate(of_track)
    ]

    def spent(name: str, world: str) -> str:
        run = cost(name, world)
        return f"{run['steps']:,.0f} steps, {run['seconds']:,.0f} + {run['other_seconds']:.0f} s"

    costs = [[label(name), *(spent(name, world) for world in WORLDS)] for name in LEARNED_TRACKS]
    columns = ["Track", "Preventer", *(column.capitalize() for column in table.columns)]
    return {
        "leaderboard": markdown(columns, lines, 2),
        "training_cost": markdown(["Preventer", *WORLDS], costs),
    }
