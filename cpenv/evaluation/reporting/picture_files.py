"""Writes a Matplotlib figure in which a user's names stay text."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from cpenv.core.errors import unknown
from cpenv.core.files import replacing


def write_figure(build: Callable[[], Figure], path: str | os.PathLike[str]) -> None:
    """Build a figure and save it. The suffix chooses the format, and none means PNG."""
    if not Path(path).suffix:
        path = f"{os.fspath(path)}.png"
    formats = FigureCanvasBase.get_supported_filetypes()
    if (suffix := Path(path).suffix[1:].lower()) not in formats:
        raise unknown("picture format", suffix, formats)
    with (
        matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = build()
        with replacing(path) as draft:
            figure.savefig(draft, dpi=150)
