"""The Gymnasium view: one agent of the parallel environment, against a fixed opponent."""

import copy
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.policy_loading import PolicyLike, check_needs_no_preventer, make_policy
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike

DEFAULT_OPPONENTS = {SEEKER: "optimal", PREVENTER: "adicp"}


class SingleAgentEnv(gymnasium.Env[Array, int]):
    """What `gymnasium.make` builds: you play one agent, and a policy plays the other.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        role: Whom you play: `"preventer"` or `"seeker"`.
        seeker: Your opponent if you are the preventer. The default is `"optimal"`.
        preventer: Your opponent if you are the seeker. The default is `"adicp"`.
        **arguments: Those of `parallel_env`. That environment is kept as `self.parallel`.

    Raises:
        InputError: If an argument is not a valid one, or a policy is given for your own role.
    """

    metadata = {key: CounterplanningEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self,
        world: WorldLike = "police-control",
        *,
        role: str = PREVENTER,
        seeker: PolicyLike | None = None,
        preventer: PolicyLike | None = None,
        **arguments: Any,
    ) -> None:
        if role not in AGENTS:
            raise unknown("role", role, AGENTS)
        self.role, self._other = role, SEEKER if role == PREVENTER else PREVENTER
        given = {SEEKER: seeker, PREVENTER: preventer}
        if given[role] is not None:
            raise InputError(f"you play the {role}; to play against one, pass role={self._other!r}")
        opponent = given[self._other]
        self.opponent = make_policy(
            self._other, DEFAULT_OPPONENTS[self._other] if opponent is None else opponent
        )
        check_needs_no_preventer(self.opponent, "a Gymnasium environment")
        # A vectoriser passes the same object to every copy, and a policy remembers its episode.
        if self.opponent is opponent:
            self.opponent = copy.deepcopy(self.opponent)
        arguments.setdefault("allow_replanning", getattr(self.opponent, "needs_replanning", False))
        self.parallel = CounterplanningEnv(world, **arguments)
        self.render_mode = self.parallel.render_mode
        if role == SEEKER and self.parallel.reveal:  # Frames can be a learner's input.
            self.parallel.explainer = self.opponent
        self.observation_space = self.parallel.observation_space(role)["observation"]
        self.action_space = self.parallel.action_space(role)
        self._observations: Observations = {}
        self._infos: Infos = {}

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, as `parallel_env` does. The info holds the `action_mask`."""
        observations, infos = self.parallel.reset(seed, options)
        shown = self._show(observations, infos)
        super().reset(seed=None if seed is None else int(seed))
        self.parallel.brief(self._other, self.opponent)
        return shown

    def step(self, action: int) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play your command and the opponent's. The info holds the next `action_mask`."""
        role, other, actions = self.role, self._other, {self.role: action}
        if self.parallel.agents:
            actions[other] = self.opponent.act(self._observations[other], self._infos[other])
        observations, rewards, terminated, truncated, infos = self.parallel.step(actions)
        observation, info = self._show(observations, infos)
        return observation, rewards[role], terminated[role], truncated[role], info

    def _show(self, observations: Observations, infos: Infos) -> tuple[Array, dict[str, Any]]:
        self._observations, self._infos, own = observations, infos, observations[self.role]
        return own["observation"], {**infos[self.role], "action_mask": own["action_mask"].copy()}

    def action_masks(self) -> Array:
        """The legal actions, under the name that MaskablePPO looks for."""
        if not self._observations:
            raise NotStartedError
        return self._observations[self.role]["action_mask"].copy()

    def action_names(self) -> tuple[str, ...]:
        """The name of each of your commands."""
        return self.parallel.action_names(self.role)

    def render(self) -> Any:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()
