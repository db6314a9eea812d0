"""`cpenv review`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cpenv.cli.options import (
    FirstTaskOption,
    JobsOption,
    JsonOption,
    LimitOptions,
    TimeoutOption,
    WorldArgument,
    WorldOptions,
    parse_limits,
    parse_options,
)
from cpenv.cli.output import print_json, stdout_to_stderr


def review(
    world: WorldArgument,
    preventer: Annotated[
        str, typer.Option(metavar="P", help="A name, package.module:name or a model file.")
    ] = "adicp",
    episodes: Annotated[int, typer.Option(metavar="N", help="How many to review.")] = 200,
    first_task: FirstTaskOption = 0,
    option: WorldOptions = None,
    limit: LimitOptions = None,
    timeout: TimeoutOption = None,
    jobs: JobsOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a figure, and pictures of the worst moments."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show why a preventer loses: what each of its commands has cost."""
    from cpenv import reviewing

    with stdout_to_stderr():
        found = reviewing.review(
            world,
            preventer,
            episodes=episodes,
            first_task=first_task,
            options=parse_options(option),
            limits=parse_limits(limit),
            timeout=timeout,
            jobs=jobs,
        )
    # The review comes first, so that a picture which fails does not cost it.
    if as_json:
        print_json(found.to_dict())
    else:
        print(found, end="")
    if out:
        with stdout_to_stderr():
            found.write(out)
        print(f"cpenv: the figure and the pictures are in {out}", file=sys.stderr)
