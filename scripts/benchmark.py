"""Measure speed and print a Markdown table. Needs the `benchmark` and `downward` extras.

    python scripts/benchmark.py [SECTION]... [--world W]... [--ipc FOLDER] [--peer-python PYTHON]
                                [--runs FOLDER] [--earlier-cpenv COMMAND]

Run it on an idle machine. Actions are random and legal, and the time to draw them is counted, as
are resets, observations and masks. The section `batched` also needs the `peers` extra. The
section `learning` needs the extra `train`, takes hours, and resumes if it is interrupted.
"""

import argparse
import os
import platform
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmark_batches import batched, opponents, pools
from benchmark_environments import environments
from benchmark_planning import cameras, decisions, scale, search, worst_case
from benchmark_rows import Row, two_digits

from cpenv.worlds.registry import SUITES

WORLDS = (*SUITES["paper"], *SUITES["hard"])
SUITE_OF_SECTION = {
    **dict.fromkeys(["learning", "opponents", "worst-case"], "hard"),
    **dict.fromkeys(["decisions", "search", "start-up", "scale"], "paper"),
    "cameras": "cameras",
}
"""The other sections measure the worlds that `--world` names."""


def time_to_a_score(runs: Path, earlier_cpenv: Path | None) -> Iterator[Row]:
    from benchmark_learning import learning  # No other section needs PyTorch.

    return learning(runs, earlier_cpenv)


def start_up() -> Iterator[Row]:
    def seconds(arguments: str, cache: str) -> float:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "CPENV_CACHE_DIR": cache}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
        command = [str(Path(sys.executable).with_name("cpenv")), *arguments.split()]
        start = time.perf_counter()
        subprocess.run(command, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        first = seconds("run police-control", cache)
        yield "First `cpenv run police-control`, s", [two_digits(first)]
        seconds("evaluate --episodes 2", cache)
        for arguments, runs in (("--help", 5), ("run police-control", 5), ("evaluate", 3)):
            median = statistics.median(seconds(arguments, cache) for _ in range(runs))
            yield f"`cpenv {arguments}`, s", [two_digits(median)]


def main() -> None:
    sections: dict[str, Callable[[], Iterator[Row]]] = {
        "learning": lambda: time_to_a_score(arguments.runs, arguments.earlier_cpenv),
        "environments": lambda: environments(worlds),
        "batched": lambda: batched(worlds, arguments.peer_python),
        "pools": lambda: pools(worlds),
        "opponents": opponents,
        "decisions": decisions,
        "search": lambda: search(arguments.ipc),
        "worst-case": worst_case,
        "cameras": cameras,
        "start-up": start_up,
        "scale": scale,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    data = os.environ.get("CPENV_DATA")
    parser.add_argument(
        "--ipc",
        type=Path,
        default=Path(data, "ipc").expanduser() if data else None,
        help="folders with domain.pddl and problem.pddl; default: $CPENV_DATA/ipc",
    )
    parser.add_argument(
        "--world",
        action="append",
        choices=WORLDS,
        metavar="W",
        help="for environments, batched and pools; default: all",
    )
    parser.add_argument(
        "--peer-python", default=sys.executable, help="an interpreter that has the `peers` extra"
    )
    parser.add_argument(
        "--runs", type=Path, default=Path("runs", "benchmark"), help="for the runs of `learning`"
    )
    parser.add_argument(
        "--earlier-cpenv", type=Path, help="the command of a release for `learning` to compare with"
    )
    arguments = parser.parse_args()
    worlds = arguments.world or WORLDS
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()!r}; choose from: {', '.join(sections)}")
    random.seed(0)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for section in arguments.sections or sections:
        columns = SUITES[SUITE_OF_SECTION[section]] if section in SUITE_OF_SECTION else worlds
        print(f"| {section} | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
        for title, cells in sections[section]():
            padded = [*cells, *[""] * (len(columns) - len(cells))]
            print(f"| {title} | {' | '.join(padded)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
