"""One episode: its environment, the guard around each policy, and the loop that plays it.

Episode N is task N with seed N.
"""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from cpenv.core.errors import InputError, LimitError, unknown
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.spaces import checked_command
from cpenv.evaluation.playing.clock import Clock, Overrun, overrun_text
from cpenv.interface.policy import Briefing, Info, Observation, Policy
from cpenv.interface.scene import Scene
from cpenv.planning.backends.protocol import BUILTIN
from cpenv.simulation.endings import GOAL_REACHED
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, load_world, option_names

RULES = ("objective", "allow_replanning", "max_cycles", "features")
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
    if getattr(seeker, "needs_replanning", False):
        rules["allow_replanning"] = True
    loaded = load_world(world, limits, **own)
    return CounterplanningEnv(loaded, reveal=reveal, limits=limits, **rules)


def options_of(env: CounterplanningEnv) -> dict[str, Any]:
    """The value of every option, from which `make_env` makes the same environment again."""
    return {**env.world.settings, **{rule: getattr(env, rule) for rule in RULES}}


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
        SEEKER: _guarded(env, SEEKER, seeker),
        PREVENTER: _guarded(env, PREVENTER, preventer),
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
    env.explainer, guarded = preventer, _guarded(env, PREVENTER, preventer)
    for _ in play(env, seeker, guarded, number, goal):
        with guarded.calling("explain()"):
            scene = env.scene()
        yield replace(scene, title=title)


def is_stopped(env: CounterplanningEnv) -> bool:
    """The paper's %E, for a finished episode."""
    return env.outcome != GOAL_REACHED


class PolicyFailure(InputError):
    """A policy raised, overran the timeout or gave no action. Its cause is what it raised."""

    def __init__(self, agent: str, message: str) -> None:
        super().__init__(message)
        self.agent = agent


class GuardedPolicy:
    """Stands in for a policy during one episode, and turns its faults into `PolicyFailure`.

    Attributes:
        policy: The policy itself.
        clock: Times each call and enforces the timeout. Without one, a call may take any time.
        reset_seconds: How long `reset` took on that clock.
        act_seconds: How long each `act` took on it.
    """

    def __init__(
        self, env: CounterplanningEnv, agent: str, policy: Policy, clock: Clock | None = None
    ) -> None:
        self._env, self._agent, self.policy, self.clock = env, agent, policy, clock
        self.reset_seconds = 0.0
        self.act_seconds: list[float] = []

    def standing_in_for(self, policy: Policy) -> "GuardedPolicy":
        """One for a copy of the policy. It has the same timeout, and keeps times of its own."""
        return GuardedPolicy(self._env, self._agent, policy, self.clock)

    def reset(self, briefing: Briefing) -> None:
        with self.calling("reset()"):
            self.policy.reset(briefing)
        if self.clock:
            self.reset_seconds = self.clock.last_seconds

    def act(self, observation: Observation, info: Info) -> int:
        with self.calling("act()"):
            command = self.policy.act(observation, info)
        if self.clock:
            self.act_seconds.append(self.clock.last_seconds)
        try:
            return checked_command(self._agent, command, int(self._env.action_space(self._agent).n))
        except InputError as error:
            raise PolicyFailure(self._agent, str(error)) from None

    def rehearse(self, preventer: Policy, env: CounterplanningEnv) -> None:
        """This is not timed. A failure of the preventer or a limit in it is not the seeker's."""
        try:
            self.policy.rehearse(preventer, env)  # type: ignore[attr-defined]
        except (PolicyFailure, LimitError):
            raise
        except (Exception, SystemExit) as error:
            raise self._failure("rehearse()", error) from error

    def __getattr__(self, name: str) -> Any:
        """An optional member of the policy. It may be a property, which can fail like a call."""
        missing = object()
        with self.calling(name):
            value = getattr(self.policy, name, missing)
        if value is missing:
            raise AttributeError(name)
        return value

    @contextmanager
    def calling(self, member: str) -> Iterator[None]:
        """Guard a block that calls the policy."""
        try:
            with self.clock.timing(self._agent, member) if self.clock else nullcontext():
                yield
        except KeyboardInterrupt:
            raise
        except Overrun:
            assert self.clock is not None
            raise PolicyFailure(
                self._agent, overrun_text(self._agent, self.clock.timeout)
            ) from None
        except BaseException as error:
            raise self._failure(member, error) from error

    def _failure(self, member: str, error: BaseException) -> PolicyFailure:
        if isinstance(error, InputError):
            return PolicyFailure(self._agent, str(error))
        return PolicyFailure(self._agent, f"the {self._agent}'s {member} raised {describe(error)}")


def _guarded(env: CounterplanningEnv, agent: str, policy: Policy) -> GuardedPolicy:
    return policy if isinstance(policy, GuardedPolicy) else GuardedPolicy(env, agent, policy)


def describe(error: BaseException) -> str:
    """An error on one line, with the place that raised it."""
    if isinstance(error, InputError):
        return str(error)
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    text = ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())]))
    # A function that was sent to a worker keeps its module's name, but not its file's.
    module = str(frame.f_globals.get("__name__"))
    # A call from here that does not fit a policy's parameters never enters the policy's code.
    if isinstance(error, TypeError) and module.startswith(f"{__package__}."):
        return text
    return f"{text} ({module}, line {line})"
