"""The commands as one program, and what their errors look like."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from cpenv.cli import (
    catalogue,
    check,
    evaluate,
    export,
    leaderboard,
    review,
    run,
    solve,
    train,
    watch,
)
from cpenv.cli.output import announcing_compilation, reporting_silence
from cpenv.core.errors import InputError, printable
from cpenv.core.version import __version__

_BAD_INPUT = 2
_BROKEN_PIPE = 141
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "evaluate": evaluate.evaluate,
    "leaderboard": leaderboard.leaderboard,
    "review": review.review,
    "train": train.train,
    "play": watch.play,
    "replay": watch.replay,
    "check": check.check,
    "export": export.export,
    "plan": solve.plan,
    "recognize": solve.recognize,
    "list": catalogue.list_names,
}
_SWEEPS = ("evaluate", "leaderboard", "review")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cpenv {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Counterplanning worlds, and agents that play them."""


def _app() -> typer.Typer:
    app = typer.Typer(
        callback=_program,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, command in _COMMANDS.items():
        # A sweep knows better what it is waiting for, and says so itself.
        reporting = command if name in _SWEEPS else reporting_silence()(command)
        app.command(name)(announcing_compilation()(reporting))
    return app


def run_command(arguments: Sequence[str] | None) -> None:
    """Run a command, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A user's names may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                _app()(arguments, prog_name="cpenv")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Otherwise the interpreter complains when it flushes on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
    except (InputError, OSError) as error:
        print(f"cpenv: {_as_text(_message(error))}", file=sys.stderr)
        sys.exit(_BAD_INPUT)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    print(f"cpenv: warning: {_as_text(str(message))}", file=sys.stderr)


def _as_text(message: str) -> str:
    """A message may have several lines, and a user's names in any of them."""
    return "\n".join(map(printable, message.split("\n")))


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
