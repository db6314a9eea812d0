"""The shipped rows of the leaderboard, and the manual's tables of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from cpenv_agents.learning.weights import read_weights
from results_tables import (
    ADICPS,
    AGAINST_FEINTS,
    FROM_REWARD,
    MINIMAX,
    RELATIONAL,
    ROBUST,
    STRONG,
    label,
    markdown,
)

from cpenv.core.assets import ASSETS
from cpenv.evaluation import Report
from cpenv.evaluation.reporting.cells import Table, ranged
from cpenv.evaluation.reporting.row import LADDER, Rate
from cpenv.leaderboard import Entry, Leaderboard, read_leaderboard
from cpenv.leaderboard.entries import (
    DISTILLED,
    FEATURES,
    PLANNING,
    REFERENCE,
    REWARD,
    SHIPPED,
    WORLDS,
    Record,
    Results,
    read_entries,
    record_of,
    write_entries,
)
from cpenv.leaderboard.scores import AVERAGE, FEINT, SCORES, WORST_CASE, Score
from cpenv.leaderboard.standings import Measure, best_possible, lead, strongest_adicp
from cpenv.leaderboard.tables import SHORT_NAMES, ranking, with_margin

LEARNED_TRACKS = {
    "ppo": FEATURES,
    "gnn-distilled": DISTILLED,
    ROBUST: DISTILLED,
    AGAINST_FEINTS: DISTILLED,
    FROM_REWARD: REWARD,
}
TRACKS = (
    dict.fromkeys(ADICPS, PLANNING)
    | LEARNED_TRACKS
    | dict.fromkeys([*LADDER, MINIMAX, "random"], REFERENCE)
)
SEEDS = {FROM_REWARD: 3}
"""How many seeds the rows have that have several."""
_COMPARED = ["adicp", STRONG, "ppo", *RELATIONAL, ROBUST, AGAINST_FEINTS]


def weights_name(name: str, seed: int) -> str:
    """The name of a seed's file in `assets/`. The preventer of that name plays seed 0."""
    return f"{name}-seed-{seed}" if seed else name


def weights_file(player: str, world: str) -> Path:
    """A network plays by its file, so that a sweep of other weights is never taken for its own."""
    return ASSETS / world / f"{player}.npz"


def players(name: str, world: str) -> dict[str, str]:
    """The preventers of a row, as `cpenv.evaluate` takes them. There is one for each seed."""
    if name not in LEARNED_TRACKS:
        return {name: name}
    names = [weights_name(name, seed) for seed in range(SEEDS.get(name, 1))]
    return {each: str(weights_file(each, world)) for each in names}


def cost(player: str, world: str) -> dict[str, float]:
    about, _ = read_weights(weights_file(player, world))
    return dict(about.cost)


def store(report: Report, score: Score, rows: Sequence[str], world: str) -> None:
    """Replace one score of some shipped rows in one world, and keep all else."""
    records = {entry.name: dict(entry.records) for entry in read_entries(SHIPPED)}

    def updated(name: str, seed: int, player: str) -> Record:
        episodes = [each for each in report.episodes if each.preventer == player]
        known = records.get(name, {}).get(world)
        if known is None and score is not AVERAGE:
            raise SystemExit(f"{name} has no average in {world} yet; begin with --part hard")
        run = known.runs[seed] if known else record_of({AVERAGE: episodes}, None)
        seconds = cost(player, world)["seconds"] if name in LEARNED_TRACKS else 0
        return replace(
            run.with_results({score: Results.of(episodes)}),
            training_minutes=round(seconds / 60, 2),
            seed=seed if name in SEEDS else None,
        )

    for name in rows:
        first, *others = (updated(name, *each) for each in enumerate(players(name, world)))
        records.setdefault(name, {})[world] = replace(first, other_seeds=tuple(others))
    write_entries(SHIPPED, [Entry(name, TRACKS[name], records[name]) for name in TRACKS])


def _by_track(table: Table) -> str:
    lines = [
        [track if place == 0 else "", _row_label(line.preventer), *line.cells]
        for track, of_track in table.worlds.items()
        for place, line in enumerate(of_track)
    ]
    return markdown(["Track", "Preventer", *map(str.capitalize, table.columns)], lines, 2)


def _row_label(marked_name: str) -> str:
    name, *remark = marked_name.removesuffix(" *").split(maxsplit=1)
    return " ".join([label(name), *remark]) if name in TRACKS else marked_name


def _by_world(names: Sequence[str], cell: Callable[[str, str], str]) -> str:
    lines = [[label(name), *(cell(name, world) for world in WORLDS)] for name in names]
    return markdown(["Preventer", *map(str.capitalize, SHORT_NAMES.values())], lines)


def _headline(board: Leaderboard) -> str:
    """ADICP, the best learned preventer by each score, and the ceiling."""

    def best_of(names: Sequence[str], score: Score) -> str:
        means = {name: board.expected(name, score=score.key) for name in names}
        known = {name: mean for name, mean in means.items() if mean is not None}
        if not known:
            return "not measured"
        best = max(known, key=known.__getitem__)
        return f"{known[best]:.2f}" if len(names) == 1 else f"{known[best]:.2f} (`{best}`)"

    ceilings = [best_possible(WORLDS, score, score.tasks).lower for score in SCORES]
    lines = [
        ["ADICP", *(best_of(["adicp"], score) for score in SCORES)],
        ["The best learned one", *(best_of([*LEARNED_TRACKS], score) for score in SCORES)],
        ["The best possible", *(f"{ceiling:.2f}" for ceiling in ceilings)],
    ]
    return markdown(["Preventer", *(score.name.capitalize() for score in SCORES)], lines)


def tables() -> dict[str, str]:
    board = read_leaderboard()
    by_name = {entry.name: entry for entry in board.entries}

    def ranked_by(score: Score) -> str:
        return _by_track(ranking(board.entries, board.episodes, Measure(score)))

    def regrets(score: Score) -> str:
        def cell(name: str, world: str) -> str:
            return with_margin(board.regret(name, world, score.key))

        return _by_world(_COMPARED, cell)

    def over_strongest_adicp(name: str, world: str) -> str:
        strongest = strongest_adicp(board.entries, world, Measure(AVERAGE))
        if strongest.name == name:
            return "the strongest"
        difference: Rate | None = lead(by_name[name], {world: strongest}, Measure(AVERAGE))
        return ranged(difference.value, difference.interval, "+z.3f") if difference else "-"

    def spent(name: str, world: str) -> str:
        runs = [cost(player, world) for player in players(name, world)]
        mean = {key: fmean(run[key] for run in runs) for key in runs[0]}
        return f"{mean['steps']:,.0f} steps, {mean['seconds']:,.0f} + {mean['other_seconds']:.0f} s"

    def of_each_seed(score: Score, world: str) -> str:
        by_seed = board.scores(FROM_REWARD, world, score.key)
        if by_seed is None:
            return "-"
        return ", ".join(f"{mean:.3f}" for mean in by_seed.mean(axis=1))

    seeds = [[s.name.capitalize(), *(of_each_seed(s, world) for world in WORLDS)] for s in SCORES]

    unprivileged = [*ADICPS, *LEARNED_TRACKS, "open-loop", "reactive", "bayes-optimal"]
    return {
        "headline": _headline(board),
        "leaderboard": ranked_by(AVERAGE),
        "worst_case": ranked_by(WORST_CASE),
        "feints": ranked_by(FEINT),
        "regret": regrets(AVERAGE),
        "exploitability": regrets(WORST_CASE),
        "feint_regret": regrets(FEINT),
        "hard_difference": _by_world(unprivileged, over_strongest_adicp),
        "seeds": markdown(["Score", *map(str.capitalize, SHORT_NAMES.values())], seeds),
        "training_cost": _by_world(list(LEARNED_TRACKS), spent),
    }
