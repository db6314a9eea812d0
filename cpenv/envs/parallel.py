"""The PettingZoo parallel environment: a thin adapter around one `Episode` at a time."""

import warnings
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import parallel_to_aec

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.episode_source import EpisodeSource
from cpenv.envs.observer import Observations, Observer
from cpenv.envs.spaces import checked_command
from cpenv.interface.policy import Briefing
from cpenv.interface.scene import Scene
from cpenv.simulation.endings import TIMEOUT
from cpenv.simulation.episode import Episode, Rules
from cpenv.simulation.joint_step import INTERFERED, PREVENTER_ILLEGAL, SEEKER_ILLEGAL
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.simulation.rewards import PREVENTER_REWARD
from cpenv.strips.game import NO_OP_NAME
from cpenv.strips.history import History
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike, load_world

if TYPE_CHECKING:
    from cpenv.rendering import Renderer

Infos = dict[str, dict[str, Any]]


class CounterplanningEnv(ParallelEnv):  # type: ignore[misc]
    """A seeker and a preventer that act at the same time in one world.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.
        allow_replanning: Whether the episode goes on after an action of the seeker has failed.
        max_cycles: The step at which an episode times out. The default is the world's own.
        tasks: The task numbers to draw from. By default every reset draws a fresh training task.
        features: Whether to append the planning features to the preventer's observation.
        pad: Whether to give both agents equal spaces, filled up with zeros and masked commands.
        reveal: Whether frames show the true goal and the optimal plan.
        limits: Bounds on the work of reading, grounding and searching.
        **options: The world's own options, such as `width=16`.

    Raises:
        InputError: If the world, an option or an argument's value is not a valid one.
        LimitError: If the world is larger than `limits` allow.
    """

    metadata: ClassVar[dict[str, Any]] = {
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
        allow_replanning: bool = False,
        max_cycles: int | None = None,
        tasks: Collection[int] | None = None,
        features: bool = False,
        pad: bool = False,
        reveal: bool = False,
        limits: Limits = DEFAULT_LIMITS,
        **options: Any,
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        _check_switches(
            allow_replanning=allow_replanning, features=features, pad=pad, reveal=reveal
        )
        self.world = load_world(world, limits, **options)
        self.render_mode, self.reveal, self.limits = render_mode, reveal, limits
        self.allow_replanning, self.features, self.pad = allow_replanning, features, pad
        cycles = self.world.max_cycles if max_cycles is None else max_cycles
        self.max_cycles = whole_number("max_cycles", cycles, 1)
        self.rules = Rules(self.world, allow_replanning, self.max_cycles, limits)
        self.explainer: Any = None
        """A preventer whose `explain()` is drawn with each frame."""
        self.possible_agents, self.agents = list(AGENTS), list[str]()
        self._observer = observer = Observer(self.world, features, pad)
        self.observation_spaces = observer.observation_spaces
        self.action_spaces, self.state_space = observer.action_spaces, observer.state_space
        self._source = EpisodeSource(self.rules, tasks, observer.mask_sizes)
        self._episode: Episode | None = None
        self._renderer: Renderer | None = None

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

        Returns:
            Each agent's observation, and each agent's info.

        Raises:
            InputError: If the seed, the task or the goal is not a valid one.
        """
        self._episode = episode = self._source.next_episode(seed, options)
        self.agents = list(AGENTS)
        if self.render_mode == "human":
            self.render()
        # TorchRL makes tensors of all later infos if the first are not empty, and fails on text.
        return self._observer.observe(episode), {SEEKER: {}, PREVENTER: {}}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one command of each agent. A masked command counts as waiting, and is flagged.

        Args:
            actions: A command for `"seeker"` and one for `"preventer"`.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            InputError: If no episode is running, or a command is missing or outside its space.
        """
        episode, sizes = self._episode, self._observer.mask_sizes
        if episode is None or not self.agents:
            raise InputError("no episode is running: call reset() before step()")
        if not isinstance(actions, dict | Mapping) or actions.keys() != sizes.keys():
            raise InputError(f"step() takes one action each for seeker and preventer: {actions!r}")
        flags = episode.step(
            checked_command(SEEKER, actions[SEEKER], sizes[SEEKER]),
            checked_command(PREVENTER, actions[PREVENTER], sizes[PREVENTER]),
        )
        seeker, preventer = episode.commands[-1]
        info: dict[str, Any] = {
            "step": len(episode.commands),
            "seeker_action": seeker,
            "preventer_action": preventer,
            "interfered": flags & INTERFERED > 0,
            "illegal": flags & SEEKER_ILLEGAL > 0,
        }
        reward, terminated, truncated = 0.0, False, False
        if outcome := episode.outcome:
            info["outcome"], self.agents = outcome, []
            reward, truncated = PREVENTER_REWARD[outcome], outcome == TIMEOUT
            terminated = not truncated
        if self.render_mode == "human":
            self.render()
        return (
            self._observer.observe(episode),
            {SEEKER: 0.0 - reward, PREVENTER: reward},
            {SEEKER: terminated, PREVENTER: terminated},
            {SEEKER: truncated, PREVENTER: truncated},
            {SEEKER: info, PREVENTER: {**info, "illegal": flags & PREVENTER_ILLEGAL > 0}},
        )

    @property
    def episode(self) -> Episode:
        """The episode that is running, or has just ended. It knows the true goal."""
        if self._episode is None:
            raise NotStartedError
        return self._episode

    @property
    def stage(self) -> PreparedTask:
        """The episode's `task` and its `number`, which `episode` has too."""
        return self.episode.prepared

    @property
    def outcome(self) -> str | None:
        """How the episode has ended, or None while it runs."""
        return self.episode.outcome

    @property
    def commands(self) -> list[tuple[int, int]]:
        """The seeker's and the preventer's command at each step so far."""
        return self.episode.commands

    @property
    def history(self) -> History:
        """The public record of this episode."""
        return self.episode.history

    def state(self) -> Array:
        """For a centralised critic: the seeker's observation, which shows the true goal."""
        return self.episode.arrays.observation.reshape(self.state_space.shape).copy()

    def briefing(self, agent: str, privileged: bool = False) -> Briefing:
        """What to pass to a policy's `reset`.

        Args:
            agent: `"seeker"` or `"preventer"`.
            privileged: Whether a preventer is told the true goal and the plan, as a seeker is.

        Raises:
            InputError: If the agent is unknown, or no episode has started.
        """
        return self.episode.briefing(agent, with_secret=_checked(agent) == SEEKER or privileged)

    def brief(self, agent: str, policy: Any) -> None:
        """Reset `policy` to play `agent` in this episode. A plain function needs no reset."""
        if hasattr(policy, "reset") or not callable(policy):
            policy.reset(self.briefing(agent, getattr(policy, "privileged", False)))

    def scene(self) -> Scene:
        """The present moment, as it is drawn."""
        episode = self.episode
        turns = tuple(episode.history.turns)
        explain = getattr(self.explainer, "explain", None)
        return Scene(
            world=self.world,
            task=episode.task,
            turns=turns,
            outcome=episode.outcome,
            explanation=explain() if explain and turns else None,
            goal=episode.goal if self.reveal else None,
            plan=episode.optimal_plan() if self.reveal else None,
        )

    def render(self) -> Array | str | None:
        """Show the present moment: as text, as an array of pixels, or in a window (giving None)."""
        if self.render_mode is None:
            warnings.warn("render() does nothing without a render_mode", stacklevel=2)
            return None
        if self.render_mode == "ansi":
            return self.scene().text()
        if self._renderer is None:
            from cpenv.rendering import Renderer

            self._renderer = Renderer(self.world, self.render_mode, self.metadata["render_fps"])
        return self._renderer.render(self.scene())

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with the episode, and opens a window of its own."""
        return {**vars(self), "_renderer": None}


def _checked(agent: str) -> str:
    if agent not in AGENTS:
        raise unknown("agent", agent, AGENTS)
    return agent


def _check_switches(**switches: object) -> None:
    for name, value in switches.items():
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")


parallel_env = CounterplanningEnv


def aec_env(world: WorldLike = "police-control", **arguments: Any) -> AECEnv:
    """The same game behind PettingZoo's turn-based (AEC) interface.

    It takes the arguments of `parallel_env`, and raises the same errors.
    """
    return parallel_to_aec(CounterplanningEnv(world, **arguments))
