"""The PettingZoo parallel environment. Every other way to play is built on it or matches it."""

import warnings
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import parallel_to_aec

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown, whole_number
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.envs.spaces import checked_command, common_box, observation_box
from cpenv.features.action_features import FeatureTracker
from cpenv.interface.policy import Briefing
from cpenv.interface.scene import Scene
from cpenv.simulation import endings
from cpenv.simulation import joint_step as kernels
from cpenv.simulation.prepared_task import Stage, first_key, next_key, stage_pool, task_numbers
from cpenv.strips.game import NO_OP_NAME
from cpenv.strips.history import History
from cpenv.strips.state import AGENTS, NO_OP, PREVENTER, SEEKER
from cpenv.strips.table import unpack
from cpenv.worlds.registry import FIRST_TRAINING_TASK, WorldLike, load_world

if TYPE_CHECKING:
    from cpenv.rendering import Renderer

Observations = dict[str, dict[str, Array]]
Infos = dict[str, dict[str, Any]]
_FRESH_TASKS = 2**31 - FIRST_TRAINING_TASK


class CounterplanningEnv(ParallelEnv):  # type: ignore[misc]
    """A seeker and a preventer that act at the same time in one world."""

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
        """Make an environment; `options` are the world's own.

        `tasks` is a pool to draw from in place of fresh tasks. `features` adds planning features to
        the preventer's observation. `pad` gives both agents equal spaces. `reveal` draws the true
        goal and plan.
        """
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        switches = {"allow_replanning": allow_replanning, "features": features, "pad": pad}
        for name, value in (switches | {"reveal": reveal}).items():
            if value not in (True, False):
                raise InputError(f"{name} must be true or false, not {value!r}")
        self.world = load_world(world, limits, **options)
        self.render_mode, self.reveal, self.limits = render_mode, reveal, limits
        self.allow_replanning, self.features, self.pad = allow_replanning, features, pad
        cycles = self.world.max_cycles if max_cycles is None else max_cycles
        self.max_cycles = whole_number("max_cycles", cycles, 1)
        self.explainer: Any = None
        """A preventer whose `explain()` is drawn with each frame."""
        self.possible_agents, self.agents = list(AGENTS), list[str]()
        self._pool = None if tasks is None else stage_pool(self.world, task_numbers(tasks))
        self._make_spaces()
        self._rules = kernels.rules_of(self.world)
        self._key: int | None = None
        self._stage: Stage | None = None
        self._renderer: Renderer | None = None

    def _make_spaces(self) -> None:
        boxes = [observation_box(self.world, agent, self.features) for agent in AGENTS]
        sizes = [len(self.world.game.commands[agent]) for agent in AGENTS]
        self.state_space = observation_box(self.world, SEEKER)
        if self.pad:
            boxes, sizes = [common_box(*boxes), common_box(*boxes)], [max(sizes)] * 2
        self._sizes, self._shape = sizes, self.state_space.shape
        self._public = len(self.world.encoding.high)
        self.action_spaces = {a: spaces.Discrete(n) for a, n in zip(AGENTS, sizes, strict=True)}
        self.observation_spaces = {
            agent: spaces.Dict(observation=box, action_mask=spaces.Box(0, 1, (size,), np.int8))
            for agent, box, size in zip(AGENTS, boxes, sizes, strict=True)
        }

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[_checked(agent)]

    def action_space(self, agent: str) -> "spaces.Discrete[Any]":
        return self.action_spaces[_checked(agent)]

    def action_names(self, agent: str) -> tuple[str, ...]:
        """The name of each action. `.index(name)` goes back."""
        names = self.world.game.commands[_checked(agent)]
        padding = range(len(names), self._sizes[AGENTS.index(agent)])
        return (*names, *(f"{NO_OP_NAME} (padding {number})" for number in padding))

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode. `options` may name its `task` and its true `goal`."""
        key = next_key(first_key(seed) if seed is not None or self._key is None else self._key)
        options = options or {}
        if not isinstance(options, dict | Mapping):
            raise InputError(f"options must be a mapping such as {{'task': 3}}, not {options!r}")
        if ignored := options.keys() - {"task", "goal"}:
            warnings.warn(f"reset knows the options task and goal, not {ignored}", stacklevel=2)
        stage = self._choose_stage(key, options.get("task"))
        goal = self._choose_goal(key, len(stage.goals), options.get("goal"))
        self._key, self._stage, self._goal = key, stage, goal
        mark = self.world.encoding.mark(stage.task, goal)
        self._episode = (
            stage.words.copy(),
            np.concatenate((stage.observation, mark)).reshape(-1),
            stage.anchors,
            stage.goals[goal],
            np.ones((2, max(self._sizes)), np.int8),
            np.full((2, max(self._sizes)), -1, np.int32),
        )
        kernels.step_both(NO_OP, NO_OP, self._rules, self._episode)
        self.agents = list(AGENTS)
        self.outcome: str | None = None
        self.commands: list[tuple[int, int]] = []
        """The seeker's and the preventer's at each step so far."""
        self._history: History | None = None
        self._dead_end: endings.DeadEndTest | None = None
        self._tracker = FeatureTracker(stage.task, self.limits) if self.features else None
        if self.render_mode == "human":
            self.render()
        # TorchRL makes tensors of all later infos if the first are not empty, and fails on text.
        return self._observe(), {SEEKER: {}, PREVENTER: {}}

    def _choose_stage(self, key: int, number: int | None) -> Stage:
        if number is None:
            if self._pool is not None:
                return self._pool[draw(key, chance.TASK) % len(self._pool)]
            number = FIRST_TRAINING_TASK + draw(key, chance.TASK) % _FRESH_TASKS
        number = whole_number("task", number)
        if self._stage is not None and self._stage.number == number:
            return self._stage
        return Stage(self.world, number)

    def _choose_goal(self, key: int, goals: int, goal: int | None) -> int:
        goal = self.world.true_goal if goal is None else whole_number("goal", goal)
        if goal is None:
            return draw(key, chance.GOAL) % goals
        if goal >= goals:
            raise unknown("goal", goal, map(str, range(goals)))
        return goal

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise InputError("no episode is running: call reset() before step()")
        if not isinstance(actions, dict | Mapping) or actions.keys() != self.action_spaces.keys():
            raise InputError(f"step() takes one action each for seeker and preventer: {actions!r}")
        seeker = checked_command(SEEKER, actions[SEEKER], self._sizes[0])
        preventer = checked_command(PREVENTER, actions[PREVENTER], self._sizes[1])
        flags = kernels.step_both(seeker, preventer, self._rules, self._episode)
        if self.pad:
            seeker, preventer = self._unpadded(SEEKER, seeker), self._unpadded(PREVENTER, preventer)
        self.commands.append((seeker, preventer))
        info: dict[str, Any] = {
            "step": len(self.commands),
            "seeker_action": seeker,
            "preventer_action": preventer,
            "interfered": flags & kernels.INTERFERED > 0,
            "illegal": flags & kernels.SEEKER_ILLEGAL > 0,
        }
        reward, terminated, truncated = 0.0, False, False
        if outcome := self._ending(flags, seeker):
            self.outcome = info["outcome"] = outcome
            self.agents = []
            reward, truncated = endings.PREVENTER_REWARD[outcome], outcome == endings.TIMEOUT
            terminated = not truncated
        if self._tracker:
            self._tracker.advance(self.history.turns[-1])
        if self.render_mode == "human":
            self.render()
        return (
            self._observe(),
            {SEEKER: 0.0 - reward, PREVENTER: reward},
            {SEEKER: terminated, PREVENTER: terminated},
            {SEEKER: truncated, PREVENTER: truncated},
            {SEEKER: info, PREVENTER: {**info, "illegal": flags & kernels.PREVENTER_ILLEGAL > 0}},
        )

    def _unpadded(self, agent: str, command: int) -> int:
        return command if command < len(self.world.game.commands[agent]) else NO_OP

    def _ending(self, flags: int, seeker: int) -> str | None:
        if flags & kernels.GOAL_HOLDS:
            return endings.GOAL_REACHED
        failed = flags & kernels.SEEKER_FAILED
        if not self.allow_replanning:
            if failed:
                return endings.PLAN_BROKEN
        elif failed or seeker == NO_OP:
            if self._dead_end is None:
                task, decides = self.stage.task, self.world.relaxation_decides
                goal = task.goals[self._goal]
                self._dead_end = endings.DeadEndTest(task, goal, decides, self.limits)
            if self._dead_end(unpack(self._episode[0])):
                return endings.GOAL_UNREACHABLE
        return endings.TIMEOUT if len(self.commands) >= self.max_cycles else None

    def _observe(self) -> Observations:
        whole, masks = self._episode[1].reshape(self._shape), self._episode[4]
        # Copies, not views: nothing of the goal may be reachable from the preventer's arrays.
        seeker, preventer = whole.copy(), whole[: self._public].copy()
        if self._tracker:
            preventer = np.concatenate((preventer.ravel(), self._tracker.features()))
        if self.pad:
            seeker, preventer = self._padded(seeker), self._padded(preventer)
        return {
            SEEKER: {"observation": seeker, "action_mask": masks[0, : self._sizes[0]].copy()},
            PREVENTER: {"observation": preventer, "action_mask": masks[1, : self._sizes[1]].copy()},
        }

    def _padded(self, observation: Array) -> Array:
        box = self.observation_spaces[SEEKER]["observation"]
        padded = np.zeros(box.shape or (), box.dtype)
        padded.reshape(-1)[: observation.size] = observation.ravel()
        return padded

    @property
    def stage(self) -> Stage:
        if self._stage is None:
            raise NotStartedError
        return self._stage

    @property
    def history(self) -> History:
        """The public record of this episode."""
        task = self.stage.task
        self._history = history = self._history or History(task)
        for commands in self.commands[len(history.turns) :]:
            history.advance(*commands)
        return history

    def state(self) -> Array:
        """For a centralised critic: the seeker's observation, which shows the true goal."""
        if self._stage is None:
            raise NotStartedError
        return self._episode[1].reshape(self._shape).copy()

    def briefing(self, agent: str, privileged: bool = False) -> Briefing:
        """What to pass to a policy's `reset`. Only a seeker or a privileged one learns the goal."""
        stage, key, goal, plan = self.stage, self._key or 0, None, None
        if _checked(agent) == SEEKER or privileged:
            goal = self._goal
            plan = stage.graph(goal, self.limits).sample(draw(key, chance.PLAN))
        purpose = chance.SEEKER_POLICY if agent == SEEKER else chance.PREVENTER_POLICY
        rng = np.random.default_rng(draw(key, purpose))
        shape = self._shape if agent == SEEKER else self.world.encoding.high.shape
        world = (self.world.id, dict(self.world.settings), shape)
        rules = (self.allow_replanning, self.max_cycles, self.limits)
        return Briefing(agent, stage.task, rng, *world, *rules, goal, plan)

    def brief(self, agent: str, policy: Any) -> None:
        """Reset a policy for this episode. A plain function needs none."""
        if hasattr(policy, "reset") or not callable(policy):
            policy.reset(self.briefing(agent, getattr(policy, "privileged", False)))

    def scene(self) -> Scene:
        """The present moment, as it is drawn."""
        turns = tuple(self.history.turns)
        explain = getattr(self.explainer, "explain", None)
        explanation = explain() if explain and turns else None
        secret = self.briefing(SEEKER) if self.reveal else None
        goal, plan = (secret.goal, secret.plan) if secret else (None, None)
        return Scene(self.world, self.stage.task, turns, self.outcome, explanation, goal, plan)

    def render(self) -> Array | str | None:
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
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with the episode, and opens a window of its own."""
        return {**vars(self), "_renderer": None, "_rules": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _rules=kernels.rules_of(state["world"]))


def _checked(agent: str) -> str:
    if agent not in AGENTS:
        raise unknown("agent", agent, AGENTS)
    return agent


parallel_env = CounterplanningEnv


def aec_env(world: WorldLike = "police-control", **arguments: Any) -> AECEnv:
    """The same environment behind PettingZoo's turn-based interface."""
    return parallel_to_aec(CounterplanningEnv(world, **arguments))
