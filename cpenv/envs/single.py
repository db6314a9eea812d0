"""The Gymnasium view: one agent of the parallel environment, against a fixed opponent."""

import copy
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown
from cpenv.envs.parallel import CounterplanningEnv, Infos, Observations
from cpenv.interface.policy_loading import PolicyLike, make_policy
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike

DEFAULT_OPPONENTS = {SEEKER: "optimal", PREVENTER: "adicp"}


class SingleAgentEnv(gymnasium.Env[Array, int]):
    """You play `role`. Other arguments are those of the parallel environment, `self.parallel`."""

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
        self._last: tuple[Observations, Infos] | None = None

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        shown = self._show(*self.parallel.reset(seed, options))
        super().reset(seed=None if seed is None else int(seed))
        self.parallel.brief(self._other, self.opponent)
        return shown

    def step(self, action: int) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        role, other, actions = self.role, self._other, {self.role: action}
        if self._last and self.parallel.agents:
            actions[other] = self.opponent.act(self._last[0][other], self._last[1][other])
        observations, rewards, terminated, truncated, infos = self.parallel.step(actions)
        observation, info = self._show(observations, infos)
        return observation, rewards[role], terminated[role], truncated[role], info

    def _show(self, observations: Observations, infos: Infos) -> tuple[Array, dict[str, Any]]:
        self._last, own = (observations, infos), observations[self.role]
        return own["observation"], {**infos[self.role], "action_mask": own["action_mask"].copy()}

    def action_masks(self) -> Array:
        """The legal actions, under the name that MaskablePPO looks for."""
        if self._last is None:
            raise NotStartedError
        return self._last[0][self.role]["action_mask"].copy()

    def action_names(self) -> tuple[str, ...]:
        return self.parallel.action_names(self.role)

    def render(self) -> Any:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()
