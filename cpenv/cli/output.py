"""What goes to standard output, and what is kept off it."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from cpenv.core.activity import current_activity, reporting_slow_work

_STDOUT = 1
_STDERR = 2
_on_progress: list[Callable[[], None]] = []


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert whatever a policy prints, from C or from a child process too."""
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, _STDOUT)
        os.close(saved)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


@contextmanager
def reporting_silence() -> Iterator[None]:
    """Say on standard error what a command is doing when it has been silent for some seconds."""
    with reporting_slow_work(current_activity) as progressed:
        _on_progress.append(progressed)
        try:
            yield
        finally:
            _on_progress.remove(progressed)


def print_progress(text: str) -> None:
    """Print a part of a command's output at once, which ends its silence."""
    print(text, flush=True)
    for progressed in _on_progress:
        progressed()


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once that kernels are being compiled. Loading them from the cache is silent."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, event: object) -> None:
            if not self.said:
                self.said = True
                print("cpenv: compiling the kernels; later runs reuse them", file=sys.stderr)

        def on_end(self, event: object) -> None:
            """Only the start is news."""

    with event.install_listener("numba:compile", Announcer()):
        yield
