"""The tables of the manual, from the reports of `make_results.py`."""

from collections.abc import Callable, Iterable, Sequence

from cpenv_agents.learning.training.curve import Curve

from cpenv.evaluation import Report, Row
from cpenv.evaluation.reporting.results import Match
from cpenv.evaluation.reporting.statistics import difference_interval
from cpenv.worlds.registry import SUITES

PAPER = ["dicp", "random-adicp", "random-goal-adicp", "adicp"]
ADICPS = [*PAPER, "adicp-consistent", "strong-adicp"]
LADDER = ["open-loop", "reactive", "bayes-optimal", "goal-oracle", "clairvoyant"]
MINIMAX = "minimax"
STRONG = "strong-adicp"
LEARNED_FOR_PAPER = ["ppo", "ppo-raw"]
FROM_REWARD = "gnn-ppo-v1"
RELATIONAL = ["gnn-distilled", FROM_REWARD]
ROBUST = "gnn-robust"
AGAINST_FEINTS = "gnn-feint"
LEARNED = [*LEARNED_FOR_PAPER, *RELATIONAL, ROBUST, AGAINST_FEINTS]
TWICE_AS_LARGE = {
    "police-control-hard": {"width": 17, "height": 17},
    "painted-blocks-hard": {"blocks": 17, "min_towers": 12, "max_towers": 14, "rooms": 8},
    "rovers-and-martians-hard": {
        "waypoints": 20,
        "extra_edges": 6,
        "samples": 12,
        "objectives": 6,
        "links": 6,
    },
    "human-resources-hard": {"universities": 32, "extra_edges": 16, "graduates": 100},
}
"""With 24 blocks, some tasks have too many optimal plans. 17 give twice as many ground actions."""
SEEKERS = ["optimal", "deceptive", "replanning", "noisy"]
AGAINST_EVERY_SEEKER = [
    "passive",
    "random",
    *ADICPS,
    "ppo",
    "ppo-raw",
    "bayes-optimal",
    "clairvoyant",
]
TABLE_1 = {
    "police-control": [
        "0.3 0.8 2.4 - 37.3",
        "0.3 0.7 8.1 0.4 37.8",
        "0.4 0.7 7.9 0.5 37.5",
        "0.5 0.6 7.2 0.4 39.8",
    ],
    "painted-blocks": [
        "0.3 0.7 4.6 - 46.1",
        "0.4 0.7 5.1 0.4 47.7",
        "0.5 0.7 4.9 0.4 49.2",
        "0.7 0.6 5.0 0.4 48.3",
    ],
    "rovers-and-martians": [
        "0.7 0.5 1.2 - 52.3",
        "0.7 0.5 1.2 0.5 54.3",
        "0.8 0.5 1.2 0.5 58.7",
        "0.8 0.5 1.2 0.5 61.7",
    ],
    "human-resources": [
        "0.7 0.5 2.8 - 41.6",
        "0.7 0.4 3.1 0.3 42.3",
        "0.8 0.4 3.2 0.3 46.3",
        "0.9 0.3 3.5 0.3 47.5",
    ],
}
"""The means of the paper's Table 1, in the order of `PAPER`."""


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def with_interval(row: Row, field: str, sign: str = "") -> str:
    low, high = getattr(row, f"{field}_interval")
    return f"{getattr(row, field):{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def mean(row: Row, field: str, digits: int, scale: float = 1) -> str:
    value = getattr(row, field)
    interval = getattr(row, f"{field}_interval")
    if value is None:
        return "-"
    spread = f" ± {scale * (interval[1] - value):.{digits}f}" if interval else ""
    return f"{scale * value:.{digits}f}{spread}"


def label(name: str) -> str:
    return f"`{name}` (privileged)" if name in ("goal-oracle", "clairvoyant") else f"`{name}`"


def by_world(report: Report, preventers: Sequence[str], cell: Callable[[Row], str]) -> str:
    """A line for each of the preventers that the report has, and a column for each world."""
    rows = {(row.world, row.preventer): row for row in report.rows}
    worlds = list(dict.fromkeys(row.world for row in report.rows))
    lines = [
        [label(name), *(cell(rows[w, name]) if (w, name) in rows else "-" for w in worlds)]
        for name in preventers
        if any((world, name) in rows for world in worlds)
    ]
    return markdown(["Preventer", *worlds], lines)


def ladder(report: Report) -> str:
    """Each rung's mean value, and in how many episodes that was not exact."""

    def cell(row: Row) -> str:
        return f"{row.value:.3f}" + (f" ({row.not_exact} not exact)" if row.not_exact else "")

    return by_world(report, LADDER, cell)


def paired(report: Report, first: Match, second: Match) -> str:
    """The objective's rate in one match minus that in another, which has the same tasks."""
    ours, theirs = (
        {e.task for e in report.episodes if e.match == match and e.success()}
        for match in (first, second)
    )
    tasks = report.row(first.world, first.preventer, first.seeker).episodes
    low, high = difference_interval(len(ours - theirs), len(theirs - ours), tasks)
    return f"{(len(ours) - len(theirs)) / tasks:+.3f} [{low:+.3f}, {high:+.3f}]"


def exploitability_over_time(curve: Curve) -> str:
    """A worst case that is only an upper bound gives a lower bound here."""
    cells = [
        f"{'≥ ' if point.worst_case_is_bound else ''}{exploitability:.2f}"
        for point, exploitability in zip(curve.points, curve.exploitabilities(), strict=True)
    ]
    minutes = [f"{point.seconds / 60:.0f}" for point in curve.points]
    return markdown(["Minutes", *minutes], [["Exploitability", *cells]])


def transfer(larger: Report, harder: Report) -> dict[str, str]:
    names = [STRONG, *RELATIONAL]

    def line(world: str, name: str) -> list[str]:
        rates = [f"{harder.row(world, name, seeker).valid:.2f}" for seeker in SEEKERS]
        return [label(world) if name == names[0] else "", label(name), *rates]

    lines = [line(world, name) for world in SUITES["hard"] for name in names]
    return {
        "larger": by_world(larger, names, lambda row: with_interval(row, "valid")),
        "hard_seekers": markdown(["World", "Preventer", *map(label, SEEKERS)], lines, 2),
    }


def paper_suite(report: Report) -> dict[str, str]:
    def paper_line(world: str, name: str, published: str) -> list[str]:
        row = report.row(world, name)
        ours = [with_interval(row, "stopped"), mean(row, "plan_share", 2), mean(row, "actions", 1)]
        ours.append(mean(row, "anticipatory_share", 2))
        cells = [f"{a} *({b})*" for a, b in zip(ours, published.split()[:-1], strict=True)]
        return [
            label(world) if name == PAPER[0] else "",
            label(name),
            cells[0],
            f"{row.valid:.3f}",
            *cells[1:],
        ]

    def lead_of_adicp(row: Row) -> str:
        assert row.difference is not None and row.difference_interval is not None
        low, high = row.difference_interval
        return f"{0 - row.difference:+.3f} [{-high:+.3f}, {-low:+.3f}]"

    def with_valid(row: Row) -> str:
        return f"{with_interval(row, 'stopped')} ({row.valid:.2f})"

    columns = ["World", "Preventer", "Stopped", "Valid", "Share of plan", "Actions", "Anticipatory"]
    lines = [
        paper_line(world, name, published)
        for world in SUITES["paper"]
        for name, published in zip(PAPER, TABLE_1[world], strict=True)
    ]
    return {
        "paper": markdown(columns, lines, 2),
        "lead": by_world(report, PAPER[:-1], lead_of_adicp),
        "paper_ladder": ladder(report),
        "beyond": by_world(report, [*ADICPS[len(PAPER) :], *LEARNED, *LADDER], with_valid),
    }


def times(paper: Report, hard: Report) -> dict[str, str]:
    def beside_the_papers(row: Row) -> str:
        published = TABLE_1[row.world][PAPER.index(row.preventer)].split()[-1]
        return f"{mean(row, 'seconds_per_iteration', 1, 1000)} ms *({published} s)*"

    def over_all_episodes(row: Row) -> str:
        own = [e for e in hard.episodes if (e.world, e.preventer) == (row.world, row.preventer)]
        return f"{1000 * sum(e.seconds for e in own) / sum(e.steps for e in own):.1f}"

    return {
        "paper_times": by_world(paper, PAPER, beside_the_papers),
        "ladder_times": by_world(hard, LADDER, over_all_episodes),
    }


def harder_seekers(report: Report) -> dict[str, str]:
    """Every seeker on the same tasks."""
    worlds = SUITES["paper"]

    def line(world: str, preventer: str) -> list[str]:
        rows = [report.row(world, preventer, seeker) for seeker in SEEKERS]
        cells = [f"{row.stopped:.2f} / {row.valid:.2f}" for row in rows]
        return [
            label(world) if preventer == AGAINST_EVERY_SEEKER[0] else "",
            label(preventer),
            *cells,
        ]

    def change(world: str, seeker: str) -> str:
        return paired(report, Match(world, seeker, "adicp"), Match(world, "optimal", "adicp"))

    played = {(row.world, row.preventer) for row in report.rows}
    lines = [line(w, name) for w in worlds for name in AGAINST_EVERY_SEEKER if (w, name) in played]
    changes = [[label(s), *(change(world, s) for world in worlds)] for s in SEEKERS[1:]]
    return {
        "matrix": markdown(["World", "Preventer", *map(label, SEEKERS)], lines, 2),
        "cost": markdown(["Seeker", *worlds], changes),
    }
