"""The shipped rows of the leaderboard, from the hard suite's reports of `make_results.py`."""

from dataclasses import asdict, replace
from pathlib import Path

from cpenv_agents.learning.weights import read_weights
from results_tables import ADICPS, MINIMAX, OTHER_SEEDS, ROBUST, label, markdown

from cpenv.core.assets import ASSETS
from cpenv.evaluation import EpisodeResult, Report
from cpenv.evaluation.reporting.metrics import LADDER
from cpenv.evaluation.reporting.tables import Table
from cpenv.leaderboard import Entry, read_leaderboard
from cpenv.leaderboard.entries import (
    DISTILLED,
    FEATURES,
    PLANNING,
    REFERENCE,
    REWARD,
    SHIPPED,
    WORLDS,
    read_entries,
    record_of,
    with_worst_case,
    write_entries,
)
from cpenv.leaderboard.tables import ranking, worst_cases

LEARNED_TRACKS = {"ppo": FEATURES, "gnn-distilled": DISTILLED, ROBUST: DISTILLED, "gnn-ppo": REWARD}
TRAINED = LEARNED_TRACKS | dict.fromkeys(OTHER_SEEDS, REWARD)
TRACKS = (
    dict.fromkeys(ADICPS, PLANNING)
    | TRAINED
    | dict.fromkeys([*LADDER, MINIMAX, "random"], REFERENCE)
)


def cost(name: str, world: str) -> dict[str, float]:
    about, _ = read_weights(ASSETS / world / f"{name}.npz")
    return dict(about.cost)


def _episodes(report: Report, world: str, name: str) -> list[EpisodeResult]:
    return [e for e in report.episodes if (e.world, e.preventer) == (world, name)]


def _played(report: Report) -> list[tuple[str, str]]:
    return [(row.world, row.preventer) for row in report.rows if row.preventer in TRACKS]


def write(average: Report, worst_case: Report, picture: Path) -> None:
    """Replace the shipped scores that the reports have, and keep all others."""
    records = {entry.name: dict(entry.records) for entry in read_entries(SHIPPED)}
    for world, name in _played(average):
        seconds = cost(name, world)["seconds"] if name in TRAINED else 0
        new = record_of(_episodes(average, world, name), round(seconds / 60, 2))
        old = asdict(records.setdefault(name, {}).get(world, new))
        kept = {field: value for field, value in old.items() if field.startswith("worst_case")}
        records[name][world] = replace(new, **kept)
    for world, name in _played(worst_case):
        episodes = _episodes(worst_case, world, name)
        records[name][world] = with_worst_case(records[name][world], episodes)
    write_entries(SHIPPED, [Entry(name, TRACKS[name], records[name]) for name in TRACKS])
    read_leaderboard().plot(picture)


def _by_track(table: Table) -> str:
    lines = [
        [track * (place == 0), label(line.preventer.removesuffix(" *")), *line.cells]
        for track, of_track in table.worlds.items()
        for place, line in enumerate(of_track)
    ]
    return markdown(["Track", "Preventer", *map(str.capitalize, table.columns)], lines, 2)


def tables() -> dict[str, str]:
    board = read_leaderboard()

    def spent(name: str, world: str) -> str:
        run = cost(name, world)
        return f"{run['steps']:,.0f} steps, {run['seconds']:,.0f} + {run['other_seconds']:.0f} s"

    costs = [[label(name), *(spent(name, world) for world in WORLDS)] for name in LEARNED_TRACKS]
    return {
        "leaderboard": _by_track(ranking(board.entries, board.episodes)),
        "worst_case": _by_track(worst_cases(board.entries, board.episodes)),
        "training_cost": markdown(["Preventer", *WORLDS], costs),
    }
