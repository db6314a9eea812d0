"""The `tasks` argument of an environment: the numbers from which resets draw."""

from collections.abc import Collection, Mapping, Sequence

from cpenv.core.errors import InputError, whole_number

MAX_POOL = 1_000_000

Tasks = Collection[int] | Mapping[str, int]
"""Task numbers, or a range of them in a form that is JSON: `{"start": 100000, "stop": 101000}`."""


def task_numbers(tasks: Tasks) -> Sequence[int]:
    """Check the argument, and return it as a range or a tuple."""
    if isinstance(tasks, Mapping):
        if set(tasks) != {"start", "stop"}:
            raise InputError(f"as a mapping, tasks has the keys start and stop, not {[*tasks]}")
        tasks = range(whole_number("start", tasks["start"]), whole_number("stop", tasks["stop"]))
    if isinstance(tasks, range):
        tasks = tasks[: MAX_POOL + 1]  # `len` overflows on a huge range.
    if not isinstance(tasks, Collection) or not 0 < len(tasks) <= MAX_POOL:
        raise InputError(
            f"tasks must hold 1 to {MAX_POOL:,} task numbers, such as range(100_000, 101_000)"
        )
    if isinstance(tasks, range):
        whole_number("a task", min(tasks[0], tasks[-1]))
        return tasks
    return tuple(whole_number("a task", number) for number in tasks)
