"""The `cpenv` command. A command imports what it needs when it runs, so that help is quick."""

import gc
import sys
from collections.abc import Sequence

from cpenv.core.interrupts import INTERRUPTED, reliable_interrupts

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a `cpenv` command, and exit with its status.

    Args:
        arguments: The command line without the program's name. The default is `sys.argv[1:]`.

    Raises:
        SystemExit: Always. The status is 0 on success, 2 for bad input and 130 after Ctrl-C.
    """
    # With Python's usual threshold, collecting garbage takes an eighth of a first run's time.
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        with reliable_interrupts():
            from cpenv.cli.app import run_command

            run_command(arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.set_threshold(*usual_thresholds)
