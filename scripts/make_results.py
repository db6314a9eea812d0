"""Play the sweeps behind docs/results.md, and write their tables into it and into the README.

    python scripts/make_results.py [FOLDER] [--part P]... [--jobs N]

The episodes go to FOLDER (runs/results), from which an interrupted run resumes. The part `times`
needs an idle machine.
"""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import results_tables as tables
from results_tables import ADICPS, AGAINST_EVERY_SEEKER, LADDER, LEARNED, PAPER, SEEKERS

import cpenv
from cpenv.core.files import replacing
from cpenv.evaluation import Report
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).resolve().parents[1]
TASKS, SEEKER_TASKS, TIMED_TASKS = 1000, 500, 100
_TIMEOUT = 3600
"""A busy machine must not turn a decision into an error."""


def is_shipped(name: str, world: str) -> bool:
    """Whether a preventer exists and plays a world. The learned ones play only some."""
    env = cpenv.parallel_env(world)
    env.reset(seed=0)
    try:
        env.brief("preventer", cpenv.make_policy("preventer", name))
    except cpenv.InputError:
        return False
    return True


def joined(reports: Iterable[Report]) -> Report:
    return Report(tuple(episode for report in reports for episode in report.episodes))


def play(
    folder: Path,
    suite: str,
    preventers: Sequence[str],
    jobs: int | None,
    episodes: int = TASKS,
    seeker: str = "optimal",
) -> Report:
    """Each learned preventer has a sweep of its own, so that new weights replay no other."""
    planners = [name for name in preventers if name not in LEARNED]
    reports = []
    for world in SUITES[suite]:
        learned = [name for name in preventers if name in LEARNED and is_shipped(name, world)]
        for group, names in ({"planners": planners} | {name: [name] for name in learned}).items():
            out = folder / f"{world}-{seeker}-{group}"
            reports.append(
                cpenv.evaluate(
                    [world],
                    names,
                    seekers=[seeker],
                    episodes=episodes,
                    jobs=jobs,
                    timeout=_TIMEOUT,
                    out=out,
                )
            )
    report = joined(reports)
    print(f"{len(report.episodes):,} episodes, {sum(row.errors for row in report.rows)} errors")
    return report


def write_tables(made: dict[str, str]) -> None:
    """Replace what stands between `<!-- table: name -->` and `<!-- end -->`."""

    def replaced(found: re.Match[str]) -> str:
        return f"{found[1]}{made[found[2]]}\n{found[3]}" if found[2] in made else found[0]

    for page in (ROOT / "README.md", ROOT / "docs" / "results.md"):
        marked = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
        text = re.sub(marked, replaced, page.read_text("utf-8"), flags=re.S)
        with replacing(page) as draft:
            draft.write_text(text, "utf-8")


def main() -> None:
    everyone = [*ADICPS, *LADDER, *LEARNED]
    parts: dict[str, Callable[[Path, int | None], dict[str, str]]] = {
        "hard": lambda out, jobs: tables.hard_suite(play(out, "hard", ["random", *everyone], jobs)),
        "paper": lambda out, jobs: tables.paper_suite(play(out, "paper", everyone, jobs)),
        "times": lambda out, jobs: tables.times(
            play(out, "paper", PAPER, jobs, TIMED_TASKS),
            play(out, "hard", LADDER, jobs, TIMED_TASKS),
        ),
        "seekers": lambda out, jobs: tables.harder_seekers(
            joined(play(out, "paper", AGAINST_EVERY_SEEKER, jobs, SEEKER_TASKS, s) for s in SEEKERS)
        ),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "runs" / "results")
    parser.add_argument("--part", action="append", choices=parts, help="default: all")
    parser.add_argument("--jobs", type=int, help="processes; default: all cores")
    arguments = parser.parse_args()
    for part in arguments.part or parts:
        write_tables(parts[part](arguments.folder / part, arguments.jobs))


if __name__ == "__main__":
    main()
