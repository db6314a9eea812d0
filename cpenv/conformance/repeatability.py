"""The checks that a task's number alone decides the task."""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence

from cpenv.conformance.failure import expect
from cpenv.interface.generated_world import GeneratedWorld
from cpenv.interface.world import World
from cpenv.interface.world_fingerprints import tasks_fingerprint

_PROGRAM = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {tasks_fingerprint.__module__} import tasks_fingerprint
kind, limits, settings, numbers = pickle.load(sys.stdin.buffer)
print("\\n" + tasks_fingerprint(kind(limits, **settings), numbers))
"""


def check_same_task_again(world: World, number: int) -> None:
    """Asking twice gives one task."""
    expect(
        world.task(number) == world.task(number),
        "it differs from call to call; generate must draw from `dice` alone, and keep no state",
    )


def check_second_process(world: World, numbers: Sequence[int]) -> None:
    """A process whose sets have another order, as a worker's do, makes the same world."""
    import cloudpickle

    if not isinstance(world, GeneratedWorld):
        return
    recipe = cloudpickle.dumps((type(world), world.limits, dict(world.settings), numbers))
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    other = subprocess.run(
        [sys.executable, "-P", "-c", _PROGRAM],
        input=pickle.dumps(sys.path) + recipe,
        capture_output=True,
        env={**os.environ, "PYTHONHASHSEED": hash_seed},
        check=False,
    )
    cause = other.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    expect(other.returncode == 0, f"another process cannot make this world: {cause}")
    expect(
        str(tasks_fingerprint(world, numbers)).encode() in other.stdout.split(),
        "another process gets other tasks, commands or observations; the usual cause is a loop "
        "over a set, whose order differs between processes, so sort it first",
    )
