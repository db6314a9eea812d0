"""A progress bar for work that turns out to be slow."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_QUIET_SECONDS = 1.0


def with_progress(items: Iterable[_Item], total: int, description: str) -> Iterator[_Item]:
    """Yield the items. After the first second, show a bar on standard error."""
    remaining = iter(items)
    quiet_until = time.monotonic() + _QUIET_SECONDS
    done = 0
    for item in remaining:
        yield item
        done += 1
        if time.monotonic() > quiet_until:
            break
    if done == total:
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, redirect_stdout=False, refresh_per_second=4) as bar:
        line = bar.add_task(escape(description), total=total, completed=done)
        for item in remaining:
            yield item
            bar.advance(line)
