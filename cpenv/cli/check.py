"""`cpenv check`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpenv.cli.options import JsonOption, LimitOptions, parse_limits
from cpenv.cli.output import print_json
from cpenv.core.wording import plural

if TYPE_CHECKING:
    from cpenv.conformance.folders import FolderReport

_HAS_PROBLEMS = 2


def check(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A task folder, or a folder of them.")
    ],
    limit: LimitOptions = None,
    as_json: JsonOption = False,
) -> None:
    """List all problems of a task folder or a set, or else show what its game tests."""
    from cpenv.conformance.folders import check_folders

    reports = []
    for report in check_folders(folder, parse_limits(limit)):
        reports.append(report)
        if not as_json:
            _print(report)
    problems = sum(len(report.problems) for report in reports)
    if as_json:
        print_json({"version": 1, "problems": problems, "folders": [*map(asdict, reports)]})
    else:
        print(f"{problems or 'no'} {plural('problem', problems)}")
    if problems:
        sys.exit(_HAS_PROBLEMS)


def _print(report: "FolderReport") -> None:
    from cpenv.core.errors import printable
    from cpenv.interface.exactness import Bounds

    lines = [f"  problem: {each}" for each in report.problems]
    lines += [f"  warning: {each}" for each in report.warnings]
    for predicate, agents in report.shared.items():
        changers = " and ".join(f"the {agent}" for agent in agents) or "neither agent"
        lines.append(f"  shared predicate {predicate}: changed by {changers}")
    if report.watched is not None:
        lines.append(f"  watched: {', '.join(report.watched) or 'nothing'}")
    for number, goal in enumerate(report.goals):
        plans = f"{goal.plans:,.0f} optimal {plural('plan', goal.plans)}"
        lines.append(f"  goal {number}, {goal.literals}: cost {goal.cost}, {plans}")
        blocks = [
            f"{literal} ({share:.0%} of the plans)" for literal, share in goal.blockable.items()
        ]
        blockable = ", ".join(blocks) or "no single literal that they need"
        lines.append(f"    the preventer can make false: {blockable}")
    for objective, rungs in report.ladder.items():
        upper = report.upper_bounds[objective]
        chances = ", ".join(f"{name} {Bounds(rungs[name], upper[name]).text(2)}" for name in rungs)
        lines.append(f"  the ladder under {objective}: {chances}")
        if report.watched is not None:
            least = max(rungs["bayes-optimal"] - upper["mask only"], 0.0)
            worth = Bounds(least, max(upper["bayes-optimal"] - rungs["mask only"], 0.0))
            lines.append(f"    the cameras are worth {worth.text(2)} beside the mask")
    print(*map(printable, [report.folder, *lines]), "", sep="\n", flush=True)
