"""`--record` and the options that shape its picture, which `run` and `replay` share."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpenv.core.errors import InputError

if TYPE_CHECKING:
    from cpenv.interface.scene import Scene

StepOption = Annotated[
    int | None,
    typer.Option(
        "--step",
        metavar="N",
        help="Record only the picture after N steps, as a PNG. 0 is the start.  "
        "[default: the last]",
    ),
]
BoardOnlyOption = Annotated[
    bool, typer.Option("--board-only", help="Record the board without the panel.")
]
ScaleOption = Annotated[
    float | None,
    typer.Option(
        "--scale",
        metavar="X",
        help="Draw the recording X times as large, from 0.5 to 8. 3 suits print.  [default: 1]",
    ),
]


@dataclass(frozen=True)
class Recording:
    """A file to record to, with the arguments of `cpenv.rendering.record`."""

    path: Path
    step: int | None
    board_only: bool
    scale: float

    def write(self, columns: Sequence[Sequence["Scene"]]) -> None:
        from cpenv.rendering import record

        record(columns, self.path, step=self.step, board_only=self.board_only, scale=self.scale)
        print(f"cpenv: the recording is in {self.path}", file=sys.stderr)


def parse_recording(
    path: Path | None, step: int | None, board_only: bool, scale: float | None
) -> Recording | None:
    """Check the options of a recording before an episode is played. None means no `--record`."""
    if path is None:
        flags = {
            "--step": step is not None,
            "--board-only": board_only,
            "--scale": scale is not None,
        }
        if given := [flag for flag, is_given in flags.items() if is_given]:
            raise InputError(f"{given[0]} applies to a recording: add --record FILE")
        return None
    from cpenv.rendering import check_record_path

    recording = Recording(path, step, board_only, 1 if scale is None else scale)
    check_record_path(path, step=step, scale=recording.scale)
    return recording
