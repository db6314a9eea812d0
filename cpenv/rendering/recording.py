"""Episodes as GIF, MP4 or PNG. Frames go to the encoder one at a time."""

import errno
import io
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import pygame
from pygame import Rect, Surface

from cpenv.core.activity import doing
from cpenv.core.errors import InputError, whole_number
from cpenv.core.files import replacing
from cpenv.interface.scene import Scene
from cpenv.rendering.canvas import Canvas
from cpenv.rendering.frame import Painter, check_picture_size, check_scale
from cpenv.rendering.pixels import pixels
from cpenv.rendering.spectator import END_SECONDS, STEP_SECONDS
from cpenv.rendering.style import MARGIN, RULE

_SUFFIXES = (".gif", ".mp4", ".png")
_GUTTER = 12


def check_record_path(
    path: str | os.PathLike[str], *, step: int | None = None, scale: float = 1
) -> None:
    """Refuse what `record` would refuse of any episode, before one is played for it.

    Args:
        path: The file to write.
        step: The step that is to be recorded, if it is only one.
        scale: The scale that is to be drawn at.

    Raises:
        InputError: If its suffix is not `.gif`, `.mp4` or `.png`, its folder is missing, or there
            is no permission to write it. Also if the step is negative or the file is no PNG, and
            if the scale is out of range.
    """
    check_scale(scale)
    if step is not None:
        whole_number("the step", step)
    name = os.fspath(path)
    folder = Path(path).parent
    try:
        if Path(path).suffix.lower() not in _SUFFIXES:
            problem = f"the name must end in one of {', '.join(_SUFFIXES)}"
        elif step is not None and Path(path).suffix.lower() != ".png":
            problem = "one step is a still picture, so the name must end in .png"
        elif not folder.is_dir():
            problem = f"there is no folder {folder}"
        elif Path(path).is_dir():
            problem = "it is a folder"
        elif not os.access(path if Path(path).exists() else folder, os.W_OK):
            problem = "there is no permission to write it"
        else:
            return
    except OSError as error:
        problem = error.strerror or str(error)
    raise InputError(f"cannot record to {name}: {problem}")


@doing("recording")
def record(
    columns: Sequence[Sequence[Scene]],
    path: str | os.PathLike[str],
    *,
    step: int | None = None,
    board_only: bool = False,
    scale: float = 1,
) -> None:
    """Write episodes side by side. One that ends early stays on its last scene.

    Args:
        columns: The scenes of each episode, in order.
        path: The file to write. Its suffix chooses a GIF, an MP4, or one frame as a PNG.
            An older file is replaced only by a complete one.
        step: The index of the scene that a PNG shows. For a whole episode that is the number of
            steps taken, so 0 is the start. The default is the last scene.
        board_only: Whether to leave out the panel. Several columns keep their titles.
        scale: How many times larger than usual everything is drawn, from 0.5 to 8. Shapes and
            letters are rasterised at that size, so they stay sharp.

    Raises:
        InputError: If `check_record_path` refuses the arguments, a column is empty, the step is
            past the end of every column, the picture would be too large, or ffmpeg fails.
        OSError: If the file cannot be written.
    """
    check_record_path(path, step=step, scale=scale)
    if not columns or not all(columns):
        raise InputError("there is nothing to record: each column needs at least one scene")
    last = max(map(len, columns)) - 1
    if step is not None and step > last:
        raise InputError(f"cannot record step {step}: the steps run from 0 to {last}")
    film = _Film(columns, board_only, float(scale))
    suffix = Path(path).suffix.lower()
    with replacing(path) as draft:
        if suffix == ".png":
            # SDL would report a full disk as an error of its own, or not at all.
            frame = film.frame(last if step is None else step)
            pygame.image.save(frame, picture := io.BytesIO(), "film.png")
            draft.write_bytes(picture.getvalue())
            return
        with TemporaryDirectory() as folder:  # ffmpeg reads meanings into the user's names.
            made = Path(folder, f"film{suffix}")
            try:
                (_write_mp4 if suffix == ".mp4" else _write_gif)(film, made)
            except InputError as error:
                raise InputError(f"cannot record to {os.fspath(path)}: {error}") from None
            shutil.copyfile(made, draft)


class _Film:
    """The frames of a recording, each of which joins one scene of every column."""

    def __init__(self, columns: Sequence[Sequence[Scene]], board_only: bool, scale: float) -> None:
        self.length = max(map(len, columns))
        self._columns = columns

        def painters(scale: float) -> list[Painter]:
            upright = len(columns) > 1
            return [
                Painter(scenes[0].world, upright, board_only=board_only, scale=scale)
                for scenes in columns
            ]

        # The whole picture is measured before any column takes the memory for its part.
        widths, heights = zip(*(painter.size for painter in painters(min(scale, 1))), strict=True)
        width, self._height = sum(widths) + _GUTTER * (len(columns) - 1), max(heights)
        check_picture_size((width, self._height), scale)
        self._painters = painters(scale)
        self._canvas = Canvas.blank((width, self._height), scale)
        self.size = self._canvas.surface.get_size()

    def frame(self, step: int) -> Surface:
        left = 0
        for painter, scenes in zip(self._painters, self._columns, strict=True):
            place = self._canvas.part(Rect((left, 0), painter.size))
            place.surface.blit(painter.paint(scenes[min(step, len(scenes) - 1)]), (0, 0))
            if left:
                rule = Rect(left - _GUTTER // 2, MARGIN, 1, self._height - 2 * MARGIN)
                self._canvas.fill(rule, RULE)
            left += painter.size[0] + _GUTTER
        return self._canvas.surface


def _write_mp4(film: _Film, path: Path) -> None:
    # Some players stall at one frame a second, so each frame is repeated.
    hold = f"tpad=stop_mode=clone:stop_duration={END_SECONDS - STEP_SECONDS:.1f},fps=10"
    codec = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p"]
    # The codec needs even sides, which a scale such as 1.5 can undo.
    filters = f"pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white,{hold}"
    _encode(film, ["-vf", filters, *codec, "-movflags", "+faststart", path.name], path.parent)


def _write_gif(film: _Film, path: Path) -> None:
    # Choosing the colours in the same pass would make ffmpeg keep every frame.
    _encode(film, ["-vf", "palettegen", "-update", "1", "palette.png"], path.parent)
    colours = ["-i", "palette.png", "-lavfi", "paletteuse=dither=none"]
    _encode(film, [*colours, "-final_delay", f"{100 * END_SECONDS:.0f}", path.name], path.parent)


def _encode(film: _Film, arguments: list[str], folder: Path) -> None:
    from imageio_ffmpeg import get_ffmpeg_exe

    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*film.size)]
    source += ["-r", str(1 / STEP_SECONDS), "-i", "-"]
    try:
        command = [get_ffmpeg_exe(), "-v", "error", *source, *arguments]
    except RuntimeError as error:
        raise InputError(f"a GIF or MP4 needs ffmpeg: {error}") from None
    with TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, cwd=folder)
        assert process.stdin is not None
        try:
            with process:
                for step in range(film.length):
                    process.stdin.write(pixels(film.frame(step)).data)
        except OSError as error:
            # ffmpeg has died, and its own message says more. Windows calls that EINVAL.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
        status = process.wait()
        log.seek(0)
        said = log.read().decode(errors="replace").strip()
        # Some versions only log a failure to write the end of the file.
        if status or "Error writing trailer" in said or "Error closing file" in said:
            raise InputError(f"ffmpeg failed: {said or f'it ended with status {status}'}")
