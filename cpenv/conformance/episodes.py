"""The checks that play episodes."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import replace

import numpy as np

from cpenv.conformance.failure import ConformanceError, expect
from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.single import SingleAgentEnv
from cpenv.envs.vector import BatchedEnv
from cpenv.interface.world import World
from cpenv.planning.planner import BOTH, Planner
from cpenv.strips.state import AGENTS, SEEKER, State

_STEPS = 30
_STEPS_BETWEEN_SEARCHES = 3
_SEARCH_MEGABYTES = 2
"""A search that outgrows this has proved nothing, and its state is passed over."""
_COPIES = 4


def check_random_episodes(world: World, number: int, limits: Limits) -> None:
    """Commands, observations and the promise `relaxation_decides` hold in the states of play."""
    env = CounterplanningEnv(world, allow_replanning=True, max_cycles=_STEPS, limits=limits)
    task = world.task(number)
    possible = Planner(task, BOTH, limits=limits).actions.tolist()
    seeker = Planner(task, SEEKER, limits=replace(limits, memory_megabytes=_SEARCH_MEGABYTES))
    shown: dict[bytes, State] = {}
    for follows_plan in (True, False):
        for step, observations in enumerate(_random_episode(env, number, follows_plan)):
            state = env.history.state
            _check_commands(world, possible, state)
            for agent in AGENTS:
                expect(
                    env.observation_space(agent).contains(observations[agent]),
                    f"an observation of the {agent} lies outside its space",
                )
            seen = observations[SEEKER]["observation"][: len(world.encoding.high)].tobytes()
            expect(shown.setdefault(seen, state) == state, "two states have the same observation")
            if step % _STEPS_BETWEEN_SEARCHES == 0 or not env.agents:
                expect(isinstance(world.text(task, state), str), "`text` does not return a text")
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


def check_interfaces(world: World, numbers: Sequence[int], limits: Limits) -> None:
    """The tests of PettingZoo and Gymnasium pass, and the batched environment steps."""
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        # They advise against dictionaries as observations, and print that they have passed.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        from gymnasium.utils.env_checker import check_env
        from pettingzoo.test import parallel_api_test

        parallel_api_test(CounterplanningEnv(world, tasks=numbers, limits=limits), _STEPS)
        single = SingleAgentEnv(world, tasks=numbers, features=True, limits=limits)
        check_env(single, skip_render_check=True)
    batch = BatchedEnv(_COPIES, world, tasks=numbers, limits=limits)
    batch.reset(seed=0)
    for _ in range(_STEPS):
        observations = batch.step(np.zeros(_COPIES, np.int64))[0]
        expect(observations in batch.observation_space, "a batch lies outside its space")
