"""`cpenv leaderboard`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpenv.cli.options import JobsOption, JsonOption, TimeoutOption
from cpenv.cli.output import print_json, stdout_to_stderr
from cpenv.core.errors import InputError

if TYPE_CHECKING:
    from cpenv.leaderboard import Leaderboard


def leaderboard(
    preventer: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="The preventer to add: package.module:name, a model file or a name. "
            "In it, {world} stands for the name of each world in turn, and {seed} for each seed.",
        ),
    ] = None,
    track: Annotated[
        str | None,
        typer.Option(
            metavar="T", help="What it was given: planning, features, distilled or reward."
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The row's name.  [default: P]")
    ] = None,
    training_minutes: Annotated[
        float | None, typer.Option(metavar="M", help="The CPU time of its training for one world.")
    ] = None,
    world: Annotated[
        list[str] | None,
        typer.Option(metavar="W", help="A hard world. May be repeated.  [default: all four]"),
    ] = None,
    episodes: Annotated[
        int, typer.Option(metavar="N", help="Tasks a world. Fewer give a preview.")
    ] = 1000,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep your rows, the tables and the picture here."),
    ] = None,
    timeout: TimeoutOption = None,
    jobs: JobsOption = None,
    no_worst_case: Annotated[
        bool, typer.Option("--no-worst-case", help="Measure the average only, which is quicker.")
    ] = False,
    no_feints: Annotated[
        bool, typer.Option("--no-feints", help="Leave out the worst case against feints.")
    ] = False,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The seeds of several trainings, such as 0,1,2."),
    ] = None,
    wins: Annotated[
        bool, typer.Option("--wins", help="Show the counted wins in place of the expected scores.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show the hard suite's leaderboard, or add a row of your own to it."""
    from cpenv.leaderboard import TRACKS, add_row, read_leaderboard
    from cpenv.leaderboard.folder import BoardFolder

    if preventer is None:
        of_a_row = {
            "track": track,
            "name": name,
            "training-minutes": training_minutes,
            "world": world,
            "timeout": timeout,
            "jobs": jobs,
            "no-worst-case": no_worst_case or None,
            "no-feints": no_feints or None,
            "seeds": seeds,
        }
        if given := [flag for flag, value in of_a_row.items() if value is not None]:
            raise InputError(f"--{given[0]} describes a new row, and so needs --preventer")
        board = read_leaderboard(out, episodes=episodes)
    elif track is None:
        raise InputError(f"a new row needs a --track, which is one of {', '.join(TRACKS)}")
    else:
        with stdout_to_stderr():
            board = add_row(
                preventer,
                track=track,
                name=name,
                worlds=world,
                training_minutes=training_minutes,
                episodes=episodes,
                out=out,
                timeout=timeout,
                jobs=jobs,
                worst_case=not no_worst_case,
                feints=not no_feints,
                seeds=None if seeds is None else _parsed_seeds(seeds),
            )
    if as_json:
        print_json(board.to_dict())
    else:
        print(board.to_text(wins), end="")
    if preventer and not no_worst_case:
        advice = _exploit_advice(board, preventer, name, world, track)
        print(f"\n{advice}", file=sys.stderr if as_json else sys.stdout)
    if out and preventer:
        kept = BoardFolder(out, episodes).path
        print(f"cpenv: the row, the tables and the picture are in {kept}", file=sys.stderr)


def _parsed_seeds(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--seeds takes whole numbers such as 0,1,2, not {text!r}") from None


def _exploit_advice(
    board: "Leaderboard",
    preventer: str,
    name: str | None,
    worlds: list[str] | None,
    track: str | None,
) -> str:
    """The command that shows how the new row is beaten, in one of the worlds that it has played."""
    from cpenv.leaderboard.adding import filled_in, row_name
    from cpenv.leaderboard.entries import FEATURES, WORLDS

    (entry,) = (each for each in board.entries if each.name == row_name(name, preventer))
    for world in worlds or WORLDS:
        if tasks := board.exploits(entry.name, world):
            words = ["cpenv", "run", world, "--seed", str(tasks[0])]
            words += ["--preventer", str(filled_in(preventer, world, entry.records[world].seed))]
            if track == FEATURES:
                words += ["--option", "features=true"]
            words += ["--seeker", "optimal", "--seeker", "adversary"]
            return (
                "This replays an episode that your preventer wins against optimal and loses\n"
                f"against adversary. Add --render or --record FILE to watch it.\n\n"
                f"  {shlex.join(words)}"
            )
    return "The adversary turned none of your preventer's wins into a loss."
