"""`cpenv.check_world`, and the checks that every world must pass."""

import io
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cpenv.core.errors import InputError, LimitError, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.single import SingleAgentEnv
from cpenv.envs.vector import BatchedEnv
from cpenv.interface.generated_world import GeneratedWorld
from cpenv.interface.world import World
from cpenv.interface.world_fingerprints import tasks_fingerprint
from cpenv.planning.planner import BOTH, Planner
from cpenv.strips.game import Task
from cpenv.strips.state import AGENTS, SEEKER, State
from cpenv.worlds.registry import WorldLike, load_world

_STEPS = 30
_STEPS_BETWEEN_SEARCHES = 3
_SEARCH_MEGABYTES = 2
"""A search that outgrows this has proved nothing, and its state is passed over."""
_COPIES = 4
_PROGRAM = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {tasks_fingerprint.__module__} import tasks_fingerprint
kind, limits, settings, numbers = pickle.load(sys.stdin.buffer)
print("\\n" + tasks_fingerprint(kind(limits, **settings), numbers))
"""


class ConformanceError(AssertionError):
    """A world breaks a promise on which the environments or the agents rely."""


def _expect(condition: object, problem: str) -> None:
    """Raise `ConformanceError` unless `condition` is true. Unlike `assert`, it survives `-O`."""
    if not condition:
        raise ConformanceError(problem)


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
            _check_same_task_again(loaded, number)
            _check_goals(loaded, number, limits)
            _check_grounding(loaded, number, limits)
            _check_start_observation(loaded, number)
            _check_random_episodes(loaded, number, limits)
    with _reporting(loaded.name):
        _check_interfaces(loaded, numbers, limits)
        if second_process:
            _check_second_process(loaded, numbers)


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


def _check_goals(world: World, number: int, limits: Limits) -> None:
    """The candidate goals are distinct, false at the start, and in reach before the time is up."""
    task = world.task(number)
    count = len(task.goals)
    planner = Planner(task, limits=limits)
    _expect(
        0 < count <= world.goal_count, f"it has {count} goals; goal_count is {world.goal_count}"
    )
    _expect(len(set(map(frozenset, task.goals))) == count, "two candidate goals are the same")
    for index, goal in enumerate(task.goals):
        named = f"candidate goal {index}, {world.goal_name(task, index)},"
        if (graph := planner.graph(task.initial, goal)) is None:
            raise ConformanceError(f"{named} has no plan")
        steps = len(graph.sample(0))
        _expect(steps, f"{named} is true at the start")
        _expect(
            steps < world.max_cycles,
            f"{named} takes {steps} steps, so max_cycles must be more than {world.max_cycles}",
        )


def _check_grounding(world: World, number: int, limits: Limits) -> None:
    """The game has every action that the task's PDDL has when it is grounded by itself."""
    task = world.task(number)
    alone = Task.of(world.scenario(number), limits)
    ours, theirs = (
        {each.game.name(action) or "" for action in Planner(each, BOTH).actions.tolist()}
        for each in (task, alone)
    )
    if missing := theirs - ours:
        raise ConformanceError(
            f"the game lacks the action {min(missing)}; `optional` in the call of `ground` must "
            "hold every atom with which a task may start"
        )


def _check_start_observation(world: World, number: int) -> None:
    """The preventer sees the candidate goals, and the seeker also which one is true."""
    task = world.task(number)
    encoding = world.encoding
    start = encoding.start(task)
    _expect(
        start.shape == encoding.high.shape and len(encoding.names) == len(start),
        "the encoding's `start`, `high` and `names` differ in size",
    )
    marks = {encoding.mark(task, goal).tobytes() for goal in range(len(task.goals))}
    _expect(len(marks) == len(task.goals), "the encoding's `mark` is the same for two goals")
    if len(task.goals) > 1:
        other = encoding.start(replace(task, goals=task.goals[:1] * len(task.goals)))
        _expect((other != start).any(), "the observation does not show the candidate goals")


def _check_random_episodes(world: World, number: int, limits: Limits) -> None:
    """Commands, observations and the promise `relaxation_decides` hold in the states of play."""
    may_replan = not world.has_cameras
    env = CounterplanningEnv(world, allow_replanning=may_replan, max_cycles=_STEPS, limits=limits)
    task = world.task(number)
    possible = Planner(task, BOTH, limits=limits).actions.tolist()
    seeker = Planner(task, SEEKER, limits=replace(limits, memory_megabytes=_SEARCH_MEGABYTES))
    shown: dict[bytes, State] = {}
    for follows_plan in (True, False):
        for step, observations in enumerate(_random_episode(env, number, follows_plan)):
            state = env.history.state
            _check_commands(world, possible, state)
            for agent in AGENTS:
                _expect(
                    env.observation_space(agent).contains(observations[agent]),
                    f"an observation of the {agent} lies outside its space",
                )
            seen = observations[SEEKER]["observation"][: len(world.encoding.high)].tobytes()
            _expect(shown.setdefault(seen, state) == state, "two states have the same observation")
            if step % _STEPS_BETWEEN_SEARCHES == 0 or not env.agents:
                _expect(isinstance(world.text(task, state), str), "`text` does not return a text")
                if world.relaxation_decides:
                    _check_relaxation(world, seeker, state)


def _random_episode(
    env: CounterplanningEnv, number: int, follows_plan: bool
) -> Iterator[Observations]:
    """The preventer plays at random. So does the seeker, unless it tries to follow its plan."""
    observations, _ = env.reset(seed=number, options={"task": number})
    plan = list(env.episode.optimal_plan()) if follows_plan else []
    rng = np.random.default_rng([number, follows_plan])
    yield observations
    while env.agents:
        commands = {a: rng.choice(observations[a]["action_mask"].nonzero()[0]) for a in AGENTS}
        if plan:
            commands[SEEKER] = env.world.game.command(plan.pop(0))
        observations = env.step(commands)[0]
        yield observations


def _check_commands(world: World, actions: Sequence[int], state: State) -> None:
    game = world.game
    meant: dict[tuple[bool, int], int] = {}
    for action in actions:
        if game.action(action).applicable(state):
            command = (action in game.actions_of[SEEKER], game.command(action))
            if (other := meant.setdefault(command, action)) != action:
                raise ConformanceError(
                    f"{game.name(other)} and {game.name(action)} share a command, "
                    "and one state allows both"
                )


def _check_relaxation(world: World, seeker: Planner, state: State) -> None:
    for index, goal in enumerate(seeker.task.goals):
        with suppress(LimitError):
            if seeker.might_reach(state, goal) and seeker.plan(state, goal) is None:
                raise ConformanceError(
                    f"relaxation_decides must be False: in a state of play, candidate goal "
                    f"{index}, {world.goal_name(seeker.task, index)}, has no plan, and yet the "
                    "delete relaxation reaches it"
                )


def _check_interfaces(world: World, numbers: Sequence[int], limits: Limits) -> None:
    """The tests of PettingZoo and Gymnasium pass, and the batched environment steps."""
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        # They advise against dictionaries as observations, and print that they have passed.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        from gymnasium.utils.env_checker import check_env
        from pettingzoo.test import parallel_api_test

        parallel_api_test(CounterplanningEnv(world, tasks=numbers, limits=limits), _STEPS)
        single = SingleAgentEnv(world, tasks=numbers, features=not world.has_cameras, limits=limits)
        check_env(single, skip_render_check=True)
    batch = BatchedEnv(_COPIES, world, tasks=numbers, limits=limits)
    batch.reset(seed=0)
    for _ in range(_STEPS):
        observations = batch.step(np.zeros(_COPIES, np.int64))[0]
        _expect(observations in batch.observation_space, "a batch lies outside its space")


def _check_same_task_again(world: World, number: int) -> None:
    """Asking twice gives one task."""
    _expect(
        world.task(number) == world.task(number),
        "it differs from call to call; generate must draw from `dice` alone, and keep no state",
    )


def _check_second_process(world: World, numbers: Sequence[int]) -> None:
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
    _expect(other.returncode == 0, f"another process cannot make this world: {cause}")
    _expect(
        str(tasks_fingerprint(world, numbers)).encode() in other.stdout.split(),
        "another process gets other tasks, commands or observations; the usual cause is a loop "
        "over a set, whose order differs between processes, so sort it first",
    )
