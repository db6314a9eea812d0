"""The Gymnasium view: one agent of the parallel environment, against a fixed opponent."""

import copy
import inspect
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

import gymnasium

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations
from cpenv.envs.opponents import Opponents, frozen, opponents_of
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import with_needed_rules
from cpenv.interface.policy import Policy
from cpenv.simulation.seeding import opponent_number
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER, other_agent
from cpenv.worlds.registry import WorldLike

_RULES = ("objective", "allow_replanning", "max_cycles")
_PASSED_ON = frozenset({*_RULES, "render_mode", "np_random"})


@dataclass
class _LastStep:
    """What the parallel environment returned last."""

    observations: Observations = field(default_factory=dict)
    infos: Infos = field(default_factory=dict)


class SingleAgentEnv(gymnasium.Env[Array, int]):
    """What `gymnasium.make` builds: you play one agent, and a policy plays the other.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        role: Whom you play: `"preventer"` or `"seeker"`.
        seeker: Your opponent if you are the preventer. The default is `"optimal"`.
        preventer: Your opponent if you are the seeker. The default is `"adicp"`. Either may be
            a list, from which each episode draws one.
        **arguments: Those of `parallel_env`. That environment is kept as `self.parallel`.

    Raises:
        InputError: If an argument is not a valid one, or a policy is given for your own role.
    """

    metadata = {key: CounterplanningEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012
    _fixed = frozenset[str]()

    def __init__(
        self,
        world: WorldLike = "police-control",
        *,
        role: str = PREVENTER,
        seeker: Opponents | None = None,
        preventer: Opponents | None = None,
        **arguments: Any,
    ) -> None:
        self._opponents = opponents_of(role, seeker, preventer)
        self.role = role
        self._other = other_agent(role)
        self._opponent = self._opponents[0]
        seekers = self._opponents if role == PREVENTER else ()
        self.parallel = CounterplanningEnv(world, **with_needed_rules(arguments, seekers))
        self.observation_space = self.parallel.observation_space(role)["observation"]
        self.action_space = self.parallel.action_space(role)
        self.render_mode = self.parallel.render_mode
        # Users and vectorisers write into it, so the class's own must not be handed out.
        self.metadata = copy.deepcopy(self.metadata)
        self._last = _LastStep()
        made_with = {
            *inspect.signature(CounterplanningEnv).parameters,
            *self.parallel.world.settings,
        }
        self._fixed = frozenset({*made_with, "role", role} - {"render_mode", *_RULES})

    def __setattr__(self, name: str, value: Any) -> None:
        """A vectoriser's `set_attr` ends here, and must never silently do nothing."""
        if name in self._fixed and type(self) is SingleAgentEnv:  # A subclass may use the name.
            raise InputError(
                f"{name} is fixed when the environment is made, so make another; you can set "
                f"{', '.join(_RULES)} and render_mode, and call set_opponent"
            )
        if name in _PASSED_ON:
            setattr(self.parallel, name, value)
        # A subclass may set its metadata before the parallel environment exists.
        if name == "metadata" and hasattr(self, "parallel"):
            # That one draws the frames, so it must see each later change of `render_fps`.
            setattr(self.parallel, name, ChainMap(value, CounterplanningEnv.metadata))
        if name in AGENTS:
            self.set_opponent(value)
        elif name not in _RULES:
            super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in _RULES:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.parallel, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """A wrapper would otherwise keep an argument of ours for itself."""
        is_ours = name in (*self._fixed, *_PASSED_ON, *AGENTS)
        return super().set_wrapper_attr(name, value, force=force or is_ours)

    @property
    def opponent(self) -> Policy:
        """The policy that plays this episode. To assign to it is to call `set_opponent`."""
        return self._opponent

    @opponent.setter
    def opponent(self, opponent: Opponents) -> None:
        self.set_opponent(opponent)

    def set_opponent(self, opponent: Opponents) -> None:
        """Play another opponent from the next episode on, or one drawn from a list each time.

        Raises:
            InputError: If it is no policy, or needs other rules than this environment's.
        """
        self._opponents = frozen(self._other, opponent, self.parallel.allow_replanning)
        if not self.parallel.agents:
            self._opponent = self._opponents[0]

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, as `parallel_env` does. The info holds the `action_mask`."""
        observations, infos = self.parallel.reset(seed, options)
        shown = self._show(observations, infos)
        super().reset(seed=None if seed is None else int(seed))
        number = opponent_number(self.parallel.episode.key, len(self._opponents))
        self._opponent = self._opponents[number]
        if self.role == SEEKER and self.parallel.reveal:  # Frames can be a learner's input.
            self.parallel.explainer = self._opponent
        self.parallel.brief(self._other, self._opponent)
        return shown

    def step(self, action: int) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play your command and the opponent's. The info holds the next `action_mask`."""
        role = self.role
        other = self._other
        actions = {self.role: action}
        if self.parallel.agents:
            actions[other] = self._opponent.act(
                self._last.observations[other], self._last.infos[other]
            )
        observations, rewards, terminated, truncated, infos = self.parallel.step(actions)
        observation, info = self._show(observations, infos)
        return observation, rewards[role], terminated[role], truncated[role], info

    def _show(self, observations: Observations, infos: Infos) -> tuple[Array, dict[str, Any]]:
        self._last.observations = observations
        self._last.infos = infos
        own = observations[self.role]
        return own["observation"], {**infos[self.role], "action_mask": own["action_mask"].copy()}

    def action_masks(self) -> Array:
        """The legal actions, under the name that MaskablePPO looks for."""
        if not self._last.observations:
            raise NotStartedError
        return self._last.observations[self.role]["action_mask"].copy()

    def action_names(self) -> tuple[str, ...]:
        """The name of each of your commands."""
        return self.parallel.action_names(self.role)

    def render(self) -> Any:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()
