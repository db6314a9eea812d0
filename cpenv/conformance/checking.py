"""`cpenv.check_world`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cpenv.conformance import episodes, repeatability, single_task
from cpenv.conformance.failure import ConformanceError
from cpenv.core.errors import InputError, LimitError, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.worlds.registry import WorldLike, load_world


def check_world(
    world: WorldLike,
    *,
    tasks: int = 10,
    second_process: bool = True,
    limits: Limits = DEFAULT_LIMITS,
    **options: Any,
) -> None:
    """Check that a world keeps the promises on which the environments and the agents rely.

    The checks sample tasks and random episodes, so passing them is evidence and not proof.

    Args:
        world: A subclass of `GeneratedWorld`, or anything else that `load_world` takes.
        tasks: How many tasks to check, from task 0 on.
        second_process: Whether to start another Python, to see that it draws the same tasks.
        limits: Bounds on the work of reading, grounding and searching.
        **options: The world's own options.

    Raises:
        ConformanceError: At the first broken promise. The message names the task and the cause.
        InputError: If the world cannot be loaded, or `tasks` is not a whole number from 1 up.
        LimitError: If a search goes past a limit.
    """
    count = whole_number("tasks", tasks, 1)
    loaded = load_world(world, limits, **options)
    numbers = range(min(count, loaded.distinct_tasks or count))
    for number in numbers:
        with _reporting(f"{loaded.name}, task {number}"):
            repeatability.check_same_task_again(loaded, number)
            single_task.check_goals(loaded, number, limits)
            single_task.check_grounding(loaded, number, limits)
            single_task.check_start_observation(loaded, number)
            episodes.check_random_episodes(loaded, number, limits)
    with _reporting(loaded.name):
        episodes.check_interfaces(loaded, numbers, limits)
        if second_process:
            repeatability.check_second_process(loaded, numbers)


@contextmanager
def _reporting(place: str) -> Iterator[None]:
    """Whatever the world's own code raises is a failed check too."""
    try:
        yield
    except LimitError:
        raise
    except (ConformanceError, InputError) as error:
        raise ConformanceError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
    except Exception as error:
        raise ConformanceError(f"{place}: {type(error).__name__}: {error}") from error
