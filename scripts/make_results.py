"""Play the sweeps behind the manual's results, and write the leaderboard and all tables from them.

    python scripts/make_results.py [FOLDER] [--part P]... [--jobs N]

The episodes go to FOLDER (runs/results), from which an interrupted run resumes. The part `times`
needs an idle machine.
"""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import results_leaderboard
import results_tables as tables
from results_tables import (
    ADICPS,
    ADVERSARY,
    AGAINST_EVERY_SEEKER,
    AGAINST_FEINTS,
    LADDER,
    LEARNED,
    LEARNED_FOR_PAPER,
    MINIMAX,
    OTHER_SEEDS,
    PAPER,
    RELATIONAL,
    SEEKERS,
    STRONG,
    TWICE_AS_LARGE,
    WITHOUT_A_NAME,
)

import cpenv
from cpenv.core.assets import ASSETS
from cpenv.core.files import replacing
from cpenv.evaluation import Report
from cpenv.leaderboard.entries import WORST_CASE_EPISODES
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("docs/learned.md", "docs/results.md")
PICTURE = ROOT / "docs" / "media" / "leaderboard.png"
FEINT_TASKS = CERTIFICATE_TASKS = 100
TASKS, SEEKER_TASKS, TRANSFER_TASKS, TIMED_TASKS = 1000, 500, 300, 100
PPO_SEEDS = dict.fromkeys(SUITES["hard"], (3, 4, 5)) | {"human-resources-hard": range(3, 8)}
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


def groups(world: str, preventers: Sequence[str], seeker: str) -> dict[str, dict[str, str | Path]]:
    """The preventers of each sweep.

    Each learned preventer has a sweep of its own, so that new weights replay no other. Against
    `adversary` so has every preventer. Against `minimax` all share one, and so its solutions.
    """
    found: dict[str, dict[str, str | Path]] = {}
    for name in preventers:
        policy: str | Path = name
        if name in WITHOUT_A_NAME and not (policy := ASSETS / world / f"{name}.npz").exists():
            continue
        if name in LEARNED and not is_shipped(name, world):
            continue
        is_alone = name in (*LEARNED, *WITHOUT_A_NAME) or seeker.startswith(ADVERSARY)
        group = "all" if seeker == MINIMAX else name if is_alone else "planners"
        found.setdefault(group, {})[name] = policy
    return found


def play(
    folder: Path,
    suite: str,
    preventers: Sequence[str],
    jobs: int | None,
    episodes: int = TASKS,
    seeker: str = "optimal",
    options: Mapping[str, Mapping[str, int]] | None = None,
) -> Report:
    """Play a suite. `options` holds those of each world."""
    report = joined(
        cpenv.evaluate(
            [world],
            policies,
            seekers=[seeker],
            episodes=episodes,
            options=options[world] if options else None,
            jobs=jobs,
            timeout=_TIMEOUT,
            out=folder / f"{world}-{seeker}-{group}",
        )
        for world in SUITES[suite]
        for group, policies in groups(world, preventers, seeker).items()
    )
    print(f"{len(report.episodes):,} episodes, {sum(row.errors for row in report.rows)} errors")
    return report


def hard(folder: Path, jobs: int | None) -> dict[str, str]:
    report = play(folder, "hard", ["random", *ADICPS, *LADDER, *LEARNED, *OTHER_SEEDS], jobs)
    results_leaderboard.write(report, Report(()), PICTURE)
    return tables.hard_suite(report) | results_leaderboard.tables()


def worst(folder: Path, jobs: int | None) -> dict[str, str]:
    """The worst case of every row, and all that concerns `minimax`."""
    rows = list(results_leaderboard.TRACKS)
    average = play(folder, "hard", [MINIMAX], jobs)
    at_worst = play(folder, "hard", rows, jobs, WORST_CASE_EPISODES, ADVERSARY)
    results_leaderboard.write(average, at_worst, PICTURE)
    unprivileged = [name for name in rows if name != "goal-oracle"]
    certified = play(folder, "hard", unprivileged, jobs, CERTIFICATE_TASKS, MINIMAX)
    return tables.worst_case(average, at_worst, certified) | results_leaderboard.tables()


def feints(folder: Path, jobs: int | None) -> dict[str, str]:
    bounds = play(folder, "hard", [f"{MINIMAX}-feint-2"], jobs, FEINT_TASKS)
    at_worst = play(folder, "hard", AGAINST_FEINTS, jobs, FEINT_TASKS, f"{ADVERSARY}-feint-2")
    return tables.feints(bounds, at_worst)


def paper(folder: Path, jobs: int | None) -> dict[str, str]:
    return tables.paper_suite(play(folder, "paper", [*ADICPS, *LADDER, *LEARNED_FOR_PAPER], jobs))


def times(folder: Path, jobs: int | None) -> dict[str, str]:
    of_the_paper = play(folder, "paper", PAPER, jobs, TIMED_TASKS)
    return tables.times(of_the_paper, play(folder, "hard", LADDER, jobs, TIMED_TASKS))


def seekers(folder: Path, jobs: int | None) -> dict[str, str]:
    reports = [play(folder, "paper", AGAINST_EVERY_SEEKER, jobs, SEEKER_TASKS, s) for s in SEEKERS]
    return tables.harder_seekers(joined(reports))


def transfer(folder: Path, jobs: int | None) -> dict[str, str]:
    """The relational networks in larger worlds, and against seekers that they never met."""
    names = [STRONG, *RELATIONAL]
    larger = play(folder / "larger", "hard", names, jobs, TRANSFER_TASKS, options=TWICE_AS_LARGE)
    harder = joined(play(folder, "hard", names, jobs, TRANSFER_TASKS, s) for s in SEEKERS)
    return tables.transfer(larger, harder)


def seeds(folder: Path, jobs: int | None) -> dict[str, str]:
    """PPO with the default settings, on seeds that no design was chosen with. It needs PyTorch."""
    from cpenv_agents.learning.training.curve import draw_curves
    from cpenv_agents.learning.training.run import train

    curves = {
        world: [train(world, folder / f"{world}-{n}", minutes=15, seed=n) for n in PPO_SEEDS[world]]
        for world in SUITES["hard"]
    }
    draw_curves(curves, PICTURE.with_name("curves-seeds.png"))
    return tables.ppo_seeds(curves)


def write_tables(made: dict[str, str]) -> None:
    """Replace what stands between `<!-- table: name -->` and `<!-- end -->`."""

    def replaced(found: re.Match[str]) -> str:
        return f"{found[1]}{made[found[2]]}\n{found[3]}" if found[2] in made else found[0]

    for page in (ROOT / name for name in PAGES):
        marked = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
        text = re.sub(marked, replaced, page.read_text("utf-8"), flags=re.S)
        with replacing(page) as draft:
            draft.write_text(text, "utf-8")


def main() -> None:
    parts: dict[str, Callable[[Path, int | None], dict[str, str]]] = {
        part.__name__: part
        for part in (hard, worst, feints, transfer, paper, seekers, seeds, times)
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
