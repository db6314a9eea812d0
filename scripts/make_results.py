"""Play the sweeps behind the manual's results, and write the leaderboard and all tables from them.

    python scripts/make_results.py [FOLDER] [--part P]... [--preventer NAME]... [--world W]...

The episodes go to FOLDER (runs/results), from which an interrupted run resumes. The part `times`
needs an idle machine. The parts `hard`, `worst` and `feints` measure the leaderboard's three
scores, which takes hours. They store each world as it is finished, and can be held to some
preventers and worlds.
"""

import argparse
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import results_ceilings
import results_example
import results_guard
import results_leaderboard
import results_tables as tables
from results_tables import (
    ADICPS,
    AGAINST_EVERY_SEEKER,
    AGAINST_FEINTS,
    FROM_REWARD,
    LADDER,
    LEARNED,
    LEARNED_FOR_PAPER,
    PAPER,
    RELATIONAL,
    SEEKERS,
    STRONG,
    TWICE_AS_LARGE,
)

import cpenv
from cpenv.core.files import replacing
from cpenv.evaluation import Report
from cpenv.leaderboard import read_leaderboard
from cpenv.leaderboard.scores import AVERAGE, FEINT, WORST_CASE, Score
from cpenv.worlds.registry import SUITES

ROOT = Path(__file__).resolve().parents[1]
PAGES = (
    "README.md",
    "docs/own-algorithm.md",
    "docs/results.md",
    "docs/reference/more-results.md",
    "docs/reference/shipped-weights.md",
)
PICTURE = ROOT / "docs" / "media" / "leaderboard.png"
TASKS = 1000
SEEKER_TASKS = 500
TRANSFER_TASKS = 300
TIMED_TASKS = 100
_TIMEOUT = 3600
"""A busy machine must not turn a decision into an error."""


class Request(NamedTuple):
    """What the command line asks of one part."""

    folder: Path
    jobs: int | None
    rows: Sequence[str]
    """The leaderboard's rows to measure."""
    worlds: Sequence[str]
    """The worlds in which to measure those rows, or the ceilings."""


def joined(reports: Iterable[Report]) -> Report:
    return Report(tuple(episode for report in reports for episode in report.episodes))


def groups(world: str, preventers: Sequence[str]) -> dict[str, dict[str, str]]:
    """The preventers of each sweep. A learned one plays only the worlds for which it has weights.

    It has a sweep of its own, so that new weights replay no other preventer.
    """
    files = {name: results_leaderboard.weights_file(name, world) for name in LEARNED}
    learned = {
        name: {name: str(files[name])}
        for name in preventers
        if name in files and files[name].exists()
    }
    planners = {name: name for name in preventers if name not in files}
    return ({"planners": planners} if planners else {}) | learned


def play(
    request: Request,
    suite: str,
    preventers: Sequence[str],
    episodes: int = TASKS,
    seeker: str = "optimal",
    options: Mapping[str, Mapping[str, int]] | None = None,
) -> Report:
    """Play a suite. `options` holds those of each world."""
    report = joined(
        cpenv.evaluate(
            [world],
            names,
            seekers=[seeker],
            episodes=episodes,
            options=options[world] if options else None,
            jobs=request.jobs,
            timeout=_TIMEOUT,
            out=request.folder / f"{world}-{seeker}-{group}",
        )
        for world in SUITES[suite]
        for group, names in groups(world, preventers).items()
    )
    print(f"{len(report.episodes):,} episodes, {sum(row.errors for row in report.rows)} errors")
    return report


def ceilings(request: Request) -> dict[str, str]:
    results_ceilings.solve(request.folder, request.worlds, request.jobs)
    return leaderboard(request)


def play_for_a_score(
    score: Score, world: str, preventers: Mapping[str, Any], folder: Path, jobs: int | None
) -> Report:
    """A sweep as the leaderboard plays it, which has its ceilings already."""
    return cpenv.evaluate(
        [world],
        preventers,
        seekers=[score.seeker],
        episodes=score.tasks,
        jobs=jobs,
        timeout=_TIMEOUT,
        out=folder,
        expected=True,
        ceilings=False,
    )


def measure(score: Score, request: Request) -> dict[str, str]:
    """One score of the leaderboard. The rows share a sweep, and so the solutions of its tasks."""
    selection = hashlib.sha256(" ".join(request.rows).encode()).hexdigest()[:8]
    for world in request.worlds:
        of_rows = (results_leaderboard.players(name, world) for name in request.rows)
        preventers = {name: policy for players in of_rows for name, policy in players.items()}
        folder = request.folder / f"{world}-{selection}"
        report = play_for_a_score(score, world, preventers, folder, request.jobs)
        results_leaderboard.store(report, score, request.rows, world)
        errors = sum(row.errors for row in report.rows)
        print(f"{world}, the {score.name}: {errors} errors", flush=True)
    return leaderboard(request)


def leaderboard(request: Request) -> dict[str, str]:
    """The picture and the tables of the stored scores. It plays nothing."""
    read_leaderboard().plot(PICTURE)
    return results_leaderboard.tables()


def ladder(request: Request) -> dict[str, str]:
    return {"hard_ladder": tables.ladder(play(request, "hard", LADDER))}


def paper(request: Request) -> dict[str, str]:
    return tables.paper_suite(play(request, "paper", [*ADICPS, *LADDER, *LEARNED_FOR_PAPER]))


def times(request: Request) -> dict[str, str]:
    of_the_paper = play(request, "paper", PAPER, TIMED_TASKS)
    return tables.times(of_the_paper, play(request, "hard", LADDER, TIMED_TASKS))


def seekers(request: Request) -> dict[str, str]:
    reports = [play(request, "paper", AGAINST_EVERY_SEEKER, SEEKER_TASKS, s) for s in SEEKERS]
    return tables.harder_seekers(joined(reports))


def transfer(request: Request) -> dict[str, str]:
    """The relational networks in larger worlds, and against seekers that they never met."""
    names = [STRONG, *RELATIONAL]
    in_subfolder = request._replace(folder=request.folder / "larger")
    larger = play(in_subfolder, "hard", names, TRANSFER_TASKS, options=TWICE_AS_LARGE)
    harder = joined(play(request, "hard", names, TRANSFER_TASKS, s) for s in SEEKERS)
    return tables.transfer(larger, harder)


def with_the_example(suite: str, shipped: Sequence[str], request: Request) -> dict[str, str]:
    """The one-file PPO beside some shipped preventers. It needs PyTorch."""
    results_example.train(request.folder, SUITES[suite], request.jobs)
    report = joined(
        cpenv.evaluate(
            [world],
            {name: name for name in shipped} | results_example.preventers(request.folder, world),
            episodes=TASKS,
            jobs=request.jobs,
            timeout=_TIMEOUT,
            expected=True,
        )
        for world in SUITES[suite]
    )
    not_exact = sum(row.expected_not_exact or 0 for row in report.rows)
    print(f"{sum(row.errors for row in report.rows)} errors, {not_exact} episodes not exact")
    return {f"example_{suite}": results_example.table(report, shipped)}


def seeds(request: Request) -> dict[str, str]:
    """The learning curves of `gnn-ppo-v1`. It trains that anew, and so needs PyTorch."""
    from cpenv_agents.learning.training.curve import draw_curves
    from train_shipped import train_seeds

    curves = {w: train_seeds(FROM_REWARD, w, request.folder, {}) for w in SUITES["hard"]}
    picture = PICTURE.with_name("curves-seeds.png")
    draw_curves(curves, picture)
    with replacing(picture.with_suffix(".json")) as draft:
        draft.write_text(f"{json.dumps(curves, default=asdict)}\n", "utf-8")
    return {}


def guard(request: Request) -> dict[str, str]:
    preventers = {"GuardOneStation": results_guard.GuardOneStation}
    report = play_for_a_score(FEINT, results_guard.WORLD, preventers, request.folder, request.jobs)
    return {"guard": results_guard.table(report, [AGAINST_FEINTS, "gnn-distilled"])}


def self_play(request: Request) -> dict[str, str]:
    """Two networks that learn against each other in the zero-sum game. It needs PyTorch."""
    from cpenv_agents.learning.training.curve import draw_curves
    from cpenv_agents.learning.training.run import train

    world = "rovers-and-martians-hard"
    curve = train(world, request.folder, robust=True, minutes=8, rounds=8, threads=1)
    draw_curves({world: [curve]}, PICTURE.with_name("self-play.png"))
    return {"self_play": tables.exploitability_over_time(curve)}


PARTS: dict[str, Callable[[Request], dict[str, str]]] = {
    "ceilings": ceilings,
    "hard": partial(measure, AVERAGE),
    "worst": partial(measure, WORST_CASE),
    "feints": partial(measure, FEINT),
    "leaderboard": leaderboard,
    "guard": guard,
    "self-play": self_play,
    "example": partial(with_the_example, "hard", ["adicp"]),
    "cameras": partial(with_the_example, "cameras", ["adicp", "adicp-consistent", "gnn-distilled"]),
    "ladder": ladder,
    "transfer": transfer,
    "paper": paper,
    "seekers": seekers,
    "seeds": seeds,
    "times": times,
}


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
    rows = list(results_leaderboard.TRACKS)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "runs" / "results")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--preventer", action="append", choices=rows, metavar="NAME")
    parser.add_argument("--world", action="append", choices=SUITES["hard"], metavar="W")
    parser.add_argument("--jobs", type=int, help="processes; default: all cores")
    arguments = parser.parse_args()
    for part in arguments.part or PARTS:
        request = Request(
            folder=arguments.folder / part,
            jobs=arguments.jobs,
            rows=arguments.preventer or rows,
            worlds=arguments.world or SUITES["hard"],
        )
        write_tables(PARTS[part](request))


if __name__ == "__main__":
    main()
