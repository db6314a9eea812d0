"""Measure speed and print a Markdown table. Needs the `benchmark` and `downward` extras.

    python scripts/benchmark.py [SECTION]... [--world W]... [--ipc FOLDER] [--peer-python PYTHON]

Run it on an idle machine. Actions are random and legal, and the time to draw them is counted, as
are resets, observations and masks. The section `batched` also needs the `peers` extra.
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

from benchmark_environments import batched, environments, opponents, pools
from benchmark_planning import Row, cameras, decisions, scale, search, worst_case

from cpenv.worlds.registry import SUITES

WORLDS = (*SUITES["paper"], *SUITES["hard"])


def start_up() -> Iterator[Row]:
    def seconds(arguments: str, cache: str) -> float:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "CPENV_CACHE_DIR": cache}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
        command = [str(Path(sys.executable).with_name("cpenv")), *arguments.split()]
        start = time.perf_counter()
        subprocess.run(command, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        yield "First `cpenv run police-control`, s", [f"{seconds('run police-control', cache):.1f}"]
        seconds("evaluate --episodes 2", cache)
        for arguments, runs in (("--help", 5), ("run police-control", 5), ("evaluate", 3)):
            median = statistics.median(seconds(arguments, cache) for _ in range(runs))
            yield f"`cpenv {arguments}`, s", [f"{median:.2f}"]


def main() -> None:
    sections: dict[str, Callable[[], Iterator[Row]]] = {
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
        help="for the first three sections; default: all",
    )
    parser.add_argument(
        "--peer-python", default=sys.executable, help="an interpreter that has the `peers` extra"
    )
    arguments = parser.parse_args()
    worlds = arguments.world or WORLDS
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()!r}; choose from: {', '.join(sections)}")
    random.seed(0)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for section in arguments.sections or sections:
        columns = worlds if section in ("environments", "batched", "pools") else SUITES["paper"]
        columns = SUITES["hard"] if section in ("opponents", "worst-case") else columns
        columns = SUITES["cameras"] if section == "cameras" else columns
        print(f"| {section} | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
        for title, cells in sections[section]():
            padded = [*cells, *[""] * (len(columns) - len(cells))]
            print(f"| {title} | {' | '.join(padded)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
