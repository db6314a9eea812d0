"""One episode: its environment, and the loop that plays it.

Episode N is task N with seed N.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from cpenv.core.errors import unknown
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import needs_replanning, with_needed_rules
from cpenv.guard.guarded_policy import guarded
from cpenv.interface.policy import Policy
from cpenv.interface.scene import Scene
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.simulation.endings import GOAL_REACHED
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, load_world, option_names

_RULES_OF_EVERY_GAME = ("objective", "allow_replanning", "max_cycles", "features")
RULES = (*_RULES_OF_EVERY_GAME, "zero_sum", "extra_cost")
"""The options that belong to the environment. All others are the world's."""


def own_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a user's options that belong to the world."""
    return {name: value for name, value in options.items() if name not in RULES}


def make_env(
    world: WorldLike,
    options: Mapping[str, Any],
    limits: Limits = DEFAULT_LIMITS,
    *,
    seeker: Policy | None = None,
    reveal: bool = False,
) -> CounterplanningEnv:
    """An environment with a user's options, and the rules that the seeker needs."""
    rules = {name: value for name, value in options.items() if name in RULES}
    own = own_options(options)
    known = [*option_names(world), *RULES]
    for name in own:
        if name not in known:
            loaded = load_world(world, limits)  # An unknown world is the likelier mistake.
            raise unknown(f"{loaded.name} option", name, known)
    if needs_replanning([seeker]):  # One sweep may have seekers of both kinds.
        rules["allow_replanning"] = True
    rules = with_needed_rules(rules, [seeker])
    loaded = load_world(world, limits, **own)
    return CounterplanningEnv(loaded, reveal=reveal, limits=limits, **rules)


def options_of(env: CounterplanningEnv) -> dict[str, Any]:
    """The value of every option, from which `make_env` makes the same environment again."""
    rules = RULES if env.zero_sum else _RULES_OF_EVERY_GAME
    return {**env.world.settings, **{rule: getattr(env, rule) for rule in rules}}


def check_backend(backend: object) -> None:
    """Refuse a wrong back end now, even if no policy would use it."""
    if backend != BUILTIN:
        from cpenv.planning.backends.engine_calls import optimal_engine

        optimal_engine(backend)


def start(
    env: CounterplanningEnv, number: int, goal: int | None = None
) -> tuple[Observations, Infos]:
    return env.reset(seed=number, options={"task": number, "goal": goal})


def play(
    env: CounterplanningEnv, seeker: Policy, preventer: Policy, number: int, goal: int | None = None
) -> Iterator[Infos]:
    """Play an episode. It yields the infos before the first step and after each."""
    return play_from(env, seeker, preventer, *start(env, number, goal))


def play_from(
    env: CounterplanningEnv,
    seeker: Policy,
    preventer: Policy,
    observations: Observations,
    infos: Infos,
) -> Iterator[Infos]:
    """Like `play`, for the episode that a `reset` has just begun."""
    policies = {
        SEEKER: guarded(env, SEEKER, seeker),
        PREVENTER: guarded(env, PREVENTER, preventer),
    }
    for agent, policy in policies.items():
        env.brief(agent, policy)
    yield infos
    while env.agents:
        commands = {
            agent: policy.act(observations[agent], infos[agent])
            for agent, policy in policies.items()
        }
        observations, _, _, _, infos = env.step(commands)
        yield infos


def scenes(
    env: CounterplanningEnv,
    seeker: Policy,
    preventer: Policy,
    number: int,
    goal: int | None = None,
    title: str = "",
) -> Iterator[Scene]:
    """The start of an episode and the end of each step. A step is played when it is asked for."""
    env.explainer = preventer
    guard = guarded(env, PREVENTER, preventer)
    for _ in play(env, seeker, guard, number, goal):
        with guard.calling("explain()"):
            scene = env.scene()
        yield replace(scene, title=title)


def is_stopped(env: CounterplanningEnv) -> bool:
    """The paper's %E, for a finished episode."""
    return env.outcome != GOAL_REACHED
