"""Writes the points of a learning curve as TensorBoard events."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cpenv.core.errors import InputError

from .curve import Point

_FIGURES = ("won", "expected", "regret", "worst_case", "seconds")


@contextmanager
def event_writer(folder: Path) -> Iterator[Callable[[Point], None]]:
    """Give a function that writes one point. TensorBoard forgets those of earlier writers."""
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError as error:
        raise InputError('--tensorboard needs TensorBoard: pip install ".[train]"') from error

    def write(point: Point) -> None:
        for name in _FIGURES:
            if (value := getattr(point, name)) is not None:
                writer.add_scalar(name, value, point.steps)
        writer.flush()

    with SummaryWriter(folder, purge_step=0) as writer:
        yield write
