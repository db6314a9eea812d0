"""`cpenv evaluate`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import (
    BackendOption,
    FirstTaskOption,
    JobsOption,
    JsonOption,
    LimitOptions,
    TimeoutOption,
    WorldOptions,
    parse_limits,
    parse_options,
)
from cpenv.cli.output import print_json, stdout_to_stderr
from cpenv.core.errors import unknown
from cpenv.worlds.registry import SUITES


def evaluate(
    suite: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="paper: the paper's worlds and algorithms. hard: the hard worlds, ADICP and "
            "the ladder.",
        ),
    ] = "paper",
    world: Annotated[
        list[str] | None,
        typer.Option(
            metavar="W",
            help="A name, a task folder or a folder of them. May be repeated.  "
            "[default: the suite's]",
        ),
    ] = None,
    preventer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="A name, package.module:name or a model file. May be repeated.  "
            "[default: the suite's]",
        ),
    ] = None,
    seeker: Annotated[
        list[str] | None, typer.Option(metavar="S", help="May be repeated.  [default: optimal]")
    ] = None,
    episodes: Annotated[int, typer.Option(metavar="N", help="For each row.")] = 100,
    first_task: FirstTaskOption = 0,
    option: WorldOptions = None,
    backend: BackendOption = "builtin",
    limit: LimitOptions = None,
    timeout: TimeoutOption = None,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write episodes, tables and a plot; resume from them."),
    ] = None,
    expected: Annotated[
        bool,
        typer.Option(
            "--expected",
            help="Add expected scores and regrets, which hold far less luck than wins. The seekers "
            "must be optimal, adversary or adversary-feint-2.",
        ),
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print only each row's share of wins, in one table.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Compare preventers; by default, the paper's experiment."""
    from cpenv.evaluation import sweep

    if suite not in SUITES:
        raise unknown("suite", suite, SUITES)
    # Dask logs a traceback for a lost scheduler, which the sweep reports in a line.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    with stdout_to_stderr():
        report = sweep.evaluate(
            world or SUITES[suite],
            preventer or sweep.SUITE_PREVENTERS[suite],
            seekers=seeker or ["optimal"],
            episodes=episodes,
            first_task=first_task,
            options=parse_options(option),
            backend=backend,
            limits=parse_limits(limit),
            timeout=timeout,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            expected=expected,
        )
    if as_json:
        print_json(report.to_dict())
    else:
        print(report.summary() if summary else report, end="")
    if failures := sweep.failure_summary(report):
        print(f"cpenv: {failures}", file=sys.stderr)
    if out:
        print(f"cpenv: the results are in {out}", file=sys.stderr)
