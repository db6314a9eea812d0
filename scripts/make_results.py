"""Play the sweeps behind docs/results.md, and write their tables into it and into the README.

    python scripts/make_results.py [FOLDER]

The episodes go to FOLDER (runs/results), from which an interrupted run resumes.
"""

import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import cpenv
from cpenv.evaluation import Report, Row
from cpenv.evaluation.reporting.statistics import difference_interval
from cpenv.worlds.registry import WORLDS

ROOT = Path(__file__).resolve().parents[1]
TASKS, MATRIX_TASKS = 1000, 500
PAPER = ["dicp", "random-adicp", "random-goal-adicp", "adicp"]
OTHERS = ["adicp-consistent", "strong-adicp", "ppo", "ppo-raw", "bayes-optimal", "clairvoyant"]
PREVENTERS = ["passive", "random", *PAPER, *OTHERS]
SEEKERS = ["optimal", "deceptive", "replanning", "noisy"]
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


def preventers_of(world: str) -> list[str]:
    return [name for name in PREVENTERS if name != "ppo-raw" or world == "police-control"]


def play(folder: Path) -> Report:
    reports = [
        cpenv.evaluate(
            [world],
            preventers_of(world),
            seekers=[seeker],
            episodes=TASKS if seeker == "optimal" else MATRIX_TASKS,
            out=folder / f"{world}-{seeker}",
        )
        for seeker in SEEKERS
        for world in WORLDS
    ]
    return Report(tuple(episode for report in reports for episode in report.episodes))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def with_interval(row: Row, field: str, sign: str = "") -> str:
    low, high = getattr(row, f"{field}_interval")
    return f"{getattr(row, field):{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def mean(row: Row, field: str, digits: int, scale: float = 1) -> str:
    value, interval = getattr(row, field), getattr(row, f"{field}_interval")
    if value is None:
        return "-"
    spread = f" ± {scale * (interval[1] - value):.{digits}f}" if interval else ""
    return f"{scale * value:.{digits}f}{spread}"


def label(preventer: str) -> str:
    return f"`{preventer}`" + " (privileged)" * (preventer == "clairvoyant")


def tables(report: Report) -> dict[str, str]:
    rows = {(row.world, row.preventer, row.seeker): row for row in report.rows}

    def by_world(preventers: Sequence[str], cell: Callable[[Row], str]) -> str:
        found = [[rows.get((world, name, "optimal")) for world in WORLDS] for name in preventers]
        lines = [
            [label(name), *(cell(row) if row else "-" for row in line)]
            for name, line in zip(preventers, found, strict=True)
        ]
        return markdown(["Preventer", *WORLDS], lines)

    def paper_line(world: str, name: str, published: str) -> list[str]:
        row = rows[world, name, "optimal"]
        ours = [with_interval(row, "stopped"), mean(row, "plan_share", 2), mean(row, "actions", 1)]
        ours += [
            mean(row, "anticipatory_share", 2),
            mean(row, "seconds_per_decision", 1, 1000) + " ms",
        ]
        cells = [
            f"{a} *({b})*" for a, b in zip(ours, f"{published}\u00a0s".split(" "), strict=True)
        ]
        return [world * (name == PAPER[0]), label(name), cells[0], f"{row.valid:.3f}", *cells[1:]]

    def lead_of_adicp(row: Row) -> str:
        assert row.difference is not None and row.difference_interval is not None
        low, high = row.difference_interval
        return f"{0 - row.difference:+.3f} [{-high:+.3f}, {-low:+.3f}]"

    best = [rows[world, "bayes-optimal", "optimal"] for world in WORLDS]
    headline = ["dicp", "adicp", "adicp-consistent", "ppo-raw", "ppo", "bayes-optimal"]
    columns = ["Stopped", "Valid", "Share of plan", "Actions", "Anticipatory", "Time a decision"]
    paper = [paper_line(w, *pair) for w in WORLDS for pair in zip(PAPER, TABLE_1[w], strict=True)]
    return {
        "headline": by_world(headline, lambda row: f"{row.stopped:.2f} ({row.valid:.2f})"),
        "paper": markdown(["World", "Preventer", *columns], paper, 2),
        "lead": by_world(PAPER[:-1], lead_of_adicp),
        "beyond": by_world(OTHERS, lambda row: with_interval(row, "stopped")),
        "difference": by_world(OTHERS, lambda row: with_interval(row, "difference", "+")),
        "regret": by_world([*PAPER, *OTHERS[:-2]], lambda row: with_interval(row, "regret", "+")),
        "exact": markdown(
            ["`bayes-optimal`", *WORLDS],
            [
                ["Mean predicted chance", *(f"{row.value:.3f}" for row in best)],
                ["Episodes not exact", *(str(row.not_exact) for row in best)],
                ["ms a decision", *(mean(row, "seconds_per_decision", 1, 1000) for row in best)],
            ],
        ),
    }


def seeker_tables(report: Report) -> dict[str, str]:
    """Every seeker on the same tasks."""
    shared = Report(tuple(episode for episode in report.episodes if episode.task < MATRIX_TASKS))

    def line(world: str, preventer: str) -> list[str]:
        rows = [shared.row(world, preventer, seeker) for seeker in SEEKERS]
        cells = [f"{row.stopped:.2f} / {row.valid:.2f}" for row in rows]
        return [world * (preventer == PREVENTERS[0]), label(preventer), *cells]

    def change(world: str, seeker: str) -> str:
        harder, plain = (
            {e.task for e in shared.episodes if e.stopped and e.match == (world, name, "adicp")}
            for name in (seeker, "optimal")
        )
        low, high = difference_interval(len(harder - plain), len(plain - harder), MATRIX_TASKS)
        return f"{(len(harder) - len(plain)) / MATRIX_TASKS:+.3f} [{low:+.3f}, {high:+.3f}]"

    lines = [line(world, name) for world in WORLDS for name in preventers_of(world)]
    changes = [[label(s), *(change(world, s) for world in WORLDS)] for s in SEEKERS[1:]]
    return {
        "matrix": markdown(["World", "Preventer", *map(label, SEEKERS)], lines, 2),
        "cost": markdown(["Seeker", *WORLDS], changes),
    }


def main() -> None:
    report = play(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "runs" / "results")
    print(f"{len(report.episodes):,} episodes, {sum(row.errors for row in report.rows)} errors")
    made = tables(report) | seeker_tables(report)
    for page in (ROOT / "README.md", ROOT / "docs" / "results.md"):
        marked = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
        text = re.sub(
            marked, lambda m: f"{m[1]}{made[m[2]]}\n{m[3]}", page.read_text("utf-8"), flags=re.S
        )
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
