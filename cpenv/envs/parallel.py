"""The PettingZoo parallel environment: a thin adapter around one `Episode` at a time."""

import copy
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown
from cpenv.core.forks import forked
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.episode_source import EpisodeSource
from cpenv.envs.infos import Infos, flat_infos, step_infos
from cpenv.envs.observer import Observations, Observer
from cpenv.envs.scenes import scene_of
from cpenv.envs.seeker_needs import check_fits_game
from cpenv.envs.spaces import checked_command
from cpenv.interface.policy import Briefing
from cpenv.interface.scene import Scene
from cpenv.simulation.endings import NO_REWARDS, is_truncation
from cpenv.simulation.episode import Episode
from cpenv.simulation.rules import Rules, check_switches
from cpenv.simulation.task_numbers import Tasks
from cpenv.strips.game import NO_OP_NAME
from cpenv.strips.history import History
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, load_world

if TYPE_CHECKING:
    from cpenv.rendering import Renderer


class CounterplanningEnv(ParallelEnv):  # type: ignore[misc]
    """The PettingZoo parallel environment, in which seeker and preventer act at the same time.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.
        objective: What the preventer is paid for: `"stopped"` for any stop, or `"valid"` for a
            lasting block. The default is the world's own.
        allow_replanning: Whether the episode goes on after an action of the seeker has failed.
        max_cycles: The step at which an episode times out. The default is the world's own.
        zero_sum: Whether to play the game for two learners. Its seeker has to keep to its plans,
            sees nothing of the preventer, and is paid minus the preventer's reward.
        extra_cost: In that game, how much more than an optimal plan a plan with a feint may cost.
        tasks: The task numbers to draw from, or a range of them as `{"start": a, "stop": b}`. By
            default every reset draws a fresh training task.
        features: Whether to append the planning features to the preventer's observation.
        pad: Whether to give both agents equal spaces, filled up with zeros and masked commands.
        flat_infos: Whether every info has the same keys, only numbers and arrays as values, and the
            `action_mask`. Some trainers need that.
        reveal: Whether frames show the true goal, the optimal plan, and what no camera saw.
        limits: Bounds on the work of reading, grounding and searching.
        **options: The world's own options, such as `width=16`.

    Raises:
        InputError: If the world, an option or an argument's value is not a valid one.
        LimitError: If the world is larger than `limits` allow.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "cpenv",
        "render_modes": ["ansi", "human", "rgb_array"],
        "render_fps": 2,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        world: WorldLike = "police-control",
        *,
        render_mode: str | None = None,
        objective: str | None = None,
        allow_replanning: bool = False,
        max_cycles: int | None = None,
        zero_sum: bool = False,
        extra_cost: int = 0,
        tasks: Tasks | None = None,
        features: bool = False,
        pad: bool = False,
        flat_infos: bool = False,
        reveal: bool = False,
        limits: Limits = DEFAULT_LIMITS,
        **options: Any,
    ) -> None:
        self.metadata = copy.deepcopy(self.metadata)  # Users and vectorisers write into it.
        self._check_render_mode(render_mode)
        check_switches(features=features, pad=pad, flat_infos=flat_infos, reveal=reveal)
        self.world = load_world(world, limits, **options)
        self.rules = Rules.checked(
            self.world, objective, allow_replanning, max_cycles, limits, zero_sum, extra_cost
        )
        self.limits = limits
        self.features = features
        self.pad = pad
        self.flat_infos = flat_infos
        self.render_mode = render_mode
        self.reveal = reveal
        self.explainer: Any = None
        """A preventer whose `explain()` is drawn with each frame."""
        self.possible_agents = list(AGENTS)
        self.agents = list[str]()
        self._observer = observer = Observer(self.world, features, pad)
        self.observation_spaces = observer.observation_spaces
        self.action_spaces = observer.action_spaces
        self.state_space = observer.state_space
        self._source = EpisodeSource(self.world, tasks, observer.mask_sizes)
        self._episode: Episode | None = None
        self._renderer: Renderer | None = None
        self._briefed: dict[str, Any] = {}

    @property
    def objective(self) -> str:
        """What the preventer is paid for. Like the next two, it can be set for later episodes."""
        return self.rules.objective

    @objective.setter
    def objective(self, objective: str) -> None:
        self.rules = self.rules.changed(objective=objective)

    @property
    def allow_replanning(self) -> bool:
        """Whether an episode goes on after an action of the seeker has failed."""
        return self.rules.allow_replanning

    @allow_replanning.setter
    def allow_replanning(self, allow_replanning: bool) -> None:
        self.rules = self.rules.changed(allow_replanning=allow_replanning)

    @property
    def max_cycles(self) -> int:
        """The step at which an episode times out."""
        return self.rules.max_cycles

    @max_cycles.setter
    def max_cycles(self, max_cycles: int) -> None:
        self.rules = self.rules.changed(max_cycles=max_cycles)

    @property
    def zero_sum(self) -> bool:
        """Whether this is the zero-sum game."""
        return self.rules.zero_sum

    @property
    def extra_cost(self) -> int:
        """How much more than an optimal plan the seeker's plan may cost in the zero-sum game."""
        return self.rules.extra_cost

    @property
    def np_random(self) -> np.random.Generator:
        """A generator for your own use, which `reset(seed=...)` seeds.

        The episodes do not draw from it. If you assign one, it seeds the next unseeded reset.
        """
        return self._source.generator.get()

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._source.generator.assign(generator)

    def observation_space(self, agent: str) -> spaces.Dict:
        """The space of an agent's `observation` and `action_mask`. It is the same in every task."""
        return self.observation_spaces[_checked(agent)]

    def action_space(self, agent: str) -> "spaces.Discrete[Any]":
        """The space of an agent's commands. Command 0 is to wait."""
        return self.action_spaces[_checked(agent)]

    def action_names(self, agent: str) -> tuple[str, ...]:
        """The name of each of an agent's commands. `.index(name)` gives a command's number."""
        names = self.world.game.commands[_checked(agent)]
        padding = range(len(names), self._observer.mask_sizes[agent])
        return (*names, *(f"{NO_OP_NAME} (padding {number})" for number in padding))

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode.

        Args:
            seed: Fixes this episode and all that follow. Without one, the stream goes on.
            options: May give the number of the `task` and the index of the true `goal`.
        """
        return self._begin(self._source.next_episode(self.rules, seed, options))

    def restart(self) -> tuple[Observations, Infos]:
        """Go back to the start of the present episode, and return what `reset` returned."""
        now = self.episode
        sizes = self._observer.mask_sizes
        return self._begin(Episode(self.rules, now.number, now.prepared, now.goal, now.key, sizes))

    def fork(self) -> Self:
        """Make a copy that goes on with the episode and renders nothing, for a tree search.

        It is many times quicker than `copy.deepcopy`.
        """
        twin = forked(self, "_episode", "_observer", "_source")
        twin.render_mode = None
        return twin

    def _begin(self, episode: Episode) -> tuple[Observations, Infos]:
        self._episode = episode
        self.agents = list(AGENTS)
        self._briefed = {}
        if self.render_mode == "human":
            self.render()
        observations = self._observer.observe(episode)
        if self.flat_infos:
            return observations, flat_infos(episode, 0, observations)
        # TorchRL makes tensors of all later infos if the first are not empty, and fails on text.
        return observations, {SEEKER: {}, PREVENTER: {}}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one command of each agent. A masked command counts as waiting, and is flagged.

        Args:
            actions: A command for `"seeker"` and one for `"preventer"`.

        Raises:
            InputError: If no episode is running, or a command is missing or outside its space.
        """
        episode = self._episode
        sizes = self._observer.mask_sizes
        if episode is None or not self.agents:
            raise InputError("no episode is running: call reset() before step()")
        if not isinstance(actions, (dict, Mapping)) or actions.keys() != sizes.keys():
            raise InputError(f"step() takes one action each for seeker and preventer: {actions!r}")
        flags = episode.step(
            checked_command(SEEKER, actions[SEEKER], sizes[SEEKER]),
            checked_command(PREVENTER, actions[PREVENTER], sizes[PREVENTER]),
        )
        rewards = NO_REWARDS
        terminated = False
        truncated = False
        if episode.outcome:
            self.agents = []
            rewards = episode.rewards()
            truncated = is_truncation(episode.rules.endings, episode.outcome)
            terminated = not truncated
        if self.render_mode == "human":
            self.render()
        observations = self._observer.observe(episode)
        return (
            observations,
            {SEEKER: rewards.seeker, PREVENTER: rewards.preventer},
            {SEEKER: terminated, PREVENTER: terminated},
            {SEEKER: truncated, PREVENTER: truncated},
            flat_infos(episode, flags, observations)
            if self.flat_infos
            else step_infos(episode, flags),
        )

    @property
    def episode(self) -> Episode:
        """The episode that is running, or has just ended. It knows the true goal."""
        if self._episode is None:
            raise NotStartedError
        return self._episode

    @property
    def stage(self) -> Episode:
        """Another name for `episode`."""
        return self.episode

    @property
    def outcome(self) -> str | None:
        """How the episode has ended, or None while it runs."""
        return self.episode.outcome

    @property
    def valid(self) -> bool:
        """Whether the episode has ended in a lasting block, whichever objective was played."""
        return self.episode.valid

    @property
    def commands(self) -> list[tuple[int, int]]:
        """The seeker's and the preventer's command at each step so far."""
        return self.episode.commands

    @property
    def history(self) -> History:
        """The steps of this episode so far, whoever has seen them."""
        return self.episode.history

    def state(self) -> Array:
        """Return the observation of the state and the true goal, for a centralised critic."""
        return self.episode.arrays.observation.reshape(self.state_space.shape).copy()

    def briefing(self, agent: str, privileged: bool = False) -> Briefing:
        """Make the briefing that a policy's `reset` takes at the start of this episode.

        Args:
            agent: `"seeker"` or `"preventer"`.
            privileged: Whether a preventer is told the true goal and the plan, as a seeker is.
        """
        return self.episode.briefing(agent, with_secret=_checked(agent) == SEEKER or privileged)

    def brief(self, agent: str, policy: Any) -> None:
        """Reset `policy` to play `agent` in this episode. A plain function needs no reset.

        A seeker that `needs_preventer` rehearses as soon as both agents have been briefed.
        """
        self._briefed[_checked(agent)] = policy
        if agent == SEEKER:
            check_fits_game(policy, self.episode.rules)
            self._reset_policy(SEEKER)
        seeker = self._briefed.get(SEEKER)
        rehearses = PREVENTER in self._briefed and getattr(seeker, "needs_preventer", False)
        if rehearses:
            self._briefed[SEEKER].rehearse(self._briefed[PREVENTER], self)
        if rehearses or agent == PREVENTER:  # Last, so that it forgets all rehearsals.
            self._reset_policy(PREVENTER)

    def _reset_policy(self, agent: str) -> None:
        policy = self._briefed[agent]
        if hasattr(policy, "reset") or not callable(policy):
            policy.reset(self.briefing(agent, getattr(policy, "privileged", False)))

    def scene(self) -> Scene:
        """Return the present moment of the episode, in the form that `record` and `watch` draw."""
        return scene_of(self.episode, self.reveal, self._briefed.get(SEEKER), self.explainer)

    def render(self) -> Array | str | None:
        """Return the present moment as text or pixels, or show it in a window and return None."""
        if self.render_mode is None:
            warnings.warn("render() does nothing without a render_mode", stacklevel=2)
            return None
        self._check_render_mode(self.render_mode)
        if self.render_mode == "ansi":
            return self.scene().text()
        fps = self.metadata.get("render_fps")
        if self._renderer is None:
            from cpenv.rendering import Renderer

            self._renderer = Renderer(self.world, self.render_mode, fps)
        # As in Gymnasium's own environments, both may have changed since the last frame.
        self._renderer.mode = self.render_mode
        self._renderer.fps = fps
        return self._renderer.render(self.scene())

    def _check_render_mode(self, mode: str | None) -> None:
        known = type(self).metadata["render_modes"]
        if mode is not None and mode not in known:
            raise unknown("render_mode", mode, known)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with the episode, opens a window of its own, and knows no policy."""
        return {**vars(self), "_renderer": None, "_briefed": {}}


def _checked(agent: str) -> str:
    if agent not in AGENTS:
        raise unknown("agent", agent, AGENTS)
    return agent


parallel_env = CounterplanningEnv


def aec_env(world: WorldLike = "police-control", **arguments: Any) -> AECEnv:
    """Make the same game behind PettingZoo's turn-based (AEC) interface.

    Returns:
        An environment in which the seeker chooses first. Both commands take effect together, once
        the preventer has chosen too. Its `unwrapped` is the parallel environment.
    """
    from cpenv.envs.turns import turn_based

    return turn_based(world, **arguments)
